"""The flow planner: solve for each station's flows, and prove a bound on their cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.model.plan import Plan
from controller.model.series import Floats
from controller.model.settings import Method
from controller.model.situation import SecondsLeft
from controller.planning.evaluation.operation import Operation
from controller.planning.flows.bound import lower_bound
from controller.planning.flows.convex_cases import MOST_CASES
from controller.planning.flows.discrete.points import discrete_stations
from controller.planning.flows.elastic import ENDING_MISSED, ROLLING_ENDING_MISSED
from controller.planning.flows.formulation import build_problems
from controller.planning.flows.methods import Effort
from controller.planning.flows.previous_plan import recall, remember
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.programme import tidy_flows
from controller.planning.flows.progressive.retiming import Guide
from controller.planning.flows.rationing import rationed_on_points, solve_rationed
from controller.planning.flows.repair import level_flows
from controller.planning.flows.stability import Keeping
from controller.planning.requirements.statement import Requirements

ROUNDING = 1e-10  # of the cost; the bound is lowered by this, so that it stays one


class FlowResult(NamedTuple):
    """The flows over the horizon, and what guides the pump runs and proves the bound."""

    operation: Operation
    horizon: Problem  # with its limits widened as far as they had to be
    solution: Solution  # with its values cut to the horizon
    kept: bool
    memory: dict[str, Floats]
    # The same for the bill's other convex cases; None if some were not solved.
    rivals: tuple[tuple[Problem, Solution], ...] | None = ()

    def unproven(self) -> float:
        """The most that better flows could save, where the method has stopped short of a proof."""
        horizon, solution = self.horizon, self.solution
        if solution.method in ("piqp", "search"):
            return 0.0
        bound = lower_bound(horizon, solution.water_values, solution.side_values, above=True)
        flows_m3h = self.operation.flows_m3h - horizon.uncontrolled_m3h
        return max(horizon.convex_objective(flows_m3h) - bound, 0.0)

    def lower_bound(self, plan: Plan) -> float | None:
        """A bound for all plans within the limits, widened where needed to admit this one."""
        if not plan.feasible or self.rivals is None:
            return None
        bound = min(
            self._bound(plan, *case) for case in ((self.horizon, self.solution), *self.rivals)
        )
        # Pump runs are billed on a meter's own periods, which may be kinder than the plan's steps.
        return bound if bound <= plan.cost + ROUNDING else None

    @staticmethod
    def _bound(plan: Plan, horizon: Problem, solution: Solution) -> float:
        horizon = horizon.widened(plan.volumes_m3)
        if horizon.rules:
            rules = horizon.rules.unpriced(plan.flows_m3h - horizon.uncontrolled_m3h)
            horizon = replace(horizon, rules=rules)
        bound = lower_bound(horizon, solution.water_values, solution.side_values)
        bound -= ROUNDING * abs(plan.cost)
        if (given_m3h := horizon.uncontrolled_m3h).any():
            rates = horizon.prices_per_kwh * horizon.power.costed_kw(given_m3h)
            bound += float((rates + horizon.water_per_m3 * given_m3h).sum(axis=0) @ horizon.hours)
        return bound


def plan_flows(requirements: Requirements, method: Method, seconds_left: SecondsLeft) -> FlowResult:
    """The cheapest flows found, or those of least penalty where none keep every limit."""
    site, situation, ending = requirements.site, requirements.situation, requirements.ending
    cases, steps = build_problems(requirements), situation.horizon_steps
    asked = cases[0]
    previous = recall(site, situation.previous, situation.times_s)
    start_m3h = np.minimum(previous.flows_m3h, asked.max_m3h) if previous else level_flows(asked)
    guide = previous and Guide(previous.volumes_m3, previous.water_values)
    effort = Effort(method, site.planner.gap_percent / 100, steps, seconds_left, guide)
    keeping = None
    if previous and site.planner.keep_percent and not site.pumps:
        keeping = Keeping(asked, previous, site.planner.keep_percent / 100, steps)
    if guide and (kept := keeping and keeping.unsolved()):
        # The last best plan is handed on, to start the next solve from.
        solved = [(asked, Solution(start_m3h, guide.water_values, np.zeros(0), "kept"))]
        (problem, solution), best_m3 = solved[0], guide.volumes_m3
    else:
        solved = _solved(requirements, cases, start_m3h, effort)
        problem, solution = solved[0]
        kept = keeping and keeping.beside(problem, solution)
        best_m3 = problem.volumes_m3(solution.flows_m3h)[:, 1:]
    flows_m3h, losses = kept or (solution.flows_m3h, np.zeros_like(problem.hours))
    flows_m3h = tidy_flows(problem, flows_m3h)
    forgone = np.cumsum(np.append(previous.forgone if previous else 0.0, losses))
    memory = remember(problem, solution, best_m3, flows_m3h, forgone)
    (horizon, solution), *rivals = (_cropped(*case, steps, flows_m3h) for case in solved)
    unserved_m3h = asked.demand_m3h[:, :steps] - horizon.demand_m3h
    operation = _operation(
        requirements, horizon, flows_m3h[:, :steps], unserved_m3h, problem.drawn_kw(flows_m3h)
    )
    if steps < len(problem.hours) or ending.free:
        final_m3 = operation.volumes_m3[:, -1]
        horizon = horizon.ending_at(final_m3)
        rivals = [(rival.ending_at(final_m3), values) for rival, values in rivals]
    whole = len(solved) == len(cases) <= MOST_CASES
    return FlowResult(
        operation, horizon, solution, bool(kept), memory, tuple(rivals) if whole else None
    )


def _solved(
    requirements: Requirements, cases: Sequence[Problem], start_m3h: Floats, effort: Effort
) -> list[tuple[Problem, Solution]]:
    """The bill's convex cases that there was time for, the cheapest first."""
    asked, limits, ending = cases[0], requirements.volumes, requirements.ending
    penalty = None if ending.free else ENDING_MISSED if ending.required else ROLLING_ENDING_MISSED
    solved = [
        solve_rationed(limits, case, start_m3h, effort, penalty)
        for case in cases
        if case is asked or effort.seconds_left() > 0
    ]
    if len(solved) > 1:
        solved.sort(key=lambda case: case[0].objective(case[1].flows_m3h))
    if len(discrete_stations(solved[0][0])):
        solved[0] = rationed_on_points(limits, asked, solved[0], effort, penalty)
    return solved


