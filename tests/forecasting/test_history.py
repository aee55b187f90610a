import numpy as np
import pytest

from benchmarks.forecast import mean_errors
from controller.files.tables.formats import read_tables
from controller.files.tables.history import demand_m3h
from controller.files.tables.read_options import ReadOptions
from controller.forecasting.history import forecast_after
from controller.model.calendar import Holidays
from controller.model.series import HOUR_S, Series
from tests.forecasting.test_demand import MONDAY_S, ROME, WORKDAY, history, truth


def after(past, hours=24):
    return forecast_after(past, ROME, Holidays(), hours)


def test_the_unit_does_not_matter():
    past = history(MONDAY_S, 30, 0.05)
    small = after(Series(past.edges_s, past.values / 3600))
    assert small.values * 3600 == pytest.approx(after(past).values, rel=1e-3)


def test_minutes_are_averaged_and_blank_rows_at_the_end_count_as_rows():
    past = history(MONDAY_S, 21)
    values = np.append(np.repeat(past.values, 4), [np.nan] * 5)
    forecast = after(Series(past.edges_s[0] + 900.0 * np.arange(len(values) + 1), values), 6)
    assert forecast.edges_s[0] == MONDAY_S + 2 * HOUR_S
    assert forecast.values == pytest.approx(WORKDAY[2:8], abs=2)


@pytest.mark.parametrize(("hours", "low", "high"), [(1, -3, 8), (6, 30, 45), (60, 35, 48)])
def test_an_excess_at_the_end_is_believed_once_it_has_lasted(hours, low, high):
    now_s = MONDAY_S + 84 * HOUR_S
    past = history(now_s, 42, 0.02)
    past.values[-hours:] += 40
    assert low < (after(past, 6).values - truth(now_s, 6)).mean() < high


@pytest.mark.parametrize("value", [0, 7.5])
def test_one_steady_day_is_enough(value):
    past = Series(MONDAY_S + HOUR_S * np.arange(25), np.full(24, value * 1.0))
    assert after(past, 400).values == pytest.approx(value)


def test_one_day_from_noon_to_noon_gives_the_whole_pattern():
    noon_s = MONDAY_S + 36 * HOUR_S
    assert after(history(noon_s, 1)).values == pytest.approx(truth(noon_s), abs=3)


def test_real_districts_are_forecast_far_better_than_by_last_week(outside_data):
    tables = read_tables(outside_data / "demand" / "bwdf_inflow.csv")
    reads = (demand_m3h(tables, ReadOptions(f"DMA {n}", "Europe/Rome"))[1] for n in range(1, 11))
    errors = [mean_errors(read.series, range(1, 181, 9)) for read in reads]
    ours, last_week = np.mean(errors, axis=0)
    assert ours < 0.75 * last_week
