from datetime import datetime

import numpy as np
import pytest

from controller.model.errors import InputError
from controller.model.series import DAY_S, HOUR_S
from controller.planners import solve
from simulators.backtest.comparison import baseline
from simulators.backtest.daemon_run import DaemonRun, told_the_future
from simulators.backtest.recording import record
from simulators.backtest.scenario import Scenario
from tests.backtest.sites import MARKET, MONDAY_S, hourly, scenario, tank


def situations_of(case, hours):
    seen = []

    def planner(site, situation):
        seen.append(situation)
        return solve(site, situation)

    DaemonRun(case, planner).advance_to(case.start_s + hours * HOUR_S)
    return seen


def test_tomorrows_prices_are_unknown_until_they_are_due():
    market = {"default": hourly([0.2] * 48 + [0.9] * 24 + [5.0] * 48, MONDAY_S - DAY_S)}
    seen = situations_of(scenario(tank(tariff=MARKET), 1, market=market), 15)
    tomorrow = {s.now_s: float(s.prices["default"].at(MONDAY_S + 30 * HOUR_S)) for s in seen}
    due_s = MONDAY_S + 13 * HOUR_S
    assert {round(p, 6) for now_s, p in tomorrow.items() if now_s < due_s} == {0.2}
    assert tomorrow[due_s] == pytest.approx(0.9)
    assert max(s.prices["default"].values.max() for s in seen) < 2


def test_it_learns_from_the_demand_before_the_start_and_not_from_what_follows():
    def first_forecast(future_m3h):
        demand = {"T": hourly([80] * 24 * 21 + [future_m3h] * 24 * 5, MONDAY_S - 21 * DAY_S)}
        return situations_of(scenario(tank(), 1, demand=demand), 0.1)[0].demand_m3h

    assert first_forecast(20) == pytest.approx(80, rel=0.03)
    assert np.array_equal(first_forecast(20), first_forecast(150))


def test_a_planner_that_is_told_the_future_plans_on_it():
    case = scenario(tank(), 1, demand={"T": hourly([90] * 72)})
    run = DaemonRun(case, told_the_future(case))
    run.advance_to(MONDAY_S + 600)
    assert run.controller.planning.record.plan.demand_m3h == pytest.approx(90)


def test_a_failing_planner_hands_back_as_in_the_daemon():
    run = DaemonRun(scenario(tank(), 1), lambda *_: 1 / 0)
    run.advance_to(MONDAY_S + 12 * HOUR_S)
    assert run.conduct.in_control_share == 0
    assert run.conduct.failed_plans > 1
    assert run.conduct.last_failure.startswith("ZeroDivisionError")
    assert run.conduct.alarms["planner"] >= 1
    assert run.plant.account.violation_count == 0


def test_bad_input_is_not_taken_for_a_failed_plan():
    def planner(*_):
        raise InputError("net.inp")

    with pytest.raises(InputError):
        DaemonRun(scenario(tank(), 1), planner).advance_to(MONDAY_S + 600)


def test_a_noisy_week_of_ein_ziv_keeps_its_limits_and_its_storage_and_saves_12_percent(ein_ziv):
    start_s = datetime(2026, 1, 15, 12, tzinfo=ein_ziv.tz).timestamp()
    week = Scenario(ein_ziv, start_s, start_s + 7 * DAY_S, demand_noise=0.05, sensor_noise=0.0005)
    run = DaemonRun(week)
    ours = record(week, run.strategy, lambda _: None)
    consumed = record(week, baseline(week, "follow-demand"), lambda _: None)
    assert ours.account.violation_count == 0
    assert run.conduct.in_control_share > 0.999
    methods = run.conduct.methods
    assert methods["po"] >= 0.8 * (sum(methods.values()) - methods["kept"]) > 0
    # The first day leaves the starting volumes for the daily cycle. After it, storage that the
    # cycle does not need may wander with the noise, by no more than the margins.
    storage_m3 = [day.mean_storage_m3 for day in ours.days[1:]]
    assert np.ptp(storage_m3) < run.conduct.margins_m3.sum()
    assert ours.corrected_cost <= 0.88 * consumed.corrected_cost
    assert ours.account.cost <= 0.88 * consumed.account.cost


def test_it_is_in_control_from_the_first_instant():
    # Level control would start the station at once, at 100 kW.
    site = tank(more='[meters.M]\nstations = ["P"]\nmax_kw = 40')
    run = DaemonRun(scenario(site, 1))
    run.advance_to(MONDAY_S + HOUR_S)
    assert run.conduct.in_control_share == 1
    assert run.conduct.alarms == {}
    assert 0 < run.plant.account.peak_kw <= 40.01
