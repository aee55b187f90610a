"""Plan stability: keep the running schedule unless a change is worth making."""

from typing import NamedTuple

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.bound import holding_costs, lifts_per_m3
from controller.planning.flows.discrete.points import (
    discrete_stations,
    nearest_points,
    true_objective,
)
from controller.planning.flows.previous_plan import PreviousPlan
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.repair import repaired

SAME_FLOW = 0.01  # of a station's capacity; more keeps more schedules, and moves their setpoints


class Kept(NamedTuple):
    """The running flows, and what keeping them loses."""

    flows_m3h: Floats
    losses: Floats  # [step]: the money that each gives up, against the best plan


def kept_schedule(
    problem: Problem, best: Solution, previous: PreviousPlan, allowance: float
) -> Kept | None:
    """The running flows, mended later on where they must be, if they are nearly as good.

    They meet the same limits and ending as the best, so storage cannot drift, and what earlier
    keeping lost counts against the allowance, so losses cannot pile up.
    """
    running_m3h = np.where(problem.uncontrolled_m3h > 0, 0.0, previous.running_m3h)
    flows_m3h = np.minimum(running_m3h, problem.max_m3h)
    discrete = discrete_stations(problem)
    if len(discrete):
        flows_m3h = nearest_points(problem, flows_m3h)
        mended_m3h = repaired(problem.with_fixed_flows(discrete, flows_m3h), flows_m3h)
        mended_m3h[discrete] = flows_m3h[discrete]
    else:
        mended_m3h = repaired(problem, flows_m3h)
    changes_m3h = np.abs(mended_m3h - running_m3h)[:, 0]
    if (changes_m3h > SAME_FLOW * problem.max_m3h[:, 0] + 1e-6).any():
        return None
    loss = true_objective(problem, mended_m3h) - true_objective(problem, best.flows_m3h)
    if loss + previous.forgone > allowance or not problem.holds(mended_m3h):
        return None
    shares = _step_costs(problem, best, mended_m3h) - _step_costs(problem, best, best.flows_m3h)
    shares = np.maximum(shares, 0.0) + 1e-12 * problem.hours
    return Kept(mended_m3h, max(loss, 0.0) * shares / shares.sum())


def _step_costs(problem: Problem, best: Solution, flows_m3h: Floats) -> Floats:
    """Each step's cost, less the worth of what it pumps, plus what storage loses in it."""
    worth = (lifts_per_m3(problem, best.water_values) * flows_m3h).sum(axis=0) * problem.hours
    holding = holding_costs(problem, best.water_values) * problem.volumes_m3(flows_m3h)[:, 1:]
    return problem.running_costs(flows_m3h) - worth + holding.sum(axis=0)
