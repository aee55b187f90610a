"""When a level that the mass balance has contradicted may be believed again."""

PROOF = 0.1  # of the range: how far a level must follow the flows, to show that it lives
FLICKER = 0.015  # of the range: a stuck instrument may move this far
FOLLOWS = (0.5, 2.0)  # its change, as a share of what the flows say


class Dispute:
    """A level that has frozen, or has jumped by `jump_m3`."""

    def __init__(
        self,
        reading_m3: float,
        range_m3: float,
        long_s: float,
        jump_m3: float = 0.0,
        wander_m3: float = 0.0,
    ) -> None:
        """A frozen level has not moved while it stays within `wander_m3` of this reading."""
        self.frozen = not jump_m3
        # Believed, a level that reads too high would let the tank run dry, however well it follows.
        self._too_high = jump_m3 > 0
        self._first_m3 = self._reading_m3 = self._trial_from_m3 = reading_m3
        self._range_m3, self._long_s, self._wander_m3 = range_m3, long_s, wander_m3
        self._seconds = self._rise_m3 = self._expected_m3 = 0.0
        self._follows = False

    @property
    def needs_a_person(self) -> bool:
        """Whether nothing but a jump back, or a reload, can end it."""
        return self._too_high and self._seconds >= self._long_s

    @property
    def has_moved(self) -> bool:
        """Whether it is further from where it stood than a stuck instrument strays."""
        return not self._is_stuck and self._moved_m3 > FLICKER * self._range_m3

    @property
    def _moved_m3(self) -> float:
        return abs(self._reading_m3 - self._first_m3)

    @property
    def _is_stuck(self) -> bool:
        return self.frozen and self._moved_m3 <= self._wander_m3

    def watch(self, reading_m3: float, expected_m3: float, seconds: float) -> None:
        """Take in a reading, and the change that the flows should have made since the last."""
        self._rise_m3, self._reading_m3 = reading_m3 - self._reading_m3, reading_m3
        self._seconds += seconds
        # The trial of a frozen level begins when it first moves.
        self._expected_m3 = (self._expected_m3 + expected_m3) * (not self._is_stuck)
        risen_m3 = reading_m3 - self._trial_from_m3
        if max(abs(self._expected_m3), abs(risen_m3)) >= PROOF * self._range_m3:
            self._follows = FOLLOWS[0] <= risen_m3 / (self._expected_m3 or 1e-9) <= FOLLOWS[1]
            self._trial_from_m3, self._expected_m3 = reading_m3, 0.0

    def is_over(self, off_m3: float, near_m3: float, leap_m3: float) -> bool:
        """Whether a reading that the balance cannot rule out is now believed.

        It is `off_m3` above the balance, and agrees with it within `near_m3`. A change of more
        than `leap_m3` is a repair.
        """
        if self._is_stuck:
            return False
        agrees = abs(off_m3) <= near_m3
        if self._seconds < self._long_s:
            return agrees or self.has_moved or not self.frozen
        if self._too_high:
            return self._rise_m3 < -leap_m3
        # One that has gone this far lives. It may show less water than the flows for a burst.
        loses_water = off_m3 < 0 and self._moved_m3 >= PROOF * self._range_m3
        thawed = self.frozen and (agrees or loses_water)
        return self._follows or abs(self._rise_m3) > leap_m3 or thawed
