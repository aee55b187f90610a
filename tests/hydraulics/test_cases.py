"""Small models that each hold one thing of a utility's own, judged in their original files."""

from datetime import date

import pytest
from pytest import approx

from benchmarks.networks_judge import judge, runs_in
from benchmarks.networks_replay import replay
from benchmarks.networks_towns import MIDNIGHT_S, imported, planned
from controller.hydraulics.importer.draft import ImportOptions
from controller.planning.system.stored_water import worth_per_m3
from simulators.events import Event
from simulators.plant import Plant
from tests.hydraulics.models import HOUR_S, case, changed, notes_on

DAY_S = 24 * HOUR_S
BASE_COST = 42.73


def plan_of(model, after_s=0, evaluations=60, options=None):
    site, start_s = imported(model, options, evaluations=evaluations)
    return planned(site, start_s + after_s)[0]


def acceptable(model, **options):
    plan = plan_of(model, **options)
    verdict = judge(model, plan)
    assert (verdict.faults, plan["violations"]) == ((), [])
    assert plan["cost"] == approx(verdict.cost, rel=1e-3)
    return plan


@pytest.mark.parametrize(
    ("name", "cost"),
    [("base", BASE_COST), ("disabled_timer", BASE_COST), ("pumped_altitude_valve", 119.8)],
)
def test_the_cost(tmp_path, name, cost):
    plan = acceptable(case(tmp_path, name), evaluations=120)
    assert plan["cost"] == approx(cost, rel=0.01)


def test_both_series_trains_work_and_no_pump_idles(tmp_path):
    model = case(tmp_path, "two_series_trains")
    site, _ = imported(model)
    assert {name: pump.needs for name, pump in site.pumps.items()} == {
        "LOW1": (("HIGH1",),),
        "HIGH1": (("LOW1",),),
        "LOW2": (("HIGH2",),),
        "HIGH2": (("LOW2",),),
    }
    assert all(100 < pump.flow_m3h < 120 for pump in site.pumps.values())
    runs = acceptable(model)["runs"]
    assert runs["LOW1"] == runs["HIGH1"] != []
    assert runs["LOW2"] == runs["HIGH2"] != []


def test_a_pressure_driven_model_delivers_its_demand(tmp_path):
    model = case(tmp_path, "pda")
    assert replay(model, runs_in(acceptable(model))).undelivered_m3 < 0.01


def test_the_plant_counts_demand_that_pressure_does_not_deliver(tmp_path):
    site, start_s = imported(case(tmp_path, "pda"))
    plant = Plant(site, start_s, events=[Event("trip", "PU", 0, DAY_S)])
    plant.advance(DAY_S)
    lost_m3 = replay(site.hydraulics.model, {"PU": []}).undelivered_m3
    assert plant.account.unserved_m3 == approx(lost_m3, rel=0.01) and lost_m3 > 100


@pytest.mark.parametrize("name", ["clock_rule", "system_time_rule"])
def test_a_rule_on_time_acts_again_the_next_day(tmp_path, name):
    plan = plan_of(case(tmp_path, name), after_s=12 * HOUR_S, evaluations=120)
    assert plan["feasible"]
    assert plan["cost"] == approx(63.68, rel=0.01)
    exported_m3h = [
        a - b for a, b in zip(plan["demand_m3h"]["T"][13:16], (36, 36, 36), strict=True)
    ]
    assert exported_m3h == approx([0, 90, 90], abs=2)  # from 02:00


@pytest.mark.parametrize(
    ("name", "edits", "drawn_kw"),
    [("const_power", [], 34.8), ("base", [("HEAD H", "POWER 35")], 35 / 0.75)],
    ids=["horsepower", "kW"],
)
def test_a_constant_power_is_as_stated(tmp_path, name, edits, drawn_kw):
    plan = acceptable(case(tmp_path, name, *edits), evaluations=20)
    assert max(plan["power_kw"]["R-to-T"]) == approx(drawn_kw, rel=1e-3)


