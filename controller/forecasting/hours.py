"""Hours of the local clock, and demand filed by them."""

from zoneinfo import ZoneInfo

import numpy as np

from controller.model.local_time import wall_second, wall_seconds
from controller.model.series import HOUR_S, Floats, Series

# An hour is known if this share of it was measured. Less keeps more hours, with rougher means.
LEAST_COVER = 0.45


def hour_start_s(time_s: float, zone: ZoneInfo) -> float:
    """When the hour of the local clock that holds this time began."""
    return float(round(time_s - wall_second(time_s, zone) % HOUR_S))


def days_and_hours(times_s: Floats, zone: ZoneInfo) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and hours of the day, on the local clock."""
    return np.divmod((wall_seconds(times_s, zone) // HOUR_S).astype(int), 24)


def hourly_means(series: Series, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """The start of each hour that the series touches, and its mean there or NaN."""
    first_s = hour_start_s(series.edges_s[0], zone)
    edges_s = first_s + HOUR_S * np.arange(np.ceil((series.edges_s[-1] - first_s) / HOUR_S) + 1)
    padded_s = np.concatenate([[first_s - 1], series.edges_s, [edges_s[-1] + 1]])
    values = np.pad(series.values, 1, constant_values=np.nan)
    cover = Series(padded_s, np.isfinite(values) * 1.0).means(edges_s)
    totals = Series(padded_s, np.nan_to_num(values)).means(edges_s)
    return edges_s[:-1], totals / np.where(cover >= LEAST_COVER, cover, np.nan)


def by_day(starts_s: Floats, means: Floats, zone: ZoneInfo) -> dict[int, Floats]:
    """Sort hourly means into days of 24 values, keyed by days since 1970.

    Days without any value are left out. Of an hour that the clocks repeat, one value is kept.
    """
    known = np.isfinite(means)
    if not known.any():
        return {}
    days, hours = days_and_hours(starts_s[known], zone)
    distinct, rows = np.unique(days, return_inverse=True)
    table = np.full((len(distinct), 24), np.nan)
    table[rows, hours] = means[known]
    return {day: row.copy() for day, row in zip(distinct.tolist(), table, strict=True)}
