"""A schedule, and what is known about it. Rows follow the site file's order."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from controller.model.bill import Bill
from controller.model.own_controls import OwnControls
from controller.model.series import HOUR_S, Floats
from controller.model.site import Site
from controller.model.water_age import WaterAge, mean_ages_h

ViolationKind = Literal[
    "short", "over", "ending", "power", "pressure", "pump", "model", "licence", "turnover", "source"
]


class Run(NamedTuple):
    """A pump at one speed. Runs that touch are one start with a change of speed."""

    on_s: float
    off_s: float
    speed: float = 1.0


@dataclass(frozen=True)
class Violation:
    """A limit that the plan could not keep, with a sentence for the operator."""

    kind: ViolationKind
    element: str
    start_s: float
    end_s: float
    amount: float  # at its worst: m³, or kW for power, or m for pressure
    text: str


class Binding(NamedTuple):
    """A rule of the bill or of the water that shapes what some stations do for a time."""

    stations: tuple[str, ...]
    start_s: float
    end_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Trace:
    """Volumes between step boundaries, where pumps switch inside a step."""

    times_s: Floats
    volumes_m3: Floats  # [reservoir, time], linear between times


@dataclass(frozen=True, eq=False)
class Plan:
    """Flows over T steps, and the volumes that follow from them."""

    reservoirs: tuple[str, ...]
    stations: tuple[str, ...]
    times_s: Floats  # [T + 1]
    volumes_m3: Floats  # [reservoir, T + 1]
    min_m3: Floats  # [reservoir, T + 1], the limits planned to, margins included
    max_m3: Floats
    demand_m3h: Floats  # [reservoir, T], all that leaves it other than through stations
    flows_m3h: Floats  # [station, T], each step's mean
    max_m3h: Floats  # [station, T], the capacity planned with
    power_kw: Floats  # [station, T], each step's mean; 0 when idle, never negative
    prices_per_kwh: Floats  # [station, T]
    cost: float
    lower_bound: float | None  # None where none is proven
    feasible: bool  # the site's own limits hold; using up a margin does not make this false
    method: str  # what produced it, such as "po", "piqp" or "kept"
    sweeps: int = 0
    kept: bool = False  # the running schedule stayed, as no change was worth making
    water_values: Floats | None = None  # [reservoir, T], what one more m³ would save
    violations: tuple[Violation, ...] = ()
    runs: Mapping[str, tuple[Run, ...]] = field(default_factory=dict)  # each pump and planned valve
    trace: Trace | None = None
    bill: Bill = field(default_factory=Bill)  # the parts of `cost`
    bindings: tuple[Binding, ...] = ()
    water_age: WaterAge | None = None  # on an EPANET model, where it was asked for
    memory: Mapping[str, Floats] = field(default_factory=dict)  # the planner's, for a warm start
    unscheduled_kwh: float = 0.0  # of an EPANET model's pumps that are in no station
    own_controls: OwnControls | None = None  # of an EPANET model, to compare with
    warnings: tuple[str, ...] = ()  # of what the planner had to waive

    @property
    def gap(self) -> float | None:
        """The most by which the cost can be above the optimum, as a share of the cost."""
        if self.lower_bound is None:
            return None
        return float(max(self.cost - self.lower_bound, 0.0) / max(abs(self.cost), 1e-9))

    @property
    def energy_kwh(self) -> float:
        """The energy that all pumps use over the plan."""
        return float((self.power_kw @ np.diff(self.times_s)).sum() / HOUR_S) + self.unscheduled_kwh

    def binding_texts(self, after_s: float = -np.inf) -> list[str]:
        """The sentence of each rule that shapes the plan after a time, once."""
        return list(dict.fromkeys(b.text for b in self.bindings if b.end_s > after_s))

    def mean_ages_h(self, site: Site) -> dict[str, float | None]:
        """Each reservoir's mean water age from the mass balance, if this plan were repeated."""
        shares = np.diff(self.times_s) / np.ptp(self.times_s)
        volumes_m3 = (self.volumes_m3[:, :-1] + self.volumes_m3[:, 1:]) / 2
        return mean_ages_h(
            site, *(v @ shares for v in (volumes_m3, self.flows_m3h, self.demand_m3h))
        )

    @cached_property
    def _boundaries_s(self) -> list[float]:
        """`times_s` as plain numbers, which each poll searches many times."""
        return self.times_s.tolist()

    def step_at(self, time_s: float) -> int:
        """The step in force at a time; the first and the last extend outwards."""
        return bisect_right(self._boundaries_s, time_s, 1, len(self._boundaries_s) - 1) - 1

    def volumes_at(self, time_s: float) -> Floats:
        """The volume that the plan expects in each reservoir at a time."""
        path = self.trace or self
        step = bisect_right(path.times_s, time_s, 1, len(path.times_s) - 1) - 1
        start_s, end_s = path.times_s.item(step), path.times_s.item(step + 1)
        share = min(max((time_s - start_s) / (end_s - start_s), 0.0), 1.0)
        return (1 - share) * path.volumes_m3[:, step] + share * path.volumes_m3[:, step + 1]

    def speed_at(self, pump: str, time_s: float) -> float:
        """A pump's planned speed at a time, as a share of full speed. It is 0 at rest."""
        return next((r.speed for r in self.runs.get(pump, ()) if r.on_s <= time_s < r.off_s), 0.0)


def joined_runs(runs: tuple[Run, ...]) -> list[tuple[float, float]]:
    """The times at which a pump starts and stops, ignoring changes of speed in between."""
    spans: list[tuple[float, float]] = []
    for run in runs:
        if spans and run.on_s <= spans[-1][1]:
            spans[-1] = (spans[-1][0], run.off_s)
        else:
            spans.append((run.on_s, run.off_s))
    return spans
