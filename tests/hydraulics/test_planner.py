"""Plans, checked by a replay with timer controls in code that the planner does not share."""

import pickle
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from epanet import toolkit as en

from benchmarks.networks import CASES, measure
from benchmarks.networks_judge import runs_in
from benchmarks.networks_poormond import too_short, with_rules
from benchmarks.networks_replay import replay
from benchmarks.networks_towns import imported
from controller.hydraulics.export import export_plan
from controller.hydraulics.importer.draft import ImportOptions
from controller.hydraulics.planner import make_plan
from controller.model.calendar import Window
from controller.model.errors import InputError
from controller.model.plan_document import plan_document
from controller.model.situation import expected_situation
from controller.model.tariff import Band, Meter
from simulators.plant import Plant
from tests.hydraulics.models import (
    HOUR_S,
    MIDNIGHT_S,
    VARIABLE_SPEED,
    added,
    changed,
    in_units,
    notes_on,
    replayed,
    site_of,
    written,
)


def planned(site, start_s=MIDNIGHT_S):
    return make_plan(site, expected_situation(site, start_s))


def assert_clean(site, plan):
    outcome = replayed(site, plan)
    assert (plan.feasible, outcome.faults) == (True, [])
    assert plan.cost == pytest.approx(outcome.cost, rel=1e-5)
    return outcome


def test_a_plan_is_clean_and_beats_the_models_own_controls(hillside, hillside_plan):
    outcome = assert_clean(hillside, hillside_plan)
    free = changed(hillside, "hydraulics", min_pressure_m={}, evaluations=20)
    free_m = min(replayed(free, planned(free)).pressures_m["Hill"])
    assert free_m < 31 <= min(outcome.pressures_m["Hill"]) < 31.2  # the limit binds
    own = Plant(hillside, MIDNIGHT_S)
    own.advance(24 * HOUR_S)
    assert hillside_plan.cost < 0.9 * own.corrected_cost


def test_a_plan_reports_the_replay(hillside, hillside_plan):
    plan = pickle.loads(pickle.dumps(hillside_plan))
    levels_m = replayed(hillside, plan).levels_m
    for row, (name, reservoir) in enumerate(hillside.reservoirs.items()):
        assert reservoir.level_m(plan.volumes_m3[row, -1]) == pytest.approx(
            levels_m[name][-1], abs=1e-4
        )
    assert plan.demand_m3h[2] == pytest.approx(hillside.reservoirs["Tower"].demand_m3h, abs=0.1)
    assert all(
        time_s % 60 == 0 for runs in plan.runs.values() for run in runs for time_s in run[:2]
    )
    booster = plan.cost - (plan.power_kw * plan.prices_per_kwh).sum()
    assert 1 < booster < 4


def test_the_seed_and_the_evaluations_fix_the_plan(hillside):
    site = changed(hillside, "hydraulics", evaluations=30)
    assert planned(site).runs == planned(site).runs


@pytest.mark.parametrize(
    ("edits", "hour"),
    [
        ([("12 am", "6:30 am\n Pattern Start 3:00"), added("ENERGY", " Pump Upper Price 3")], 6.5),
        ([added("CONTROLS", "LINK 6 CLOSED AT TIME 5", "LINK 6 OPEN AT CLOCKTIME 8 PM")], 0),
        ([("Lift   HEAD Lift", "Lift HEAD Lift PATTERN Off"), added("PATTERNS", " Off 0")], 0),
        ([("HEAD Lift", "POWER 6"), ("Works  HEAD Main", "Works POWER 30")], 0),
    ],
    ids=["clock and prices", "timers on a pipe", "pump pattern", "constant power"],
)
def test_other_models_are_clean(tmp_path, edits, hour):
    site = site_of(written(tmp_path, *edits), evaluations=60)
    assert_clean(site, planned(site, MIDNIGHT_S + hour * HOUR_S))


def test_pressures_are_metres_in_a_model_in_feet(tmp_path):
    site = site_of(in_units(written(tmp_path), en.GPM), 80, min_pressure_m={"Hill": 31.0})
    assert min(assert_clean(site, planned(site)).pressures_m["Hill"]) < 31.2


def test_a_variable_speed_is_used(tmp_path):
    site = site_of(written(tmp_path, *VARIABLE_SPEED), evaluations=80)
    site = changed(site, "reservoirs.Tower", final_m3=None)
    plan = planned(site)
    assert_clean(site, plan)
    assert 0.85 <= min(run.speed for run in plan.runs["Upper"]) < 0.98


