"""Progressive optimality: sweep after sweep, for `po` and for `po-1989`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft, no_deadline
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.progressive.retiming import Guide, Retiming
from controller.planning.flows.progressive.subsystems import sweep_1989
from controller.planning.flows.progressive.trajectory import Trajectory

# A trajectory is mended and judged once its unsettled water is worth this many tolerances, and
# anyhow after so many sweeps. That takes as long as two sweeps, and may spare many.
NEARLY_SETTLED, SWEEPS_UNJUDGED = 1.0, 20
RUNAWAY = 1e5  # times the mean cost of a m³; water is worth that only where limits cannot hold
# `po-1989` ends when a sweep saves less than this share of the cost, or after so many.
SETTLED_1989, MOST_SWEEPS_1989 = 1e-7, 5000


def retimed_solutions(
    problem: Problem,
    start: Solution,
    guide: Guide | None,
    tolerance: float,
    most_sweeps: int,
    seconds_left: SecondsLeft,
) -> Iterator[Solution]:
    """The trajectories of `po` that are worth mending. Meters and rules are ignored."""
    if seconds_left() <= 0:
        return
    retiming = Retiming(problem, start.flows_m3h, guide)
    for sweeps in range(1, most_sweeps + 1):
        retiming.sweep()
        if not np.abs(retiming.water_values).max() < RUNAWAY * retiming.per_m3:
            return
        last = sweeps == most_sweeps or seconds_left() <= 0
        settled = retiming.unsettled_m3 * retiming.per_m3 <= NEARLY_SETTLED * tolerance
        if last or settled or sweeps % SWEEPS_UNJUDGED == 0:
            yield Solution(
                retiming.flows_m3h, retiming.water_values, start.side_values, "po", sweeps
            )
        if last:
            return


def swept_1989(
    problem: Problem, flows_m3h: Floats, seconds_left: SecondsLeft = no_deadline
) -> tuple[Floats, int]:
    """Flows improved by the paper's moves, and the sweeps taken. Meters and rules are ignored."""
    problem = replace(problem, meters=(), rules=None)
    trajectory, sweeps = Trajectory(problem, flows_m3h), 0
    before = problem.convex_objective(trajectory.flows_m3h)
    while sweeps < MOST_SWEEPS_1989 and seconds_left() > 0:
        sweep_1989(trajectory)
        sweeps += 1
        after = problem.convex_objective(trajectory.flows_m3h)
        if before - after <= SETTLED_1989 * problem.cost_scale(trajectory.flows_m3h):
            break
        before = after
    return trajectory.flows_m3h, sweeps
