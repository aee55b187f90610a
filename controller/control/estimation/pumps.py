"""What one pump is doing, how long it takes to obey, and whether it can be counted on."""

import math
from dataclasses import replace

from controller.control.estimation.debounce import StatusBit
from controller.control.estimation.response import SwitchTimer
from controller.control.times import Times
from controller.model.series import DAY_S
from controller.model.settings import ControlSettings
from controller.model.situation import PumpState, SwitchDelays
from controller.model.station import Pump

FAILED_START_S = 600.0  # a start that has taken this long has failed, and is withdrawn
RETRY_S = 1800.0  # how long equipment that has failed is planned around
LEAST_REST_S = 30.0  # after a stop that nobody ordered, where the pump has no rest time
UNSEEN_CYCLE_S = 1800.0  # out of sight for this long, a pump may have stopped and started again
BRIEF_RUN_S = 300.0  # a pump that twice running stops by itself this soon has failed


class PumpTracker:
    """Times are elapsed seconds, but for those in `state`, which follow the clock."""

    def __init__(self, pump: Pump, settings: ControlSettings) -> None:
        self._rest_s = max(60 * pump.min_rest_minutes, LEAST_REST_S)
        self.state = PumpState()
        self.run_s = 0.0
        self.known = False
        self.seen_s = math.inf  # when its running tag was last read, by the clock
        self.unread = False  # its running tag could not be read at this poll
        self.speed = 0.0  # as this poll reads it
        self.running_bit, self.available_bit = StatusBit(False), StatusBit(True, presumed=True)
        self.start_timer, self.stop_timer = SwitchTimer(settings), SwitchTimer(settings)
        self.tripped = False  # unavailable outside any planned outage
        self.taken_out = False  # by an operator's instruction, so it is stopped gently
        self.failed = False  # it does not start, or does not stay running
        self.overdue = False  # its start or stop is taking longer than is allowed
        self.held_off_until_s: float | None = None  # after a failure, or a stop nobody ordered
        self._ordered: bool | None = None  # None while the PLC does not obey us
        self._switching_s: float | None = None  # since when it has yet to follow its order
        self._ordered_s = -math.inf  # when it was last told to start or stop
        self._brief_runs = 0
        self.given_report_s = (pump.running_tag and pump.running_tag.update_seconds) or 0.0
        self.report_s = 0.0  # between the reports of its running tag; 0 if that is live
        self.plc_picks = False  # the PLC may run another pump in its place
        self.started_by_itself = False
        self.unfed = ""  # why it would deliver nothing, for want of another pump or a valve
        self.ran_dry = False  # why it has failed
        self._own_switch = False
        self._tagged = pump.running_tag is not None

    @property
    def available(self) -> bool:
        """What its tag says, once that has lasted."""
        return self.available_bit.value

    @property
    def usable(self) -> bool:
        """Whether it may be told to run."""
        return self.available and self.held_off_until_s is None and not self.unfed

    @property
    def switching(self) -> bool:
        """Whether it has yet to follow its order."""
        return self._switching_s is not None

    @property
    def unseen_s(self) -> float:
        """How long after an order it may truly switch, with no tag to show when."""
        return self.start_timer.allowed_s if self.report_s or not self._tagged else 0.0

    @property
    def starting(self) -> bool:
        """Whether it has been told to run, and has yet to."""
        return self._switching_s is not None and not self.state.running

    @property
    def will_not_start(self) -> bool:
        """Whether plans must do without it, although it shows as available."""
        return self.failed or (self.overdue and self.starting)

    @property
    def stopped_by_itself(self) -> bool:
        """Whether it is resting after a stop that nobody ordered."""
        return self.held_off_until_s is not None and not self.will_not_start

    @property
    def complaint(self) -> str:
        """How it fails to run as it is told, in an operator's words."""
        if self.stopped_by_itself:
            return "stopped by itself, and is tried again after its rest"
        if self.failed and self.ran_dry:
            return "delivered less than its least flow, and was stopped"
        return "does not run when told to" if self.will_not_start else ""

    @property
    def delays(self) -> SwitchDelays:
        """How long it usually takes to obey."""
        return SwitchDelays(self.start_timer.usual_s, self.stop_timer.usual_s)

    def update(self, running: float | None, speed: float | None, times_s: Times) -> None:
        """`running` is its tag, and `speed` the order in force since the last poll, if any."""
        now_s, elapsed_s, seconds = times_s
        ordered = None if speed is None or not self.available else speed > 0
        # A start outlives a lapse of control, so that taking control again does not withdraw it.
        lapse = speed is None and self.available and self.starting and not self.overdue
        if not lapse and ordered != self._ordered:
            if ordered is False and self.starting and self.running_bit.raw:
                # Stopped before its start was confirmed, it has run all the same, and must rest.
                self.running_bit = StatusBit(True, presumed=True)
                self._note_state(True, now_s - seconds, now_s)
            self._ordered = ordered
            self._switching_s = elapsed_s - seconds if ordered == (not self.state.running) else None
            self._ordered_s = elapsed_s if self.switching else self._ordered_s
        if ordered is not None and self.is_unreported(ordered, elapsed_s):
            # Until a report can show otherwise, it is taken to have obeyed.
            running, self.running_bit = None, StatusBit(ordered, presumed=True)
        self._own_switch = False
        if running is not None:
            runs = self.running_bit.update(running, elapsed_s)
            self._observe(runs, times_s, ago_s=elapsed_s - self.running_bit.changed_s)
        elif speed is not None:
            self._switching_s = None  # with no tag to time it by, it is taken to obey at once
            self._note_state(bool(ordered), now_s, now_s)
        self.speed = (speed or 1.0) * bool(self.state.running if running is None else running)
        self.run_s += seconds * bool(self.speed)
        self._judge(elapsed_s)

    def is_unreported(self, ordered: bool, elapsed_s: float) -> bool:
        """Whether it is too soon for a report to show if it has followed this order."""
        recent = elapsed_s - self._ordered_s < self.report_s + self.unseen_s
        return self.report_s > 0 and (recent or ordered != self._ordered)

    def is_late(self, elapsed_s: float) -> bool:
        """Whether it has had all the time that is allowed for following its order."""
        timer = self.start_timer if self.starting else self.stop_timer
        since_s = math.inf if self._switching_s is None else self._switching_s
        return elapsed_s - since_s >= timer.allowed_s + self.report_s

    def trade_orders(self, other: "PumpTracker", elapsed_s: float) -> None:
        """The PLC runs the other pump in this one's place, so that one now has its order."""
        since_s = min(
            s for s in (self._switching_s, other._switching_s, elapsed_s) if s is not None
        )
        for pump, ordered in ((self, False), (other, True)):
            pump._ordered, pump.started_by_itself = ordered, False
            pump._switching_s = since_s if ordered != pump.state.running else None

    def trade_waits(self, other: "PumpTracker") -> None:
        """Both were told to start, and the PLC has answered the earlier order with the other."""
        if (self._switching_s or 0.0) < (other._switching_s or 0.0):
            self._switching_s, other._switching_s = other._switching_s, self._switching_s

    def take_own_switch(self) -> bool:
        """Whether it has just started or stopped by itself. That is then taken to be in order."""
        if self._own_switch:
            self._ordered, self._switching_s = self.state.running, None
            self.held_off_until_s, self.failed, self.started_by_itself = None, False, False
        return self._own_switch

    def stop_for_low_flow(self, elapsed_s: float) -> None:
        """It runs without delivering, so it is stopped and left out for a while."""
        self._hold_off(elapsed_s, failed=True)
        self.ran_dry = True

    def expected_state(self, now_s: float, elapsed_s: float) -> PumpState:
        """Its state for a plan, in which a start or stop in progress is as good as made."""
        if self._switching_s is None or self.overdue:
            return self.state
        delay_s = self.stop_timer.usual_s if self.state.running else self.start_timer.usual_s
        due_s = now_s + max(self._switching_s + delay_s - elapsed_s, 0.0)
        return PumpState(self.starting, due_s, self.state.starts_s + (due_s,) * self.starting)

    def shift(self, step_s: float) -> None:
        """Keep its past as long ago as it was, when the clock is set."""
        starts_s = tuple(start_s + step_s for start_s in self.state.starts_s)
        self.state = PumpState(self.state.running, self.state.since_s + step_s, starts_s)
        self.seen_s += step_s

    def _observe(self, running: bool, times_s: Times, ago_s: float) -> None:
        now_s, elapsed_s, seconds = times_s
        if running != self.state.running:
            if self._switching_s is not None:
                timer = self.start_timer if running else self.stop_timer
                if (took_s := elapsed_s - ago_s - seconds - self._switching_s) < FAILED_START_S:
                    timer.add(took_s)
                self._switching_s = None
            elif self._ordered is not None and self._ordered != running:
                self._switched_by_itself(running, times_s, ago_s)
            if running:
                self.failed, self.held_off_until_s = False, None
        elif running and now_s - self.seen_s > UNSEEN_CYCLE_S:
            self.state = replace(self.state, since_s=now_s)  # so it is given its minimum run
        self.seen_s = now_s
        self._note_state(running, now_s - ago_s, now_s)

    def _switched_by_itself(self, running: bool, times_s: Times, ago_s: float) -> None:
        now_s, elapsed_s, _ = times_s
        # A start that no report ever showed is no switch of the PLC's, but a pump that failed.
        brief_s = BRIEF_RUN_S + self.report_s
        brief = now_s - ago_s - self.state.since_s < brief_s
        brief &= elapsed_s - self._ordered_s < brief_s + FAILED_START_S
        self._own_switch = running or not brief
        if running or (self.plc_picks and not brief):
            # It has yet to stop again; or the PLC is changing over, and another has yet to start.
            self._switching_s, self.started_by_itself = elapsed_s, running
        else:
            self._brief_runs = self._brief_runs + 1 if brief else 0
            self._hold_off(elapsed_s - ago_s, failed=self._brief_runs >= 2)

    def _note_state(self, running: bool, since_s: float, now_s: float) -> None:
        starts_s = self.state.starts_s
        if starts_s and starts_s[0] <= now_s - DAY_S:
            self.state = replace(self.state, starts_s=starts_s[1:])
        if running != self.state.running:
            # A pump first seen running was started before there was anyone to count it.
            new_s = (since_s,) if running and self.known else ()
            self.state = PumpState(running, since_s, self.state.starts_s + new_s)
        self.known = True

    def _judge(self, elapsed_s: float) -> None:
        if self.held_off_until_s is not None and elapsed_s >= self.held_off_until_s:
            self.failed, self.held_off_until_s = False, None
        if self._switching_s is None:
            self.overdue = self.started_by_itself = False
            return
        # A false read or a dip can delay a start, and a pump that reads running has made it.
        made = self.starting and self.running_bit.raw
        self.overdue = self.is_late(elapsed_s) and not made
        if self.starting and self.overdue and elapsed_s - self._switching_s >= FAILED_START_S:
            self._hold_off(elapsed_s, failed=True)
            self._switching_s, self.overdue = None, False

    def _hold_off(self, from_s: float, failed: bool) -> None:
        self.failed, self.ran_dry = failed, False
        self.held_off_until_s = from_s + max(self._rest_s, RETRY_S * failed)
