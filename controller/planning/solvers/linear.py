"""A linear or mixed-integer programme, assembled from arrays and solved by HiGHS."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controller.model.series import Floats
from controller.planning.solvers.highs import new_solver, solved


class LinearSolution(NamedTuple):
    """The multipliers mean nothing where some columns are whole numbers."""

    values: Floats  # [column]
    reduced_costs: Floats  # [column]
    duals: Floats  # [row]


class LinearProgramme:
    """A cost to minimise. Arguments broadcast; columns and rows come back in their shape."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []

    def columns(
        self,
        cost: ArrayLike,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        whole: ArrayLike = False,
    ) -> np.ndarray:
        """Add variables with these costs and bounds, and give their numbers."""
        return _append(self._columns, cost, low, high, whole)

    def rows(self, low: ArrayLike, high: ArrayLike) -> np.ndarray:
        """Add constraints with these bounds, and give their numbers."""
        return _append(self._rows, low, high)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add coefficients. Those at the same place are summed."""
        self._entries.append(_stacked(rows, columns, values).reshape(3, -1))

    def solve(
        self, seconds: float = np.inf, nodes: int = 0, presolve: bool = False
    ) -> LinearSolution | None:
        """The optimum, or the best in so many nodes of branch and bound; None if there is none."""
        cost, low, high, whole = np.hstack(self._columns)
        row_low, row_high = np.hstack(self._rows)
        rows, columns, values = np.hstack(self._entries)
        # Column by column, as HiGHS takes it. SciPy's checks would take longer than many a solve.
        height = max(len(row_low), 1)
        places, which = np.unique((columns * height + rows).astype(int), return_inverse=True)
        starts = np.searchsorted(places, np.arange(len(cost)) * height)
        solver = new_solver(presolve="on" if presolve else "off", mip_max_nodes=nodes)
        solver.setOptionValue("time_limit", max(seconds, 1e-3))
        solver.passModel(
            len(cost), len(row_low), len(places), 1, 1, 0.0, cost, low, high, row_low, row_high,
            starts.astype(np.int32), (places % height).astype(np.int32),
            np.bincount(which, values, len(places)), whole.astype(np.int32),
        )  # fmt: skip
        optimal, found = solved(solver), solver.getSolution()
        if not (optimal or (whole.any() and found.value_valid)):
            return None
        return LinearSolution(*map(np.array, (found.col_value, found.col_dual, found.row_dual)))


def _append(tables: list[Floats], *parts: ArrayLike) -> np.ndarray:
    table, count = _stacked(*parts), sum(table.shape[1] for table in tables)
    tables.append(table.reshape(len(parts), -1))
    return np.arange(count, count + table[0].size).reshape(table.shape[1:])


def _stacked(*parts: ArrayLike) -> Floats:
    table = np.empty((len(parts), *np.broadcast(*parts).shape))
    for index, part in enumerate(parts):
        table[index] = part
    return table
