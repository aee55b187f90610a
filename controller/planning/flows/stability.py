"""Plan stability: keep the running schedule unless a change is worth making."""

from typing import NamedTuple

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.bound import holding_costs, least_step_costs, lifts_per_m3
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


class Keeping:
    """Whether the running flows are nearly as good as the best.

    They are mended to meet the same limits and ending, so storage cannot drift, and what earlier
    keeping lost counts against the allowance, so losses cannot pile up.
    """

    def __init__(self, asked: Problem, previous: PreviousPlan, share: float, steps: int) -> None:
        """It may lose this `share` of the cost of so many `steps`."""
        self._asked, self._previous, self._share, self._steps = asked, previous, share, steps
        self._mended_m3h = _mended(asked, previous)

    def unsolved(self) -> Kept | None:
        """The running flows, if the last plan's water values prove that no solve could save enough.

        Any values give a bound, and a small change leaves the old ones nearly right.
        """
        problem, flows_m3h, values = self._asked, self._mended_m3h, self._previous.water_values
        if flows_m3h is None or problem.coupled or len(discrete_stations(problem)):
            return None
        least = least_step_costs(problem, problem.cost, values)
        losses = np.maximum(_step_costs(problem, values, flows_m3h) - least, 0.0)
        return Kept(flows_m3h, losses) if self._allows(losses.sum(), problem, flows_m3h) else None

    def beside(self, problem: Problem, best: Solution) -> Kept | None:
        """The running flows, if they cost little more than this solution."""
        flows_m3h = self._mended_m3h if problem is self._asked else _mended(problem, self._previous)
        if flows_m3h is None:
            return None
        loss = true_objective(problem, flows_m3h) - true_objective(problem, best.flows_m3h)
        if not self._allows(loss, problem, best.flows_m3h):
            return None
        shares = _step_costs(problem, best.water_values, flows_m3h)
        shares -= _step_costs(problem, best.water_values, best.flows_m3h)
        shares = np.maximum(shares, 0.0) + 1e-12 * problem.hours
        return Kept(flows_m3h, max(loss, 0.0) * shares / shares.sum())

    def _allows(self, loss: float, problem: Problem, flows_m3h: Floats) -> bool:
        allowance = self._share * problem.cost_scale(flows_m3h, self._steps)
        return loss + self._previous.forgone <= allowance


def _mended(problem: Problem, previous: PreviousPlan) -> Floats | None:
    """The running flows within the limits; None if they cannot be, or must change now."""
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
    return mended_m3h if problem.holds(mended_m3h) else None


def _step_costs(problem: Problem, water_values: Floats, flows_m3h: Floats) -> Floats:
    """Each step's cost, less the worth of what it pumps, plus what storage loses in it."""
    worth = (lifts_per_m3(problem, water_values) * flows_m3h).sum(axis=0) * problem.hours
    holding = holding_costs(problem, water_values) * problem.volumes_m3(flows_m3h)[:, 1:]
    return problem.running_costs(flows_m3h) - worth + holding.sum(axis=0)
