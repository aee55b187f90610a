"""Always an answer: within the limits, or at the least penalty, or without PIQP if that fails."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import no_deadline
from controller.planning.flows.elastic import elastic_solution, plainly_impossible, widened_for
from controller.planning.flows.fallback import fallback_flows, within_caps
from controller.planning.flows.methods import Effort, progressive_fallback, solve_convex, unpriced
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.progressive.retiming import Guide
from controller.planning.system.curves import Curve

CONCAVE_ROUNDS = 3  # each is a whole solve, and saves less than the one before


def solve(
    problem: Problem, flows_m3h: Floats, effort: Effort, ending_penalty: float | None
) -> tuple[Problem, Solution]:
    """The problem, widened as far as it had to be, and its solution."""
    solution = None
    # On a small problem, the least harmful plan is worth the moment that it may come late.
    seconds_left = effort.seconds_left if problem.large else no_deadline
    if not plainly_impossible(problem):
        solution = solve_convex(problem, flows_m3h, effort)
    eased = None if solution else elastic_solution(problem, flows_m3h, ending_penalty, seconds_left)
    if eased:
        problem, flows_m3h = eased
        effort = replace(effort, guide=None)  # other limits bind now
        solution = solve_convex(problem, flows_m3h, effort, solvable=True)
    elif solution is None:
        flows_m3h = fallback_flows(within_caps(problem), flows_m3h, seconds_left)
        problem, flows_m3h = widened_for(problem, flows_m3h)
    solution = solution or unpriced(problem, flows_m3h)
    piqp_failed = solution.method == "repair" or (solution.method, effort.method) == ("po", "auto")
    if piqp_failed and not solution.proven and effort.seconds_left() > 0:
        better = progressive_fallback(within_caps(problem), solution.flows_m3h, effort)
        solution = _cheaper(problem, solution, better)
    return problem, _with_true_costs(problem, solution, effort)


def _cheaper(problem: Problem, solution: Solution, other: Solution | None) -> Solution:
    if other and problem.objective(other.flows_m3h) <= problem.objective(solution.flows_m3h):
        return other
    return solution


def _with_true_costs(problem: Problem, solution: Solution, effort: Effort) -> Solution:
    """Where a cost is concave, solve again on its tangent, which lies above it: cost only falls.

    The water values stay those of the convex envelope, since only they prove a bound.
    """
    if not problem.concavity.any():
        return solution
    max_m3h, cost = problem.max_m3h, problem.cost
    # Between equal steps the envelope's optimum is an even split, which is the true cost's worst.
    tilt_m3h = 0.02 * max_m3h * np.linspace(1, -1, len(problem.hours))
    for _ in range(CONCAVE_ROUNDS):
        flows_m3h = solution.flows_m3h
        tolerance = effort.tolerance(problem, flows_m3h)
        before = problem.objective(flows_m3h)
        if before - problem.convex_objective(flows_m3h) <= tolerance or effort.seconds_left() <= 0:
            break
        slopes = cost.slopes + problem.concavity * (max_m3h - 2 * (flows_m3h + tilt_m3h))
        tangent = replace(problem, cost=Curve(cost.widths_m3h, slopes, cost.curvatures))
        if effort.guide:
            guide = Guide(problem.volumes_m3(flows_m3h)[:, 1:], solution.water_values)
            effort = replace(effort, guide=guide)
        if other := solve_convex(tangent, flows_m3h, effort, solvable=True):
            method = "piqp" if solution.method == "piqp" else other.method
            solution = solution._replace(sweeps=solution.sweeps + other.sweeps)
            other = solution._replace(flows_m3h=other.flows_m3h, method=method)
        solution = _cheaper(problem, solution, other)
        if before - problem.objective(solution.flows_m3h) <= 10 * tolerance:
            break
    return solution
