"""Taking, keeping and giving back control of the stations on one PLC.

A station is armed once its tags have read back our order. Only then do its remote tag and the
heartbeat tell the PLC to obey, so the PLC never acts on an old setpoint.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from controller.control.commanding.heartbeat import Heartbeat
from controller.control.commanding.readback import ReadBack, matches
from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order, order_signals, tag_values
from controller.model.signals import Reading, Readings, Signal

CONFIRM_SHARE = 2 / 3  # of the PLC's heartbeat timeout


@dataclass
class Writes:
    """The tags to write at one poll, and why."""

    values: dict[Signal, float] = field(default_factory=dict)
    reasons: dict[Signal, str] = field(default_factory=dict)  # for all but the heartbeats

    def add(self, values: Mapping[Signal, float], reason: str) -> None:
        """Add values that have one reason."""
        for signal, value in values.items():
            self.values[signal], self.reasons[signal] = value, reason


class Handover:
    """Who commands each station of one PLC, and the writes that keep it so."""

    def __init__(
        self, plc: str, trackers: list[StationTracker], heartbeat: Heartbeat, poll_s: float
    ) -> None:
        self.plc, self.trackers, self.heartbeat = plc, trackers, heartbeat
        self.readback = ReadBack()
        self.failing: dict[str, str] = {}  # stations whose writes do not read back, and how
        self.withheld: dict[str, str] = {}  # stations that are not commanded, and why
        self._confirm_s = max(CONFIRM_SHARE * heartbeat.timeout_s, 3 * poll_s)
        self._signals = {
            tracker.name: order_signals(tracker.name, tracker.station) for tracker in trackers
        }
        self._remotes = {tracker.name: Signal("remote", tracker.name) for tracker in trackers}
        self._armed: set[str] = set()
        self._recovering: set[str] = set()
        self._last_seen: dict[str, list[Reading]] = {}  # each station's order tags

    def observe(self, readings: Readings, elapsed_s: float) -> None:
        """Note which of our writes have read back, and which are overdue."""
        beat = readings[Signal("heartbeat", self.plc)]
        self.heartbeat.observe(beat.value, beat.problem, elapsed_s)
        self.readback.observe(readings)
        recovering, self._recovering = self._recovering, set()
        for name, signals in self._signals.items():
            seen = [readings[signal] for signal in signals]
            if seen != self._last_seen.get(name) and all(each.value is not None for each in seen):
                self._last_seen[name] = seen
            if late := self._overdue([*signals, self._remotes[name]], elapsed_s):
                refusal = self.readback.refusals.get(late[0]) or "the tag does not read it back"
                self.failing[name] = f"writing {late[0]} fails: {refusal}"
            elif name in self.failing and name not in recovering:
                self._recovering.add(name)  # the plant needs a poll to show what has just landed
            elif self.failing.pop(name, None):
                self._disarm(name)

    def stand_aside(self, why: str) -> None:
        """Write nothing at all: the PLC is lost, or may be someone else's."""
        self.failing.clear()
        for tracker in self.trackers:
            self._disarm(tracker.name)
            self.readback.forget([self._remotes[tracker.name]])
            tracker.commanded, self.withheld[tracker.name] = False, why

    def blocker(self, inhibits: Mapping[str, str]) -> str:
        """A station with no remote tag can only be handed back by stopping the heartbeat."""
        for tracker in self.trackers if inhibits or self.failing else ():
            why = inhibits.get(tracker.name) or self.failing.get(tracker.name)
            if why and tracker.station.remote_tag is None and not tracker.local:
                return why
        return ""

    def command(
        self,
        orders: Mapping[str, Order],
        inhibits: Mapping[str, str],
        readings: Readings,
        elapsed_s: float,
        writes: Writes,
    ) -> None:
        """Every station has an order or an inhibit."""
        blocker = self.blocker(inhibits)
        self.withheld = {}
        for tracker in self.trackers:
            why = inhibits.get(tracker.name) or ("" if tracker.name in self.failing else blocker)
            # Without a remote tag, the PLC obeys the moment that the operator lets go.
            shadowed = tracker.local and tracker.station.remote_tag is None and not blocker
            if tracker.name in orders and (not why or shadowed):
                self._send(tracker, orders[tracker.name], readings, elapsed_s, writes)
            else:
                self._disarm(tracker.name)
            if why := why or self.failing.get(tracker.name, ""):
                self.withheld[tracker.name] = why
            if tracker.station.remote_tag:
                armed = tracker.name in self._armed
                wanted = {self._remotes[tracker.name]: float(armed)}
                why = why or ("taking control" if armed else "its orders have yet to read back")
                writes.add(self.readback.to_write(wanted, readings, elapsed_s), why)
        unarmed = [
            tracker
            for tracker in self.trackers
            if not (tracker.name in self._armed or tracker.local)
            if not self._may_stay_cut_off(tracker, orders, inhibits, readings)
        ]
        silence = self._silence(unarmed, readings, elapsed_s)
        if not silence:
            writes.values[Signal("heartbeat", self.plc)] = self.heartbeat.beat(elapsed_s)
            if self.heartbeat.unheard(elapsed_s):
                silence = f"the heartbeat does not reach PLC {self.plc}"
        for tracker in self.trackers:
            if silence or tracker.name not in self._armed:
                self.withheld.setdefault(tracker.name, silence or "taking control")
            tracker.commanded = tracker.name not in self.withheld

    @property
    def standing_orders(self) -> dict[str, Order]:
        """The orders that the PLC is obeying."""
        return {t.name: t.order for t in self.trackers if t.commanded and t.order}

    def resume(self, orders: Mapping[str, Order]) -> None:
        """Go on with the orders that the last daemon left the PLC obeying."""
        for tracker in self.trackers:
            if order := orders.get(tracker.name):
                tracker.order, tracker.commanded = order, True
                self._armed.add(tracker.name)
                written = tag_values(tracker.name, tracker.station, order)
                self.readback.presume([*written, self._remotes[tracker.name]])

    def release(self, writes: Writes, reason: str, keep: Collection[str] = ()) -> None:
        """Clear the remote tags, so that the PLC takes over without waiting for its timeout."""
        for tracker in self.trackers:
            if tracker.station.remote_tag and tracker.name in self._armed - set(keep):
                writes.add({self._remotes[tracker.name]: 0.0}, reason)
                self._disarm(tracker.name)
                tracker.commanded = False

    def _send(
        self,
        tracker: StationTracker,
        order: Order,
        readings: Readings,
        elapsed_s: float,
        out: Writes,
    ) -> None:
        values = tag_values(tracker.name, tracker.station, order)
        name, signals = tracker.name, self._signals[tracker.name]
        if len(values) < len(signals):
            self.readback.forget(signal for signal in signals if signal not in values)
        # Taken over as the PLC switches a pump, a station would be told to switch it back.
        unsure = name in self._recovering or not (tracker.commanded or tracker.settled)
        if unsure or self._overdue(signals, elapsed_s):
            self._armed.discard(name)
        elif name not in self._armed and self._holds(values, readings):
            self._armed.add(name)
        if tracker.pumps:
            values = self._stops_first(values, readings)
        out.add(self.readback.to_write(values, readings, elapsed_s), order.reason)
        tracker.order = order

    def _holds(self, values: dict[Signal, float], readings: Readings) -> bool:
        """A ramp keeps a setpoint a step ahead of its tag, but other commands must be exact."""
        return self.readback.confirmed(values) and all(
            matches(readings[signal], value)
            for signal, value in values.items()
            if signal.kind not in ("setpoint", "speed")
        )

    def _stops_first(self, values: dict[Signal, float], readings: Readings) -> dict[Signal, float]:
        """Hold back a station's starts until its stops have read back.

        The writes of one call have no order, and one may fail while another lands.
        """
        runs = {signal: value for signal, value in values.items() if signal.kind == "run"}
        changing = {s: value for s, value in runs.items() if not matches(readings[s], value)}
        if all(changing.values()):
            return values
        return {signal: value for signal, value in values.items() if not changing.get(signal)}

    def _may_stay_cut_off(
        self,
        tracker: StationTracker,
        orders: Mapping[str, Order],
        inhibits: Mapping[str, str],
        readings: Readings,
    ) -> bool:
        """Whether a station on a dead device need not cost the others their heartbeat.

        It may still hear that by another path, so only while the guard passes its last order.
        """
        name, remote = tracker.name, readings.get(self._remotes[tracker.name])
        if remote is None or name in inhibits or name not in self._last_seen:
            return False
        if any(
            each.value is not None
            for each in (remote, *map(readings.__getitem__, self._signals[name]))
        ):
            return False
        seen = dict(zip(self._signals[name], self._last_seen[name], strict=True))
        wanted = tag_values(name, tracker.station, orders[name])
        return all(matches(seen.get(signal), value) for signal, value in wanted.items())

    def _silence(self, unarmed: list[StationTracker], readings: Readings, elapsed_s: float) -> str:
        """Why the heartbeat must not be written; "" if it may."""
        for tracker in unarmed:
            remote = self._remotes[tracker.name]
            leaving = self.heartbeat.beating(elapsed_s) and not self._overdue([remote], elapsed_s)
            if not (tracker.station.remote_tag and (leaving or matches(readings[remote], 0.0))):
                return self.withheld.get(tracker.name, "taking control")
        return (
            ""
            if any(t.name in self._armed and not t.local for t in self.trackers)
            else "taking control"
        )

    def _overdue(self, signals: list[Signal], elapsed_s: float) -> list[Signal]:
        return self.readback.overdue(signals, elapsed_s - self._confirm_s)

    def _disarm(self, name: str) -> None:
        self._armed.discard(name)
        self.readback.forget(self._signals[name])