def test_a_rule_keeps_its_action_on_a_pipe(tmp_path):
    both = "IF SYSTEM CLOCKTIME >= 6 PM\nTHEN PUMP Duty STATUS IS OPEN\n"
    pipe = "IF SYSTEM CLOCKTIME >= 6 PM\nTHEN PIPE 4 STATUS IS CLOSED\n"
    site = site_of(written(tmp_path, added("RULES", f"RULE 1\n{both}AND PIPE 4 STATUS IS CLOSED")))
    plan = planned(site)
    without_pump = written(tmp_path, added("RULES", f"RULE 1\n{pipe}"), name="pipe.inp")
    assert plan.cost == pytest.approx(replayed(site, plan, without_pump).cost, rel=1e-4)
    assert plan.cost != pytest.approx(replayed(site, plan, written(tmp_path)).cost, rel=1e-3)


def test_the_sites_tariff_and_limits_rule(hillside):
    evening = Band.model_validate({"from": "16:00", "to": "20:00", "price": 0.01})
    site = changed(hillside, "tariffs.default", bands=(evening,), price=0.2)
    site = changed(site, "reservoirs.North", min_m3=(700.0,))
    site = changed(site, "hydraulics", evaluations=80, min_pressure_m={})
    plan = planned(site)
    assert plan.feasible
    assert plan.flows_m3h[0, 16:20].mean() > 370
    assert 700 <= plan.trace.volumes_m3[0].min() < 720


def test_windows_combinations_and_a_power_cap_are_kept(hillside):
    station = hillside.stations["River-to-North"]
    window = Window.model_validate({"from": "02:00", "to": "03:30"})
    site = changed(hillside, "stations.North-to-Tower", no_pump=(window,))
    site = changed(site, "hydraulics", min_pressure_m={}, evaluations=40)
    singly = changed(site, "stations.River-to-North", configurations=station.configurations[:2])
    capped = changed(site, "", meters={"M": Meter(stations=("River-to-North",), max_kw=60)})
    for plan in map(planned, (singly, capped)):
        times_s = MIDNIGHT_S + np.arange(1440) * 60
        assert plan.feasible
        assert not any(plan.speed_at("Duty", t) and plan.speed_at("Assist", t) for t in times_s)
        assert not any(plan.speed_at("Upper", t) for t in times_s[120:210])


def test_too_much_demand_is_not_called_feasible(tmp_path):
    site = site_of(written(tmp_path, added("OPTIONS", " Demand Multiplier 3")))
    plan = planned(site)
    tower = next(v for v in plan.violations if (v.kind, v.element) == ("short", "Tower"))
    assert not plan.feasible
    assert "Tower empty" in replayed(site, plan).faults
    assert tower.text.startswith("Tower runs short: it is empty from Thu ")
    assert tower.amount > 100


def test_a_pressure_out_of_reach_is_told(hillside):
    plan = planned(changed(hillside, "hydraulics", max_pressure_m={"Quay": 30.0}, evaluations=5))
    assert [v.text for v in plan.violations if v.element == "Quay"] == [
        "Pressure at Quay is up to 5.00 m above its limit of 30 m from Thu 00:00 to Fri 00:00."
    ]


def test_a_day_of_23_hours_follows_the_clock(hillside):
    site = changed(changed(hillside, "", timezone="Europe/Rome"), "hydraulics", evaluations=20)
    plan = planned(site, datetime(2026, 3, 29, tzinfo=site.tz).timestamp())
    usual_m3h = site.reservoirs["Tower"].demand_m3h
    assert plan.demand_m3h[2] == pytest.approx(usual_m3h[:2] + usual_m3h[3:], abs=0.1)


def test_with_no_time_left_a_plan_still_comes(hillside):
    plan = make_plan(hillside, expected_situation(hillside, MIDNIGHT_S), seconds_left=lambda: 0)
    assert plan.feasible == (replayed(hillside, plan).faults == [])


@pytest.mark.parametrize("hours", [0.25, 6, 48])
def test_other_horizons_from_an_odd_second(hillside, hours):
    site = changed(
        changed(hillside, "horizon", hours=hours), "hydraulics", min_pressure_m={}, evaluations=60
    )
    plan = planned(site, MIDNIGHT_S + 1237)
    assert plan.feasible
    assert plan.times_s[-1] == MIDNIGHT_S + 1237 + hours * HOUR_S
    starts_s = [run.on_s for run in plan.runs["Upper"]]
    assert hours < 48 or all(
        b - a >= 24 * HOUR_S for a, b in zip(starts_s, starts_s[3:], strict=False)
    )


