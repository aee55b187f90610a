"""Make a plan."""

import numpy as np

from controller.model.plan import Plan
from controller.model.settings import Method
from controller.model.site import Site
from controller.model.situation import SecondsLeft, Situation, no_deadline
from controller.planning.bound import lower_bound
from controller.planning.formulation import build_problem
from controller.planning.least_harm import least_harm
from controller.planning.programme import Chords, cheapest


def make_plan(
    site: Site,
    situation: Situation,
    method: Method | None = None,
    seconds_left: SecondsLeft = no_deadline,
) -> Plan:
    problem = build_problem(site, situation)
    chords = Chords(problem.max_m3h / 2, 0.25)
    solution = cheapest(problem, chords)
    if solution is None:
        eased = least_harm(problem, chords.flows_m3h, 0.005 if situation.rolling else 2.0)
        assert eased
        problem = eased[0]
        solution = cheapest(problem, chords)
        assert solution
    flows = solution.flows_m3h
    gap = problem.objective(flows) - lower_bound(problem, *solution[1:3])
    steps = situation.horizon_steps
    problem, flows = problem.cropped(steps, flows), flows[:, :steps]
    volumes = problem.volumes_m3(flows)
    cost = float(problem.running_costs(flows).sum())
    inside = (volumes > problem.site_min_m3 - 0.01) & (volumes < problem.site_max_m3 + 0.01)
    plan = Plan(
        tuple(site.reservoirs),
        tuple(site.stations),
        problem.times_s,
        volumes,
        np.maximum(problem.min_m3, problem.site_min_m3),
        problem.max_m3,
        situation.demand_m3h[:, :steps],
        flows + problem.imposed_m3h,
        problem.max_m3h,
        problem.drawn_kw(flows),
        problem.prices_per_kwh,
        cost,
        cost - abs(gap),
        bool(inside[:, 1:].all()),
        "piqp",
        water_values=solution.water_values[:, :steps],
    )
    return plan
