"""What each station is doing, and whether that is what it was told."""

import math
from collections.abc import Mapping

from controller.control.estimation.cadence import Cadence
from controller.control.estimation.debounce import CONFIRM_POLLS, StatusBit
from controller.control.estimation.performance import StationPerformance
from controller.control.estimation.pumps import RETRY_S, PumpTracker
from controller.control.estimation.response import LEAST_SHARE, MOST_SHARE
from controller.control.estimation.rotation import Rotation
from controller.control.estimation.setpoints import SetpointWatch
from controller.control.orders import Order, pump_flow_m3h
from controller.control.times import Times
from controller.model.signals import Readings, Signal
from controller.model.site import Site
from controller.model.station import Station

DEADBAND = 0.02  # of the capacity: a setpoint does not follow a flow's every tremble
IDLE = 0.005  # of the capacity: less is the meter's noise
MOVED = 0.05  # of the capacity: after a larger change, a station takes time to settle


class StationTracker:
    """A station's flow and availability, its pumps, and the order that it was last sent."""

    def __init__(self, name: str, station: Station, site: Site) -> None:
        self.name, self.station, self._units = name, station, site.units
        self.capacities_m3h = station.capacity_m3h  # through the day
        self.capacity_m3h = max(self.capacities_m3h)
        self.command, self.switches_pumps = station.command, station.switches_pumps
        self._signals = [Signal(kind, name) for kind in ("available", "local", "flow")]
        # Its own power meter, or else its pumps' if any has one.
        self.power_signals = [Signal("power", name)] * (station.power_tag is not None)
        if not self.power_signals and any(pump.power_tag for pump in station.pumps.values()):
            self.power_signals = [Signal("pump_power", pump) for pump in station.pumps]
        self.pumps = {n: PumpTracker(pump, site.control) for n, pump in station.pumps.items()}
        self.available = True
        self.tripped = False  # unavailable outside any planned outage
        self.taken_out = False  # by an operator's instruction, so it is stopped gently
        self.local = False
        self.measured_m3h: float | None = None
        self.flow_m3h: float | None = None  # measured, or else implied by its pumps or its command
        self.true_m3h: float | None = None  # the same, corrected by what has been learnt
        self.flows_to_test_m3h: list[float] = []  # for each of performance.factors; NaN if unknown
        self.problems: dict[Signal, str] = {}  # tags that cannot be read
        self.order: Order | None = None  # the last one sent
        self.commanded = False  # the PLC is obeying that order
        self.disobeying = ""  # how it departs from its order
        self.held_s: float | None = None  # since when the plan works around that
        self.reserve_m3 = math.inf  # above its destination's minimum
        self.steady_s = 0.0  # for how long neither its order nor its pumps have changed
        # A station that works to trigger levels is an outstation, and reports with its level.
        self.level_period_s = 0.0
        self.levels_m = (-math.inf, math.inf)  # between which that level has lately been
        self.setpoint = SetpointWatch(self.capacity_m3h, site.control)
        self.performance = StationPerformance(name, station)
        self.rotation = Rotation(station)
        self._available_bit, self._local_bit = StatusBit(True, presumed=True), StatusBit(False)
        self._poll_s = site.control.poll_seconds
        self._settling_s, self._has_meter = max(30.0, 2 * self._poll_s), bool(station.flow_tag)
        self._cadence = Cadence(station.flow_tag, self._poll_s)
        self._steady_at: tuple[float, tuple[bool, ...]] = (0.0, ())
        self._ordered_m3h: float | None = None
        self._obeyed_s = 0.0  # for how long it has obeyed us

    def update(self, readings: Readings, times_s: Times) -> None:
        """Take in one poll's readings."""
        elapsed_s = times_s.elapsed_s
        self.problems = {}
        available_signal, local_signal, flow_signal = self._signals
        available, local = (
            self.value(readings, available_signal),
            self.value(readings, local_signal),
        )
        self.available = self._available_bit.update(available, elapsed_s)
        self.local = self._local_bit.update(local, elapsed_s)
        obeying = self.commanded and self.available and not self.local
        self._obeyed_s = (self._obeyed_s + times_s.since_last_s) * obeying
        self._note_changes(self.order if obeying else None, times_s.since_last_s)
        pumps_seen = bool(self.pumps) and self._update_pumps(readings, obeying, times_s)
        obeyed = self.order if obeying else None
        self.measured_m3h = self._flow(readings, flow_signal, elapsed_s)
        # Until its next report, the meter may still show the flow from before the last order.
        stale = obeyed and self.report_s and self.steady_s < self.unseen_s + self.report_s
        fresh_m3h = None if stale else self.measured_m3h
        implied_m3h = pump_flow_m3h(self.station, self.speeds) if pumps_seen else None
        # One that was out when it was last read may be back, and running on level control.
        if implied_m3h is None and (obeyed or (not self.available and available is not None)):
            implied_m3h = obeyed.flow_m3h if obeyed else 0.0
        self.flow_m3h = implied_m3h if fresh_m3h is None else fresh_m3h
        self._correct(fresh_m3h, implied_m3h)
        if obeyed and pumps_seen and self.measured_m3h is None:
            fresh_m3h = self._flow_by_pumps(obeyed)
        self._compare(obeyed, fresh_m3h, times_s)

    @property
    def speeds(self) -> dict[str, float]:
        """Of its pumps, as this poll reads them."""
        return {name: pump.speed for name, pump in self.pumps.items()} if self.pumps else {}

    @property
    def settled(self) -> bool:
        """Whether every pump reads as it is believed to be, with no change yet to be confirmed."""
        pumps = self.pumps.values()
        return not pumps or all(p.running_bit.raw == p.running_bit.value for p in pumps)

    @property
    def awaiting_report(self) -> bool:
        """Whether it was taken over too lately for a report to have shown which pumps run."""
        by_levels = self.command == "levels" and self.report_s > 0
        return by_levels and self._obeyed_s < self.report_s + CONFIRM_POLLS * self._poll_s

    @property
    def is_steady(self) -> bool:
        """Whether its meters have had time to show what it is doing now."""
        if self.setpoint.starting or (self.pumps and any(p.switching for p in self.pumps.values())):
            return False
        return self.steady_s >= self._settling_s + self.unseen_s + self.report_s and self.settled

    @property
    def unseen_s(self) -> float:
        """How far the time of a switch may be in doubt, where no tag shows it at once."""
        if self.pumps:
            return max(pump.unseen_s for pump in self.pumps.values())
        if self.report_s:
            return self.setpoint.start_timer.allowed_s
        return 0.0 if self._has_meter else self.setpoint.start_timer.allowed_s / 2

    @property
    def standing_speeds(self) -> dict[str, float]:
        """The order that changes nothing: the one in force, or else what its pumps are doing."""
        if self.commanded and self.order:
            return dict(self.order.speeds)
        pumps = self.pumps.items()
        return {n: float(p.state.running or p.starting) for n, p in pumps}

    @property
    def standing_m3h(self) -> float | None:
        """The setpoint that changes nothing, where that is known."""
        if self.commanded and self.order:
            return self.order.flow_m3h
        if self.flow_m3h is None:
            return None
        if self.flow_m3h < IDLE * self.capacity_m3h:
            return 0.0
        last_m3h = self.order.flow_m3h if self.order else math.inf
        steady = abs(self.flow_m3h - last_m3h) < DEADBAND * self.capacity_m3h
        return last_m3h if steady else min(self.flow_m3h, self.capacity_m3h)

    def value(self, readings: Readings, signal: Signal) -> float | None:
        """One of its tags. One that cannot be read is noted among its problems."""
        reading = readings.get(signal)
        if reading is not None and reading.value is None:
            self.problems[signal] = reading.problem
        return None if reading is None else reading.value

    @property
    def report_s(self) -> float:
        """The time between its reports; 0 if it is read live."""
        return self._cadence.period_s or self.level_period_s

    def _update_pumps(self, readings: Readings, obeying: bool, times_s: Times) -> bool:
        """True if a tag shows whether each runs."""
        running = {name: self.value(readings, Signal("running", name)) for name in self.pumps}
        for name, pump in self.pumps.items():
            available = self.value(readings, Signal("pump_available", name))
            pump.available_bit.update(available, times_s.elapsed_s)
            pump.unread = Signal("running", name) in self.problems
            pump.report_s = pump.given_report_s or self.report_s
        # A setpoint leaves it to the PLC which pumps run.
        by_pump = self.switches_pumps
        if obeying and by_pump and self.order:
            # A report that shows a pump which was not asked for is news, however soon it comes.
            news = any(pump.started_by_itself for pump in self.pumps.values())
            shown = running | {
                name: None
                for name, pump in self.pumps.items()
                if pump.is_unreported(self.order.speeds[name] > 0, times_s.elapsed_s) and not news
            }
            self.order = self.rotation.follow(self.order, self.pumps, shown, times_s)
        speeds: Mapping[str, float] = self.order.speeds if obeying and self.order else {}
        for name, pump in self.pumps.items():
            ordered = by_pump or running[name] is None
            pump.update(running[name], speeds.get(name) if ordered else None, times_s)
        if obeying and self.order and self.command == "levels":
            levels_m = (-math.inf, math.inf) if self.awaiting_report else self.levels_m
            self.order = self.rotation.accept_own_switches(self.order, self.pumps, levels_m)
        return None not in running.values()

    def _note_changes(self, obeyed: Order | None, seconds: float) -> None:
        ordered_m3h = obeyed and obeyed.flow_m3h
        if ordered_m3h != self._ordered_m3h or obeyed is None:
            self._ordered_m3h = ordered_m3h
            self._cadence.interrupt()
        before_m3h, before = self._steady_at
        running = tuple(pump.state.running for pump in self.pumps.values()) if self.pumps else ()
        self.steady_s += seconds
        if running != before or abs((ordered_m3h or 0.0) - before_m3h) > MOVED * self.capacity_m3h:
            self._steady_at, self.steady_s = (ordered_m3h or 0.0, running), 0.0

    def _flow(self, readings: Readings, signal: Signal, elapsed_s: float) -> float | None:
        flow_m3h = self.value(readings, signal)
        if flow_m3h is None:
            return None
        if not -0.1 * self.capacity_m3h - 1 <= flow_m3h <= 3 * self.capacity_m3h + 1:
            self.problems[signal] = f"{self._units.flow_text(flow_m3h)} is not plausible"
            return None
        if flow_m3h > 0:  # a false zero says nothing of when it reports
            self._cadence.note(flow_m3h, elapsed_s)
        return max(flow_m3h, 0.0)

    def _correct(self, fresh_m3h: float | None, implied_m3h: float | None) -> None:
        """Work out the true flow, and what a test of the meter or of each pump may rely on."""
        performance, stated_m3h = self.performance, implied_m3h or 0.0
        parts = {self.name: stated_m3h}
        if self.pumps:
            parts = {n: self.station.pumps[n].flow_m3h * speed for n, speed in self.speeds.items()}
            total = sum(parts.values())
            parts = {n: stated_m3h * part / (total or 1) for n, part in parts.items()}
        if not self._has_meter:
            known = implied_m3h is not None
            self.flows_to_test_m3h = [part if known else math.nan for part in parts.values()]
            true_m3h = sum(part * performance.flow_share(motor) for motor, part in parts.items())
            self.true_m3h = true_m3h if known else None
            return
        shown_m3h = fresh_m3h
        if shown_m3h is None:
            shown_m3h = sum(part * performance.metered_share(n) for n, part in parts.items())
        known = fresh_m3h is not None or implied_m3h is not None
        self.true_m3h = shown_m3h * performance.correction(self.name) if known else None
        # A meter that is at odds with the pumps has failed, or they have. Neither is a bias.
        slack_m3h = MOVED * self.capacity_m3h
        too_little = implied_m3h is not None and shown_m3h < LEAST_SHARE * stated_m3h - slack_m3h
        too_much = shown_m3h > MOST_SHARE * (implied_m3h or math.inf) + slack_m3h
        at_odds = (too_little or too_much) and self.is_steady
        usable = self.measured_m3h is not None and not at_odds
        self.flows_to_test_m3h = [shown_m3h if usable else math.nan]

    def _flow_by_pumps(self, obeyed: Order) -> float | None:
        """With no meter to read, live running tags still show a station that stands still."""
        pumps = self.pumps.values()
        if not any(obeyed.speeds.values()) or any(pump.report_s for pump in pumps):
            return None
        return obeyed.flow_m3h * any(p.running_bit.raw or p.running_bit.value for p in pumps)

    def _compare(self, obeyed: Order | None, measured_m3h: float | None, times_s: Times) -> None:
        elapsed_s, departure = times_s.elapsed_s, ""
        if self.switches_pumps:
            stuck = [n for n, pump in self.pumps.items() if pump.overdue and not pump.starting]
            # In a changeover, a PLC may keep a pump until the other has started.
            if stuck and not any(pump.starting for pump in self.pumps.values()):
                departure = f"has pump {stuck[0]} running, though told to stop it"
        elif obeyed is None:
            self.setpoint.rest(self.standing_m3h or 0.0)
        else:
            # The PLC picks the pumps, and one may be weaker than another.
            picked = obeyed._replace(speeds=self.speeds) if any(self.speeds.values()) else obeyed
            expected_m3h = self.performance.expected_m3h(picked)
            flows_m3h = (obeyed.flow_m3h, expected_m3h, measured_m3h)
            if self.setpoint.departs(*flows_m3h, self.reserve_m3, times_s):
                has, wanted = map(self._units.flow_text, (measured_m3h or 0.0, obeyed.flow_m3h))
                departure = f"delivers {has} for a setpoint of {wanted}"
        if not departure:
            self.held_s = None
        elif self.held_s is None:
            self.held_s = elapsed_s
        elif elapsed_s - self.held_s > RETRY_S:
            self.held_s = None
            self.setpoint.try_again(elapsed_s)
        self.disobeying = departure
