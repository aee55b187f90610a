"""A site's demand: measurements in; forecasts, margins and possible bursts out."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.forecasting.bursts import SETTLED_DAYS, Burst, BurstWatch
from controller.forecasting.hours import LEAST_COVER, days_and_hours, hour_start_s, hourly_means
from controller.forecasting.site_fit import SiteFit
from controller.forecasting.surges import SLOT_S, SLOTS_AN_HOUR, RecentErrors
from controller.forecasting.within_day import ORDINARY_SIGMAS, carried_errors, corrections
from controller.forecasting.zone_fit import KEPT_DAYS
from controller.model.local_time import daily_steps
from controller.model.series import HOUR_S, Floats, Series, merged_s
from controller.model.site import Site

__all__ = ["KEPT_DAYS", "Burst", "DemandHour", "DemandModel"]

# The most of a reservoir's range that a margin may take at each limit. More covers a poor forecast,
# and leaves less room for cheap pumping.
LARGEST_MARGIN_SHARE = 0.2
UNTAKEN_HOURS = 72  # completed hours that wait to be stored; it bounds memory if nobody takes them
FORGET_AFTER_S = 4 * HOUR_S  # recent errors mean nothing after a longer break, or a clock step


class DemandHour(NamedTuple):
    """One zone's measured and forecast demand in one hour, as the state database keeps it."""

    reservoir: str
    start_s: float
    mean_m3h: float
    forecast_m3h: float  # as expected when the hour began


