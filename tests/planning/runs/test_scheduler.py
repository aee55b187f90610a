import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.pump_runs_milp import solve_milp
from benchmarks.pump_runs_sites import random_site
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.plan import Run, joined_runs
from controller.model.situation import PumpState, expected_situation
from controller.planning.planner import make_plan
from tests.planning.runs.checker import plan_breaks
from tests.planning.runs.sites import (
    HOUR_S,
    MIDNIGHT_S,
    checked_plan,
    clock_runs,
    hours_run,
    one_tank,
    pump,
    situation_of,
)


@pytest.fixture(scope="module")
def ein_ziv_pumps():
    return load_site(example_path("ein-ziv-pumps.toml"))


def near(value):
    """Switches are on whole seconds, and aim a little inside each limit."""
    return approx(value, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("hours", [0, 12, 19.3])
def test_ein_ziv_is_within_half_a_percent_of_its_bound(ein_ziv_pumps, noon_s, hours):
    situation = expected_situation(ein_ziv_pumps, noon_s + hours * HOUR_S)
    plan = make_plan(ein_ziv_pumps, situation)
    assert plan.feasible
    assert plan_breaks(ein_ziv_pumps, situation, plan) == set()
    assert plan.lower_bound <= plan.cost <= 1.005 * plan.lower_bound
    assert plan.volumes_m3[:, -1] == approx(plan.volumes_m3[:, 0], rel=0.01)
    assert sum(len(joined_runs(runs)) for runs in plan.runs.values()) <= 3 * 21
    assert pickle.loads(pickle.dumps(plan)).runs == make_plan(ein_ziv_pumps, situation).runs


def test_runs_cost_no_more_than_the_optimum_of_the_milp():
    rules = {"min_run_minutes": 60, "min_rest_minutes": 60, "max_starts_per_day": 2}
    pumps = {"A": pump(100, 40, **rules), "B": pump(150, 80, **rules)}
    site = one_tank(pumps, tank={"max_m3": 500, "initial_m3": 300})
    best = solve_milp(site, MIDNIGHT_S, 60, 30)
    assert best.cost == approx(best.bound, rel=1e-3)
    assert checked_plan(site).cost <= 1.002 * best.cost


@pytest.mark.parametrize("seed", range(0, 31, 5))
def test_random_sites_keep_every_rule_and_limit(seed):
    plan = checked_plan(random_site(seed, 1 + seed % 3), hours=seed + 0.14)
    assert plan.feasible
    assert plan.lower_bound <= plan.cost


def test_the_efficient_pump_fills_the_cheap_hours_and_the_next_adds_the_rest():
    plan = checked_plan(one_tank({"B": pump(100, 60), "A": pump(100, 50)}))
    assert clock_runs(plan, "A") == [(2, 10)]
    assert (len(plan.runs["B"]), hours_run(plan, "B")) == (1, near(4))
    assert plan.cost == near(8 * 50 + 4 * 60)


def test_a_tank_keeps_its_limits_inside_a_long_step():
    tank = {"max_m3": 250, "initial_m3": 200}
    plan = checked_plan(one_tank({"A": pump()}, tank=tank, horizon={"step_minutes": 720}))
    assert plan.feasible
    assert len(plan.runs["A"]) >= 6  # a cycle is 3 hours' rest and 1 hour's run


def test_a_run_over_midnight_is_one_start():
    tariff = {"price": 2.0, "bands": [{"from": "21:00", "to": "03:00", "price": 1.0}]}
    plan = checked_plan(one_tank({"A": pump(max_starts_per_day=1)}, tariff=tariff))
    assert clock_runs(plan, "A") == [(0, 3), (21, 24)]


def test_the_cap_holds_in_any_24_hours_of_a_long_plan():
    bands = [{"from": f"{h}:00", "to": f"{h + 1}:00", "price": 1.0} for h in range(0, 24, 4)]
    site = one_tank(
        {"A": pump(max_starts_per_day=2)},
        tariff={"price": 2.0, "bands": bands},
        horizon={"hours": 72},
    )
    plan = checked_plan(site)
    assert plan.feasible
    assert 4 <= len(plan.runs["A"]) <= 6


def test_variable_speed_runs_slowly_where_that_is_more_efficient():
    drive = pump(min_speed=0.5, min_speed_power_kw=30)
    plan = checked_plan(one_tank({"A": drive}, tariff={"price": 1.0}))
    assert {run.speed for run in plan.runs["A"]} == {0.5}
    assert plan.cost == near(12 * 30)


def test_pumps_that_exclude_each_other_take_turns():
    alone = {"configurations": [{"pumps": ["A"]}, {"pumps": ["B"]}]}
    plan = checked_plan(one_tank({"A": pump(100, 50), "B": pump(200, 110)}, alone))
    assert (hours_run(plan, "A"), hours_run(plan, "B")) == (near(4), near(4))


def test_pumps_that_only_run_together_keep_the_stricter_rules():
    pumps = {"A": pump(), "B": pump(max_starts_per_day=2, min_run_minutes=120)}
    together = {"configurations": [{"pumps": ["A", "B"], "flow_m3h": 300, "power_kw": 180}]}
    plan = checked_plan(one_tank(pumps, together, {"max_m3": 700, "initial_m3": 400}))
    assert plan.feasible
    assert plan.runs["A"] == plan.runs["B"]
    assert hours_run(plan, "A") == near(4)


@pytest.mark.parametrize(
    "limit",
    [{"station": {"max_m3h": 150}}, {"meters": {"M": {"stations": ["P"], "max_kw": 80}}}],
)
def test_a_cap_holds_at_every_instant_and_not_on_average(limit):
    plan = checked_plan(one_tank({"A": pump(100, 50), "B": pump(100, 50)}, **limit))
    assert plan.cost == near(8 * 50 + 4 * 100)


def test_a_meter_cap_gives_way_to_supply():
    meters = {"M": {"stations": ["P"], "max_kw": 80}}
    plan = checked_plan(one_tank({"A": pump()}, meters=meters), [("power", "M")])
    assert not plan.feasible
    assert {(v.kind, v.amount) for v in plan.violations if v.kind != "ending"} == {("power", 20)}


def test_a_peak_charge_is_on_the_pumps_power_and_keeps_the_second_pump_off():
    meters = {"M": {"stations": ["P"], "peak_price_per_kw": 10}}
    plan = checked_plan(one_tank({"A": pump(100, 50), "B": pump(100, 50)}, meters=meters))
    assert plan.cost == near(8 * 50 + 4 * 100 + 10 * 50)


def test_a_station_with_a_curve_makes_room_on_a_shared_meter():
    site = one_tank(
        {"A": pump()},
        reservoirs={"W": {"min_m3": 0, "max_m3": 900, "initial_m3": 400, "demand_m3h": 40}},
        stations={
            "Q": {"from": "well", "to": "W", "max_m3h": 200, "power_kw": {"a": 0.001, "b": 0.4}}
        },
        meters={"M": {"stations": ["P", "Q"], "max_kw": 120}},
    )
    plan = checked_plan(site)
    assert plan.feasible
    # Q runs at 44.9 m³/h beside A, at 200 in the other two cheap hours, and at 18.1 when dear.
    assert plan.cost == near(6 * 120 + 2 * 120 + 2 * 16 * 7.58)


def test_a_negative_price_is_taken_with_the_least_efficient_pump():
    tariff = {"price": 2.0, "bands": [{"from": "02:00", "to": "10:00", "price": -1.0}]}
    plan = checked_plan(one_tank({"A": pump(200, 100), "B": pump(200, 120)}, tariff=tariff))
    assert plan.runs["A"] == ()
    assert plan.cost == near(-6 * 120)


def test_outages_windows_and_unavailable_pumps_are_left_alone():
    outage = {"from": "2026-01-15T02:00", "to": "2026-01-15T04:20"}
    pumps = {"A": pump(100, 50, outages=[outage]), "B": pump(100, 10)}
    site = one_tank(pumps, {"no_pump": [{"from": "09:00", "to": "12:00"}]})
    plan = checked_plan(site, unavailable_pumps=frozenset("B"))
    assert plan.runs["B"] == ()
    assert plan.cost == near(50 * (14 / 3 + 2 * (12 - 14 / 3)))


@pytest.mark.parametrize("method", ["po", "po-1989"])
def test_runs_follow_any_method(ein_ziv_pumps, noon_s, method):
    plan = make_plan(ein_ziv_pumps, expected_situation(ein_ziv_pumps, noon_s), method)
    assert plan.feasible
    assert 59213 < plan.cost < 1.01 * 59213  # the optimum with pumps free to share each step


def test_a_station_with_bare_configurations_stays_on_them():
    points = [{"flow_m3h": 40, "power_kw": 10}, {"flow_m3h": 80, "power_kw": 25}]
    site = one_tank(
        {"A": pump(400, 200)},
        reservoirs={"W": {"min_m3": 0, "max_m3": 900, "initial_m3": 400, "demand_m3h": 20}},
        stations={"Q": {"from": "V", "to": "W", "configurations": points}},
    )
    plan = checked_plan(site)
    assert plan.feasible
    assert set(plan.flows_m3h[1].round(6)) <= {0, 40, 80}


def test_an_imposed_station_gets_no_runs_and_its_draw_is_supplied():
    site = one_tank(
        {"A": pump()},
        reservoirs={"W": {"min_m3": 0, "max_m3": 900, "initial_m3": 400, "demand_m3h": 10}},
        stations={"Q": {"from": "V", "to": "W", "pumps": {"B": pump(40, 4)}}},
    )
    plan = checked_plan(site, uncontrolled_m3h={"Q": np.full(24, 10.0)})
    assert plan.runs["B"] == ()
    assert hours_run(plan, "A") == near(7.2)


@pytest.mark.parametrize(
    ("ending", "worth", "final_m3"),
    [("salvage", 0.1, 100), ("salvage", 0.7, 1400), ("full", 0, 2000)],
)
def test_endings(ending, worth, final_m3):
    tank = {"salvage_per_m3": worth, "max_m3": 2000 if ending == "full" else 3000}
    plan = checked_plan(one_tank({"A": pump()}, tank=tank, horizon={"ending": ending}))
    assert plan.feasible
    assert plan.volumes_m3[0, -1] == approx(final_m3, abs=1)


def test_margins_are_kept_between_boundaries():
    site = one_tank({"A": pump()}, tank={"max_m3": 700, "initial_m3": 400})
    volumes_m3 = checked_plan(site, rolling=True, margins_m3=np.array([60.0])).trace.volumes_m3
    assert volumes_m3.min() > 159.9
    assert volumes_m3.max() == near(640)


def test_a_minimum_run_goes_on_into_the_next_plan():
    state = PumpState(True, MIDNIGHT_S - 600, (MIDNIGHT_S - 600,))
    plan = checked_plan(one_tank({"A": pump(min_run_minutes=40)}), rolling=True, pumps={"A": state})
    assert clock_runs(plan, "A")[0] == (0, 0.5)


def test_without_a_start_in_hand_the_plan_says_why_the_tank_runs_short():
    state = PumpState(False, MIDNIGHT_S - HOUR_S, (MIDNIGHT_S - 18 * HOUR_S,))
    site = one_tank({"A": pump(max_starts_per_day=1)}, tank={"initial_m3": 200})
    plan = checked_plan(site, [("short", "V")], rolling=True, pumps={"A": state})
    assert plan.runs["A"][0].on_s == MIDNIGHT_S + 6 * HOUR_S + 1
    (short,) = plan.violations
    assert (plan.feasible, short.kind, short.amount) == (False, "short", near(200))
    assert short.start_s == approx(MIDNIGHT_S + 2 * HOUR_S, abs=1)
    assert "100 m³ of demand would go unserved" in short.text
    assert "A has no start to spare" in short.text


@pytest.mark.parametrize(
    ("minutes", "words"), [(90, "does not fit in before its outage"), (1300, "more than V holds")]
)
def test_a_minimum_run_that_cannot_be_made_is_named(minutes, words):
    outages = [{"from": "2026-01-15T01:00", "to": "2026-01-15T04:00"}] * (minutes == 90)
    site = one_tank({"A": pump(min_run_minutes=minutes, outages=outages)}, tank={"initial_m3": 200})
    plan = make_plan(site, situation_of(site, urgent=True))
    assert (plan.feasible, plan.violations[0].kind) == (False, "short")
    assert words in plan.violations[0].text


def test_a_deadline_or_urgency_leaves_a_lawful_plan_for_less_work():
    site = random_site(2, 3, plain=True)
    looks = {}
    for case, seconds in {"calm": 30.0, "urgent": 30.0, "late": 0.0, "far too late": -9.0}.items():
        situation, count = situation_of(site, urgent=case == "urgent"), itertools.count()
        plan = make_plan(site, situation, seconds_left=lambda s=seconds, c=count: s + 0 * next(c))
        looks[case] = next(count)
        assert {kind for kind, _ in plan_breaks(site, situation, plan)} <= {"short", "over"}
        assert plan.feasible or seconds <= 0
    assert max(looks["urgent"], looks["late"], looks["far too late"]) < looks["calm"] / 3


@pytest.mark.parametrize(
    ("hours", "kind"),
    [
        ([(2, 2.2)], "a run of"),
        ([(2, 4), (4.1, 8)], "a rest of"),
        ([(2, 3), (4, 5), (6, 7)], "3 starts"),
        ([(0, 24)], "over"),
        ([], "short"),
    ],
)
def test_the_checker_notices_broken_rules(hours, kind):
    site = one_tank({"A": pump(min_run_minutes=30, min_rest_minutes=30, max_starts_per_day=2)})
    runs = tuple(Run(*(MIDNIGHT_S + hour * HOUR_S for hour in span)) for span in hours)
    plan = replace(checked_plan(site), runs={"A": runs})
    assert kind in str(plan_breaks(site, situation_of(site), plan))
