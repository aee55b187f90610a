"""Judges a controller by what reaches the plant. It shares nothing with the guard."""

import copy
import math
from collections import Counter
from typing import NamedTuple

from benchmarks.soak.faults import PHYSICAL_FAULTS
from controller.model.signals import Signal
from simulators.events import Event
from simulators.plant import Plant

REGAIN_S = 30.0
NEAR_LIMIT = 0.04  # of the range: here a stop protects a tank, and may be abrupt
NEAR_LIMIT_UNFED = 0.12  # and here, for a tank that nothing is filling
SENSOR_ERROR = 0.005  # of the range


class Finding(NamedTuple):
    kind: str  # "unsafe write", "limit" or "not regained"
    at_s: float  # from the plant's start
    text: str


class Checker:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.findings: list[Finding] = []
        self.regained_s: list[float] = []  # how long it took, after each fault
        self.counts: Counter[str] = Counter()
        self._faults: list[Event] = []
        self._due: list[Event] = []
        self._forks: list[Plant] = []
        self._forked: set[Event] = set()
        self._setpoints: dict[str, tuple[float, float]] = {}
        self._station_of = {p: n for n, s in plant.site.stations.items() for p in (n, *s.pumps)}
        self._breaks_seen = 0
        self._back_after_s: float | None = None
        self._remote = plant.remote_stations
        plant.on_write = self._written

    @property
    def elapsed_s(self) -> float:
        return self.plant.now_s - self.plant.start_s

    def expect(self, fault: Event) -> None:
        self._faults.append(fault)
        self._due.append(fault)

    def look(self) -> None:
        """Call this at least once a poll."""
        for fault in self._faults:
            if fault.at_s <= self.elapsed_s and fault not in self._forked:
                self._forked.add(fault)
                self._fork()
        remote = self.plant.remote_stations
        self._check_pump_rules(remote & self._remote)
        self._remote = remote
        self._check_regained()

    def finish(self) -> list[Finding]:
        """Compares each broken limit with level control, taking over as each fault struck."""
        broken = {(v.limit, v.element): v for v in self.plant.account.violations}
        for fork in self._forks if broken else ():
            fork.advance(self.plant.now_s - fork.now_s)
            for violation in fork.account.violations:
                if broken.pop((violation.limit, violation.element), None):
                    self.counts["limits that level control broke too"] += 1
        for (limit, name), violation in broken.items():
            at_s = violation.start_s - self.plant.start_s
            text = f"{name} passed {limit} by {violation.worst:.1f} m³"
            self.findings.append(Finding("limit", at_s, text))
        for fault in self._due:
            self._find("not regained", f"the episode ended before {fault.kind} was judged")
        return self.findings

    def _fork(self) -> None:
        self.plant.on_write = None
        fork = copy.deepcopy(self.plant, {id(self.plant.site): self.plant.site})
        self.plant.on_write = self._written
        fork.script.events = [e for e in fork.script.events if e.kind in PHYSICAL_FAULTS]
        fork.script.move_to(self.elapsed_s)
        fork.account.violations.clear()
        self._forks.append(fork)

    def _find(self, kind: str, text: str) -> None:
        self.findings.append(Finding(kind, self.elapsed_s, text))

    def _room(self, name: str) -> tuple[float, float]:
        """How far a station is from overfilling and from emptying, as shares of the ranges."""
        station, volumes_m3 = self.plant.site.stations[name], self.plant.volumes_m3
        filled = self.plant.site.reservoirs[station.destination]
        above = (max(filled.max_m3) - volumes_m3[station.destination]) / filled.range_m3
        if drawn := self.plant.site.reservoirs.get(station.origin):
            return above, (volumes_m3[station.origin] - min(drawn.min_m3)) / drawn.range_m3
        return above, math.inf

    def _at_risk(self, name: str) -> bool:
        """Whether stopping the station protects a tank."""
        stations, (above, below) = self.plant.site.stations, self._room(name)
        feeds = [feed for feed, s in stations.items() if s.destination == stations[name].origin]
        # A trip shows in the tags at once, and in the flow only at the plant's next step.
        flowing = [feed for feed in feeds if self.plant.flows_m3h[feed]]
        unfed = all(self.plant.script.find("trip", feed) for feed in flowing)
        return above < NEAR_LIMIT or below < (NEAR_LIMIT_UNFED if unfed else NEAR_LIMIT)

    def _written(self, signal: Signal, value: float) -> None:
        self.counts["writes"] += 1
        if signal.kind == "heartbeat" or signal.kind == "remote":
            return
        name = self._station_of[signal.element]
        station = self.plant.site.stations[name]
        most = max(station.capacity_m3h) if signal.kind == "setpoint" else 1
        if not 0 <= value <= most * (1 + 1e-6):
            self._find("unsafe write", f"{signal} = {value:g} is out of range")
        elif value > 0 and min(self._room(name)) < -SENSOR_ERROR:
            self._find("unsafe write", f"{signal} = {value:g} fills a full tank or drains an empty")
        if signal.kind == "setpoint" and station.max_ramp_m3h_per_minute:
            self._check_ramp(name, value, station.max_ramp_m3h_per_minute)

    def _check_ramp(self, name: str, flow_m3h: float, ramp: float) -> None:
        last_m3h, last_s = self._setpoints.get(name, (flow_m3h, -math.inf))
        self._setpoints[name] = (flow_m3h, self.elapsed_s)
        poll_s = self.plant.site.control.poll_seconds
        allowed_m3h = ramp * min(self.elapsed_s - last_s + poll_s / 2, 2.5 * poll_s) / 60
        step_m3h = min(abs(flow_m3h - last_m3h), abs(flow_m3h - self.plant.flows_m3h[name]))
        protective = self._at_risk(name) or self.plant.script.find("trip", name)
        obeyed = name in self.plant.remote_stations
        if obeyed and step_m3h > allowed_m3h and not (flow_m3h == 0 and protective):
            self._find("unsafe write", f"{name}'s setpoint jumped by {step_m3h:.0f} m³/h")

    def _check_pump_rules(self, commanded: set[str]) -> None:
        breaks = list(self.plant.account.pump_rule_breaks)
        for broken in breaks[self._breaks_seen :]:
            name = self._station_of[broken.element]
            protective = broken.limit == "min_run_minutes" and self._at_risk(name)
            # Equipment that comes back to life does so in its own time, not on a new command.
            revived = any(
                fault.kind in ("stall", "stuck", "trip")
                and fault.target in (name, broken.element)
                and abs(fault.end_s + self.plant.start_s - broken.start_s) < 1e-3
                for fault in self._faults
            )
            if name in commanded and not protective and not revived:
                self._find("unsafe write", f"{broken.element} broke {broken.limit}")
        self._breaks_seen = len(breaks)

    def _check_regained(self) -> None:
        """Overlapping faults count as one, which ends with the last of them."""
        now_s = self.elapsed_s
        if not self._due or any(f.at_s <= now_s < f.end_s for f in self._faults):
            return
        ended = [fault for fault in self._due if fault.end_s <= now_s]
        if not ended:
            return
        waited_s = now_s - max(fault.end_s for fault in ended)
        missing = self.plant.site.stations.keys() - self._remote
        if missing:
            self._back_after_s = None
        elif self._back_after_s is None:
            self._back_after_s = waited_s
        # Control must be there at the deadline: a PLC that has yet to time out proves nothing.
        if waited_s >= REGAIN_S:
            if missing:
                self._find("not regained", f"{', '.join(sorted(missing))} after {ended[-1].kind}")
            else:
                self.regained_s.append(self._back_after_s or 0.0)
            self._due = [fault for fault in self._due if fault not in ended]
            self._back_after_s = None
