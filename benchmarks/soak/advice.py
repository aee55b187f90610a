"""Judges what the operator is told, against what the plant is really doing."""

import numpy as np

from benchmarks.soak.checker import Checker
from controller.control.controller import Controller
from controller.model.plan import Plan
from controller.model.series import HOUR_S
from controller.model.situation import Situation
from controller.model.status import AlarmKind

WARNED_WITHIN_S = 600.0
OVERDRAWN = 0.05  # of the range: a tank may rise above its minimum between the ends of a step


class AdviceChecker:
    """Each kind of finding is made once in a run."""

    def __init__(self, checker: Checker) -> None:
        self._checker, self._site = checker, checker.plant.site

    def look(self, controller: Controller) -> None:
        """Call this after each poll."""
        checker, alarms = self._checker, controller.alarms.active
        if not checker.faults:
            gone = [n for n, p in controller.plant.pumps.items() if p.tripped or p.will_not_start]
            gone += [name for kind, name in alarms if kind is AlarmKind.UNAVAILABLE]
            if gone:
                self._find("false trip", f"{gone[0]} is taken to be out, with nothing wrong")
        elif len(checker.faults) == 1 and (AlarmKind.INFEASIBLE, "") not in alarms:
            [fault], stations = checker.faults, self._site.stations
            held_off = fault.kind == "local" and fault.value == 0
            if held_off and fault.at_s + WARNED_WITHIN_S < checker.elapsed_s < fault.end_s:
                tank = stations[fault.target].destination
                if sum(station.destination == tank for station in stations.values()) == 1:
                    self._find("no warning", f"{tank}'s only station is held off, with no alarm")

    def read(self, plan: Plan, situation: Situation) -> None:
        """A plan must not count on water from below a reservoir's minimum."""
        for name, flows_m3h in zip(plan.stations, plan.flows_m3h, strict=True):
            origin = self._site.stations[name].origin
            if name in situation.uncontrolled_m3h or not (
                tank := self._site.reservoirs.get(origin)
            ):
                continue
            below = plan.volumes_m3[plan.reservoirs.index(origin)] < min(tank.min_m3)
            drawn_m3 = (flows_m3h * np.diff(plan.times_s) / HOUR_S)[below[:-1] & below[1:]].sum()
            if drawn_m3 > OVERDRAWN * tank.range_m3:
                self._find(
                    "water refused", f"{name} is to draw {drawn_m3:.0f} m³ from a low {origin}"
                )

    def _find(self, kind: str, text: str) -> None:
        if all(finding.kind != kind for finding in self._checker.findings):
            self._checker.find(kind, text)