class DemandModel:
    """Learns every zone's demand from measurements, and forecasts it for the planner.

    Rows of the arrays follow the site file's order of reservoirs.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._names = list(site.reservoirs)
        self._patterns = [reservoir.demand_m3h for reservoir in site.reservoirs.values()]
        self._fit = SiteFit(site)
        self._watches = [BurstWatch(site.forecast) for _ in self._names]
        self._completed: deque[DemandHour] = deque(maxlen=UNTAKEN_HOURS * len(self._names))
        self._recent = RecentErrors(len(self._names))
        self._surge_hours = np.zeros(len(self._names))  # in a row, on one side of the forecast
        self._surge_sides = np.zeros(len(self._names))
        self._hour_s = self._seen_s = -np.inf  # the open hour's start; the last observation's end
        self._day = self._hour = 0
        self._carried = np.zeros((len(self._names), 2))

    def load_history(self, reservoir: str, demand_m3h: Series) -> None:
        """Learn from a historian's record, without replacing hours that are already known."""
        starts_s, means = hourly_means(demand_m3h, self._site.tz)
        self._fit.add_past(self._names.index(reservoir), starts_s, means, replace=False)

    def restore(self, hours: Iterable[DemandHour]) -> None:
        """Learn again the hours that `take_hours` gave out before a restart.

        Hours of reservoirs that are no longer in the site file are ignored.
        """
        found: dict[str, list[tuple[float, float]]] = {name: [] for name in self._names}
        for reservoir, start_s, mean_m3h, _ in hours:
            found.get(reservoir, []).append((start_s, mean_m3h))
        for row, pairs in enumerate(found.values()):
            if pairs:
                starts_s, means = np.array(pairs, dtype=float).T
                self._fit.add_past(row, starts_s, means, replace=True)

    def revise(self, start_s: float, more_m3h: Floats) -> None:
        """Add to each zone's demand in a past hour, as when a flow meter's bias is found."""
        days, hours = days_and_hours(np.array([start_s]), self._site.tz)
        for row in np.flatnonzero(more_m3h).tolist():
            self._fit.shift_hour(row, int(days[0]), int(hours[0]), float(more_m3h[row]))

    def take_hours(self) -> list[DemandHour]:
        """Hand over the hours completed since the last call, so that they can be stored."""
        hours = list(self._completed)
        self._completed.clear()
        return hours

    def observe(self, start_s: float, end_s: float, demand_m3h: Floats) -> None:
        """Learn from each zone's mean demand over an interval, which is NaN where unknown."""
        if not -HOUR_S < start_s - self._seen_s < FORGET_AFTER_S:
            if self._seen_s > self._hour_s:
                self._close_hour()
            self._recent = RecentErrors(len(self._names))
            self._surge_hours[:] = 0
            self._open_hour(hour_start_s(start_s, self._site.tz))
            self._seen_s = start_s
        time_s = max(start_s, self._seen_s)
        while time_s >= self._hour_s + HOUR_S:
            self._next_hour()
        while time_s < end_s:
            slot = int((time_s - self._hour_s) // SLOT_S)
            until_s = min(end_s, self._hour_s + (slot + 1) * SLOT_S)
            self._recent.add(slot, until_s - time_s, demand_m3h - self._expected[:, slot])
            self._seen_s = time_s = until_s
            if time_s >= self._hour_s + HOUR_S:
                self._next_hour()
        if self._fit.catch_up(self._day):
            self._take_new_fit()

    def forecast(self, times_s: Floats) -> Floats:
        """Mean demand in m³/h, [reservoir, step], for steps that start about now."""
        zone = self._site.tz
        pattern = daily_steps(self._patterns, zone, times_s)
        if not self._site.forecast.learn:
            return pattern
        edges_s = merged_s(
            times_s, np.arange(hour_start_s(times_s[0], zone) + HOUR_S, times_s[-1], HOUR_S)
        )
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        days, hours = days_and_hours(middles_s, zone)
        observing = abs(times_s[0] - self._seen_s) < FORGET_AFTER_S
        if self._fit.ensure(self._day if observing else int(days[0])) and observing:
            self._take_new_fit()
        departures = self._fit.departures(days, hours)
        if observing:
            surges = self._recent.surges(self._carried.sum(axis=1), self._fit.means)
            leads_hours = (middles_s - self._hour_s) / HOUR_S + 0.5
            departures += corrections(self._carried, surges, self._surge_hours, leads_hours)
        firsts = np.searchsorted(edges_s, times_s[:-1])
        volumes = np.add.reduceat(departures * np.diff(edges_s), firsts, axis=1)
        lowest = np.minimum(self._fit.lowest[:, None], pattern)
        return np.maximum(pattern + volumes / np.diff(times_s), lowest)

    def margins_m3(self) -> Floats:
        """What each reservoir should hold back against its forecast's measured error."""
        ranges_m3 = np.array([r.range_m3 for r in self._site.reservoirs.values()])
        return np.minimum(self._fit.margins, LARGEST_MARGIN_SHARE * ranges_m3)

    def bursts(self) -> dict[str, Burst]:
        """The zones that may have a burst now, by reservoir."""
        watches = zip(self._names, self._watches, strict=True)
        return {name: burst for name, watch in watches if (burst := watch.burst)}

    def _next_hour(self) -> None:
        self._close_hour()
        self._open_hour(self._hour_s + HOUR_S)

    def _open_hour(self, start_s: float) -> None:
        self._hour_s = start_s
        days, hours = days_and_hours(np.array([start_s]), self._site.tz)
        self._day, self._hour = int(days[0]), int(hours[0])
        slots_s = start_s + SLOT_S * np.arange(SLOTS_AN_HOUR + 1)
        self._pattern = daily_steps(self._patterns, self._site.tz, slots_s)
        self._fit.ensure(self._day)
        self._expect_hour()

    def _take_new_fit(self) -> None:
        """What the fit has now learned must not count as a surge as well."""
        before = self._expected[:, 0]
        self._expect_hour()
        rises = self._expected[:, 0] - before
        # A young fit changes shape as well as level, so earlier errors say nothing about it.
        young = np.array([zone.learned_days < SETTLED_DAYS for zone in self._fit.zones])
        self._recent.rebase(np.where(young & (rises != 0), np.nan, rises))

    def _expect_hour(self) -> None:
        expected = self._fit.departures(np.full(24, self._day), np.arange(24))
        self._expected = self._pattern + expected[:, self._hour, None]
        errors = (self._fit.measured(self._day) - expected)[:, : self._hour]
        self._carried = carried_errors(errors, self._fit.sigmas, self._fit.persistence)

    def _close_hour(self) -> None:
        errors, cover = self._recent.close_hour(self._fit.means, self._surge_hours < 2)
        expected, pattern = self._expected.mean(axis=1), self._pattern.mean(axis=1)
        forecast = expected + self._carried.sum(axis=1) * self._site.forecast.learn
        usual = np.maximum(ORDINARY_SIGMAS * self._fit.sigmas, 0.1 * self._fit.means)
        sides = np.sign(errors) * (np.abs(errors) > usual)
        self._surge_hours = np.abs(sides) * (1 + self._surge_hours * (sides == self._surge_sides))
        self._surge_sides = sides
        for row in np.flatnonzero(cover >= LEAST_COVER).tolist():
            mean_m3h = float(expected[row] + errors[row])
            self._fit.add_hour(row, self._day, self._hour, mean_m3h)
            self._watches[row].add_hour(
                self._hour_s, self._day, self._hour, mean_m3h - pattern[row], self._fit.zones[row]
            )
            hour = DemandHour(self._names[row], self._hour_s, mean_m3h, float(forecast[row]))
            self._completed.append(hour)