def test_a_fixed_speed_is_the_only_one(tmp_path):
    plan = acceptable(case(tmp_path, "fixed_speed_085"), evaluations=20)
    assert {run["speed"] for run in plan["speeds"]["PU"]} == {0.85}


def test_a_closed_pump_with_no_control_is_left_out(tmp_path):
    model = case(tmp_path, "out_of_service")
    assert "Out of service, and left out: OLD." in notes_on(model)
    assert acceptable(model, evaluations=20)["runs"]["OLD"] == []


def test_where_no_pump_has_a_control_a_closed_one_is_scheduled(tmp_path):
    controls = "LINK PU OPEN IF NODE T BELOW 2.5\nLINK PU CLOSED IF NODE T ABOVE 4.5\n"
    assert [*imported(case(tmp_path, "out_of_service", (controls, "")))[0].pumps] == ["PU", "OLD"]


def test_a_week_of_prices_falls_on_its_weekdays(tmp_path):
    model = case(tmp_path, "weekly_tariff")
    assert "first day is taken to be a Sunday" in notes_on(model)
    assert plan_of(model)["cost"] == approx(BASE_COST, rel=0.01)
    assert set(plan_of(model, 2 * DAY_S, 1)["prices_per_kwh"]["R-to-T"]) == {0.1}
    from_thursday = plan_of(model, 0, 1, ImportOptions(first_day=date(2026, 1, 15)))
    assert set(from_thursday["prices_per_kwh"]["R-to-T"]) == {0.1}


def test_demand_follows_a_pattern_past_the_first_day(tmp_path):
    model = case(tmp_path, "base", ("TOU 1 1", "DAY " + "2 " * 24 + "\nTOU 1 1"))
    assert plan_of(model, 12 * HOUR_S, 1)["demand_m3h"]["T"][11:13] == approx([43.2, 144], abs=0.1)
    site, _ = imported(model, ImportOptions(first_day=date(2026, 1, 14)), evaluations=1)
    assert planned(site, MIDNIGHT_S)[0]["demand_m3h"]["T"] == approx([144] * 24, abs=0.1)
    plant = Plant(changed(site, "reservoirs.T", initial_m3=1400.0), MIDNIGHT_S)
    plant.advance(HOUR_S)
    assert plant.volumes_m3["T"] == approx(1400 - 144, abs=0.1)


def test_a_tank_that_a_valve_fills_is_planned(tmp_path):
    plan = acceptable(case(tmp_path, "valve_filled_tank"))
    assert list(plan["runs"]) == ["PU"]
    assert {run["setting"] for run in plan["valve_runs"]["FILL"]} == {45}


def test_stored_water_is_priced_with_its_boost(tmp_path):
    model = case(tmp_path, "booster_in_zone")
    site, _ = imported(model)
    # Lifts of 49 m and then 61 m, with friction, at an efficiency of 75%.
    assert worth_per_m3(site, lambda _: 1.0) == approx({"T": 0.19, "T2": 0.42}, abs=0.015)
    plan = acceptable(model)
    assert 0.01 < 1 - plan["cost"] / plan["own_controls"]["comparable_cost"] < 0.05


def test_energy_includes_the_pumps_that_are_not_scheduled(tmp_path):
    plan = acceptable(case(tmp_path, "unscheduled_energy"))
    assert plan["energy_kwh"] == approx(plan["cost"]) == approx(492.6, rel=0.01)


def test_a_pump_rests_while_a_timer_shuts_its_general_purpose_valve(tmp_path):
    model = case(tmp_path, "gpv")
    assert acceptable(model, evaluations=120)["cost"] < 55
    flows_m3h = plan_of(model, 12 * HOUR_S)["flows_m3h"]["R-to-T"]
    assert flows_m3h[15:17] == [0, 0] and min(flows_m3h[14], flows_m3h[17]) > 100


@pytest.mark.parametrize("numbers", ["55 50", "73.33 55 50 0 100"])
def test_a_pump_line_of_epanet_1_is_read(tmp_path, numbers):
    model = case(tmp_path, "old_pump_line", ("55 50", numbers))
    assert plan_of(model)["cost"] == approx(BASE_COST, rel=0.01)
