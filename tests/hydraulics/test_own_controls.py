"""The model's own controls as the yardstick: of the import's limits, and of every plan."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.networks_judge import judge, runs_in
from benchmarks.networks_random import trial_of
from benchmarks.networks_replay import replay
from benchmarks.networks_towns import imported, planned, priced
from controller.hydraulics.epanet import clock, engine
from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.inp_text import read_inp
from controller.hydraulics.importer import trials
from controller.hydraulics.importer.draft import ImportOptions
from controller.hydraulics.planner import make_plan
from controller.model.situation import expected_situation
from controller.model.station import Performance
from simulators.epanet_physics import EpanetPhysics
from simulators.physics import Drive
from tests.hydraulics.models import MIDNIGHT_S, case, changed, notes_on
from tests.support import pumpwright

SLOW_TANK = ("T 50 3 0.5 6 18", "T 50 4.4 0.5 6 45"), ("[ENERGY]", "[STATUS]\nPU CLOSED\n[ENERGY]")


def hill(ground_m):
    """A consumer so high that its pressure follows the tank's level."""
    return ("C 15 20 DAY", f"C 15 20 DAY\nHILL {ground_m} 1 DAY"), (
        "[PUMPS]",
        "P3 T HILL 10 150 130\n[PUMPS]",
    )


def plan_of(site, seconds=None):
    return planned(changed(site, "hydraulics", evaluations=50), MIDNIGHT_S, seconds)[0]


@pytest.mark.parametrize(("ground_m", "least_m"), [(38, 14.0), (45, 7.5)])
def test_a_consumer_keeps_14_m_or_what_its_own_controls_give(tmp_path, ground_m, least_m):
    model = case(tmp_path, "base", *hill(ground_m))
    site, _ = imported(model)
    assert site.hydraulics.lowered_pressure_m == approx(
        {"HILL": 7.5} if least_m < 14 else {}, abs=0.01
    )
    lowest_m = replay(model, runs_in(plan_of(site))).pressures_m["HILL"].min()
    assert least_m - 0.01 < lowest_m < least_m + 0.3


def test_with_no_service_pressure_only_named_nodes_are_guarded(tmp_path):
    model = case(tmp_path, "base", *hill(38), ("T 50 3 0.5 6 18", "T 50 3 0.5 6 12"))
    site, _ = imported(model, ImportOptions(service_pressure_m=None))
    assert replay(model, runs_in(plan_of(site))).pressures_m["HILL"].min() < 13


def test_a_pressure_out_of_reach_names_the_consumer_and_the_key(tmp_path):
    site, _ = imported(case(tmp_path, "base", *hill(45)), lowered_pressure_m={})
    text = plan_of(site)["violations"][0]["text"]
    assert text.startswith("Pressure at HILL is up to 6.0")
    assert text.endswith("list it in hydraulics.lowered_pressure_m.")


def test_a_pressure_driven_model_loses_no_more_than_under_its_own_controls(tmp_path):
    driven = ("[OPTIONS]", "[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 20")
    model = case(tmp_path, "base", *hill(38), driven)
    site, _ = imported(model)
    own_m3, plan = replay(model, {}).undelivered_m3, plan_of(site)
    assert site.hydraulics.undelivered_m3 == approx(own_m3, rel=0.01) and own_m3 > 5
    assert judge(model, plan).faults == () and judge(model, plan).saving > 0.2
    strict = plan_of(changed(site, "hydraulics", undelivered_m3=0.0))
    assert "of demand goes undelivered" in strict["violations"][-1]["text"]


def test_a_slow_tank_is_not_forced_back(tmp_path):
    model = case(tmp_path, "base", *SLOW_TANK)
    assert "Plans may end T as low as the own controls do" in notes_on(model)
    tank = imported(model)[0].reservoirs["T"]
    assert tank.final_m3 == approx(replay(model, {}).volumes_m3["T"][-1], abs=1)
    assert imported(case(tmp_path, "base"))[0].reservoirs["T"].final_m3 is None


def test_where_the_own_controls_start_nothing_all_day_neither_does_the_plan(tmp_path):
    model = case(tmp_path, "base", *SLOW_TANK)
    plan = plan_of(imported(model)[0])
    assert (plan["runs"], plan["feasible"], plan["own_controls"]["cost"]) == ({"PU": []}, True, 0)


