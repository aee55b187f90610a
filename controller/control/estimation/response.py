"""What is learned of how equipment answers a command: how soon, and how fully."""

from collections import deque
from statistics import median

from controller.model.settings import ControlSettings

KEPT_TIMES = 5  # more shrug off an odd one better, and follow a change later
FIRST_SWITCH_S = 240.0  # allowed until one has been timed; priming and a valve can take 3 minutes
SLOWER = 1.5  # times its slowest so far: past this, a switch is overdue
# Outside these shares of what is stated, equipment is failing rather than worn or mis-metered.
LEAST_SHARE, MOST_SHARE = 0.55, 1.6
SHARE_MEMORY_S = 900.0  # longer averages out more noise, and follows a change later
SHARE_KNOWN_S = 60.0  # of steady running, before a share is believed


class SwitchTimer:
    """The latest times that something took to start, or to stop."""

    def __init__(self, settings: ControlSettings) -> None:
        self._follow_s, self._poll_s = settings.follow_seconds, settings.poll_seconds
        self.times_s: deque[float] = deque(maxlen=KEPT_TIMES)
        self.usual_s = 0.0

    def add(self, *seconds: float) -> None:
        """Times from a command to the last poll at which it had yet to be obeyed."""
        self.times_s.extend(max(each_s, 0.0) for each_s in seconds)
        self.usual_s = median(self.times_s or [0.0])

    @property
    def allowed_s(self) -> float:
        """How long the next may take before it is an alarm, and is planned around."""
        slowest_s = SLOWER * max(self.times_s) if self.times_s else FIRST_SWITCH_S
        return max(self._follow_s, slowest_s + 3 * self._poll_s)


class SeenShare:
    """A measured flow or power, as a share of what the site file says."""

    def __init__(self, mean: float | None = None) -> None:
        self._mean, self._seen_s = mean or 1.0, SHARE_MEMORY_S if mean else 0.0
        self.known = bool(mean)  # it has been seen for long enough
        self.value = self._mean  # 1 until then

    def add(self, share: float, seconds: float) -> None:
        """One poll of steady running."""
        if LEAST_SHARE <= share <= MOST_SHARE and seconds > 0:
            self._seen_s = min(self._seen_s, SHARE_MEMORY_S) + seconds
            self._mean += (share - self._mean) * seconds / self._seen_s
            self.known = self._seen_s >= SHARE_KNOWN_S
            self.value = self._mean if self.known else 1.0
