"""A day's demand as expected at midnight: a weekly profile, and a regression on recent days.

Arrays are [day, hour], and hold departures from the site file's pattern. Each day's figures use
earlier days only, so past rows are true forecasts and their errors are true errors.
"""

import numpy as np

from controller.forecasting.robust import regress
from controller.model.series import Floats

# A day counts half as much after this long. Longer gives a smoother weekly profile, which follows
# the seasons more slowly.
PROFILE_HALF_LIFE_DAYS = 42
# Three views of recent days, from steady to quick. The regression learns how far to trust each.
RECENT_HALF_LIVES_DAYS = (10.0, 3.0, 0.6)
# The site file's pattern counts as this much of a measured day. More steadies the first days, and
# takes longer to unlearn a wrong pattern.
PATTERN_WEIGHT_DAYS = 0.3
# How far a forecast may lie outside all that was seen, as a share of that range. More follows a
# trend further, and a bad fit too.
EXTRAPOLATION_SHARE = 0.05
SATURDAY = 5
# Where a new zone starts, in the order of _features: rounded from a fit to ten districts' 2021
# (Battle of Water Demand Forecasting, Alvisi et al. 2025).
PRIOR = np.array([0.6, 1.0, 1.0, 0.8, 0.9, 0.2, 1.0, 0.6, 0.4, 0.0, 0.0, 0.2, 0.5])
PRIOR_ROWS = 30  # the hours of data that PRIOR is worth; more is steadier, and slower to adapt

_HOURS = np.arange(24)
_NEIGHBOURS = np.exp(-0.5 * ((_HOURS[:, None] - _HOURS) / 1.2) ** 2)
_SMOOTH = _NEIGHBOURS / _NEIGHBOURS.sum(axis=0)
_WORKDAYS = np.arange(7) < SATURDAY
_SAME_CLASS = np.outer(_WORKDAYS, _WORKDAYS) | np.eye(7, dtype=bool)


def _sums_by_weekday(weights: Floats, values: Floats, weekdays: np.ndarray) -> Floats:
    """For each day, the weighted sum over earlier days of each weekday, [weekday, day, hour]."""
    return np.stack([weights[:, own] @ values[own] for own in np.arange(7)[:, None] == weekdays])


def _profiles(sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """By weekday and by class (workday, Saturday, Sunday); each falls back on the coarser one."""
    every_day = sums.sum(axis=0) / (counts.sum(axis=0) + PATTERN_WEIGHT_DAYS)
    class_sums, class_counts = (np.tensordot(_SAME_CLASS, x, 1) for x in (sums, counts))
    by_class = (class_sums + 0.02 * every_day) / (class_counts + 0.02)
    return (sums + 0.5 * by_class) / (counts + 0.5), by_class


def _features(values: Floats, weekdays: np.ndarray, clock_days: Floats) -> tuple[Floats, Floats]:
    """Each day's profile, and [day, hour, feature] of what may explain a departure from it."""
    past, days = len(values), np.arange(len(weekdays))
    known, filled = np.isfinite(values).astype(float), np.nan_to_num(values)
    ages = clock_days[:, None] - clock_days[:past]
    ages[ages <= 0] = np.inf

    def weights(half_life_days: float) -> Floats:
        return np.exp2(-np.minimum(ages / half_life_days, 200)) * np.isfinite(ages)

    slow = weights(PROFILE_HALF_LIFE_DAYS)
    by_weekday, by_class = _profiles(
        *(_sums_by_weekday(slow, x, weekdays[:past]) for x in (filled, known))
    )
    profile = by_weekday[weekdays, days]

    def departure(weight: Floats, doubt: float, otherwise: Floats | float = 0) -> Floats:
        """How far the weighted days lie from the profile as it stands on each day."""
        counts = _sums_by_weekday(weight, known, weekdays[:past])
        total = weight @ filled - (counts * by_weekday).sum(axis=0)
        return (total + doubt * otherwise) / (counts.sum(axis=0) + doubt)

    features = [by_class[weekdays, days] - profile]
    # Each quicker view is a correction to the slower one, and gives way to it across a gap.
    slower = np.zeros_like(profile)
    for half_life_days in RECENT_HALF_LIVES_DAYS:
        recent = departure(weights(half_life_days), 0.1, slower)
        level = (recent - slower).mean(axis=1, keepdims=True)
        features += [(recent - slower) @ _SMOOTH - level, np.broadcast_to(level, recent.shape)]
        slower = recent
    workdays = weekdays < SATURDAY
    general = departure(weights(10), 0.1)
    alike = departure(weights(10) * (workdays[:, None] == workdays[:past]), 0.3, general)
    features += [alike - alike @ _SMOOTH, (alike - general) @ _SMOOTH]
    # Where the site file's pattern is right, the profile's shape is noise that these take out.
    features += [profile @ _SMOOTH - profile, profile.mean(axis=1, keepdims=True) - profile]
    yesterday = departure((ages == 1).astype(float), 1e-9, slower)
    fresh = np.any(ages == 1, axis=1, keepdims=True)
    last_hour = yesterday[:, -1:] - general[:, -1:]
    evening = yesterday[:, -3:].mean(axis=1, keepdims=True) - slower.mean(axis=1, keepdims=True)
    features += [fresh * last_hour * np.exp(-_HOURS / 2), fresh * evening * np.exp(-_HOURS / 8)]
    return profile, np.stack(features, axis=-1)


def expected_days(values: Floats, weekdays: np.ndarray, clock_days: Floats) -> Floats:
    """Forecast each hour of each day from the days before it, [day, hour].

    `weekdays` and `clock_days` list the past days, which have `values`, and then the days to come.
    """
    profile, features = _features(values, weekdays, clock_days)
    past = slice(1, len(values))  # the first day had nothing to go on
    targets = (values[past] - profile[past]).ravel()
    coefficients = regress(features[past].reshape(-1, len(PRIOR)), targets, PRIOR, PRIOR_ROWS)
    # Never far outside what has been seen, or the pattern itself.
    seen = np.append(values[np.isfinite(values)], 0.0)
    slack = EXTRAPOLATION_SHARE * np.ptp(seen)
    return np.clip(profile + features @ coefficients, seen.min() - slack, seen.max() + slack)
