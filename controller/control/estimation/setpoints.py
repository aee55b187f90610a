"""Whether a station that is given a flow delivers it."""

import math

from controller.control.estimation.response import SwitchTimer
from controller.control.times import Times
from controller.model.series import HOUR_S
from controller.model.settings import ControlSettings

RESERVE_RISKED = 0.1  # the share of a reserve that waiting for a lost flow to return may use
LEAST_FOLLOW_S = 10.0  # however low its tank, a lost flow gets this long to return
FLOW_TOLERANCE = 0.15  # of the setpoint
UNLEARNT_TOLERANCE = 0.45  # until it is known how the meter answers a setpoint
FLOW_FLOOR = 0.05  # of the capacity


class SetpointWatch:
    """Compares a station's meter with its setpoint, and times its starts."""

    def __init__(self, capacity_m3h: float, settings: ControlSettings) -> None:
        self.start_timer = SwitchTimer(settings)
        self._capacity_m3h = capacity_m3h
        self._measured = False
        self._astray_s: float | None = None
        self._following = False  # its flow has reached its setpoint since that was last moved
        self._overdue = False
        self._setpoint_m3h = self._moved_from_m3h = 0.0
        self._called_for_s = math.inf  # how long its setpoint has been above zero
        self._follow_s = max(settings.follow_seconds, 2 * settings.poll_seconds)
        self._least_follow_s = max(LEAST_FOLLOW_S, 2 * settings.poll_seconds)

    @property
    def starting(self) -> bool:
        """Whether a setpoint has called on it from rest, and its flow may have yet to come."""
        if not self._measured:
            return self._called_for_s < self.start_timer.allowed_s and self._setpoint_m3h > 0
        waiting = self._astray_s is not None and not (self._following or self._overdue)
        return waiting and not self._moved_from_m3h

    def rest(self, standing_m3h: float) -> None:
        """The station does not obey us at this poll."""
        self._called_for_s, self._setpoint_m3h = math.inf, standing_m3h
        self._astray_s, self._following, self._overdue = None, False, False

    def try_again(self, elapsed_s: float) -> None:
        """Give a station that has not followed its time once more."""
        self._astray_s, self._overdue = elapsed_s, False

    def departs(
        self,
        setpoint_m3h: float,
        expected_m3h: float | None,
        measured_m3h: float | None,
        reserve_m3: float,
        times_s: Times,
    ) -> bool:
        """Whether it has been off its setpoint for too long. `expected_m3h` is as learnt."""
        _, elapsed_s, seconds = times_s
        before_m3h, self._setpoint_m3h = self._setpoint_m3h, setpoint_m3h
        self._called_for_s = seconds + (self._called_for_s if before_m3h else 0.0)
        # A meter cannot tell a trickle from rest, so such a start is given its time unseen.
        self._measured = measured_m3h is not None and setpoint_m3h > FLOW_FLOOR * self._capacity_m3h
        if measured_m3h is None:
            self._astray_s, self._following, self._overdue = None, False, False
            return False
        tolerance = UNLEARNT_TOLERANCE if expected_m3h is None else FLOW_TOLERANCE
        allowed_m3h = max(tolerance * setpoint_m3h, FLOW_FLOOR * self._capacity_m3h)
        if (
            abs(measured_m3h - setpoint_m3h) <= allowed_m3h
            or abs(measured_m3h - (expected_m3h or setpoint_m3h)) <= allowed_m3h
        ):
            if self.starting and self._astray_s is not None:
                self.start_timer.add(elapsed_s - seconds - self._astray_s)
            elif setpoint_m3h > allowed_m3h and not before_m3h:
                self.start_timer.add(0.0)
            self._astray_s, self._following, self._overdue = None, True, False
            return False
        if self._astray_s is None:
            self._astray_s, self._moved_from_m3h = elapsed_s - seconds, before_m3h
            self._following &= setpoint_m3h == before_m3h
        patience_s = self._patience_s(setpoint_m3h - measured_m3h, reserve_m3)
        self._overdue |= elapsed_s - self._astray_s >= patience_s
        return self._overdue

    def _patience_s(self, short_m3h: float, reserve_m3: float) -> float:
        """A start gets all its time. A flow that was there and is lost gets less in a low tank."""
        if not self._following:
            return self.start_timer.allowed_s
        lasts_s = reserve_m3 / short_m3h * HOUR_S if short_m3h > 0 else math.inf
        return min(self._follow_s, max(RESERVE_RISKED * lasts_s, self._least_follow_s))
