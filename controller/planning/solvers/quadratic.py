"""A quadratic programme as arcs between nodes, and its solution by PIQP."""

from typing import NamedTuple

import numpy as np
import piqp
from numpy.typing import ArrayLike
from scipy import sparse

from controller.model.series import Floats
from controller.model.situation import SecondsLeft, no_deadline

OUTSIDE = -1  # the node that needs no balance: sources, and the time after the plan
# More of either would tighten the bound of a hard problem, and take longer to give up on it.
MAX_ITERATIONS = 80
LEAST_ITERATIONS = 20  # with time for fewer, it would seldom find an answer
ACCURACY = 1e-9
NARROWEST = 1.0  # the least scale of a variable, in m³ or kW
SPECK = 1e-8  # an interior-point method stops this short of a limit
LARGEST_SPECK = 0.01  # m³ or kW


class Arcs(NamedTuple):
    """Variables. Each takes water from one node to another, at linear·x + quadratic·x²."""

    tails: np.ndarray
    heads: np.ndarray
    lower: Floats
    upper: Floats
    linear: Floats
    quadratic: Floats


class SideConstraints(NamedTuple):
    """Side constraints: matrix @ x ≤ most."""

    matrix: sparse.csc_matrix
    most: Floats


class Optimum(NamedTuple):
    """The amounts, and what one more unit would save at each node and in each side constraint."""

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
    groups: list[Arcs],
    needs: Floats,
    rows: SideConstraints | None,
    solvable: bool,
    seconds_left: SecondsLeft = no_deadline,
) -> Optimum | None:
    """The cheapest amounts that bring each node its need; None if PIQP finds none.

    Each variable is scaled to run from 0 to 1: in m³, PIQP calls feasible problems infeasible.
    """
    arcs = Arcs(*(np.concatenate(column) for column in zip(*groups, strict=True)))
    spans = np.maximum(arcs.upper - arcs.lower, NARROWEST)
    linear = (arcs.linear + 2 * arcs.quadratic * arcs.lower) * spans
    money = np.abs(linear).mean() or 1.0
    curved = arcs.quadratic > 0
    curvatures = (2 * arcs.quadratic * spans**2 / money)[curved]
    starts = np.append(0, np.cumsum(curved))
    hessian = _csc(curvatures, np.flatnonzero(curved), starts, (len(spans), len(spans)))
    balance = balance_matrix(arcs.tails, arcs.heads, len(needs))
    needs, node_sizes = _scale(balance, needs, arcs.lower, spans)
    side, most, row_sizes = None, None, np.zeros(0)
    if rows:
        side = rows.matrix.copy()
        most, row_sizes = _scale(side, rows.most, arcs.lower, spans)
    limits = (np.zeros_like(spans), (arcs.upper - arcs.lower) / spans)
    data = (hessian, linear / money, balance, needs, side, None, most, *limits)
    answer = _run_piqp(data, solvable, seconds_left)
    if answer is None:
        return None
    shares, node_duals, row_duals = answer
    specks = np.minimum(SPECK, LARGEST_SPECK / spans)
    shares = np.where(shares < specks, 0.0, np.where(shares > 1 - specks, 1.0, shares))
    amounts = np.minimum(arcs.lower + shares * spans, arcs.upper)
    splits = np.cumsum([len(group.tails) for group in groups])[:-1]
    node_values, row_values = -node_duals * money / node_sizes, row_duals * money / row_sizes
    return Optimum(np.split(amounts, splits), node_values, row_values)


def _run_piqp(
    data: tuple[object, ...], solvable: bool, seconds_left: SecondsLeft
) -> tuple[Floats, Floats, Floats] | None:
    """Where it stalls with its own scaling on top of ours, it often finishes without."""
    answer = None
    for scaling_rounds in (10, 0):
        solver = piqp.SparseSolver()
        solver.settings.max_iter = MAX_ITERATIONS
        solver.settings.preconditioner_iter = scaling_rounds
        solver.settings.eps_abs = solver.settings.eps_rel = ACCURACY
        if solvable:
            solver.settings.eps_primal_inf = solver.settings.eps_dual_inf = 1e-30
        try:
            solver.setup(*data)
            if not _fits_deadline(solver, seconds_left):
                break
            status, result = solver.solve(), solver.result
        except (RuntimeError, ValueError, MemoryError):
            break
        # Short of full accuracy, an answer that balances is still a plan, and the bound judges it.
        stalled = status == piqp.PIQP_MAX_ITER_REACHED
        if status == piqp.PIQP_SOLVED or (stalled and result.info.primal_res < 1e-5):
            found = (np.array(result.x), np.array(result.y), np.array(result.z_u))
            answer = found if all(np.isfinite(values).all() for values in found) else answer
        if answer or not stalled:
            break
    return answer


def _fits_deadline(solver: piqp.SparseSolver, seconds_left: SecondsLeft) -> bool:
    """PIQP cannot be interrupted, so one iteration is timed and it gets only as many as fit."""
    before_s = seconds_left()
    if before_s == np.inf or before_s <= 0:
        return before_s > 0
    solver.settings.max_iter = 1
    solver.solve()
    after_s = seconds_left()
    fitting = 2 * after_s / max(before_s - after_s, 1e-9) - 1  # its start costs as much as one
    solver.settings.max_iter = int(np.clip(fitting, 1, MAX_ITERATIONS))
    return fitting >= LEAST_ITERATIONS


def _scale(
    matrix: sparse.csc_matrix, sides: Floats, lower: Floats, spans: Floats
) -> tuple[Floats, Floats]:
    """Rescale the matrix in place to rows of unit length; give its new sides and the divisors."""
    sides = sides - matrix @ lower
    matrix.data *= np.repeat(spans, np.diff(matrix.indptr))
    sizes = np.sqrt(np.bincount(matrix.indices, matrix.data**2, minlength=len(sides)))
    sizes = np.maximum(sizes, NARROWEST)
    matrix.data /= sizes[matrix.indices]
    return sides / sizes, sizes


def node_grid(reservoirs: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """[reservoir, step]: each node, and the node that its stored water goes to."""
    nodes = np.arange(reservoirs * steps).reshape(reservoirs, steps)
    return nodes, np.column_stack([nodes[:, 1:], np.full(reservoirs, OUTSIDE)])


def balance_matrix(tails: np.ndarray, heads: np.ndarray, nodes: int) -> sparse.csc_matrix:
    """[node, arc]: 1 at an arc's head and -1 at its tail."""
    ends = np.column_stack([np.minimum(tails, heads), np.maximum(tails, heads)])
    inside = (ends != OUTSIDE) & (tails != heads)[:, None]
    signs = np.where(ends == heads[:, None], 1.0, -1.0)
    starts = np.append(0, np.cumsum(inside)[1::2])
    return _csc(signs[inside], ends[inside], starts, (nodes, len(ends)))


def _csc(
    values: Floats, rows: np.ndarray, starts: np.ndarray, shape: tuple[int, int]
) -> sparse.csc_matrix:
    return sparse.csc_matrix((values, rows.astype(np.int32), starts.astype(np.int32)), shape=shape)
