"""Judges a controller by what reaches the plant. It shares nothing with the guard."""

import copy
import math
from collections import Counter
from typing import NamedTuple

from benchmarks.soak.faults import ALL_FAULTS, PHYSICAL_FAULTS
from controller.model.series import DAY_S
from controller.model.signals import Signal
from simulators.account import Violation
from simulators.events import Event
from simulators.plant import Plant

REGAIN_S, REGAIN_POLLS = 30.0, 15
NEAR_LIMIT = 0.04  # of the range: here a stop protects a tank, and may be abrupt
NEAR_LIMIT_UNFED = 0.12  # and here, for a tank that nothing is filling
SENSOR_ERROR = 0.005  # of the range
UNSERVED_M3 = 0.01
# Shares of the range. Between these the backstop may hold a tank's stations, as it is meant to.
LOW, RECOVERED = 0.01, 0.22
BACKSTOP_LAG_S = 300.0
KINDS = (
    "unserved", "unsafe write", "start withdrawn", "starts together", "limit", "not regained",
    "false trip", "no warning", "water refused",
)  # fmt: skip


class Finding(NamedTuple):
    """Something that a controller must not do or let happen."""

    kind: str  # one of KINDS
    at_s: float  # from the plant's start
    text: str


class Checker:
    """Watches one plant's writes, pumps and tanks, and keeps the findings."""

    def __init__(self, plant: Plant, jitter_s: float = 1e-3) -> None:
        """`jitter_s` is how unevenly writes may arrive, where they cross a network."""
        self.plant, self._jitter_s = plant, jitter_s
        self._faults: list[Event] = []
        self._due: list[Event] = []
        self._forked: set[Event] = set()
        self._setpoints: dict[str, tuple[float, float]] = {}
        self._station_of = {p: n for n, s in plant.site.stations.items() for p in (n, *s.pumps)}
        self._breaks_seen = 0
        self._back_after_s: float | None = None
        self._remote = plant.remote_stations
        self._regain_s = max(REGAIN_S, REGAIN_POLLS * plant.site.control.poll_seconds)
        self._commands: dict[Signal, float] = {}
        self._last_start_s = -math.inf
        self._withdrawn: Counter[str] = Counter()
        self._low_until_s = dict.fromkeys(plant.site.reservoirs, -math.inf)
        plant.on_write = self._written
        self.start_afresh()

    def start_afresh(self) -> None:
        """Judge only what happens from now on."""
        self.findings: list[Finding] = []
        self.regained_s: list[float] = []  # how long it took, after each fault
        self.counts: Counter[str] = Counter()
        self._forks: list[Plant] = []
        self._unserved_before_m3 = self.plant.account.unserved_m3
        self.plant.account.violations.clear()

    @property
    def unserved_m3(self) -> float:
        """Demand that has gone unserved since judging began."""
        return self.plant.account.unserved_m3 - self._unserved_before_m3

    @property
    def faults(self) -> list[Event]:
        """Those that have struck so far."""
        return [fault for fault in self._faults if fault.at_s <= self.elapsed_s]

    @property
    def elapsed_s(self) -> float:
        """The time since the plant's start."""
        return self.plant.now_s - self.plant.start_s

    def expect(self, fault: Event) -> None:
        """Note a coming fault, after which control must be regained."""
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
        self._check_starts(remote & self._remote)
        self._remote = remote
        self._note_low_tanks()
        self._check_regained()

    def finish(self) -> list[Finding]:
        """Compares supply and limits with level control, taking over as each fault struck."""
        broken = {(v.limit, v.element): v for v in self.plant.account.violations}
        for fork in self._forks if broken or self.unserved_m3 else ():
            fork.advance(self.plant.now_s - fork.now_s)
            for violation in fork.account.violations:
                if broken.pop((violation.limit, violation.element), None):
                    self.counts["limits that level control broke too"] += 1
        theirs_m3 = max((fork.account.unserved_m3 for fork in self._forks), default=0.0)
        theirs_m3 = max(theirs_m3 - self._unserved_before_m3, 0.0)
        if self.unserved_m3 > theirs_m3 + UNSERVED_M3:
            text = f"{self.unserved_m3:.1f} m³, against {theirs_m3:.1f} under level control"
            self.find("unserved", text)
        elif self.unserved_m3:
            self.counts["episodes short of water, but no worse than level control"] += 1
        for (limit, name), violation in broken.items():
            at_s = violation.start_s - self.plant.start_s
            text = f"{name} passed {limit} by {violation.worst:.1f} m³"
            self.findings.append(Finding("limit", at_s, text))
        for fault in self._due:
            self.find("not regained", f"the episode ended before {fault.kind} was judged")
        return self.findings

    def _fork(self) -> None:
        self.plant.on_write = None
        fork = copy.deepcopy(self.plant, {id(self.plant.site): self.plant.site})
        self.plant.on_write = self._written
        fork.script.events = [
            e for e in fork.script.events if e.kind not in ALL_FAULTS or e.kind in PHYSICAL_FAULTS
        ]
        fork.script.move_to(self.elapsed_s)
        fork.account.violations.clear()
        self._forks.append(fork)

    def find(self, kind: str, text: str) -> None:
        """Record a finding at this moment."""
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
        if signal.kind.endswith("_level"):
            self._check_trigger(name, signal, value)
            return
        most = {"setpoint": max(station.capacity_m3h), "pump_count": len(station.pumps)}
        if not 0 <= value <= most.get(signal.kind, 1) * (1 + 1e-6):
            self.find("unsafe write", f"{signal} = {value:g} is out of range")
        elif value > 0 and min(self._room(name)) < -SENSOR_ERROR:
            self.find("unsafe write", f"{signal} = {value:g} fills a full tank or drains an empty")
        if signal.kind != "speed":
            self._check_gap(name, signal, value)
        if signal.kind == "setpoint" and station.max_ramp_m3h_per_minute:
            self._check_ramp(name, value, station.max_ramp_m3h_per_minute)

    def _check_trigger(self, name: str, signal: Signal, level_m: float) -> None:
        """A trigger stays within the tank's limits, unless it stops a pump to protect a tank."""
        destination = self.plant.site.stations[name].destination
        tank = self.plant.site.reservoirs[destination]
        volume_m3 = tank.volume_m3(level_m)
        low_m3 = 0.0 if self._at_risk(name) else min(tank.min_m3)
        if not low_m3 <= volume_m3 <= max(tank.max_m3):
            self.find("unsafe write", f"{signal} = {level_m:g} is outside the tank's limits")
        if signal.kind.endswith("start_level"):
            calls = volume_m3 >= self.plant.volumes_m3[destination]
            if calls and min(self._room(name)) < -SENSOR_ERROR:
                self.find("unsafe write", f"{signal} = {level_m:g} drains an empty tank")
            self._check_gap(name, signal, float(calls))

    def _check_gap(self, name: str, signal: Signal, value: float) -> None:
        before, self._commands[signal] = self._commands.get(signal, 0.0), value
        turning = self.plant.speeds.get(signal.element, self.plant.flows_m3h[name])
        if value and not before and not turning and name in self.plant.remote_stations:
            gap_s, self._last_start_s = self.elapsed_s - self._last_start_s, self.elapsed_s
            if gap_s < self.plant.site.control.start_gap_seconds - self._jitter_s:
                self.find("starts together", f"{signal} came {gap_s:.0f} s after another start")

    def _check_starts(self, commanded: set[str]) -> None:
        withdrawn = self.plant.motors.withdrawn_starts
        for motor in withdrawn - self._withdrawn:
            if (name := self._station_of[motor]) in commanded and not self._at_risk(name):
                self.find("start withdrawn", f"{motor} was told to stop before it had started")
        self._withdrawn = withdrawn.copy()

    def _note_low_tanks(self) -> None:
        for name, volume_m3 in self.plant.volumes_m3.items():
            tank = self.plant.site.reservoirs[name]
            low_m3 = max(min(tank.min_m3), max(tank.demand_m3h) / 4)
            share = RECOVERED if self._low_until_s[name] > self.elapsed_s else LOW
            if volume_m3 < low_m3 + share * tank.range_m3:
                self._low_until_s[name] = self.elapsed_s + BACKSTOP_LAG_S

    def _check_ramp(self, name: str, flow_m3h: float, ramp: float) -> None:
        last_m3h, last_s = self._setpoints.get(name, (flow_m3h, -math.inf))
        self._setpoints[name] = (flow_m3h, self.elapsed_s)
        poll_s = self.plant.site.control.poll_seconds
        allowed_m3h = ramp * min(self.elapsed_s - last_s + poll_s / 2, 2.5 * poll_s) / 60
        step_m3h = min(abs(flow_m3h - last_m3h), abs(flow_m3h - self.plant.flows_m3h[name]))
        protective = self._at_risk(name) or self.plant.script.find("trip", name)
        obeyed = name in self.plant.remote_stations
        if obeyed and step_m3h > allowed_m3h and not (flow_m3h == 0 and protective):
            self.find("unsafe write", f"{name}'s setpoint jumped by {step_m3h:.0f} m³/h")

    def _check_pump_rules(self, commanded: set[str]) -> None:
        breaks = list(self.plant.account.pump_rule_breaks)
        for broken in breaks[self._breaks_seen :]:
            name = self._station_of[broken.element]
            protective = broken.limit == "min_run_minutes" and self._at_risk(name)
            if name in commanded and not protective and not self._by_itself(name, broken):
                self.find("unsafe write", f"{broken.element} broke {broken.limit}")
        self._breaks_seen = len(breaks)

    def _by_itself(self, name: str, broken: Violation) -> bool:
        """Whether the rule was broken by a pump that came back to life, and not by a command.

        A dip that is over within a poll restarts a pump with no daemon the wiser.
        """
        pump, at_s = broken.element, broken.start_s
        ago_s = [at_s - time_s for motor, time_s in self.plant.motors.restarts if motor == pump]
        if broken.limit == "max_starts_per_day" and broken.worst <= sum(s < DAY_S for s in ago_s):
            return True
        run_s = 60 * self.plant.site.pumps[pump].min_run_minutes
        return any(0 <= s <= run_s * (broken.limit == "min_run_minutes") for s in ago_s) or any(
            fault.kind == "stuck"
            and fault.target in (name, pump)
            and abs(fault.end_s + self.plant.start_s - at_s) < 1e-3
            for fault in self._faults
        )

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
        if waited_s >= self._regain_s:
            if missing and max(self._low_until_s.values()) > now_s:
                self.counts["faults after which a low tank kept stations on level control"] += 1
            elif missing:
                self.find("not regained", f"{', '.join(sorted(missing))} after {ended[-1].kind}")
            else:
                self.regained_s.append(self._back_after_s or 0.0)
            self._due = [fault for fault in self._due if fault not in ended]
            self._back_after_s = None
