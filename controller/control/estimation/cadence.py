"""How finely and how often an instrument reports, learnt from the changes in its tag."""

import math
from collections import deque

from controller.model.tags import Tag

USUAL_PERIOD_S = 900.0  # allowed for until a tag has shown its own
LONGEST_PERIOD_S = 1800.0  # a longer pause is no sign of a timer
SHORTEST_LIKELY_S = 240.0  # outstations seldom report more often
FINEST_STEP, USUAL_STEP = 0.0005, 0.01  # of the span; a finer step counts as none
JITTER = 0.03  # of the period, by which a report may be early or late
# More of either shrug off a coincidence, and follow a new instrument later.
KEPT_PAUSES, KEPT_CHANGES = 3, 5


class Cadence:
    """One analogue tag's period and step."""

    def __init__(self, tag: Tag | None, poll_s: float, span: float = math.inf) -> None:
        """Steps are sought only given the `span` that the tag measures."""
        update_s = tag.update_seconds if tag else None
        self._given_s, self._poll_s, self._span = update_s, poll_s, span
        self.period_s = update_s or 0.0  # of its timer; 0 if it shows none
        self.quiet_s = update_s or USUAL_PERIOD_S  # it may stand this long and mean nothing by it
        self.step: float | None = None  # None until it has changed a few times
        self._value, self._changed_s = math.nan, math.nan
        self._least_pause_s = math.inf
        self._pauses_s: deque[float] = deque(maxlen=KEPT_PAUSES)
        self._changes: deque[float] = deque(maxlen=KEPT_CHANGES)

    @property
    def likely_period_s(self) -> float:
        """Its period; or, while it has never changed quickly, the longest that it may have."""
        return self.period_s or self.quiet_s * (self._least_pause_s >= SHORTEST_LIKELY_S)

    def note(self, value: float, elapsed_s: float) -> None:
        """Take in a reading that is believed."""
        change, self._value = abs(value - self._value), value
        if not change > 0:
            return
        pause_s, self._changed_s = elapsed_s - self._changed_s, elapsed_s
        self._changes.append(change)
        if len(self._changes) >= 3:
            self.step = _common_step(self._changes, FINEST_STEP * self._span)
        if self._given_s is None and pause_s > 0:
            self._pauses_s.append(pause_s)
            self._least_pause_s = min(self._least_pause_s, pause_s)
            self._learn_period(change)

    def interrupt(self) -> None:
        """The next change has a cause of its own, so the pause before it shows no timer."""
        self._changed_s = math.nan

    def _learn_period(self, change: float) -> None:
        least_s = min(self._pauses_s)
        self.quiet_s, slack_s = min(least_s, LONGEST_PERIOD_S), 2 * self._poll_s + JITTER * least_s
        if self._pauses_s[-1] < self.period_s - slack_s:
            self.period_s = 0.0
        if (
            3 * self._poll_s <= least_s <= LONGEST_PERIOD_S
            and len(self._pauses_s) > 1
            and all(abs(math.remainder(pause_s, least_s)) <= slack_s for pause_s in self._pauses_s)
            # A live tag that climbs one step at a time pauses evenly too.
            and self.step is not None
            and change > 1.5 * min(self.step, USUAL_STEP * self._span)
        ):
            self.period_s = min(least_s, self.period_s or math.inf)
        self.quiet_s = self.period_s or self.quiet_s


def _common_step(changes: deque[float], finest: float) -> float:
    """The largest step that each change is a multiple of, by Euclid's method; or 0."""
    step, rounding = 0.0, finest / 20
    for change in changes:
        while change >= rounding:  # less is what rounding leaves
            if change < finest:
                return 0.0
            step, change = change, abs(math.remainder(step, change))
        if not step:
            return 0.0
    return step
