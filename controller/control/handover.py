"""Taking, keeping and giving back control of the stations on one PLC.

A station is armed once its tags have read back our order. Only then do its remote tag and the
heartbeat tell the PLC to obey, so the PLC never acts on an old setpoint.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.control.equipment import StationTracker
from controller.control.heartbeat import Heartbeat
from controller.control.orders import Order, order_signals, tag_values
from controller.control.readback import ReadBack, matches
from controller.model.signals import Readings, Signal

CONFIRM_SHARE = 2 / 3  # of the PLC's heartbeat timeout


@dataclass
class Writes:
    values: dict[Signal, float] = field(default_factory=dict)
    reasons: dict[Signal, str] = field(default_factory=dict)  # for all but the heartbeats

    def add(self, values: Mapping[Signal, float], reason: str) -> None:
        self.values.update(values)
        self.reasons.update(dict.fromkeys(values, reason))


class Handover:
    def __init__(
        self, plc: str, units: list[StationTracker], heartbeat: Heartbeat, poll_s: float
    ) -> None:
        self.plc, self.units, self.heartbeat = plc, units, heartbeat
        self.readback = ReadBack()
        self.failing: dict[str, str] = {}  # stations whose writes do not read back, and how
        self.withheld: dict[str, str] = {}  # stations that are not commanded, and why
        self._confirm_s = max(CONFIRM_SHARE * heartbeat.timeout_s, 3 * poll_s)
        self._signals = {unit.name: order_signals(unit.name, unit.station) for unit in units}
        self._armed: set[str] = set()
        self._recovering: set[str] = set()

    def observe(self, readings: Readings, elapsed_s: float) -> None:
        beat = readings[Signal("heartbeat", self.plc)]
        self.heartbeat.observe(beat.value, beat.problem, elapsed_s)
        self.readback.observe(readings)
        recovering, self._recovering = self._recovering, set()
        for name, signals in self._signals.items():
            if late := self._overdue([*signals, Signal("remote", name)], elapsed_s):
                refusal = self.readback.refusals.get(late[0]) or "the tag does not read it back"
                self.failing[name] = f"writing {late[0]} fails: {refusal}"
            elif name in self.failing and name not in recovering:
                self._recovering.add(name)  # the plant needs a poll to show what has just landed
            elif self.failing.pop(name, None):
                self._disarm(name)

    def stand_aside(self, why: str) -> None:
        """Write nothing at all: the PLC is lost, or may be someone else's."""
        self.failing.clear()
        for unit in self.units:
            self._disarm(unit.name)
            self.readback.forget([Signal("remote", unit.name)])
            unit.commanded, self.withheld[unit.name] = False, why

    def blocker(self, objections: Mapping[str, str]) -> str:
        """A station with no remote tag can only be handed back by stopping the heartbeat."""
        for unit in self.units:
            why = objections.get(unit.name) or self.failing.get(unit.name)
            if why and unit.station.remote_tag is None and not unit.local:
                return why
        return ""

    def command(
        self,
        orders: Mapping[str, Order],
        objections: Mapping[str, str],
        readings: Readings,
        elapsed_s: float,
        writes: Writes,
    ) -> None:
        """Every station has an order or an objection."""
        blocker = self.blocker(objections)
        self.withheld = {}
        for unit in self.units:
            why = objections.get(unit.name) or ("" if unit.name in self.failing else blocker)
            # Without a remote tag, the PLC obeys the moment that the operator lets go.
            shadowed = unit.local and unit.station.remote_tag is None and not blocker
            if unit.name in orders and (not why or shadowed):
                self._send(unit, orders[unit.name], readings, elapsed_s, writes)
            else:
                self._disarm(unit.name)
            if why := why or self.failing.get(unit.name, ""):
                self.withheld[unit.name] = why
            if unit.station.remote_tag:
                armed = unit.name in self._armed
                wanted = {Signal("remote", unit.name): float(armed)}
                why = why or ("taking control" if armed else "its orders have yet to read back")
                writes.add(self.readback.to_write(wanted, readings, elapsed_s), why)
        silence = self._silence(readings, elapsed_s)
        if not silence:
            writes.values[Signal("heartbeat", self.plc)] = self.heartbeat.beat(elapsed_s)
            if self.heartbeat.unheard(elapsed_s):
                silence = f"the heartbeat does not reach PLC {self.plc}"
        for unit in self.units:
            if silence or unit.name not in self._armed:
                self.withheld.setdefault(unit.name, silence or "taking control")
            unit.commanded = unit.name not in self.withheld

    def release(self, writes: Writes, reason: str) -> None:
        for unit in self.units:
            if unit.station.remote_tag and unit.name in self._armed:
                writes.add({Signal("remote", unit.name): 0.0}, reason)

    def _send(
        self, unit: StationTracker, order: Order, readings: Readings, elapsed_s: float, out: Writes
    ) -> None:
        values = tag_values(unit.name, unit.station, order)
        self.readback.forget(signal for signal in self._signals[unit.name] if signal not in values)
        if unit.name in self._recovering or self._overdue(self._signals[unit.name], elapsed_s):
            self._armed.discard(unit.name)
        elif self.readback.confirmed(values) and all(
            # A ramp keeps a setpoint a step ahead of its tag, but a run command must be exact.
            matches(readings[signal], value)
            for signal, value in values.items()
            if signal.kind == "run"
        ):
            self._armed.add(unit.name)
        out.add(self.readback.to_write(values, readings, elapsed_s), order.reason)
        unit.order = order

    def _silence(self, readings: Readings, elapsed_s: float) -> str:
        """Why the heartbeat must not be written; "" if it may."""
        for unit in self.units:
            remote = Signal("remote", unit.name)
            if unit.name in self._armed or unit.local:
                continue
            leaving = self.heartbeat.beating(elapsed_s) and not self._overdue([remote], elapsed_s)
            if not (unit.station.remote_tag and (leaving or matches(readings[remote], 0.0))):
                return self.withheld.get(unit.name, "taking control")
        return (
            ""
            if any(u.name in self._armed and not u.local for u in self.units)
            else "taking control"
        )

    def _overdue(self, signals: list[Signal], elapsed_s: float) -> list[Signal]:
        return self.readback.overdue(signals, elapsed_s - self._confirm_s)

    def _disarm(self, name: str) -> None:
        self._armed.discard(name)
        self.readback.forget(self._signals[name])
