"""Spikes and bursts, kept out of what a forecast learns from."""

import numpy as np

from controller.forecasting.robust import TINY, median, spread
from controller.model.series import Floats

CLIP_SIGMAS = 4.0
DROP_SIGMAS = 10.0
LEAST_SIGMA_SHARE = 0.02  # of mean demand, so that a steady zone may still change
ABSURD_TIMES_USUAL = 5.0


def _earlier(values: Floats, rows: np.ndarray) -> Floats:
    """[day, hour, pick] from each day's picks of rows; NaN where a pick is -1."""
    return np.vstack([values, np.full(24, np.nan)])[rows].transpose(0, 2, 1)


def _latest_rows(alike: np.ndarray, count: int) -> np.ndarray:
    """For each day, the latest days before it that are like it; -1 where they run out."""
    rows = np.where(np.tril(alike, -1), np.arange(len(alike)), -1)
    return np.sort(rows, axis=1)[:, -count:]


def without_outliers(demand: Floats, weekdays: np.ndarray) -> Floats:
    """[day, hour], with what is far from both recent days and recent weeks cut back or dropped.

    A change that lasts four days has moved the median of recent days, and so is let through.
    """
    usual = np.quantile(np.abs(demand[np.isfinite(demand)]), 0.9)
    days = _earlier(demand, _latest_rows(np.ones((len(demand),) * 2, dtype=bool), 7))
    weeks = _earlier(demand, _latest_rows(weekdays[:, None] == weekdays, 3))
    by_days, by_weeks = median(days), median(weeks)
    sigma = max(
        min(spread(demand - by_days), spread(demand - by_weeks) or np.inf),
        LEAST_SIGMA_SHARE * usual,
        TINY,
    )
    # Peak hours vary more than the night does.
    sigmas = np.fmax(sigma, 1.5 * median(np.abs(demand - by_days)[-28:].T))
    nearest = np.clip(demand, np.fmin(by_days, by_weeks), np.fmax(by_days, by_weeks))
    beyond = (demand - nearest) / sigmas
    cut = nearest + sigmas * np.clip(beyond, -CLIP_SIGMAS, CLIP_SIGMAS)
    cut[np.abs(beyond) > DROP_SIGMAS] = np.nan
    # Until an hour has been seen on its weekday, only the absurd can be told from the new.
    judged = np.isfinite(by_weeks) & (np.isfinite(days).sum(axis=-1) >= 3)
    absurd = (np.abs(demand) > ABSURD_TIMES_USUAL * usual) & ~(np.abs(beyond) < CLIP_SIGMAS)
    return np.where(judged, cut, np.where(absurd & (usual > 0), np.nan, demand))
