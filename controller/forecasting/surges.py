"""A sudden change in demand, seen within minutes through noisy measurements."""

import numpy as np

from controller.forecasting.robust import MEDIAN_PER_SIGMA, TINY, median, or_zero, significant
from controller.model.series import HOUR_S, Floats

SLOT_S = 300.0  # errors are averaged over this; shorter sees a surge sooner, through more noise
SLOTS_AN_HOUR = round(HOUR_S / SLOT_S)
WINDOW_SLOTS = (3, 12, 36)  # a longer window sees a smaller change
# How far an error must stand out from the noise. Less answers a smaller surge, and re-plans on more
# noise.
SURGE_SIGMAS = 2.5
# The noise assumed in each window until it has been measured, as a share of mean demand. More
# misses early surges; less imagines them.
FIRST_NOISE_SHARES = np.array([0.08, 0.05, 0.04])
NOISE_MEMORY_HOURS = 48  # longer measures the noise better, and notices later that it has changed
FALL_SLOTS = 4  # more ignores longer false falls in demand, and follows a real one later
LARGEST_QUICK_SURGE = 2.0  # times mean demand; more must last half an hour to be believed


def _scatter(slots: Floats) -> Floats:
    """Estimate each window's noise from the jumps between slots, [zone, window].

    This serves before any noise has been learned.
    """
    jumps = np.abs(np.diff(slots))
    # A mass balance's errors cancel between neighbours, so they shrink with a window's length.
    sigmas = np.where(np.isfinite(jumps).sum(axis=1) >= 4, median(jumps) / MEDIAN_PER_SIGMA, 0)
    return sigmas[:, None] / np.array(WINDOW_SLOTS)


class RecentErrors:
    """Each zone's forecast error in the five-minute slots of this hour and the three before."""

    def __init__(self, zones: int) -> None:
        slots = WINDOW_SLOTS[-1] + SLOTS_AN_HOUR
        self._totals = np.zeros((zones, slots))  # error × seconds
        self._seconds = np.zeros((zones, slots))
        self._latest = slots - SLOTS_AN_HOUR - 1
        self._noise = np.zeros((zones, len(WINDOW_SLOTS)))
        self._noise_hours = np.zeros((zones, 1))

    def add(self, slot: int, seconds: float, errors: Floats) -> None:
        """Record each zone's forecast error over some seconds of a slot.

        `slot` counts from the start of this hour.
        """
        known = np.isfinite(errors)
        self._latest = slot + WINDOW_SLOTS[-1]
        self._totals[:, self._latest] += np.where(known, errors, 0) * seconds
        self._seconds[:, self._latest] += known * seconds

    def rebase(self, rises: Floats) -> None:
        """Restate the errors against a forecast that has risen by so much in each zone.

        Where the rise is NaN, the zone's errors are forgotten.
        """
        self._totals -= np.nan_to_num(rises)[:, None] * self._seconds
        self._totals[np.isnan(rises)] = self._seconds[np.isnan(rises)] = 0

    def close_hour(self, mean_demand: Floats, calm: np.ndarray) -> tuple[Floats, Floats]:
        """End the hour, and return each zone's mean error and the share that was measured.

        Only `calm` zones, which are not in a surge, update their estimate of the noise.
        """
        totals, seconds = self._totals[:, -SLOTS_AN_HOUR:], self._seconds[:, -SLOTS_AN_HOUR:]
        cover = seconds.sum(axis=1) / HOUR_S
        errors = totals.sum(axis=1) / np.maximum(seconds.sum(axis=1), TINY)
        self._latest = self._totals.shape[1] - 1
        self._learn_noise(mean_demand, calm)
        for values in (self._totals, self._seconds):
            values[:, :-SLOTS_AN_HOUR] = values[:, SLOTS_AN_HOUR:]
            values[:, -SLOTS_AN_HOUR:] = 0
        self._latest -= SLOTS_AN_HOUR
        return errors, cover

    def surges(self, explained: Floats, mean_demand: Floats) -> Floats:
        """The present error beyond `explained`, where it stands out from the noise."""
        seconds = self._seconds[:, : self._latest + 1]
        slots = self._totals[:, : self._latest + 1] / np.where(seconds > 0, seconds, np.nan)
        noise = np.maximum(self._noise_now(mean_demand), _scatter(slots))
        slots = or_zero(slots[:, -6:] - explained[:, None])
        # The median of the last three slots outvotes one wild reading, and a level's glitch too.
        voted = np.sort(slots[:, -3:])[:, 1:2]
        reach = 2 * noise[:, :1]
        means = or_zero(self._window_means() - explained[:, None])
        found = significant(np.clip(means, voted - reach, voted + reach), SURGE_SIGMAS * noise)
        surges = found[np.arange(len(found)), np.abs(found).argmax(axis=1)]
        limit = np.maximum(LARGEST_QUICK_SURGE * mean_demand, np.abs(slots).min(axis=1))
        # Too little demand is the dangerous mistake, and a trip between polls feigns it for a slot
        # or two. So a fall below the usual forecast counts only as far as it has lasted.
        added = np.maximum(explained, 0.0)
        lasting = np.minimum(slots[:, -FALL_SLOTS:].max(axis=1), -added)
        return np.clip(surges, np.maximum(-limit, lasting), limit)

    def _window_means(self) -> Floats:
        """The mean error in each window, [zone, window]; NaN if under half was measured."""
        ends = np.array(WINDOW_SLOTS) - 1
        totals = self._totals[:, self._latest :: -1].cumsum(axis=1)[:, ends]
        seconds = self._seconds[:, self._latest :: -1].cumsum(axis=1)[:, ends]
        return totals / np.where(seconds >= (ends + 1) * SLOT_S / 2, seconds, np.nan)

    def _noise_now(self, mean_demand: Floats) -> Floats:
        first = mean_demand[:, None] * FIRST_NOISE_SHARES
        return np.where(self._noise_hours > 0, np.maximum(self._noise, first / 8), first)

    def _learn_noise(self, mean_demand: Floats, calm: np.ndarray) -> None:
        sizes = 1.25 * np.abs(self._window_means())  # mean |error| to standard deviation
        noise = self._noise_now(mean_demand)
        measured = np.isfinite(sizes[:, 1:2]) & calm[:, None]
        self._noise_hours += measured
        # Clipped, so that a surge does not soon pass for noise.
        change = np.nan_to_num(np.minimum(sizes, 3 * noise + TINY) - noise) * measured
        self._noise = noise + change / np.minimum(self._noise_hours + 6, NOISE_MEMORY_HOURS)