def test_the_other_endings(hillside):
    site = changed(hillside, "hydraulics", min_pressure_m={}, evaluations=40)
    full = planned(changed(site, "horizon", ending="full"), MIDNIGHT_S + HOUR_S)
    assert full.times_s[-1] == MIDNIGHT_S + 7 * HOUR_S
    assert full.volumes_m3[2, -1] > 365
    site = changed(
        changed(site, "horizon", ending="salvage"), "reservoirs.Tower", salvage_per_m3=1.0
    )
    north_m3, south_m3, tower_m3 = (plan := planned(site)).volumes_m3[:, -1]
    # By default water is worth its mean cost: enough to refill, but not to pump through the peak.
    assert north_m3 > 900 and south_m3 > 400
    assert plan.power_kw[0, 16:20].max() == 0
    assert tower_m3 > 370
    for name in ("North", "South"):
        site = changed(site, f"reservoirs.{name}", salvage_per_m3=0.0)
    assert planned(site).volumes_m3[0, -1] < 400


def test_water_and_peaks_are_paid_for(hillside):
    meter = Meter(stations=("River-to-North",), peak_price_per_kw=2)
    site = changed(changed(hillside, "", meters={"M": meter}), "sources.River", price_per_m3=(0.5,))
    plan = planned(changed(site, "hydraulics", evaluations=40))
    extra = plan.cost - replayed(site, plan).cost - 0.5 * plan.flows_m3h[0].sum()
    assert extra == pytest.approx(2 * plan.power_kw[0].max(), rel=0.02)
    assert extra < 2 * 55  # one pump at a time


def test_with_every_pump_out_the_plan_says_so(hillside):
    situation = expected_situation(hillside, MIDNIGHT_S)
    plan = make_plan(
        hillside, replace(situation, unavailable_stations=frozenset(hillside.stations))
    )
    assert not any(plan.runs[pump] for pump in hillside.pumps)
    assert any("North-to-Tower is unavailable" in v.text for v in plan.violations)


def test_an_export_from_any_time_replays_in_epanet_alone(tmp_path):
    timers = added("CONTROLS", "LINK 4 CLOSED AT TIME 5", "LINK 4 OPEN AT TIME 20")
    site = site_of(written(tmp_path, timers, ("HEAD Small", "POWER 0.3")), evaluations=60)
    situation = expected_situation(site, MIDNIGHT_S + 13.25 * HOUR_S)
    situation = replace(situation, demand_m3h=situation.demand_m3h * [[1.1], [1.1], [0.8]])
    plan = make_plan(site, situation)
    assert plan.demand_m3h[2] == pytest.approx(situation.demand_m3h[2], abs=0.1)
    assert plan.demand_m3h[:2].sum(0) == pytest.approx(situation.demand_m3h[:2].sum(0), abs=0.2)
    export_plan(site, situation, plan, tmp_path / "plan.inp")
    outcome = replay(tmp_path / "plan.inp", {})
    assert outcome.cost == pytest.approx(plan.cost, rel=1e-3)
    north = site.reservoirs["North"]
    assert outcome.levels_m["North"][-1] == pytest.approx(
        north.level_m(plan.volumes_m3[0, -1]), abs=2e-3
    )
    with pytest.raises(InputError, match="is the site's own model"):
        export_plan(site, situation, plan, site.hydraulics.model)


@pytest.mark.parametrize(("name", "most"), [("Anytown, 1 start", 3900.25), ("van Zyl", 344.43)])
def test_public_networks(outside_data, name, most):
    result = measure(next(case for case in CASES if case.name == name), 0, outside_data, 150)
    assert result.faults == ()
    assert result.cost < most
    assert result.disagreement < 1e-5


def test_poormond_is_cheaper_than_its_best_published_schedule(outside_data, tmp_path):
    model = Path(shutil.copy(outside_data / "networks" / "poormond" / "day-5.inp", tmp_path))
    site, start_s = imported(model, ImportOptions(6, service_pressure_m=None), evaluations=120)
    runs = runs_in(plan_document(site, planned(with_rules(site), start_s)))
    outcome = replay(model, runs, 6)
    assert outcome.faults + too_short(runs) == []
    assert outcome.cost < 101.92
    assert too_short({"P": [(0, 60, 1), (3600, 7200, 1)]}) == [
        "P runs too briefly",
        "P rests too briefly",
    ]
    assert "plans keep no pressure above 0 at 312, 325, 1302" in notes_on(model)
