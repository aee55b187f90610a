"""The whole problem as one quadratic programme: a node for each reservoir and step."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from controller.model.series import Floats
from controller.model.situation import SecondsLeft, no_deadline
from controller.planning.flows.problem import Problem, Solution
from controller.planning.solvers.linear_arcs import solve_linear_arcs
from controller.planning.solvers.quadratic import (
    OUTSIDE,
    Arcs,
    Optimum,
    SideConstraints,
    arcs_where,
    node_grid,
    solve_arcs,
)
from controller.planning.system.curves import Curve

NARROWEST_M3H = 1e-7
FREE_TOLL = 2e-6  # of the dearest water: enough to stop idle circulation, too little to bend a plan
# Where a metered station's power is cut into chords, as shares of its capacity.
CHORD_GRID = np.array([0.25, 0.5, 0.75])
CHORD_OFFSETS = np.array([-1.0, -1 / 4, -1 / 16, 0.0, 1 / 16, 1 / 4, 1.0])


class Chords(NamedTuple):
    """Where a metered station's power is most exact: within `reach` × capacity of these flows."""

    flows_m3h: Floats
    reach: float


class FlowProgramme:
    """Holds the stations' arcs and the side rows; the caller adds storage and solves."""

    def __init__(self, problem: Problem, chords: Chords, priced: bool = True) -> None:
        self.problem, self.priced = problem, priced
        self.nodes, self.later_nodes = node_grid(*problem.demand_m3h.shape)
        self.cost, self.kw_per_m3h = problem.cost, 0 * problem.cost.slopes
        self.standing_kw = 0 * problem.max_m3h
        if problem.meters:
            self.cost, self.kw_per_m3h, self.standing_kw = _in_chords(problem, chords)
        self.pieces = self.cost.widths_m3h > NARROWEST_M3H

    def storage(self, lower_m3: Floats, upper_m3: Floats, per_m3: Floats | float) -> Arcs:
        """Water kept past each boundary after now, wherever there is room for some."""
        chosen = (lower_m3 != 0) | (upper_m3 != 0)
        return arcs_where(chosen, (self.nodes, self.later_nodes), (lower_m3, upper_m3), per_m3)

    def solve(
        self,
        others: list[Arcs],
        solvable: bool,
        cap_penalties: Floats | None = None,
        seconds_left: SecondsLeft = no_deadline,
    ) -> Optimum | None:
        """Amounts come in the order: stations, the others, then the side rows' own variables.

        With `cap_penalties`, by step, only the rows that are limits count, and each may be passed.
        """
        problem = self.problem
        groups = [self._stations(), *others]
        if not self.priced:
            nothing = np.zeros_like(groups[0].linear)
            groups[0] = groups[0]._replace(linear=nothing, quadratic=nothing)
        rows = None
        if problem.coupled:
            rows, own = self._side_rows(sum(len(group.tails) for group in others), cap_penalties)
            groups.append(own)
        needs_m3 = problem.needs_m3().ravel()
        if problem.large and not self.priced:
            return solve_linear_arcs(groups, needs_m3, rows, seconds_left())
        return solve_arcs(groups, needs_m3, rows, solvable, seconds_left)

    def solution(self, optimum: Optimum) -> Solution:
        """The flows, water values and side values of an optimum."""
        problem = self.problem
        filled_m3 = np.zeros(self.pieces.shape)
        filled_m3[self.pieces] = optimum.amounts[0]
        flows_m3h = tidy_flows(problem, filled_m3.sum(axis=0) / problem.hours)
        return Solution(flows_m3h, optimum.node_values[self.nodes], optimum.row_values, "piqp")

    def _stations(self) -> Arcs:
        """The m³ moved in each piece of the cost curves."""
        problem, cost, hours = self.problem, self.cost, self.problem.hours
        nodes = np.vstack([self.nodes, np.full(len(hours), OUTSIDE)])
        ends = (nodes[problem.origins], nodes[problem.destinations])
        bounds = (0.0, cost.widths_m3h * hours)
        # Without a toll, water would go round and round through free valves.
        toll = FREE_TOLL * (np.abs(cost.slopes).max() or 1e-6)
        slopes = np.where(cost.slopes == 0, toll, cost.slopes)
        return arcs_where(self.pieces, ends, bounds, slopes, cost.curvatures / hours)

    def _side_rows(
        self, others: int, cap_penalties: Floats | None
    ) -> tuple[SideConstraints | None, Arcs]:
        """The problem's side rows on the stations' arcs, and the arcs of their own variables."""
        side, hours = self.problem.side, self.problem.hours
        _, stations, steps = np.nonzero(self.pieces)
        cells, per_m3 = stations * len(hours) + steps, 1 / hours[steps]
        matrix = side.on_power[:, cells].multiply(self.kw_per_m3h[self.pieces] * per_m3)
        matrix = (matrix + side.on_flows[:, cells].multiply(per_m3)).tocsr()
        most = side.most - side.on_power @ self.standing_kw.ravel()
        own, prices, own_most = side.on_own, side.own_prices, side.own_most
        if cap_penalties is not None:
            limits = side.penalties != 0
            matrix, most, own = matrix[limits], most[limits], -sparse.identity(limits.sum())
            prices = np.where(side.penalties < 0, cap_penalties[side.steps], side.penalties)[limits]
            own_most = abs(matrix) @ (self.cost.widths_m3h * hours)[self.pieces] + np.abs(most) + 1
        arcs = arcs_where(np.ones(len(prices), bool), (OUTSIDE, OUTSIDE), (0.0, own_most), prices)
        if not len(most):
            return None, arcs
        between = sparse.csr_matrix((len(most), others))
        return SideConstraints(sparse.hstack([matrix, between, own], format="csc"), most), arcs


