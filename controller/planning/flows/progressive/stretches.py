"""The pieces that `po` works on: each reservoir's day, cut wherever its volume is held at a limit.

Within a stretch water can be kept from any step to any other, so it has one value.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import splu

from controller.model.series import Floats
from controller.planning.flows.problem import Problem

MOST_DENSE = 120  # stretches; up to here a dense solve is quicker than setting up a sparse one


class Stretches:
    """Numbered by reservoir and then by time. One more number stands for every source."""

    def __init__(self, problem: Problem, cuts: np.ndarray) -> None:
        """`cuts` is [reservoir, boundary after now], and true at each last boundary."""
        self.cuts, self.count = cuts, np.count_nonzero(cuts)
        numbers = np.full((len(cuts) + 1, cuts.shape[1]), self.count)
        numbers[:-1] = cuts.cumsum().reshape(cuts.shape) - cuts
        self.numbers = numbers[:-1]  # [reservoir, step]
        self.givers, self.takers = (
            numbers.take(problem.origins, 0),
            numbers.take(problem.destinations, 0),
        )
        self._flat = self.numbers.ravel()
        self.steps = np.bincount(self._flat)

    def sums(self, values: Floats) -> Floats:
        """[reservoir, step] summed over each stretch."""
        return np.bincount(self._flat, values.ravel()).astype(float, copy=False)

    def at_ends(self, values: Floats) -> tuple[Floats, Floats]:
        """[station, step] summed by the stretch that it fills, and by the one it draws from."""
        values, size = values.ravel(), self.count + 1
        filled = np.bincount(self.takers.ravel(), values, size).astype(float, copy=False)
        drawn = np.bincount(self.givers.ravel(), values, size).astype(float, copy=False)
        return filled[:-1], drawn[:-1]

    def lifts(self, values: Floats) -> Floats:
        """[station, step]: the value of the stretch that it fills, less that of the other."""
        values = np.concatenate([values, [0.0]])
        return values.take(self.takers) - values.take(self.givers)

    def balancing_rises(self, responses: Floats, totals: Floats, lacking_m3: Floats) -> Floats:
        """The rise in each stretch's water value that brings it what it lacks.

        A station moves `responses` m³ more for each unit of lift, and so takes from one stretch
        what it gives to another. `totals` is each stretch's response to its own value. Only the
        stations that respond enter the equations, which keeps them few and sparse.
        """
        count = self.count
        linking = (responses > 0) & (self.givers < count)
        givers, takers, links = self.givers[linking], self.takers[linking], -responses[linking]
        diagonal = np.arange(0, count * count, count + 1)
        places = np.concatenate([diagonal, givers * count + takers, takers * count + givers])
        entries = np.concatenate([totals, links, links])
        if count <= MOST_DENSE:
            dense = np.bincount(places, entries).reshape(count, count).T
            return dposv(dense, lacking_m3, lower=True, overwrite_a=True)[1]
        places, slots = np.unique(places, return_inverse=True)
        starts = places.searchsorted(np.arange(count + 1) * count).astype(np.int32)
        data = (np.bincount(slots, entries), (places % count).astype(np.int32), starts)
        matrix = sparse.csc_array(data, (count, count))
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1).solve(lacking_m3)
