from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.optimality import warm_and_cold_sweeps
from benchmarks.random_networks import START_S, random_site
from controller.model.situation import expected_situation, no_deadline
from controller.planning.flows.formulation import build_problem
from controller.planning.flows.methods import Effort, solve_convex
from controller.planning.flows.progressive.cycles import without_circling
from controller.planning.flows.progressive.subsystems import Shift, local_optimum, sweep_1989
from controller.planning.flows.progressive.trajectory import Trajectory
from controller.planning.flows.repair import repaired, restored
from controller.planning.requirements.statement import requirements_of
from tests.planning.sites import TANK, close, plan_of, situation_of, small_site


def from_anywhere(problem, seed):
    wild_m3h = np.random.default_rng(seed).uniform(-1, 2, problem.max_m3h.shape) * problem.max_m3h
    return restored(problem, repaired(problem, wild_m3h))


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_from_any_trajectory_each_sweep_of_1989_is_feasible_and_no_dearer(seed):
    site = random_site(seed, 2 + seed % 6, parallel_share=0.4)
    problem = build_problem(requirements_of(site, expected_situation(site, START_S)))
    trajectory = Trajectory(problem, from_anywhere(problem, seed))
    costs = []
    for _ in range(10):
        assert problem.holds(trajectory.flows_m3h)
        assert (trajectory.flows_m3h >= 0).all() and (trajectory.flows_m3h <= problem.max_m3h).all()
        costs.append(problem.objective(trajectory.flows_m3h))
        sweep_1989(trajectory)
    assert (np.diff(costs) <= 1e-9 * costs[0]).all() and costs[-1] < costs[0]


@pytest.mark.parametrize(("method", "within"), [("po", 1e-4), ("po-1989", 0.01)])
def test_ein_ziv_from_a_trajectory_that_breaks_every_limit(ein_ziv, noon_s, method, within):
    problem = build_problem(requirements_of(ein_ziv, expected_situation(ein_ziv, noon_s)))
    solution = solve_convex(
        problem, from_anywhere(problem, 1), Effort(method, 5e-5, 24, no_deadline)
    )
    assert solution.method == method and problem.holds(solution.flows_m3h)
    assert problem.objective(solution.flows_m3h) == pytest.approx(58_777.67, rel=within)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.booleans())
def test_from_any_trajectory_po_proves_the_optimum_even_of_flat_costs(seed, flat):
    site = random_site(seed, 2 + seed % 9, parallel_share=0.4)
    problem = build_problem(requirements_of(site, expected_situation(site, START_S)))
    if flat:
        problem = replace(problem, cost=replace(problem.cost, curvatures=0 * problem.cost.slopes))
    found, best = (
        solve_convex(problem, from_anywhere(problem, seed), Effort(method, 5e-5, 24, no_deadline))
        for method in ("po", "auto")
    )
    assert (found.method, best.method) == ("po", "piqp") and found.proven
    assert problem.holds(found.flows_m3h)
    costs = [problem.objective(solution.flows_m3h) for solution in (found, best)]
    assert costs[0] == pytest.approx(costs[1], rel=5e-5)


def test_no_water_goes_round_through_free_valves():
    valves = {
        a + b: {"from": a, "to": b, "max_m3h": 90, "kind": "valve"} for a, b in ("AB", "BC", "CA")
    }
    site = small_site(reservoirs={"B": TANK, "C": TANK}, stations=valves)
    problem = build_problem(requirements_of(site, situation_of(site)))
    flows_m3h = np.array([[9.0, 9, 9, 9], [50, 50, 0, 5], [30, 60, 7, 5], [20, 70, 7, 5]])
    expected_m3h = [[9, 9, 9, 9], [30, 0, 0, 0], [10, 10, 7, 0], [0, 20, 7, 0]]
    close(without_circling(problem, flows_m3h), expected_m3h)


def test_in_1989_parallel_stations_trade_water_within_a_step():
    cheap = {"from": "S", "to": "A", "max_m3h": 300, "power_kw": {"b": 0.5}}
    plan = plan_of(small_site(stations={"Q": cheap}), "po-1989")
    assert plan.method == "po-1989" and not plan.flows_m3h[0].any() and plan.flows_m3h[1].any()


def test_an_idle_hour_blocks_adjacent_moves_only():
    bands = [{"from": f"{h}:00", "to": f"{h + 1}:00", "price": p} for h, p in enumerate([1, 9, 2])]
    site = small_site(
        pump={"power_kw": {"b": 1}}, horizon={"hours": 3}, tariffs={"default": {"bands": bands}}
    )
    close([plan_of(site, "po").cost, plan_of(site, "po-1989").cost], [300, 400])


def test_the_local_solution_enforces_eq_20():
    random = np.random.default_rng(0)
    shifts = [
        Shift(
            random.normal(0, 2, 60),
            random.uniform(0.01, 1, 60),
            -random.random(60),
            random.random(60),
        )
        for _ in range(2)
    ]
    low_m3, high_m3 = -0.3 * random.random(60), 0.3 * random.random(60)

    def cost(*amounts):
        return sum(s.slope * x + s.curvature * x * x for s, x in zip(shifts, amounts, strict=True))

    one, other = local_optimum(*shifts, low_m3, high_m3)
    assert ((one + other >= low_m3 - 1e-12) & (one + other <= high_m3 + 1e-12)).all()
    assert (np.abs(one + other - high_m3) < 1e-12).sum() > 5
    xs, ys = (np.linspace(s.low_m3, s.high_m3, 101) for s in shifts)
    total_m3 = xs[:, None] + ys
    grid = np.where((total_m3 >= low_m3) & (total_m3 <= high_m3), cost(xs[:, None], ys), np.inf)
    close(cost(one, other), grid.min(axis=(0, 1)), 0.05)
    assert (cost(one, other) <= grid.min(axis=(0, 1)) + 1e-12).all()


def test_a_warm_start_halves_the_sweeps(ein_ziv):
    sweeps = warm_and_cold_sweeps(ein_ziv, range(24))
    assert np.median(sweeps[:, 0] / sweeps[:, 1]) <= 0.5
