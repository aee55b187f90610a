"""Arcs whose costs are all linear, solved by HiGHS.

Loops in a large network make PIQP's factorisation dense and its iterations long. They hardly slow
the simplex method, which can also be stopped on time.
"""

import numpy as np

from controller.model.series import Floats
from controller.planning.solvers.linear import LinearProgramme
from controller.planning.solvers.quadratic import Arcs, Optimum, SideConstraints, balance_matrix


def solve_linear_arcs(
    groups: list[Arcs], needs: Floats, side: SideConstraints | None, seconds: float
) -> Optimum | None:
    """The cheapest amounts that bring each node its need; None if none are found in time."""
    arcs, programme = Arcs(*map(np.concatenate, zip(*groups, strict=True))), LinearProgramme()
    columns = programme.columns(arcs.linear, arcs.lower, arcs.upper)
    blocks = [(balance_matrix(arcs.tails, arcs.heads, len(needs)), programme.rows(needs, needs))]
    if side:
        blocks.append((side.matrix, programme.rows(-np.inf, side.most)))
    for matrix, rows in blocks:
        entries = matrix.tocoo()
        programme.add(rows[entries.row], columns[entries.col], entries.data)
    if seconds <= 0 or not (found := programme.solve(seconds, presolve=True)):
        return None
    splits = np.cumsum([len(group.tails) for group in groups])[:-1]
    amounts = np.split(np.clip(found.values, arcs.lower, arcs.upper), splits)
    return Optimum(amounts, found.duals[: len(needs)], -found.duals[len(needs) :])
