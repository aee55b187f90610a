"""A sudden change in demand, seen within minutes through noisy measurements."""

import numpy as np

from controller.forecasting.robust import TINY, significant
from controller.model.series import HOUR_S, Floats

SLOT_S = 300.0
SLOTS_AN_HOUR = round(HOUR_S / SLOT_S)
WINDOW_SLOTS = (3, 12, 36)  # a longer window sees a smaller change
SURGE_SIGMAS = 2.5
FIRST_NOISE_SHARES = np.array([0.08, 0.05, 0.04])  # of mean demand, for each window
NOISE_MEMORY_HOURS = 48
LARGEST_QUICK_SURGE = 2.0  # times mean demand; more must last half an hour to be believed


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
        """`slot` counts from the start of this hour."""
        known = np.isfinite(errors)
        self._latest = slot + WINDOW_SLOTS[-1]
        self._totals[:, self._latest] += np.where(known, errors, 0) * seconds
        self._seconds[:, self._latest] += known * seconds

    def close_hour(self, mean_demand: Floats) -> tuple[Floats, Floats]:
        """The hour's mean error, and the share of the hour that was measured."""
        totals, seconds = self._totals[:, -SLOTS_AN_HOUR:], self._seconds[:, -SLOTS_AN_HOUR:]
        cover = seconds.sum(axis=1) / HOUR_S
        errors = totals.sum(axis=1) / np.maximum(seconds.sum(axis=1), TINY)
        self._latest = self._totals.shape[1] - 1
        self._learn_noise(mean_demand)
        for values in (self._totals, self._seconds):
            values[:, :-SLOTS_AN_HOUR] = values[:, SLOTS_AN_HOUR:]
            values[:, -SLOTS_AN_HOUR:] = 0
        self._latest -= SLOTS_AN_HOUR
        return errors, cover

    def surges(self, explained: Floats, mean_demand: Floats) -> Floats:
        """The present error beyond `explained`, where it stands out from the noise."""
        means = self._window_means() - explained[:, None]
        noise = self._noise_now(mean_demand)
        # The median of the last three slots outvotes one wild reading, and a level's glitch too.
        slots = slice(self._latest - 2, self._latest + 1)
        voted = np.sort(self._totals[:, slots] / np.maximum(self._seconds[:, slots], TINY))[:, 1]
        voted -= explained
        reach = 2 * noise[:, :1]
        means = np.clip(np.nan_to_num(means), voted[:, None] - reach, voted[:, None] + reach)
        found = significant(means, SURGE_SIGMAS * noise)
        surges = np.take_along_axis(found, np.abs(found).argmax(axis=1)[:, None], axis=1)[:, 0]
        longer = slice(self._latest - 5, self._latest + 1)
        lasted = (np.abs(self._totals[:, longer]) / np.maximum(self._seconds[:, longer], TINY)).min(
            1
        )
        limit = np.maximum(LARGEST_QUICK_SURGE * mean_demand, lasted)
        return np.clip(surges, -limit, limit)

    def _window_means(self) -> Floats:
        """[zone, window]; NaN where less than half of a window was measured."""
        ends = np.array(WINDOW_SLOTS) - 1
        totals = self._totals[:, self._latest :: -1].cumsum(axis=1)[:, ends]
        seconds = self._seconds[:, self._latest :: -1].cumsum(axis=1)[:, ends]
        return totals / np.where(seconds >= (ends + 1) * SLOT_S / 2, seconds, np.nan)

    def _noise_now(self, mean_demand: Floats) -> Floats:
        first = mean_demand[:, None] * FIRST_NOISE_SHARES
        return np.where(self._noise_hours > 0, np.maximum(self._noise, first / 8), first)

    def _learn_noise(self, mean_demand: Floats) -> None:
        sizes = 1.25 * np.abs(self._window_means())  # mean |error| to standard deviation
        noise = self._noise_now(mean_demand)
        measured = np.isfinite(sizes[:, 1:2])
        self._noise_hours += measured
        # Clipped, so that a surge does not soon pass for noise.
        change = np.nan_to_num(np.minimum(sizes, 3 * noise + TINY) - noise) * measured
        self._noise = noise + change / np.minimum(self._noise_hours + 6, NOISE_MEMORY_HOURS)