def _cropped(
    problem: Problem, solution: Solution, steps: int, flows_m3h: Floats
) -> tuple[Problem, Solution]:
    """The first steps alone, given these flows after them."""
    solution = solution._replace(water_values=solution.water_values[:, :steps])
    if problem.coupled:
        solution = solution._replace(side_values=solution.side_values[problem.side.steps < steps])
    return problem.cropped(steps, flows_m3h), solution


def _operation(
    requirements: Requirements,
    horizon: Problem,
    flows_m3h: Floats,
    unserved_m3h: Floats,
    power_kw: Floats,
) -> Operation:
    limits, steps = requirements.volumes, len(horizon.hours)
    # Where the last boundary holds the ending, the soft limits take its place again.
    min_m3 = np.minimum(horizon.soft_min_m3, limits.soft_min_m3[:, : steps + 1])
    max_m3 = np.maximum(horizon.soft_max_m3, limits.soft_max_m3[:, : steps + 1])
    return Operation(
        times_s=horizon.times_s,
        volumes_m3=np.maximum(horizon.volumes_m3(flows_m3h), 0.0),
        flows_m3h=flows_m3h + horizon.uncontrolled_m3h,
        power_kw=power_kw[:, :steps],
        demand_m3h=requirements.situation.demand_m3h[:, :steps] - unserved_m3h,
        min_m3=np.maximum(min_m3, horizon.hard_min_m3),
        max_m3=np.minimum(max_m3, horizon.hard_max_m3),
        max_m3h=horizon.max_m3h + horizon.uncontrolled_m3h,
        later_kw=power_kw,
    )
