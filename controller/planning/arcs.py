"""A quadratic programme as arcs between nodes, and its solution by PIQP."""

from typing import NamedTuple

import numpy as np
import piqp
from numpy.typing import ArrayLike
from scipy import sparse

from controller.model.series import Floats

OUTSIDE = -1  # the node that needs no balance: sources, and the time after the plan
MAX_ITERATIONS = 80


class Arcs(NamedTuple):
    """Variables. Each takes water from one node to another, at linear·x + quadratic·x²."""

    tails: np.ndarray
    heads: np.ndarray
    lower: Floats
    upper: Floats
    linear: Floats
    quadratic: Floats


class Rows(NamedTuple):
    """Side constraints: matrix @ x ≤ most."""

    matrix: sparse.csc_matrix
    most: Floats


class Optimum(NamedTuple):
    amounts: list[Floats]  # for each group of arcs
    node_values: Floats
    row_values: Floats


def arcs_where(
    chosen: np.ndarray,
    ends: tuple[ArrayLike, ArrayLike],
    bounds: tuple[ArrayLike, ArrayLike],
    linear: ArrayLike,
    quadratic: ArrayLike = 0.0,
) -> Arcs:
    """An arc for each true cell; the other arguments broadcast to the cells."""
    columns = []
    for values in map(np.asarray, (*ends, *bounds, linear, quadratic)):
        whole = values if values.shape == chosen.shape else np.full(chosen.shape, values)
        columns.append(whole[chosen])
    return Arcs(*columns)


def solve_arcs(
    groups: list[Arcs], needs: Floats, rows: Rows | None = None, accuracy: float = 1e-10
) -> Optimum | None:
    """The cheapest amounts that bring each node its need; None if PIQP finds none."""
    arcs = Arcs(*(np.concatenate(column) for column in zip(*groups, strict=True)))
    count = len(arcs.tails)
    curved = arcs.quadratic > 0
    starts = np.append(0, np.cumsum(curved))
    hessian = _csc(2 * arcs.quadratic[curved], np.flatnonzero(curved), starts, (count, count))
    solver = piqp.SparseSolver()
    solver.settings.max_iter = MAX_ITERATIONS
    solver.settings.eps_duality_gap_rel = accuracy
    solver.settings.preconditioner_scale_cost = True
    side = (rows.matrix, None, rows.most) if rows else (None, None, None)
    balance = _balance(arcs, len(needs))
    solver.setup(hessian, arcs.linear, balance, needs, *side, arcs.lower, arcs.upper)
    status = solver.solve()
    result = solver.result
    # Short of full accuracy, an answer that balances is still a plan, and the bound judges it.
    usable = status == piqp.PIQP_MAX_ITER_REACHED and result.info.primal_res < 1e-5
    if not (status == piqp.PIQP_SOLVED or usable) or not np.isfinite(result.x).all():
        return None
    amounts = np.clip(result.x, arcs.lower, arcs.upper)
    splits = np.cumsum([len(group.tails) for group in groups])[:-1]
    return Optimum(np.split(amounts, splits), -result.y, np.array(result.z_u))


def _balance(arcs: Arcs, nodes: int) -> sparse.csc_matrix:
    ends = np.column_stack([np.minimum(arcs.tails, arcs.heads), np.maximum(arcs.tails, arcs.heads)])
    inside = (ends != OUTSIDE) & (arcs.tails != arcs.heads)[:, None]
    signs = np.where(ends == arcs.heads[:, None], 1.0, -1.0)
    starts = np.append(0, np.cumsum(inside)[1::2])
    return _csc(signs[inside], ends[inside], starts, (nodes, len(ends)))


def _csc(
    values: Floats, rows: np.ndarray, starts: np.ndarray, shape: tuple[int, int]
) -> sparse.csc_matrix:
    return sparse.csc_matrix((values, rows.astype(np.int32), starts.astype(np.int32)), shape=shape)
