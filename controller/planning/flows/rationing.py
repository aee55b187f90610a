"""Planning for a shortage, with only the water that the guard will let a station draw."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.discrete.points import discrete_stations
from controller.planning.flows.discrete.search import on_points
from controller.planning.flows.elastic import widened_for
from controller.planning.flows.methods import Effort
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.solving import solve
from controller.planning.requirements.volume_limits import FLOOR_SLACK_M3, VolumeLimits

ROUNDS = 4  # each is a whole solve; what is left after them is cut off, not planned around


def solve_rationed(
    limits: VolumeLimits,
    asked: Problem,
    start_m3h: Floats,
    effort: Effort,
    ending_penalty: float | None,
) -> tuple[Problem, Solution]:
    """As `solve`, but a shortage spends the reserves, and no station draws below a floor.

    "No draw while below the floor" is not convex. So the steps in which a plan finds a reservoir
    there are closed to its stations, and the plan is made again.
    """
    problem, solution = solve(asked, start_m3h, effort, ending_penalty)
    short_m3 = (asked.hard_min_m3 - asked.volumes_m3(solution.flows_m3h))[:, 1:]
    if short_m3.max() <= FLOOR_SLACK_M3:
        return problem, solution
    effort = replace(effort, guide=None)
    if limits.shortage_min_m3 is not None:  # a reserve then counts only as a margin
        asked = replace(asked, hard_min_m3=limits.shortage_min_m3)
        problem, solution = solve(asked, solution.flows_m3h, effort, ending_penalty)
    for rounds_left in reversed(range(ROUNDS + 1)):
        flows_m3h, at_floor = _drawn_to_floors(asked, solution.flows_m3h, limits.floors_m3)
        if ((solution.flows_m3h - flows_m3h) @ asked.hours).max() <= FLOOR_SLACK_M3:
            break
        widths_m3h = asked.cost.filled_m3h(np.where(at_floor, flows_m3h, asked.max_m3h))
        asked = replace(asked, cost=replace(asked.cost, widths_m3h=widths_m3h))
        if not rounds_left or effort.seconds_left() <= 0:
            return widened_for(asked, flows_m3h)[0], solution._replace(flows_m3h=flows_m3h)
        problem, solution = solve(asked, flows_m3h, effort, ending_penalty)
    return problem, solution


def rationed_on_points(
    limits: VolumeLimits,
    asked: Problem,
    relaxed: tuple[Problem, Solution],
    effort: Effort,
    ending_penalty: float | None,
) -> tuple[Problem, Solution]:
    """As `on_points`. Where a ration is less than a set flow, it is taken in fewer steps."""
    (problem, solution), rows = relaxed, discrete_stations(relaxed[0])
    rationed = np.zeros(asked.max_m3h.shape, dtype=bool)
    rationed[rows] = ((problem.max_m3h > 0) & (problem.max_m3h < asked.max_m3h))[rows]
    if not rationed.any():
        return on_points(problem, solution, effort, ending_penalty)
    widths_m3h = np.where(rationed, asked.cost.widths_m3h, problem.cost.widths_m3h)
    problem = replace(problem, cost=replace(problem.cost, widths_m3h=widths_m3h))
    problem, solution = on_points(problem, solution, effort, ending_penalty)
    wanted_m3h = solution.flows_m3h.copy()
    while True:
        flows_m3h = _drawn_to_floors(asked, wanted_m3h, limits.floors_m3)[0]
        steps, places = np.nonzero((flows_m3h < wanted_m3h)[rows].T)
        if not len(steps):
            break
        wanted_m3h[rows[places[0]], steps[0]] = 0.0  # a set flow is all or nothing
    problem = widened_for(replace(problem, demand_m3h=asked.demand_m3h), flows_m3h)[0]
    return problem, solution._replace(flows_m3h=flows_m3h)


def _drawn_to_floors(
    problem: Problem, flows_m3h: Floats, floors_m3: Floats
) -> tuple[Floats, np.ndarray]:
    """The flows that the floors allow, and [station, step] where its origin ends at its floor."""
    flows_m3h, at_floor = flows_m3h.copy(), np.zeros(flows_m3h.shape, dtype=bool)
    for row in np.argsort(problem.depths, kind="stable"):
        drawing = np.flatnonzero((problem.origins == row) & (problem.destinations != row))
        if not len(drawing):
            continue
        changes_m3 = (problem.net_m3h(flows_m3h) - problem.demand_m3h)[row] * problem.hours
        draws_m3 = flows_m3h[drawing].sum(axis=0) * problem.hours
        volume_m3 = problem.initial_m3[row]
        for step, (change_m3, drawn_m3) in enumerate(zip(changes_m3, draws_m3, strict=True)):
            volume_m3 += change_m3
            if volume_m3 < floors_m3[row] - FLOOR_SLACK_M3:
                refused_m3 = min(floors_m3[row] - volume_m3, drawn_m3)
                flows_m3h[drawing, step] *= 1 - refused_m3 / max(drawn_m3, 1e-12)
                at_floor[drawing, step] = True
                volume_m3 = max(volume_m3 + refused_m3, 0.0)
    return flows_m3h, at_floor
