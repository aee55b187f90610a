from dataclasses import replace
from functools import partial
from itertools import count

import highspy
import numpy as np
import piqp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.random_networks import START_S, disturbed, random_site, with_meter
from controller.model.situation import expected_situation
from controller.planning.flows import methods, problem
from controller.planning.flows.bound import lower_bound
from controller.planning.flows.formulation import build_problem
from controller.planning.flows.progressive.retiming import Guide, Retiming
from controller.planning.planner import make_plan
from controller.planning.requirements.statement import requirements_of
from tests.planning.sites import TANK, close, plan_of, situation_of, small_site
from tests.planning.wild import assert_sound


@pytest.fixture
def broken_piqp(monkeypatch):
    class Broken(piqp.SparseSolver):
        def solve(self):
            raise RuntimeError("out of order")

    monkeypatch.setattr(piqp, "SparseSolver", Broken)


def test_po_finishes_when_piqp_fails(ein_ziv, noon_s, broken_piqp):
    plan = make_plan(ein_ziv, expected_situation(ein_ziv, noon_s))
    assert (plan.method, plan.feasible) == ("po", True)
    assert plan.cost == pytest.approx(58_777.67, rel=1e-4)


def test_a_cap_holds_when_piqp_fails(broken_piqp):
    plan = plan_of(small_site(meters={"M": {"stations": ["P"], "max_kw": 172.5}}))
    close(plan.flows_m3h, [[150, 150, 50, 50]], 0.5)
    assert plan.feasible


def test_no_water_is_invented_when_piqp_fails(broken_piqp):
    onward = {"from": "A", "to": "B", "max_m3h": 300, "power_kw": {"b": 1}}
    site = small_site({"initial_m3": 150}, reservoirs={"B": TANK}, stations={"Q": onward})
    situation = situation_of(site, unavailable_stations=frozenset("P"))
    plan = make_plan(site, situation)
    assert_sound(site, situation, plan)
    assert not plan.feasible and (plan.demand_m3h > -0.01).all()


@pytest.mark.parametrize("method", ["auto", "po", "po-1989"])
def test_with_no_time_the_plan_is_feasible_and_claims_little(ein_ziv, noon_s, method):
    situation = expected_situation(ein_ziv, noon_s)
    plan = make_plan(ein_ziv, situation, method, lambda: 0.0)
    assert_sound(ein_ziv, situation, plan)
    assert (plan.method, plan.feasible, plan.sweeps) == ("repair", True, 0)
    assert plan.lower_bound < 58_777
    assert plan.cost == pytest.approx(71_767.38, abs=0.01)  # pump what is consumed


def test_a_routine_re_plan_is_proven_without_piqp(ein_ziv, noon_s):
    previous = make_plan(ein_ziv, expected_situation(ein_ziv, noon_s + 900, rolling=True))
    situation = expected_situation(ein_ziv, noon_s + 1800, rolling=True)
    situation = replace(situation, volumes_m3=previous.volumes_at(noon_s + 1800) - 2)
    site = ein_ziv.model_copy(
        update={"planner": ein_ziv.planner.model_copy(update={"keep_percent": 0})}
    )
    warm = make_plan(site, replace(situation, previous=previous))
    assert warm.method == "po" and 1 <= warm.sweeps <= 2 and warm.gap < 5e-5
    assert warm.cost == pytest.approx(make_plan(site, situation).cost, rel=5e-5)


def test_a_margin_that_has_shrunk_does_not_lose_the_last_plans_cuts(ein_ziv, noon_s):
    situation = replace(expected_situation(ein_ziv, noon_s), margins_m3=np.full(7, 50.0))
    last = make_plan(ein_ziv, situation)
    shrunk = build_problem(
        requirements_of(ein_ziv, replace(situation, margins_m3=np.full(7, 45.0)))
    )
    guide = Guide(last.volumes_m3[:, 1:], last.water_values)
    held = Retiming(shrunk, last.flows_m3h, guide).held[:, :-1]
    rises = np.diff(last.water_values)  # up past a full tank, and down past a low one
    binding = np.abs(rises) > 1e-3
    assert binding.sum() > 7 and (held == np.sign(rises))[binding].all()


@pytest.mark.parametrize("parallel_share", [0, 0.3])
def test_a_disturbed_re_plan_is_proven_by_sweeps_alone(monkeypatch, parallel_share):
    site = random_site(2, 15, 15, parallel_share)
    situation = disturbed(site, START_S + 900, 2, make_plan(site, disturbed(site, START_S, 1)))
    cold = make_plan(site, replace(situation, previous=None))
    monkeypatch.setattr(methods, "cheapest", None)
    warm = make_plan(site, situation)
    assert_sound(site, situation, warm)
    assert (cold.method, cold.sweeps, warm.method) == ("piqp", 0, "po") and warm.sweeps > 1
    assert warm.cost == pytest.approx(cold.cost, rel=5e-5)
    assert warm.gap < 5e-5 and warm.lower_bound <= cold.cost


def test_piqp_finishes_what_the_sweeps_leave_unproven_and_is_named(monkeypatch):
    site = random_site(2, 15, 15)
    situation = disturbed(site, START_S + 900, 2, make_plan(site, disturbed(site, START_S, 1)))
    monkeypatch.setattr(methods, "SWEEPS_BEFORE_PIQP", 1)
    plan = make_plan(site, situation)
    assert (plan.method, plan.sweeps) == ("piqp", 1) and plan.gap < 1e-7


def test_a_kept_schedule_is_named_so(ein_ziv, noon_s):
    situation = expected_situation(ein_ziv, noon_s, rolling=True)
    plan = make_plan(ein_ziv, replace(situation, previous=make_plan(ein_ziv, situation)))
    assert plan.kept and plan.method == "kept"


