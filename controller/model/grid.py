"""The step boundaries of a plan."""

from collections.abc import Iterable, Mapping
from datetime import timedelta

import numpy as np

from controller.model.calendar import WEEKDAYS, Window, window_cover
from controller.model.change_times import change_times_s
from controller.model.dated import Dated, event_edges_s
from controller.model.local_time import clock_edges, local_datetime, unix_seconds
from controller.model.series import DAY_S, HOUR_S, Floats, Series, merged_s
from controller.model.site import Site
from controller.model.station import Pump, Station

# The least step beyond the horizon. Longer steps plan faster, but value the ending more roughly.
TAIL_STEP_MINUTES = 60
WEEK_STEP_MINUTES = 180  # and the least beyond its first day, where a plan looks on for a week
# A price this far up from the lowest to the highest is still cheap. More lets `ending = "full"`
# fill later, at dearer prices.
CHEAP_SHARE_OF_SPREAD = 0.25


def horizon_end_s(site: Site, now_s: float) -> float:
    """When a plan made now ends. Whole days end at the same time on the local clock."""
    hours = site.horizon.hours
    if hours % 24:
        return now_s + hours * HOUR_S
    return (local_datetime(now_s, site.tz) + timedelta(hours=hours)).timestamp()


def look_ahead_days(site: Site) -> int:
    """How far a rolling plan looks past its horizon: a week, if the bill differs by weekday."""
    if "hours" in site.horizon.model_fields_set or site.hydraulics:
        return 1
    tariffs = {station.tariff for station in site.stations.values()} & site.tariffs.keys()
    windows: list[Window] = [band for name in tariffs for band in site.tariffs[name].all_bands]
    windows += [w for m in site.meters.values() for c in m.peak_charges for w in (c, *c.also)]
    return 7 if any(window.days and not {*WEEKDAYS} <= {*window.days} for window in windows) else 1


def cheap_period_end_s(prices: Series, now_s: float, end_s: float) -> float:
    """When prices next leave the lowest quarter of their spread; end_s if they never do."""
    edges_s = prices.edges_s[(prices.edges_s > now_s) & (prices.edges_s <= end_s)]
    values = prices.at(np.append(now_s, edges_s))
    cheap = values <= values.min() + CHEAP_SHARE_OF_SPREAD * np.ptp(values)
    ends_s = edges_s[cheap[:-1] & ~cheap[1:]]
    return float(ends_s[0]) if len(ends_s) else end_s


def downtime(site: Site, unit: Station | Pump, start_s: float, end_s: float) -> Series:
    """A series that is 1 in a station's or pump's outages and no-pump windows, and else 0."""
    windows = unit.no_pump if isinstance(unit, Station) else ()
    spans_s = [(unix_seconds(o.start, site.tz), unix_seconds(o.end, site.tz)) for o in unit.outages]
    if windows:
        edges_s, cover = window_cover(windows, site.holidays, site.tz, start_s, end_s)
        spans_s += [(edges_s[i], edges_s[i + 1]) for i in np.flatnonzero(cover.any(axis=0))]
    if not spans_s:
        return Series(np.array([start_s, end_s]), np.zeros(1))
    edges_s = np.unique(np.clip(np.append(spans_s, [start_s, end_s]), start_s, end_s))
    down = np.any([(edges_s[:-1] >= on) & (edges_s[:-1] < off) for on, off in spans_s], axis=0)
    changes = np.flatnonzero(np.diff(down, prepend=~down[0]))
    return Series(np.append(edges_s[changes], end_s), down[changes].astype(float))


def in_downtime(site: Site, unit: Station | Pump, now_s: float) -> bool:
    """Whether a station or a pump is now in a planned outage or a no-pump window."""
    return _has_downtime(unit) and bool(downtime(site, unit, now_s, now_s + 1).values[0])


def _has_downtime(unit: Station | Pump) -> bool:
    return bool(unit.outages or (type(unit) is Station and unit.no_pump))


def step_times(
    site: Site,
    now_s: float,
    prices: Mapping[str, Series],
    rolling: bool,
    events: Iterable[Dated] = (),
) -> tuple[Floats, int]:
    """The boundaries from now, and how many steps the horizon has.

    A rolling plan looks on for a day or a week, so that its ending cannot bend what is done now.
    """
    end_s = horizon_end_s(site, now_s)
    if site.horizon.ending == "full" and prices:
        main_prices = prices.get("default") or next(iter(prices.values()))
        # The daemon must not be asked to fill up in the last minutes of a cheap period.
        after_s = end_s if rolling else now_s
        end_s = cheap_period_end_s(main_prices, after_s, horizon_end_s(site, after_s))
    last_s = end_s
    if rolling and site.horizon.ending == "volumes":
        end_s = _regular(site, site.horizon.step_minutes, end_s - 1, end_s + DAY_S)[1]
        last_s = end_s + look_ahead_days(site) * DAY_S
    edges = [_regular(site, site.horizon.step_minutes, now_s, end_s)]
    next_day_s = min(end_s + DAY_S, last_s)
    for minutes, span_s in (
        (TAIL_STEP_MINUTES, (end_s, next_day_s)),
        (WEEK_STEP_MINUTES, (next_day_s, last_s)),
    ):
        if span_s[0] < span_s[1]:
            edges.append(_regular(site, max(site.horizon.step_minutes, minutes), *span_s))
    edges += [rule_edges_s(site, now_s, last_s), event_edges_s(events, site.tz, now_s, last_s)]
    for fine in site.horizon.fine_steps:
        until_s = min(now_s + fine.until_hours * HOUR_S, end_s)
        edges.append(_regular(site, fine.minutes, now_s, until_s + 1e-3)[:-1])
    for name in {station.tariff for station in site.stations.values()} & site.tariffs.keys():
        edges.append(site.tariffs[name].fixed_prices(site.holidays, site.tz, now_s, last_s).edges_s)
    for station in site.stations.values():
        units: list[Station | Pump] = [station, *station.pumps.values()]
        for unit in units:
            if _has_downtime(unit):
                edges.append(downtime(site, unit, now_s, last_s).edges_s)
    times_s = merged_s(*edges)
    return times_s, int(np.searchsorted(times_s, end_s))


def rule_edges_s(site: Site, start_s: float, end_s: float) -> Floats:
    """Where a charge's window, a dated limit, a draw-down or a steady flow starts or ends."""
    zone, meters = site.tz, site.meters.values()
    events: list[Dated] = [event for meter in meters for event in meter.events]
    events += [event for reservoir in site.reservoirs.values() for event in reservoir.events]
    edges = [event_edges_s(events, zone, start_s, end_s)]
    for meter in meters:
        for window in (*meter.peak_charges, *meter.blocks):
            edges.append(window.cover(site.holidays, zone, start_s, end_s).edges_s)
    for turnover in {r.turnover for r in site.reservoirs.values() if r.turnover}:
        edges.append(np.ravel([window[1:] for window in turnover.windows(zone, start_s, end_s)]))
    for name, source in site.sources.items():
        if source.changes_per_day:
            edges.append(change_times_s(site, name, start_s, end_s))
    return np.clip(np.concatenate(edges), start_s, end_s)


def _regular(site: Site, minutes: int, start_s: float, end_s: float) -> Floats:
    return clock_edges(np.arange(0, 1440, minutes) * 60, site.tz, start_s, end_s)
