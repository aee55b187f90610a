import numpy as np
import pytest
from scipy.optimize import linprog

from simulators.backtest.foresight import Foresight, overlap_days
from simulators.backtest.recording import record
from tests.backtest.sites import MARKET, METER, PUMP, hourly, scenario, tank


def foreseen(case, margin_m3=50.0, final_m3=600.0, **options):
    ideal = Foresight(case, np.array([margin_m3]), {"T": final_m3}, **options)
    return record(case, ideal.strategy, lambda _: None)


def test_it_fills_to_the_margin_at_night_and_ends_where_it_is_told():
    # Only the 350 m³ that the last evening lacks are pumped at the day price.
    result = foreseen(scenario(tank(), 2))
    assert result.corrected_cost == pytest.approx(0.5 * (2050 * 0.1 + 350 * 0.3), abs=0.01)
    assert result.final_m3["T"] == pytest.approx(600, abs=0.01)
    assert result.days[0].highest_m3[0] <= 1050.01
    assert result.account.violation_count == 0


def test_a_wider_margin_costs_more():
    result = foreseen(scenario(tank(), 1), margin_m3=200)
    assert result.corrected_cost == pytest.approx(0.5 * (700 * 0.1 + 500 * 0.3), abs=0.01)


def test_overlapping_windows_give_the_optimum_of_the_whole_period():
    hours, random = 12 * 24, np.random.default_rng(1)
    prices = 0.1 + np.cumsum(random.normal(0, 0.01, hours)) + random.normal(0, 0.05, hours)
    demand = random.uniform(20, 80, hours)
    market, recorded = {"default": hourly(prices)}, {"T": hourly(demand)}
    case = scenario(tank(tariff=MARKET), 12, market=market, demand=recorded)
    sums, drawn = np.tril(np.ones((hours, hours))), np.cumsum(demand)
    whole = linprog(
        0.5 * prices,
        A_ub=np.vstack([sums, -sums]),
        b_ub=np.concatenate([450 + drawn, 450 - drawn]),
        A_eq=sums[-1:],
        b_eq=drawn[-1:],
        bounds=(0, 200),
    )
    assert prices.min() < 0
    assert 2 + overlap_days(case.site) < 12
    assert foreseen(case, kept_days=2).corrected_cost == pytest.approx(whole.fun, rel=1e-5)


def test_pumps_give_a_floor_on_which_they_share_steps():
    result = foreseen(scenario(tank(station=PUMP), 1))
    assert result.corrected_cost == pytest.approx(95, abs=0.01)
    assert result.account.energy_kwh == pytest.approx(600, abs=0.01)


def test_a_peak_is_charged_by_the_share_of_the_month():
    # One day of June's 30 makes it 1 a kW. Each kW above 25 moves 8 kWh and saves 1.60, until
    # the night fills the tank at 850 m³ in 8 hours.
    account = foreseen(scenario(tank(more=METER), 1)).account
    assert account.peak_kw == pytest.approx(53.125, abs=0.01)
    assert account.cost == pytest.approx(95 + 53.125, abs=0.01)


def test_the_constant_is_billed_for_the_hours_run_and_told_apart():
    site = tank(station="max_m3h = 200\npower_kw = { a = 1e-4, b = 0.5, c = 10 }")
    result = foreseen(scenario(site, 1))
    assert result.constants_cost == pytest.approx(10 * (8 * 0.1 + 16 * 0.3))
    quadratic = 1e-4 * (850**2 / 8 * 0.1 + 350**2 / 16 * 0.3)
    assert result.account.cost - result.constants_cost == pytest.approx(95 + quadratic, abs=0.01)


def test_demand_beyond_the_station_shows_as_a_broken_limit():
    account = foreseen(scenario(tank(demand=250), 1)).account
    assert [spell.limit for spell in account.violations] == ["min_m3"]
    assert account.unserved_m3 == pytest.approx(600, abs=1)
