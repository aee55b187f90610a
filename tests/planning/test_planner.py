import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.optimality import percents_above_optimum
from benchmarks.optimality_reference import reference_optimum
from benchmarks.random_networks import random_site
from controller.model.situation import expected_situation
from controller.planning.flows.formulation import build_problem
from controller.planning.planner import make_plan
from controller.planning.requirements.statement import requirements_of
from tests.planning.sites import close
from tests.planning.wild import START_S, assert_sound, wild_site, wild_situation

OPTIMUM = 58_777.67
# Zessler and Shamir (1989), Table 5, with V7 at 13:00 corrected. Its columns are straight lines,
# rounded to 1 m³, between the hours at which the price changes: 12, 16, 23, 8 and 12 o'clock.
TABLE_5_HOURS = [0, 4, 11, 20, 24]
TABLE_5_M3 = [
    [600, 100, 651, 1200, 600],
    [500, 100, 100, 900, 500],
    [3000, 1040, 100, 4600, 3000],
    [1500, 900, 100, 2100, 1500],
    [500, 100, 100, 1000, 500],
    [500, 100, 100, 900, 500],
    [500, 100, 100, 900, 500],
]


@pytest.mark.parametrize(("method", "finisher"), [("auto", "piqp"), ("po", "po")])
def test_ein_ziv_reaches_its_optimum(ein_ziv, noon_s, method, finisher):
    situation = expected_situation(ein_ziv, noon_s)
    plan = make_plan(ein_ziv, situation, method)
    assert_sound(ein_ziv, situation, plan)
    assert (plan.method, plan.feasible, plan.violations) == (finisher, True, ())
    assert plan.cost == pytest.approx(OPTIMUM, rel=1e-6)
    assert 0.99995 * OPTIMUM < plan.lower_bound < OPTIMUM
    close(plan.volumes_m3[:, -1], plan.volumes_m3[:, 0], 0.01)
    assert pickle.loads(pickle.dumps(plan)).cost == plan.cost


def test_every_method_beats_the_papers_table_5(ein_ziv, noon_s):
    situation = expected_situation(ein_ziv, noon_s)
    volumes_m3 = np.round([np.interp(range(25), TABLE_5_HOURS, row) for row in TABLE_5_M3])
    volumes_m3[0, [6, 10]] += 1  # as printed
    assert volumes_m3[:, 7].tolist() == [336, 100, 637, 557, 100, 100, 100]
    flows_m3h = np.linalg.solve(ein_ziv.incidence(), np.diff(volumes_m3) + situation.demand_m3h)
    close(flows_m3h[:, 0], [625, 0, 0, 150, 200, 50, 0])
    problem = build_problem(requirements_of(ein_ziv, situation))
    published = (problem.prices_per_kwh * problem.power.costed_kw(flows_m3h)).sum()
    assert published == pytest.approx(59_084.62, abs=0.01)
    costs = [make_plan(ein_ziv, situation, method).cost for method in ("po", "po-1989")]
    assert costs[0] + 30 < costs[1] < published - 200


def test_power_counts_c_only_while_running(ein_ziv, noon_s):
    plan = make_plan(ein_ziv, expected_situation(ein_ziv, noon_s))
    flow_m3h = plan.flows_m3h[0, 0]
    assert plan.power_kw[0, 0] == pytest.approx(0.000104406 * flow_m3h**2 + 0.512 * flow_m3h + 12.5)
    assert (plan.flows_m3h[1, 0], plan.power_kw[1, 0]) == (0, 0)  # c is 86
    assert plan.flows_m3h[4, 0] > 0 and plan.power_kw[4, 0] == 0  # c is -132


@pytest.mark.parametrize(("seed", "reservoirs"), list(enumerate([3, 5, 8, 12, 20, 9])))
def test_random_networks_agree_with_clarabel(seed, reservoirs):
    site = random_site(seed, reservoirs, parallel_share=0.4 * (seed % 2))
    above = percents_above_optimum(site, ("auto", "po"))
    assert abs(above["auto cost"]) < 0.005 and -1e-5 < above["po cost"] < 0.005
    assert -0.005 < above["auto bound"] < 1e-5 and -0.005 < above["po bound"] < 1e-5


@pytest.mark.parametrize("seed", range(40))
def test_every_convex_feature_agrees_with_clarabel(seed):
    site = wild_site(seed, convex=True)
    situation = expected_situation(site, START_S)
    plan, optimum = make_plan(site, situation), reference_optimum(site, situation)
    assert_sound(site, situation, plan)
    assert plan.feasible == (optimum is not None)
    if plan.feasible:
        worth = [tank.salvage_per_m3 for tank in site.reservoirs.values()] @ plan.volumes_m3[:, -1]
        optimum += worth * (site.horizon.ending == "salvage")
        assert plan.cost == pytest.approx(optimum, rel=1e-4, abs=1e-3)
        assert plan.lower_bound <= optimum + 1e-4 * (abs(optimum) + 1)


@given(st.integers(0, 10_000), st.sampled_from(["auto", "auto", "po"]))
def test_any_plan_and_its_re_plan_keep_continuity_and_limits(seed, method):
    site, plan = wild_site(seed), None
    for _ in range(2):
        situation = wild_situation(site, seed, plan)
        plan = make_plan(site, situation, method)
        assert_sound(site, situation, plan)


def test_a_rolling_plan_is_cropped_and_bounds_its_own_horizon(ein_ziv, noon_s):
    situation = expected_situation(ein_ziv, noon_s + 600, rolling=True)
    plan = make_plan(ein_ziv, situation)
    assert plan.flows_m3h.shape == (7, 25) and len(plan.memory["times_s"]) == 50
    tanks = {
        name: tank.model_copy(update={"final_m3": final_m3})
        for (name, tank), final_m3 in zip(
            ein_ziv.reservoirs.items(), plan.volumes_m3[:, -1], strict=True
        )
    }
    alone = replace(situation, times_s=plan.times_s, demand_m3h=plan.demand_m3h)
    optimum = reference_optimum(ein_ziv.model_copy(update={"reservoirs": tanks}), alone)
    assert plan.cost == pytest.approx(optimum, rel=1e-6)
    assert plan.lower_bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("start_s", "steps"), [(1_774_519_200, 23), (1_792_832_400, 25)])
def test_days_on_which_the_clock_changes(ein_ziv, start_s, steps):
    situation = expected_situation(ein_ziv, start_s)
    plan = make_plan(ein_ziv, situation)
    assert_sound(ein_ziv, situation, plan)
    assert plan.feasible and plan.flows_m3h.shape[1] == steps
