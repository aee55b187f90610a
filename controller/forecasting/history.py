"""A forecast from a recorded series alone, with no site."""

from zoneinfo import ZoneInfo

import numpy as np

from controller.forecasting.hours import by_day, days_and_hours, hourly_means
from controller.forecasting.robust import median, significant
from controller.forecasting.within_day import ORDINARY_SIGMAS, carried_errors, corrections
from controller.forecasting.zone_fit import fit_zone, rows_for
from controller.model.calendar import Holidays
from controller.model.series import HOUR_S, Floats, Series

LEAST_HOURS = 23  # the shortest day


class TooShortError(ValueError):
    """The history does not hold a day's worth of hours."""


def forecast_after(history: Series, zone: ZoneInfo, holidays: Holidays, hours: int) -> Series:
    """Hourly values from the first whole hour after the history's end, in its own unit."""
    starts_s, means = hourly_means(history, zone)
    edges_s = starts_s[-1] + HOUR_S * np.arange(1, hours + 2)
    days, clock_hours = days_and_hours(edges_s[:-1], zone)
    today = int(days[0])
    demand = by_day(starts_s, means, zone)
    if np.isfinite(means).sum() < LEAST_HOURS:
        raise TooShortError(f"has {np.isfinite(means).sum()} hours of values; a day is the least")
    # A history too short to do without today's hours is fitted as if today were over.
    earlier_hours = sum(np.isfinite(values).sum() for day, values in demand.items() if day < today)
    fit = fit_zone(demand, np.zeros(24), today + int(earlier_hours < LEAST_HOURS), holidays)
    rows = rows_for(days, np.array([fit.first_day]), holidays)[0]
    errors = (demand.get(today, np.full(24, np.nan)) - fit.expected[rows[0]])[: clock_hours[0]]
    carried = carried_errors(errors[None], np.array([fit.sigma]), fit.persistence[None])
    surge, surge_hours = _surge(np.append(fit.unlearned, errors - carried.sum()), fit.sigma)
    expected = fit.expected[rows, clock_hours]
    leads_hours = np.arange(1.0, hours + 1)
    expected += corrections(carried, np.array([surge]), np.array([surge_hours]), leads_hours)[0]
    return Series(edges_s, np.maximum(expected, fit.lowest))


def _surge(errors: Floats, sigma: float) -> tuple[float, int]:
    """What the last three hours agree on beyond the usual error, and how long it has lasted."""
    last = np.nan_to_num(np.append(np.zeros(3), errors)[-3:])
    agreed = np.clip(median(last), min(0, last[-1]), max(0, last[-1]))
    surge = float(significant(agreed, ORDINARY_SIGMAS * sigma))
    lapses = np.flatnonzero(errors[::-1] * surge <= surge**2 / 4)
    return surge, int(lapses[0]) if len(lapses) else len(errors)
