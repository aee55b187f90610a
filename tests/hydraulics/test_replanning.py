"""The daemon's plans: warm, from measured levels, with a past."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from controller.control.controller import Controller
from controller.hydraulics.epanet.simulator import Simulator
from controller.hydraulics.planner import URGENT_MOST_S, make_plan
from controller.hydraulics.scheduling.search import HASTY_ALLOWANCE_M, HASTY_MENDING
from controller.hydraulics.scheduling.sequential_lp import SequentialLp
from controller.model.plan import joined_runs
from controller.model.situation import PumpState, expected_situation
from simulators.closed_loop import ClosedLoop, with_poll
from simulators.events import Event
from simulators.plant import Plant
from tests.hydraulics.agreement import MODEL, site_for
from tests.hydraulics.models import HOUR_S, MIDNIGHT_S, changed

START_S = MIDNIGHT_S + HOUR_S


@pytest.fixture(scope="module")
def site(hillside):
    return changed(hillside, "hydraulics", min_pressure_m={})


def rolling(site, now_s, previous=None, **changes):
    margins_m3 = 0.05 * np.array([reservoir.range_m3 for reservoir in site.reservoirs.values()])
    situation = replace(expected_situation(site, now_s, rolling=True), margins_m3=margins_m3)
    if previous:
        states = {}
        for pump in site.pumps:
            spans = [span for span in joined_runs(previous.runs[pump]) if span[0] <= now_s]
            last = spans[-1] if spans else (0, 0)
            running = last[1] > now_s
            states[pump] = PumpState(running, last[not running], tuple(on for on, _ in spans))
        situation = replace(
            situation, previous=previous, pumps=states, volumes_m3=previous.volumes_at(now_s)
        )
    return replace(situation, **changes)


@pytest.fixture(scope="module")
def first(site):
    return make_plan(site, rolling(site, START_S))


def test_a_rolling_plan_keeps_its_margins(first):
    assert first.feasible
    assert (first.volumes_m3 > first.min_m3 - 3).all()
    assert (first.volumes_m3 < first.max_m3 + 3).all()


def test_refilling_is_not_put_off_past_the_next_day(site, first):
    initial_m3 = [reservoir.initial_m3 for reservoir in site.reservoirs.values()]
    assert (first.volumes_at(MIDNIGHT_S + 24 * HOUR_S) > np.array(initial_m3) - 5).all()


def test_the_running_schedule_is_kept_unless_a_change_pays(site, first):
    now_s = START_S + 917
    plan = make_plan(changed(site, "planner", keep_percent=2), rolling(site, now_s, first))
    times_s = np.arange(now_s, now_s + 20 * HOUR_S, 60)
    assert plan.kept
    assert plan.times_s[0] == plan.trace.times_s[0] == now_s
    for pump in site.pumps:
        assert [plan.speed_at(pump, t) for t in times_s] == [
            first.speed_at(pump, t) for t in times_s
        ]


def test_a_miss_that_no_search_could_mend_is_not_searched_again(site):
    site = changed(site, "hydraulics", replan_evaluations=3)
    down = {"unavailable_pumps": frozenset({"Upper"})}
    first = make_plan(site, rolling(site, START_S, **down))
    again = make_plan(site, rolling(site, START_S + 900, first, **down))
    assert not first.feasible and not again.feasible
    assert again.sweeps <= 5


def test_the_hours_are_the_models_where_its_days_differ(tmp_path):
    days = "\n Days ".join(["1"] * 24 + ["0.8", "1.2"] * 12)
    text = MODEL.format(Town="40 Days", Tower=10, Town_m=4, Tower_m=4)
    site = site_for("epanet", {}, tmp_path)
    site.hydraulics.model.write_text(text.replace("[END]", f"[PATTERNS]\n Days {days}\n"))
    site = changed(site, "hydraulics", first_day=date(2026, 1, 14))
    situation = rolling(site, MIDNIGHT_S, urgent=True)
    plan = make_plan(
        site, replace(situation, demand_m3h=situation.demand_m3h + np.array([[4], [0]]))
    )
    assert plan.demand_m3h[0, 8:16] == pytest.approx([36, 52] * 4, abs=0.5)


def test_a_trip_is_answered_safely_in_a_few_replays(site, first):
    now_s = START_S + HOUR_S
    busier = max(("Duty", "Assist"), key=lambda p: sum(b - a for a, b, _ in first.runs[p]))
    situation = rolling(site, now_s, first, urgent=True, unavailable_pumps=frozenset({busier}))
    plan = make_plan(site, situation)
    assert plan.runs[busier] == ()
    assert plan.feasible
    assert plan.sweeps < 120


@pytest.mark.parametrize(("replays", "mended"), [(10, False), (16, True)])
def test_on_a_slow_model_a_trip_is_answered_in_time(hillside, monkeypatch, replays, mended):
    """Hill first lacks much pressure, which calls for more search; a little calls for mending."""
    site = changed(hillside, "planner", seconds=120)
    running = make_plan(site, rolling(site, START_S))
    down = {"urgent": True, "unavailable_pumps": frozenset({"Duty"})}
    situation, made, used = rolling(site, START_S + HOUR_S, running, **down), [], []
    replay, optimise = Simulator.replay, SequentialLp.optimise
    monkeypatch.setattr(Simulator, "replay", lambda *a, **k: made.append(1) or replay(*a, **k))
    monkeypatch.setattr(
        SequentialLp, "optimise", lambda *a, **k: used.append(a[2]) or optimise(*a, **k)
    )
    plan = make_plan(site, situation, clock=lambda: URGENT_MOST_S * len(made) / replays)
    assert plan.feasible and len(made) <= replays
    assert (used[-1] is HASTY_MENDING) == mended


def test_a_quick_plan_keeps_in_hand_what_its_step_can_hide(site, first, monkeypatch):
    allowances_m, use_step = [], SequentialLp.use_step
    monkeypatch.setattr(
        SequentialLp, "use_step", lambda *a: allowances_m.extend(a[2:]) or use_step(*a)
    )
    for urgent in (False, True):
        make_plan(site, rolling(site, START_S + HOUR_S, first, urgent=urgent))
    usual_m, quick_m = allowances_m
    assert (quick_m >= usual_m).all() and (quick_m > usual_m + 0.01).any()
    assert (quick_m <= np.maximum(usual_m, HASTY_ALLOWANCE_M)).all()


def test_a_pump_with_no_start_left_waits(site):
    starts_s = tuple(START_S - hours * HOUR_S for hours in (21, 10, 2))
    spent = PumpState(False, START_S - HOUR_S, starts_s)
    situation = rolling(
        site, START_S, pumps={"Upper": spent}, volumes_m3=np.array([900, 400, 110.0])
    )
    plan = make_plan(site, situation)
    ons_s = [on_s for on_s, _ in joined_runs(plan.runs["Upper"])]
    assert plan.feasible
    assert all(on_s >= past_s + 24 * HOUR_S for on_s, past_s in zip(ons_s, starts_s, strict=False))
    assert ons_s[0] < START_S + 6 * HOUR_S


def test_a_station_in_local_control_is_planned_around(site, first):
    situation = rolling(site, START_S, first)
    hours = (situation.times_s[:-1] - START_S) / HOUR_S
    flows_m3h = np.where(hours % 6 < 3, site.pumps["Upper"].flow_m3h, 0)
    plan = make_plan(site, replace(situation, uncontrolled_m3h={"North-to-Tower": flows_m3h}))
    spans_h = (np.array(joined_runs(plan.runs["Upper"])) - START_S) / HOUR_S
    assert spans_h.tolist() == [[0, 3], [6, 9], [12, 15], [18, 21]]


def test_a_level_below_its_minimum_is_refilled_at_once_even_at_the_peak(site):
    site, now_s = changed(site, "reservoirs.Tower", min_m3=(100.0,)), MIDNIGHT_S + 17 * HOUR_S
    plan = make_plan(site, rolling(site, now_s, volumes_m3=np.array([900, 400, 60.0]), urgent=True))
    assert plan.runs["Upper"][0].on_s == now_s
    assert [(v.kind, v.element) for v in plan.violations] == [("short", "Tower")]


def test_the_forecast_is_followed_unless_the_zone_is_unmetered(site, first):
    situation = rolling(site, START_S, first, urgent=True)
    higher = replace(situation, demand_m3h=1.2 * situation.demand_m3h)
    plan = make_plan(changed(site, "hydraulics", unmetered_inflow=("Tower",)), higher)
    assert plan.demand_m3h[2] == pytest.approx(situation.demand_m3h[2, :24], abs=0.1)
    assert plan.demand_m3h[:2].sum() == pytest.approx(higher.demand_m3h[:2, :24].sum(), rel=1e-3)


def test_a_pressure_limit_gets_a_margin_too(hillside, first):
    plan = make_plan(hillside, rolling(hillside, START_S, first, urgent=True))
    cold = make_plan(hillside, rolling(hillside, START_S, plan))
    assert cold.feasible
    higher = changed(hillside, "hydraulics", min_pressure_m={"Hill": 31.1})
    situation = rolling(higher, START_S, cold, margins_m3=np.zeros(3))
    assert make_plan(changed(higher, "planner", keep_percent=100), situation).kept


def test_closed_loop_through_a_trip(site):
    site = changed(with_poll(site, 120), "control", replan_minutes=120)
    site = changed(site, "hydraulics", replan_evaluations=3)
    trip = Event("trip", "Duty", 3 * HOUR_S, 20 * HOUR_S)
    plant = Plant(site, START_S, demand_noise=0.05, events=[trip])
    ClosedLoop(Controller(site), plant).run(23 * HOUR_S)
    assert (plant.account.violation_count, list(plant.account.pump_rule_breaks)) == (0, [])
    assert plant.remote_stations == set(site.stations)
    assert sum(plant.volumes_m3.values()) > 1000