def test_a_large_cold_plan_is_feasible_whenever_its_time_runs_out(monkeypatch):
    monkeypatch.setattr(problem, "LARGE", 0)
    monkeypatch.setattr(methods, "cheapest", None)
    site = random_site(3, 12, 30, 0.3)
    situation, plans = expected_situation(site, START_S), []
    for looks in (0, 4, 9, 10_000):  # at the clock, until the time is up
        clock = count(looks, -1)
        plans.append(make_plan(site, situation, None, partial(next, clock)))
        assert_sound(site, situation, plans[-1])
    assert all(plan.feasible and plan.cost <= plans[0].cost for plan in plans)
    assert (plans[0].method, plans[-1].method) == ("repair", "po") and plans[-1].gap < 5e-5
    assert 0 < plans[1].sweeps < plans[2].sweeps <= 9 < plans[-1].sweeps


def tripped(seed, metered):
    site = random_site(seed, 8, 60, 0.3)
    site = with_meter(site, seed) if metered else site
    down = frozenset({f"P{seed % 3}", f"Q{seed % 3}"} & site.stations.keys())
    return site, replace(expected_situation(site, START_S), unavailable_stations=down)


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_large_plan_does_as_little_harm_as_a_small_one(monkeypatch, seed, metered):
    site, situation = tripped(seed, metered)
    by_piqp = make_plan(site, situation)
    monkeypatch.setattr(problem, "LARGE", 0)
    by_highs = make_plan(site, situation)
    assert_sound(site, situation, by_highs)
    assert not by_piqp.feasible and not by_highs.feasible
    assert by_highs.demand_m3h.sum() == pytest.approx(by_piqp.demand_m3h.sum(), rel=1e-3)


def test_a_large_plan_that_cannot_keep_its_limits_keeps_its_deadline(monkeypatch):
    site, situation = tripped(1, False)
    monkeypatch.setattr(problem, "LARGE", 0)
    monkeypatch.setattr(piqp, "SparseSolver", None)
    monkeypatch.setattr(highspy, "Highs", None)
    plan = make_plan(site, situation, None, lambda: 0.0)
    assert_sound(site, situation, plan)
    assert (plan.method, plan.feasible) == ("repair", False)


def test_with_no_time_sweeps_go_on_until_they_have_a_feasible_plan(monkeypatch):
    onward = {"from": "A", "to": "B", "max_m3h": 300, "power_kw": {"b": 1}}
    site = small_site(reservoirs={"B": TANK}, stations={"Q": onward})
    monkeypatch.setattr(methods, "cheapest", None)
    monkeypatch.setattr(methods, "repaired", lambda problem, flows_m3h: flows_m3h)
    situation = situation_of(site, demand_m3h=[[0, 0, 0, 0], [0, 0, 0, 700]])
    plan = make_plan(site, situation, "po", lambda: 0.0)
    assert plan.feasible and plan.method == "po" and plan.sweeps > 0


def test_sweeps_soon_give_up_on_limits_that_cannot_hold(monkeypatch):
    onward = {"from": "A", "to": "B", "max_m3h": 300, "power_kw": {"b": 1}}
    site = small_site(pump={"max_m3h": 150}, reservoirs={"B": TANK}, stations={"Q": onward})
    sweep, swept = Retiming.sweep, []
    monkeypatch.setattr(Retiming, "sweep", lambda self: swept.append(sweep(self)))
    assert not plan_of(site, "po").feasible and 0 < len(swept) < 100


@pytest.mark.parametrize(("seconds", "iterations"), [(5, [1]), (30, [1, 27]), (500, [1, 80])])
def test_piqp_gets_only_the_iterations_that_fit_a_large_plan(monkeypatch, seconds, iterations):
    allowed = []

    class Slow(piqp.SparseSolver):
        def solve(self):
            allowed.append(self.settings.max_iter)
            return super().solve()

    monkeypatch.setattr(piqp, "SparseSolver", Slow)
    monkeypatch.setattr(problem, "LARGE", 0)
    site = small_site(meters={"M": {"stations": ["P"], "peak_price_per_kw": 1}})
    plan = make_plan(site, situation_of(site), None, lambda: seconds - 2 * len(allowed))
    assert plan.feasible and (plan.method == "piqp") == (len(iterations) > 1)
    assert allowed == iterations


def test_a_previous_plan_of_another_network_or_day_is_ignored(ein_ziv, noon_s):
    situation = expected_situation(ein_ziv, noon_s)
    stale = make_plan(ein_ziv, expected_situation(ein_ziv, noon_s - 9e5))
    spoilt = replace(make_plan(ein_ziv, situation), memory={}, flows_m3h=np.full((7, 24), np.nan))
    for previous in (plan_of(small_site()), stale, spoilt):
        plan = make_plan(ein_ziv, replace(situation, previous=previous))
        assert plan.cost == pytest.approx(58_777.67) and not plan.kept


@given(st.integers(0, 10_000))
def test_the_bound_is_true_for_any_multipliers(seed):
    meter = {"stations": ["P"], "max_kw": [200, 150] * 12, "peak_price_per_kw": 1}
    site = small_site(
        pump={"power_kw": {"a": 0.001, "b": 1, "c": seed % 21 - 10}}, meters={"M": meter}
    )
    plan, random = plan_of(site), np.random.default_rng(seed)
    water_values = plan.water_values + random.normal(0, 0.2, (1, 4))
    problem = build_problem(requirements_of(site, situation_of(site)))
    assert (
        lower_bound(problem, water_values, random.normal(0.7, 1, len(problem.side.most)))
        <= plan.cost
    )
