"""A quantity that is constant between instants, such as a price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
HOUR_S = 3600.0
DAY_S = 86400.0


def clamped(value: float, low: float, high: float) -> float:
    """The nearest number from `low` to `high`."""
    return high if value > high else low if value < low else value


def merged_s(*times_s: ArrayLike) -> Floats:
    """These times in order, each once. On a plan's few dozen it beats `np.unique` severalfold."""
    ordered_s = np.concatenate(times_s)
    ordered_s.sort()
    is_new = np.ones(len(ordered_s), dtype=bool)
    np.not_equal(ordered_s[1:], ordered_s[:-1], out=is_new[1:])
    return ordered_s[is_new]


@dataclass(frozen=True, eq=False)
class Series:
    """A quantity that changes in steps, such as a price or an hourly demand.

    values[i] holds from edges_s[i] to edges_s[i + 1]; NaN marks a period with no value.
    """

    edges_s: Floats
    values: Floats

    def at(self, times_s: ArrayLike) -> Floats:
        """The value in force at each time; the first and last values extend outwards."""
        index = self.edges_s.searchsorted(np.asarray(times_s), side="right") - 1
        return self.values.take(index, axis=0, mode="clip")

    def means(self, times_s: Floats) -> Floats:
        """The time-weighted mean over each step between times_s."""
        first, last = np.searchsorted(self.edges_s, times_s[[0, -1]])
        edges_s = merged_s(times_s, self.edges_s[first:last])
        areas = self.at(edges_s[:-1]) * np.diff(edges_s)
        return np.add.reduceat(areas, np.searchsorted(edges_s, times_s[:-1])) / np.diff(times_s)
