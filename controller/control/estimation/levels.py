"""Judges one reservoir's level, and carries it on from the mass balance when it is wrong."""

import math
from dataclasses import dataclass

from controller.control.estimation.cadence import USUAL_PERIOD_S, USUAL_STEP, Cadence
from controller.control.estimation.dispute import Dispute
from controller.model.reservoir import Reservoir
from controller.model.series import HOUR_S, clamped
from controller.model.signals import Reading
from controller.model.site import Site

SMOOTHING_S = 10.0  # longer steadies a level more, and follows it later
# Shares of the reservoir's range.
BELOW_FLOOR = 0.05  # a reading further below empty is a failed instrument
ABOVE_TOP = 0.5  # and so is one further above full
JUMP = 0.05  # a larger change that the flows do not explain is not believed
STILL = 0.02  # a level that the flows should have moved this far is frozen
COARSEST_STEP = 0.03  # of an instrument
FIRST_DOUBT = 0.2  # the first reading may be an old report
SPIKE_POLLS = 2  # bad readings in a row that raise no alarm
STILL_POLLS = 20  # a level that trembles and then repeats itself this often is frozen
STILL_S = 120.0  # and for this long


@dataclass(slots=True)
class Movement:
    """What the flows say of one poll interval."""

    seconds: float
    change_m3: float  # expected
    error_m3: float  # how wrong that may well be, with everything in order
    doubt_m3: float  # how wrong it could be at worst
    swing_m3: float  # how wrong a pump switching within the interval could make it


@dataclass(slots=True)
class _Since:
    """What the flows say has happened since a reading."""

    reading_m3: float = math.nan
    polls: int = 0
    seconds: float = 0.0
    change_m3: float = 0.0
    error_m3: float = 0.0

    def add(self, movement: Movement) -> None:
        self.seconds += movement.seconds
        self.change_m3 += movement.change_m3
        self.error_m3 += movement.error_m3