def test_an_ending_that_the_own_controls_miss_too_is_only_a_warning(tmp_path):
    site, _ = imported(case(tmp_path, "base", ("H 50 55", "H 15 50")))
    plan = plan_of(changed(site, "reservoirs.T", final_m3=None))
    assert plan["feasible"] and "but no lower than under the model's own" in plan["warnings"][0]
    (missed,) = plan_of(changed(site, "reservoirs.T", final_m3=1200.0))["violations"]
    assert missed["text"].endswith("lower reservoirs.T.final_m3.")


def test_an_isolated_tank_is_out_of_use(tmp_path):
    edits = ("[PIPES]", "OLD 40 1 1 4 8 0\n[PIPES]\nP9 C OLD 10 100 130 0 CLOSED")
    site, _ = imported(case(tmp_path, "base", edits))
    assert (list(site.reservoirs), site.hydraulics.out_of_use) == (["T"], ("OLD",))
    assert plan_of(site)["feasible"]


def test_a_tank_that_epanet_fails_to_shut_is_told_and_planned_as_it_is(tmp_path):
    assert "overflow when full" not in notes_on(case(tmp_path, "pumped_altitude_valve"))
    edits = ("NEAR 50 3 0.5 4.5 10", "NEAR 50 3 0.5 6 15.04"), ("T 52 3", "T 55 3")
    model = case(tmp_path, "pumped_altitude_valve", *edits)
    assert "EPANET 2.3 lets NEAR overflow" in notes_on(model)
    plan = plan_of(imported(model)[0])
    verdict = judge(model, plan)
    assert verdict.faults == () and plan["cost"] == approx(verdict.cost, rel=1e-4)


@pytest.mark.parametrize("name", ["base", "two_series_trains", "pumped_altitude_valve"])
def test_with_no_time_at_all_the_plan_is_acceptable(tmp_path, name):
    model = case(tmp_path, name)
    plan = plan_of(imported(model)[0], seconds=0)
    assert (judge(model, plan).faults, plan["feasible"]) == ((), True)


def test_a_start_must_be_worth_making(tmp_path):
    site, _ = imported(case(tmp_path, "unscheduled_energy"), evaluations=150)
    sites = (changed(site, "hydraulics", start_cost_minutes=minutes) for minutes in (4.0, 0.0))
    usual, free = (len(planned(each, MIDNIGHT_S)[0]["runs"]["PU"]) for each in sites)
    assert usual <= 3 < free


def test_a_least_flow_is_kept(tmp_path):
    model = case(tmp_path, "base")
    site = changed(imported(model)[0], "stations.R-to-T.pumps.PU", min_flow_m3h=186.0)
    plan = make_plan(
        changed(site, "hydraulics", evaluations=60), expected_situation(site, MIDNIGHT_S)
    )
    running_h = [
        sum(plan.speed_at("PU", t) for t in np.arange(s, s + 3600, 60)) / 60
        for s in plan.times_s[:-1]
    ]
    flows_m3h = [m3h / h for m3h, h in zip(plan.flows_m3h[0], running_h, strict=True) if h]
    assert plan.feasible and 186 <= min(flows_m3h) < 188


ONE_TRIAL = ("[OPTIONS]", "[OPTIONS]\nTRIALS 1\nUNBALANCED CONTINUE\nACCURACY 0.00001")


def test_an_instant_is_solved_again_with_other_settings_that_do_not_stay(tmp_path):
    model = case(tmp_path, "pumped_altitude_valve", ONE_TRIAL)
    with engine.open_model(read_inp(model)) as project:
        codes = (en.TRIALS, en.CHECKFREQ, en.MAXCHECK, en.DAMPLIMIT)
        en.openH(project)
        en.initH(project, en.INITFLOW)
        assert engine.solve(project)
        assert [en.getoption(project, code) for code in codes] == [1, 2, 10, 0]


def test_a_replay_that_does_not_converge_proves_nothing(tmp_path, monkeypatch):
    model = case(tmp_path, "pumped_altitude_valve", ONE_TRIAL)
    monkeypatch.setattr(engine, "RETRIES", ())
    assert "Warning: EPANET does not converge" in notes_on(model)
    plan = plan_of(imported(model)[0], seconds=0)
    assert not plan["feasible"] and "model" in {found["kind"] for found in plan["violations"]}


def test_the_import_warns_if_the_staged_model_parts_from_the_original(tmp_path, monkeypatch):
    model = case(tmp_path, "base")
    assert "Warning" not in notes_on(model)

    def late(project, network, own):
        clock.set_clock(project, network, replace(own, model_s=own.model_s + 6 * 3600))

    monkeypatch.setattr(trials, "set_clock", late)
    assert "from its level in the model as given" in notes_on(model)


