"""A closed loop around the planner alone: re-plans, late switches, demand noise and trips."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from controller.model.local_time import daily_steps
from controller.model.plan import Plan
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.site import Site
from controller.model.situation import PumpState, Situation, expected_situation
from controller.planning.planner import make_plan
from controller.planning.system.station_model import station_model


@dataclass
class Loop:
    """The pumps obey the plan at each poll, with no guard between."""

    site: Site
    now_s: float
    seed: int = 0
    noise: float = 0.05  # the standard deviation of each hour's demand
    trips: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # from and to, by pump
    spans: dict[str, list[list[float]]] = field(default_factory=dict)  # as they really ran
    lowest_reserve_m3: float = math.inf  # to either limit
    cost: float = 0.0
    seconds: list[float] = field(default_factory=list)  # of CPU, for each plan

    def __post_init__(self) -> None:
        self.volumes_m3 = np.array([r.initial_m3 for r in self.site.reservoirs.values()], float)
        self.spans = {name: [] for name in self.site.pumps}

    def run(self, hours: float) -> Iterator[tuple[Situation, Plan]]:
        """Each plan with its situation. The pumps follow it until the next is asked for."""
        plan, end_s = None, self.now_s + hours * HOUR_S
        while self.now_s < end_s:
            situation = self._situation(plan)
            began = time.process_time()
            plan = make_plan(self.site, situation)
            self.seconds.append(time.process_time() - began)
            yield situation, plan
            events_s = [t for trip in self.trips.values() for t in trip if t > self.now_s]
            self._follow(plan, min([self.now_s + 60 * self.site.control.replan_minutes, *events_s]))

    def _situation(self, previous: Plan | None) -> Situation:
        tripped = {name for name, (on, off) in self.trips.items() if on <= self.now_s < off}
        for name in tripped:
            self._switch(name, False, self.now_s)
        states = {}
        for name, spans in self.spans.items():
            on_s, off_s = spans[-1] if spans else (0.0, -math.inf)
            starts_s = tuple(span[0] for span in spans if span[0] >= self.now_s - DAY_S)
            states[name] = PumpState(
                off_s == math.inf, off_s if off_s < math.inf else on_s, starts_s
            )
        ranges_m3 = np.array([reservoir.range_m3 for reservoir in self.site.reservoirs.values()])
        return replace(
            expected_situation(self.site, self.now_s, rolling=True),
            volumes_m3=self.volumes_m3,
            margins_m3=ranges_m3 * self.site.control.margin_percent / 100,
            pumps=states,
            unavailable_pumps=frozenset(tripped),
            previous=previous,
        )

    def _switch(self, name: str, on: bool, time_s: float) -> None:
        spans = self.spans[name]
        if on and not (spans and spans[-1][1] == math.inf):
            spans.append([time_s, math.inf])
        elif not on and spans and spans[-1][1] == math.inf:
            spans[-1][1] = time_s

    def _follow(self, plan: Plan, until_s: float) -> None:
        times_s = np.append(np.arange(self.now_s, until_s, self.site.control.poll_seconds), until_s)
        polls_s, hours = times_s[:-1], np.diff(times_s) / HOUR_S
        steps = np.searchsorted(plan.times_s, polls_s, "right") - 1
        flows_m3h, power_kw = plan.flows_m3h[:, steps], plan.power_kw[:, steps]
        for row, station in enumerate(self.site.stations.values()):
            if station.pumps:
                speeds = np.array([self._obey(plan, name, polls_s) for name in station.pumps])
                flows_m3h[row], power_kw[row], _ = station_model(station).output(speeds)
        reservoirs = self.site.reservoirs.values()
        demand_m3h = daily_steps([r.demand_m3h for r in reservoirs], self.site.tz, times_s)
        hourly = np.random.default_rng([self.seed, int(self.now_s // HOUR_S)])
        demand_m3h *= hourly.normal(1, self.noise, (len(reservoirs), 1))
        net_m3 = (self.site.incidence() @ flows_m3h - demand_m3h) * hours
        volumes_m3 = self.volumes_m3[:, None] + np.cumsum(net_m3, axis=1)
        for reservoir, row_m3 in zip(reservoirs, volumes_m3, strict=True):
            reserves_m3 = row_m3.min() - min(reservoir.min_m3), max(reservoir.max_m3) - row_m3.max()
            self.lowest_reserve_m3 = min(self.lowest_reserve_m3, *reserves_m3)
        self.cost += float((plan.prices_per_kwh[:, steps] * power_kw).sum(axis=0) @ hours)
        self.volumes_m3, self.now_s = volumes_m3[:, -1], until_s

    def _obey(self, plan: Plan, name: str, polls_s: Floats) -> Floats:
        speeds = np.zeros(len(polls_s))
        for run in plan.runs[name]:
            speeds[(polls_s >= run.on_s) & (polls_s < run.off_s)] = run.speed
        for poll in np.flatnonzero(np.diff(speeds > 0, prepend=speeds[0] == 0)):
            self._switch(name, speeds[poll] > 0, float(polls_s[poll]))
        return speeds