def tidy_flows(problem: Problem, flows_m3h: Floats) -> Floats:
    """Without the specks that rounding leaves at idle stations."""
    specks = flows_m3h * problem.hours < 2e-5
    return np.where(specks, 0.0, np.minimum(flows_m3h, problem.max_m3h))


def cheapest(
    problem: Problem, chords: Chords, solvable: bool, seconds_left: SecondsLeft
) -> Solution | None:
    """The optimum of the convex problem; None if PIQP finds none in time."""
    programme = FlowProgramme(problem, chords)
    per_m3 = np.zeros_like(problem.demand_m3h)
    per_m3[:, -1] = -problem.salvage_per_m3
    storage = programme.storage(*problem.reachable_m3, per_m3)
    optimum = programme.solve([storage], solvable, seconds_left=seconds_left)
    return optimum and programme.solution(optimum)


def _in_chords(problem: Problem, chords: Chords) -> tuple[Curve, Floats, Floats]:
    """Finer pieces, each with its power's chord: linear, and never below the true power."""
    load, standing_kw = problem.power.load_curve(problem.max_m3h, above=True)
    metered = np.zeros((len(problem.origins), 1), dtype=bool)
    metered[np.concatenate([meter.stations for meter in problem.meters])] = True
    max_m3h = problem.max_m3h
    near_m3h = chords.flows_m3h + np.multiply.outer(chords.reach * CHORD_OFFSETS, max_m3h)
    cuts_m3h = np.concatenate([np.multiply.outer(CHORD_GRID, max_m3h), near_m3h])
    cuts_m3h = np.clip(cuts_m3h, 0.0, max_m3h) * (metered & (problem.power.a > 0))
    ends_m3h = np.concatenate([problem.cost.ends_m3h, load.ends_m3h * metered, cuts_m3h])
    ends_m3h.sort(axis=0)
    load = load.split(ends_m3h)
    standing_kw = standing_kw + problem.power.drawn_kw(problem.uncontrolled_m3h)
    kw_per_m3h = load.slopes + load.curvatures * load.widths_m3h
    return problem.cost.split(ends_m3h), kw_per_m3h, standing_kw