class LevelTracker:
    """One reservoir's volume, and what is wrong with its level, if anything."""

    def __init__(self, reservoir: Reservoir, site: Site) -> None:
        self.reservoir, self._units = reservoir, site.units
        self.blind_s = site.control.blind_minutes * 60
        self.volume_m3, self.least_m3 = reservoir.initial_m3, min(reservoir.min_m3)
        self.always_within_m3 = (max(reservoir.min_m3), min(reservoir.max_m3))  # its limits
        self.problem = "has not been read yet"
        self.trusted_s = -math.inf
        self.noise_m3 = self.step_m3 = 0.0  # of its instrument
        self.fresh_m3: float | None = None  # a reading that is new at this poll, and believed
        self.continuous = False  # the last change of volume_m3 was water moving, not a correction
        self.disputed_m3: float | None = None  # a lasting reading that the balance contradicts
        self.range_m3 = reservoir.range_m3
        self._range_m3 = reservoir.range_m3 or max(reservoir.max_m3) or 1.0
        self._most_m3 = max(*reservoir.max_m3, reservoir.initial_m3) * (1 + ABOVE_TOP)
        range_m = reservoir.level_m(self._range_m3) - reservoir.level_m(0.0)
        self.cadence = Cadence(reservoir.level_tag, site.control.poll_seconds, range_m)
        self._changed = _Since()  # its last believed reading
        self._moved = _Since()  # the last that was further from the one before than noise is
        self._last_rise_m3 = 0.0
        self._trembling = 0.0  # the share of recent polls at which the level changed direction
        self._doubt_m3 = math.inf
        self._dispute: Dispute | None = None
        self._jump_polls = self._bad_polls = self._believed_polls = 0

    @property
    def seen(self) -> bool:
        """Whether its level has ever been trusted."""
        return self.trusted_s > -math.inf

    @property
    def doubted(self) -> bool:
        """Whether its problem is more than a passing spike."""
        return self._bad_polls > SPIKE_POLLS

    @property
    def witnesses_m3(self) -> list[float]:
        """Readings that the guard must heed beside the smoothed volume."""
        if self.disputed_m3 is not None:
            return [self.disputed_m3]
        return [] if self.problem or self._between_reports else [self._changed.reading_m3]

    @property
    def _patience_s(self) -> float:
        """How long a report may be awaited. A source on a timer may miss one."""
        return 1.2 * self.cadence.quiet_s + min(self.cadence.period_s, USUAL_PERIOD_S)

    @property
    def _between_reports(self) -> bool:
        """The tag holds an old report, so the mass balance is the better witness."""
        return self._changed.polls > 0 and self._changed.seconds < self._patience_s

    @property
    def _band_m3(self) -> float:
        """How far its reading may wander while the water stands still."""
        unknown = self.cadence.step is None
        return 10 * self.noise_m3 + 1.01 * max(self.step_m3, unknown * USUAL_STEP * self._range_m3)

    def lost(self, elapsed_s: float) -> bool:
        """Whether the mass balance may no longer stand in for the level."""
        return bool(self.problem) and elapsed_s - self.trusted_s >= self.blind_s

    def lately_m(self, flow_m3h: float) -> tuple[float, float]:
        """The lowest and highest that it may have been since its last report, at such a flow."""
        doubt_m3 = JUMP * self._range_m3 + flow_m3h * self.cadence.likely_period_s / HOUR_S
        level_m = self.reservoir.level_m
        return level_m(self.volume_m3 - doubt_m3), level_m(self.volume_m3 + doubt_m3)

    def pardon(self) -> None:
        """Somebody has looked: believe a level that jumped and stayed."""
        if self._dispute and not self._dispute.frozen:
            self._dispute, self._doubt_m3 = None, math.inf

    def update(self, reading: Reading | None, elapsed_s: float, movement: Movement) -> None:
        """`reading` is None when its PLC has not answered in this poll."""
        self.volume_m3 = clamped(self.volume_m3 + movement.change_m3, 0.0, self._most_m3)
        self._doubt_m3 += movement.doubt_m3
        self._changed.add(movement)
        self._moved.add(movement)
        self.fresh_m3 = None
        if reading is None:
            return
        if reading.value is None:
            # Unseen, it may have gone anywhere and come back, so that time proves no freeze.
            self._moved.error_m3 += movement.doubt_m3
        was_trusted = not self.problem
        self.disputed_m3 = None
        if reading.value is None or not math.isfinite(reading.value):
            self.problem = f"cannot be read: {reading.problem or 'it is not a number'}"
        else:
            self.problem = self._judge(reading.value, reading.resolution, elapsed_s, movement)
        self.continuous = was_trusted and not self.problem and not self._may_be_freezing()
        self._bad_polls = self._bad_polls + 1 if self.problem else 0
        if self.problem:
            return
        changed = self._changed
        if not self.seen:
            self.volume_m3 = changed.reading_m3
        self.trusted_s = elapsed_s
        if not changed.polls:
            self.fresh_m3 = changed.reading_m3
        # The water is within half a step of the reading, and has moved on since it was reported.
        low_m3, high_m3 = (
            changed.reading_m3 - self.step_m3 / 2,
            changed.reading_m3 + self.step_m3 / 2,
        )
        if changed.seconds:
            since_m3 = changed.change_m3 * min(self._patience_s / changed.seconds, 1.0)
            low_m3, high_m3 = low_m3 + min(since_m3, 0.0), high_m3 + max(since_m3, 0.0)
        error_m3 = clamped(self.volume_m3, low_m3, high_m3) - self.volume_m3
        if self.cadence.period_s and not changed.polls:
            error_m3 = changed.reading_m3 - self.volume_m3
        elif was_trusted and self.cadence.quiet_s <= 2 * max(SMOOTHING_S, movement.seconds):
            error_m3 *= movement.seconds / (movement.seconds + SMOOTHING_S)
        self.volume_m3 += error_m3

    def _judge(self, level_m: float, step_m: float, elapsed_s: float, movement: Movement) -> str:
        measured_m3, range_m3 = self.reservoir.volume_m3(level_m), self._range_m3
        if not -BELOW_FLOOR * range_m3 <= measured_m3 <= self._most_m3:
            return f"reads {self._units.level_text(level_m)}, which the reservoir cannot hold"
        self.step_m3 = 0.0
        if step_m or self.cadence.step:
            next_m3 = self.reservoir.volume_m3(level_m + max(step_m, self.cadence.step or 0.0))
            self.step_m3 = min(next_m3 - measured_m3, COARSEST_STEP * range_m3)
        near_m3 = JUMP * range_m3 + 6 * self.noise_m3 + self.step_m3 + movement.swing_m3
        off_m3 = measured_m3 - self.volume_m3
        plausible = abs(off_m3) <= near_m3 + self._doubt_m3
        if self._dispute:
            self._dispute.watch(measured_m3, movement.change_m3, movement.seconds)
            leap_m3 = near_m3 + abs(movement.change_m3) * self.cadence.period_s / (
                movement.seconds or 1
            )
            if plausible and self._dispute.is_over(off_m3, near_m3, leap_m3):
                self._dispute, self._moved, self._trembling = None, _Since(), 0.0
        elif abs(off_m3) > near_m3 and abs(measured_m3 - self._changed.reading_m3) > near_m3:
            # However unsure the balance has become, a leap must last before it is believed.
            self._jump_polls += 1
            if self._jump_polls <= SPIKE_POLLS:
                return self._jumped(level_m)
            # A first reading may itself be false, as a gateway's zero is until its device answers.
            if not plausible and self._believed_polls > SPIKE_POLLS:
                self._dispute = Dispute(measured_m3, range_m3, self.blind_s, jump_m3=off_m3)
        self._jump_polls = 0
        if not self._dispute:
            self._note(level_m, measured_m3, elapsed_s)
            self._dispute = self._frozen()
        if not self._dispute:
            return ""
        if self._dispute.frozen:
            stuck = self._units.level_text(self.reservoir.level_m(self._changed.reading_m3))
            if self._dispute.has_moved:
                return f"stood at {stuck} and has moved since, but not as the flows say"
            return f"is frozen at {stuck}"
        self.disputed_m3 = measured_m3
        return self._jumped(level_m) + "; check it, then reload" * self._dispute.needs_a_person

    def _jumped(self, level_m: float) -> str:
        return f"jumped to {self._units.level_text(level_m)}, which the flows do not explain"

    def _note(self, level_m: float, measured_m3: float, elapsed_s: float) -> None:
        self.cadence.note(level_m, elapsed_s)
        self._believed_polls += measured_m3 > 0
        if not abs(measured_m3 - self._moved.reading_m3) <= self._band_m3:
            self._moved = _Since(measured_m3)
        if (rise_m3 := measured_m3 - self._changed.reading_m3) == 0:
            self._changed.polls += 1
            return
        if not self.problem and math.isfinite(rise_m3):
            # Between reports the water itself may have turned.
            turned = rise_m3 * self._last_rise_m3 < 0 and not self._changed.polls
            # Repeats count against trembling, so a coarse or slowly updated level never qualifies.
            self._trembling *= 0.95**self._changed.polls
            self._trembling += 0.05 * ((turned and not self.step_m3) - self._trembling)
            wobble_m3 = min(abs(rise_m3), abs(self._last_rise_m3), JUMP * self._range_m3)
            wobble_m3 = max(wobble_m3 - self.step_m3, 0.0)
            self.noise_m3 += 0.05 * (1.5 * wobble_m3 * turned - self.noise_m3)
            self._last_rise_m3 = rise_m3
        self._changed = _Since(measured_m3)
        self._doubt_m3 = 0.0 if self.seen else FIRST_DOUBT * self._range_m3

    def _frozen(self) -> Dispute | None:
        """A level is frozen if it has lost its noise, or has stayed while the flows moved on."""
        changed, moved = self._changed, self._moved
        if self._trembling > 0.4 and changed.polls >= STILL_POLLS and changed.seconds >= STILL_S:
            since = changed
        elif self._has_stayed(STILL):
            since = moved
        else:
            return None
        self.volume_m3 = max(since.reading_m3 + since.change_m3, 0.0)
        wander_m3 = 0.0 if changed.polls >= SPIKE_POLLS and not self.step_m3 else self._band_m3
        return Dispute(changed.reading_m3, self._range_m3, self.blind_s, wander_m3=wander_m3)

    def _has_stayed(self, share: float) -> bool:
        """Whether it stood, past a report's time, while flows moved so much of the range."""
        moved, least_m3 = self._moved, share * self._range_m3
        return (
            abs(moved.change_m3) > least_m3
            and moved.seconds > self._patience_s
            and abs(moved.change_m3) > least_m3 + 2 * self._band_m3 + moved.error_m3
        )

    def _may_be_freezing(self) -> bool:
        """Demand learned from a level that is freezing would come to explain the freeze."""
        if self._between_reports:
            return False
        if self._changed.polls >= 2:
            finest_m3 = max(self.step_m3, min(abs(self._last_rise_m3), STILL * self._range_m3))
            if abs(self._changed.change_m3) > 2 * finest_m3:
                return True
        return self._has_stayed(STILL / 2)
