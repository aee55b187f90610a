"""A linear programme whose limits may be missed at a price, and that grows as they come to bind."""

import highspy
import numpy as np

from controller.hydraulics.scheduling.limit_rows import LimitRows, PathLimits, stacked
from controller.model.series import Floats
from controller.planning.solvers.highs import new_solver, solved

NEGLIGIBLE = 5e-4  # of a row's steepest slope. Dropping more would be quicker, and less true
ROUNDS = 8  # of adding rows; a miss that is left is seen by the next replay
MANY_ROWS = 200  # where more would be added at once, only each group's worst is: size, or rounds
MOST_ITERATIONS = 10_000  # of the simplex: bounds the time in a way that gives the same result
DEVEX = 1  # the pricing whose weights cost nothing to begin again


class SoftProgramme:
    """The first columns are the moves. Each solution starts from the last."""

    def __init__(self) -> None:
        self._highs = new_solver(
            presolve="off",
            simplex_dual_edge_weight_strategy=DEVEX,
            simplex_iteration_limit=MOST_ITERATIONS,
        )

    def begin(self, costs: Floats, bounds: Floats, penalty_weight: float, money: float) -> None:
        """Start afresh. Costs are scaled to this sum of money."""
        self._highs.clearModel()
        self._count, self._weight, self._scale = len(costs), penalty_weight, 1e3 / money
        self._slacks: dict[int, int] = {}  # the column of each group
        self._parts: list[LimitRows] = []
        self._numbers: list[np.ndarray] = []
        self.bounds, self._refused = bounds, False
        self.columns(costs, *bounds)

    def columns(
        self, costs: Floats, low: Floats | float = 0.0, high: Floats | float = np.inf
    ) -> np.ndarray:
        """Add variables, and give their numbers."""
        first, count, none = self._highs.getNumCol(), len(costs), np.empty(0, dtype=np.int32)
        low, high = low + np.zeros(count), high + np.zeros(count)
        status = self._highs.addCols(
            count, costs * self._scale, low, high, 0, none, none, np.empty(0)
        )
        self._refused |= status == highspy.HighsStatus.kError
        return np.arange(first, first + count)

    def rows(self, columns: np.ndarray, values: Floats, least: Floats) -> np.ndarray:
        """Add rows that must hold, as [row, entry], and give their numbers. A 0 is no entry."""
        first, count, kept = self._highs.getNumRow(), len(least), values != 0
        starts = np.cumsum(kept.sum(axis=1)) - kept.sum(axis=1)
        status = self._highs.addRows(
            count, least, np.full(count, np.inf), int(kept.sum()), starts.astype(np.int32),
            columns[kept].astype(np.int32), values[kept],
        )  # fmt: skip
        self._refused |= status == highspy.HighsStatus.kError
        return np.arange(first, first + count)

    def limits(self, rows: LimitRows) -> None:
        """Add those of these rows that a move within reach could break."""
        sizes = np.abs(rows.slopes)
        kept = rows.misses + sizes @ np.abs(self.bounds).max(axis=0) > 0
        rows, sizes = LimitRows(*(part[kept] for part in rows)), sizes[kept]
        groups = rows.groups.tolist()
        new = {g: w for g, w in zip(groups, rows.weights, strict=True) if g not in self._slacks}
        numbers = self.columns(self._weight * np.array([*new.values()]))
        self._slacks |= zip(new, numbers.tolist(), strict=True)
        columns = np.tile(np.arange(self._count + 1), (len(groups), 1))
        columns[:, -1] = [self._slacks[group] for group in groups]
        steep = sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True, initial=1e-3)
        values = np.column_stack([rows.slopes * steep, np.ones(len(groups))])
        self._parts.append(rows)
        self._numbers.append(self.rows(columns, values, rows.misses))

    def watch(self, path: PathLimits) -> None:
        """Keep these limits, of which only the likeliest to bind are added now."""
        self._path, self._added = path, np.zeros(path.misses.shape, dtype=bool)
        self._add(path.misses, path.close(np.abs(self.bounds).max(axis=0)))

    def _add(self, misses: Floats, wanted: np.ndarray) -> None:
        path, misses = self._path, np.where(wanted, misses, -np.inf)
        if (chosen := path.peaks(misses)).sum() > MANY_ROWS:
            chosen &= path.worst(misses)
        self._added |= chosen
        self.limits(path.rows(chosen))

    def bound(self, column: int, low: float, high: float) -> None:
        """Change a variable's bounds."""
        self._highs.changeColBounds(column, low, high)

    def bound_row(self, row: int, low: float, high: float) -> None:
        """Change a row's bounds."""
        self._highs.changeRowBounds(row, low, high)

    def cost(self) -> float:
        """The least cost with the rows that it has; infinite if there is none."""
        if self._refused or not solved(self._highs):  # slopes that have blown up are no guide
            return np.inf
        return self._highs.getObjectiveValue() / self._scale

    def moves(self) -> Floats | None:
        """The best moves, with every row added that they would break."""
        for left in reversed(range(ROUNDS)):
            if self.cost() == np.inf:
                return None
            values, path = np.array(self._highs.getSolution().col_value), self._path
            slacks = np.zeros(path.groups.max(initial=0) + 1)
            groups = [group for group in self._slacks if group >= 0]
            slacks[groups] = values[[self._slacks[group] for group in groups]]
            misses = path.after(values[: self._count]) - slacks[path.groups]
            if not left or not (broken := (misses > 1e-4) & ~self._added).any():
                break
            self._add(misses, broken)
        return values[: self._count]

    def outcome(self) -> tuple[LimitRows, Floats, Floats]:
        """Of the last solution: the limits' rows, their multipliers, and each move's own."""
        found = self._highs.getSolution()
        duals = np.array(found.row_dual)[np.concatenate(self._numbers)]
        reduced = np.array(found.col_dual[: self._count])
        return stacked(self._parts), duals / self._scale, reduced / self._scale
