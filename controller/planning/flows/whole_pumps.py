"""What whole pumps mean for a peak, which flows that share a step would undercut."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.station import Station
from controller.planning.requirements.charges import PeakCharge
from controller.planning.requirements.meters import MeterLimits
from controller.planning.requirements.statement import Requirements
from controller.planning.system.run_algebra import true_spans
from controller.planning.system.station_model import station_model

# Of the time, for stations that take turns. Less keeps more in store for changeovers and for
# errors in the forecast, and pumps more at dear hours.
BUSIEST = 0.95
# Running together for this share of a charge's window is priced as the whole rise in the peak.
# More would let the flows count on short overlaps, each of which sets the peak in full.
OVERLAP_SHARE = 1 / 12


def with_least_peaks(requirements: Requirements) -> list[MeterLimits]:
    """The meters, with each peak at least the power of any station that must run in its window."""
    terms, found = requirements.stations, []
    for meter in requirements.meters:
        rows = [r for r in meter.stations.tolist() if r in terms.power.points and meter.peaks]
        fed = {row: _fed_only_by(requirements, row) for row in rows if terms.max_m3h[row].any()}
        peaks = []
        for peak in meter.peaks:
            least_kw = (_least_kw(requirements, meter, peak, *station) for station in fed.items())
            peaks.append(peak._replace(least_kw=max([peak.least_kw, *least_kw])))
        found.append(replace(meter, peaks=tuple(peaks)))
    return found


def turns(requirements: Requirements) -> Iterator[tuple[Floats, Floats, float]]:
    """Stations that must take turns, as any two of them together would raise a peak.

    Gives the share of the time that a m³/h takes by station, the hours of each step in which they
    must, and the price of an hour's overlap. A single plan has its runs decide that.
    """
    stations, hours = (
        list(requirements.site.stations.values()),
        np.diff(requirements.times_s) / HOUR_S,
    )
    for meter in with_least_peaks(requirements) if requirements.situation.rolling else ():
        least_kw = {r: _slowest_kw(stations[r]) for r in meter.stations if stations[r].pumps}
        rows = sorted(least_kw, key=lambda row: -least_kw[row])
        for peak in meter.peaks:
            # The two smallest of the set draw the least together.
            room_kw = peak.least_kw - meter.base_kw[peak.steps].min()
            rises_kw = [least_kw[a] + least_kw[b] - room_kw for a, b in pairwise(rows)]
            if rises_kw := [kw for kw in rises_kw if kw > 0]:
                shares = np.zeros(len(stations))
                for row in rows[: len(rises_kw) + 1]:
                    shares[row] = 1 / (BUSIEST * max(stations[row].capacity_m3h))
                price = peak.price_per_kw * rises_kw[-1] / (OVERLAP_SHARE * hours @ peak.steps)
                yield shares, hours * peak.steps, price


def _slowest_kw(station: Station) -> float:
    """The least that a station with pumps draws while it runs."""
    model = station_model(station)
    slowest_kw = model.full_kw - model.kw_per_speed * (1 - model.min_speed)
    return float(slowest_kw.min() * model.power_scales.min())


def _fed_only_by(requirements: Requirements, station: int) -> np.ndarray:
    """[reservoir]: those that no water reaches but through this station."""
    terms = requirements.stations
    below, reached = np.zeros((2, len(requirements.site.reservoirs) + 1), dtype=bool)
    below[terms.destinations[station]] = True
    others = np.arange(len(terms.origins)) != station
    while not below[terms.destinations[below[terms.origins]]].all():
        below[terms.destinations[below[terms.origins]]] = True
    reached |= ~below
    while not reached[terms.destinations[reached[terms.origins] & others]].all():
        reached[terms.destinations[reached[terms.origins] & others]] = True
    return ~reached[:-1]


def _least_kw(
    requirements: Requirements, meter: MeterLimits, peak: PeakCharge, station: int, fed: np.ndarray
) -> float:
    situation, limits, times_s = requirements.situation, requirements.volumes, requirements.times_s
    highs_m3 = np.column_stack([situation.volumes_m3, limits.hard_max_m3[:, 1:]])[fed].sum(axis=0)
    lows_m3 = np.column_stack([limits.hard_min_m3[:, :-1], requirements.ending.least_m3])
    drawn_m3 = situation.demand_m3h[fed].sum(axis=0) * np.diff(times_s) / HOUR_S
    least_kw = 0.0
    for first, after in true_spans(peak.steps):
        needed_m3 = drawn_m3[first:after].sum() + lows_m3[fed, after].sum() - highs_m3[first]
        if needed_m3 > 0:
            span_s = times_s[after] - times_s[first]
            share, power_kw = _least_run(requirements, meter, station, needed_m3, span_s)
            least_kw = max(least_kw, share * power_kw + meter.base_kw[first:after].min())
    return least_kw


def _least_run(
    requirements: Requirements, meter: MeterLimits, row: int, needed_m3: float, span_s: float
) -> tuple[float, float]:
    """The share of some metering period for which the station must run, and its least power."""
    site = requirements.site
    station = list(site.stations.values())[row]
    if not station.pumps:
        return 1.0, min(map(station.power_kw_of, station.configurations))
    power_kw, rules = _slowest_kw(station), [requirements.pump_rules[p] for p in station.pumps]
    if requirements.situation.rolling:  # sooner or later in the period, a run will be long enough
        return 1.0, power_kw
    # The cap on starts makes some run long, and at worst it lies evenly across two periods.
    caps = [np.inf if rule.max_starts is None else rule.max_starts for rule in rules]
    runs = sum(caps) * np.ceil(span_s / DAY_S) + len(rules)
    longest_s = needed_m3 / max(station.capacity_m3h) * HOUR_S / runs
    if span_s == np.ptp(requirements.times_s):  # no run is cut off, except in two over the ends
        longest_s = max(longest_s, min(rule.min_run_s for rule in rules) / 2)
    return min(longest_s / (120 * site.meters[meter.name].peak_minutes), 1.0), power_kw
