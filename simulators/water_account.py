"""The water's own rules, checked on the simulated plant: licences, steady flows and turnover."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from controller.model.local_time import daily_at, local_datetime
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.water_age import mean_ages_h

# Of a source's capacity: a smaller change of its flow is no change. More would hide real ones.
SAME_FLOW = 0.02
SETTLING_S = 600.0  # a change that goes on for so long is one change, and a start takes no longer

Excess = tuple[tuple[str, str], float]  # the key of a limit and its element, and how far beyond


class WaterAccount:
    """Follows what each source gives and each reservoir holds."""

    def __init__(self, site: Site) -> None:
        self._site, self._start_s = site, math.nan
        self._ruled = {
            name: [n for n, station in site.stations.items() if station.origin == name]
            for name, s in site.sources.items()
            if s.is_licensed or s.rules_its_flow
        }
        self._turned = {name: r.turnover for name, r in site.reservoirs.items() if r.turnover}
        self.daily_m3: dict[str, dict[date, float]] = {n: defaultdict(float) for n in self._ruled}
        self.yearly_m3: dict[str, dict[str, float]] = {name: {} for name in self._ruled}
        self._changes: dict[tuple[str, date], int] = defaultdict(int)
        self._levels_m3h: dict[str, tuple[float, float, float]] = {}  # before, now, and since when
        self._tops_m3: dict[str, tuple[float, float]] = {}  # when a draw-down ends, and its start
        self._last_m3 = {name: r.initial_m3 for name, r in site.reservoirs.items()}
        self._held_m3_hours = dict.fromkeys(site.reservoirs, 0.0)

    def add(
        self,
        now_s: float,
        end_s: float,
        flows_m3h: Mapping[str, float],
        volumes_m3: Mapping[str, float],
    ) -> list[Excess]:
        """Count one step, and give the rules that are broken in it."""
        self._start_s = now_s if math.isnan(self._start_s) else self._start_s
        found: list[Excess] = []
        for name, stations in self._ruled.items():
            flow_m3h = sum(flows_m3h[station] for station in stations)
            found += self._abstract(name, now_s, flow_m3h * (end_s - now_s) / HOUR_S)
            found += self._steady(name, now_s, flow_m3h)
        for name in self._turned:
            found += self._turn_over(name, now_s, end_s, volumes_m3[name])
        held_m3_hours, hours = self._held_m3_hours, (end_s - now_s) / HOUR_S
        for name, volume_m3 in volumes_m3.items():
            held_m3_hours[name] += volume_m3 * hours
        self._last_m3 = dict(volumes_m3)
        return [(key, excess) for key, excess in found if excess > 0.01]

    def ages_h(self, pumped_m3: Mapping[str, float], hours: float) -> dict[str, float | None]:
        """Each reservoir's mean water age over the run, from the mass balance."""
        site, hours = self._site, hours or 1.0
        moved_m3 = np.array([pumped_m3[name] for name in site.stations])
        gained_m3 = [self._last_m3[name] - r.initial_m3 for name, r in site.reservoirs.items()]
        held_m3 = np.array(list(self._held_m3_hours.values())) / hours
        drawn_m3 = site.incidence() @ moved_m3 - gained_m3
        return mean_ages_h(site, held_m3, moved_m3 / hours, drawn_m3 / hours)

    def _abstract(self, name: str, now_s: float, taken_m3: float) -> Iterator[Excess]:
        source, zone = self._site.sources[name], self._site.tz
        day = local_datetime(now_s, zone).date()
        self.daily_m3[name][day] += taken_m3
        if source.max_m3_per_day is not None:
            yield ("max_m3_per_day", name), self.daily_m3[name][day] - source.max_m3_per_day
        if source.max_m3_per_year is not None:
            years_m3, year = self.yearly_m3[name], source.year_at(zone, now_s).label
            if year not in years_m3:
                years_m3[year] = 0.0 if years_m3 else source.presumed_use_m3(zone, now_s)
            years_m3[year] += taken_m3
            yield ("max_m3_per_year", name), years_m3[year] - source.max_m3_per_year

    def _steady(self, name: str, now_s: float, flow_m3h: float) -> Iterator[Excess]:
        site, source = self._site, self._site.sources[name]
        same_m3h = SAME_FLOW * sum(max(site.stations[n].capacity_m3h) for n in self._ruled[name])
        if now_s < self._start_s + SETTLING_S or name not in self._levels_m3h:
            self._levels_m3h[name] = (flow_m3h, flow_m3h, -math.inf)
            return
        least_m3h = min(daily_at(source.min_m3h, site.tz, s) for s in (now_s - SETTLING_S, now_s))
        if flow_m3h < least_m3h - same_m3h:
            yield ("min_m3h", name), least_m3h - flow_m3h
        before_m3h, level_m3h, since_s = self._levels_m3h[name]
        if abs(flow_m3h - level_m3h) <= same_m3h:
            return
        if now_s > since_s + SETTLING_S:
            before_m3h, since_s, day = level_m3h, now_s, local_datetime(now_s, site.tz).date()
            # Of whole pumps only the starts are limited, and each stands for two changes.
            whole = all(site.stations[station].pumps for station in self._ruled[name])
            self._changes[name, day] += 2 * (flow_m3h > level_m3h) if whole else 1
            most = max(source.changes_per_day or math.inf, 2 * whole)
            yield ("max_changes_per_day", name), self._changes[name, day] - most
        self._levels_m3h[name] = (before_m3h, flow_m3h, since_s)
        if source.max_change_m3h and abs(flow_m3h - before_m3h) > source.max_change_m3h + same_m3h:
            yield ("max_change_m3h", name), abs(flow_m3h - before_m3h) - source.max_change_m3h

    def _turn_over(self, name: str, now_s: float, end_s: float, held_m3: float) -> Iterator[Excess]:
        reservoir, turnover = self._site.reservoirs[name], self._turned[name]

        def volume_m3(time_s: float) -> float:
            return float(np.interp(time_s, (now_s, end_s), (self._last_m3[name], held_m3)))

        if name in self._tops_m3 and self._tops_m3[name][0] <= end_s:
            until_s, top_m3 = self._tops_m3.pop(name)
            wanted_m3 = turnover.percent / 100 * max(reservoir.max_m3)
            yield ("turnover", name), wanted_m3 - top_m3 + volume_m3(until_s)
        for window in turnover.windows(self._site.tz, now_s, end_s):
            if window.start_s >= now_s:
                self._tops_m3[name] = (window.end_s, volume_m3(window.start_s))
