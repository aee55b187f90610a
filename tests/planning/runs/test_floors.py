"""The guard refuses water from below a floor, so no plan may count on it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.pump_runs_sites import random_site
from controller.model.situation import PumpState
from controller.planning.planner import make_plan
from tests.planning.runs.checker import plan_breaks
from tests.planning.runs.sites import (
    HOUR_S,
    MIDNIGHT_S,
    checked_plan,
    clock_runs,
    one_tank,
    pump,
    situation_of,
)

BOTH_SHORT = [("short", "V"), ("short", "W")]
# Its only start was at noon, so the flows count on water that it cannot bring before the next noon.
SPENT = {"A": PumpState(False, MIDNIGHT_S - HOUR_S, (MIDNIGHT_S - 12 * HOUR_S,))}
BOOSTERS = {
    "a pump": {"pumps": {"B": pump(min_run_minutes=10)}},
    "a drive": {"pumps": {"B": pump(min_speed=0.5)}},
    "a curve": {"max_m3h": 200, "power_kw": {"b": 0.5}},
    "set flows": {"configurations": [{"flow_m3h": 100, "power_kw": 50}]},
}


def chain(booster, tank):
    """V holds 600 m³ and uses 50 m³/h. W holds 200 m³ and uses 90 m³/h."""
    return one_tank(
        {"A": pump(400, max_starts_per_day=1)},
        tank={"initial_m3": 600, "min_m3": 400} | tank,
        reservoirs={"W": {"min_m3": 50, "max_m3": 900, "initial_m3": 200, "demand_m3h": 90}},
        stations={"Q": {"from": "V", "to": "W"} | booster},
    )


def drawn_by_noon_m3(plan):
    return plan.flows_m3h[1, :12].sum()


@pytest.mark.parametrize("booster", BOOSTERS)
def test_only_the_water_above_the_floor_is_passed_on(booster):
    site = chain(BOOSTERS[booster], {})
    plan = checked_plan(site, BOTH_SHORT, rolling=True, urgent=True, pumps=SPENT)
    # At 200 m³/h, beside V's own 50, the 200 m³ above its floor give W 160 m³.
    assert drawn_by_noon_m3(plan) <= 160.1
    assert plan.volumes_m3[1, 4] == pytest.approx(0, abs=0.1)
    assert plan.volumes_m3[1, -1] >= 50  # it is supplied again once V is


def test_an_emergency_floor_is_drawn_down_to():
    site = chain(BOOSTERS["a pump"], {"emergency_m3": 100})
    plan = checked_plan(site, BOTH_SHORT, urgent=True, unavailable_pumps=frozenset("A"))
    assert 160 < drawn_by_noon_m3(plan) <= 400.1


@pytest.mark.parametrize("booster", BOOSTERS)
def test_a_station_passes_on_an_inflow_that_is_less_than_its_own_flow(booster):
    site = chain(BOOSTERS[booster], {"initial_m3": 400})
    plan = make_plan(site, situation_of(site, uncontrolled_m3h={"P": np.full(24, 110.0)}))
    # V can spare 60 m³/h. A station that cannot deliver so little must run now and then.
    assert plan.flows_m3h[1].sum() > 0.9 * 24 * 60
    assert (plan.trace or plan).volumes_m3[0].min() > 399.9


def test_the_floor_ends_a_minimum_run_that_is_under_way():
    site = chain({"pumps": {"B": pump(min_run_minutes=120)}}, {})
    pumps = SPENT | {"B": PumpState(True, MIDNIGHT_S, (MIDNIGHT_S,))}
    plan = checked_plan(site, BOTH_SHORT, rolling=True, urgent=True, pumps=pumps)
    assert clock_runs(plan, "B")[0] == (0, 0.8)


@pytest.mark.parametrize("seed", range(501, 513))
def test_random_sites_with_a_failing_source_get_plans_that_keep_their_rules(seed):
    site = random_site(seed, 2 + seed % 3)
    situation = situation_of(site, hours=seed % 24, rolling=seed % 2 == 0, urgent=True)
    share = np.random.default_rng(seed).uniform(0, 0.8)
    given_m3h = np.full(len(situation.times_s) - 1, share * situation.demand_m3h.sum(axis=0).mean())
    situation = replace(situation, uncontrolled_m3h={"P0": given_m3h})
    broken = plan_breaks(site, situation, make_plan(site, situation))
    assert {kind for kind, _ in broken} <= {"short"}