def test_a_model_that_empties_a_tank_is_at_fault(tmp_path):
    model = case(tmp_path, "base", ("H 50 55", "H 6 50"))
    assert "The model is at fault: its own controls let T run empty" in notes_on(model)


def test_a_worn_pump_is_planned_and_simulated_alike(tmp_path):
    site, _ = imported(case(tmp_path, "base"), evaluations=1)
    new, worn = (
        EpanetPhysics(site, MIDNIGHT_S).step(
            MIDNIGHT_S, 3600, Drive(speeds={"PU": 1}, flow_shares=shares), {"T": 0}, {"T": 0}
        )
        for shares in ({}, {"PU": 0.8})
    )
    assert worn.flows_m3h["R-to-T"] == approx(0.8 * new.flows_m3h["R-to-T"], rel=0.05)
    assert worn.power_kw["R-to-T"] == approx(new.power_kw["R-to-T"], rel=0.02)
    situation = replace(expected_situation(site, MIDNIGHT_S), performance={"PU": Performance(0.8)})
    plan = make_plan(site, situation)
    assert plan.flows_m3h[0, 0] == approx(worn.flows_m3h["R-to-T"], rel=1e-3)
    assert plan.power_kw[0, 0] == approx(worn.power_kw["R-to-T"], rel=1e-3)


def test_the_commands_on_a_us_model(tmp_path):
    model, site = case(tmp_path, "const_power"), tmp_path / "site.toml"
    refused = pumpwright("import", model, "--out", tmp_path, "--service-pressure", "high")
    assert refused.returncode == 2 and "neither a number of metres" in refused.stderr
    result = pumpwright("import", model, "--out", tmp_path, "--service-pressure", "21.092")
    assert "gpm" in result.stdout and "30.0 psi" in " ".join(result.stdout.split())
    assert "m3" not in site.read_text()
    site.write_text(site.read_text().replace("[hydraulics]", "[hydraulics]\nevaluations = 40"))
    words = " ".join(pumpwright("plan", site, "--at", "2026-01-15T00:00").stdout.split())
    plan = json.loads(pumpwright("plan", site, "--at", "2026-01-15T00:00", "--json").stdout)
    own = plan["own_controls"]
    assert own["cost"] == approx(replay(model, {}).cost, rel=1e-4)
    assert own["comparable_cost"] == approx(judge(model, plan).own_cost, rel=0.02)
    assert f"own controls cost {own['cost']:.2f}, or {own['comparable_cost']:.2f}" in words


def test_a_search_reports_its_progress(tmp_path):
    site, reports = imported(case(tmp_path, "base"), evaluations=60)[0], []
    plan = make_plan(site, expected_situation(site, MIDNIGHT_S), report=reports.append)
    assert len(reports) > 3 and reports[-1].cost == approx(plan.cost, rel=0.02)
    assert reports[-1].own_cost == approx(plan.own_controls.comparable_cost, rel=0.02)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5229, 5265])
def test_seeded_models_are_acceptable(seed):
    assert trial_of(seed, 20).verdict.faults == ()


@pytest.mark.parametrize("seed", [8067, 8156])
def test_a_tank_that_starts_full_does_not_end_millimetres_short(seed):
    assert trial_of(seed, 50).verdict.faults == ()


def test_the_judge_finds_each_fault(tmp_path):
    model = case(tmp_path, "two_series_trains", *hill(39))
    day = [{"on": "2026-01-15T00:00:00+00:00", "off": "2026-01-16T00:00:00+00:00"}]
    runs = {"LOW1": [], "HIGH1": day, "LOW2": [], "HIGH2": []}
    plan = {"times": [day[0]["on"]], "runs": runs, "speeds": {}, "valve_runs": {}}
    faults = " ".join(judge(model, plan).faults)
    assert all(
        words in faults for words in ("HIGH1 is on without", "T is empty", "T ends", "HILL lacks")
    )
    peak = [{"on": "2026-01-15T07:00:00+00:00", "off": "2026-01-15T17:00:00+00:00"}]
    assert "it costs" in judge(model, plan | {"runs": dict.fromkeys(runs, peak)}).faults[-1]


def test_net1_makes_no_more_than_a_few_starts(outside_data, tmp_path):
    model = priced(outside_data / "networks" / "towns" / "net1.inp", tmp_path)
    verdict = judge(model, planned(*imported(model, evaluations=150))[0])
    assert verdict.faults == () and verdict.starts <= 3


def test_a_schedule_with_no_switch_to_move_is_searched_on():
    assert trial_of(8409, 50).verdict.faults == ()
