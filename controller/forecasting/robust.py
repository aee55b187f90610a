"""Statistics that gaps and wild values do not throw."""

import numpy as np

from controller.model.series import Floats

TINY = 1e-9
REWEIGHTINGS = 3  # more rounds come closer to the least absolute error, and take longer
# The median of |error| is this share of a normal distribution's standard deviation.
MEDIAN_PER_SIGMA = 0.6745


def or_zero(values: Floats) -> Floats:
    """With 0 for NaN, several times as fast as `np.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)


def median(values: Floats) -> Floats:
    """The median along the last axis, ignoring NaN. It is far quicker than numpy's own."""
    ordered = np.sort(values, axis=-1)
    counts = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def spread(errors: Floats) -> float:
    """Estimate a standard deviation from the median error, so that outliers do not count.

    It is 0 if no error is known.
    """
    sizes = np.abs(errors[np.isfinite(errors)])
    return float(np.median(sizes)) / MEDIAN_PER_SIGMA if len(sizes) else 0.0


def significant(values: Floats, noise: Floats | float) -> Floats:
    """Shrink values to 0 where noise could explain them, and hardly at all far beyond it."""
    return values * np.maximum(0, 1 - np.square(noise) / np.maximum(np.square(values), TINY))


def regress(features: Floats, targets: Floats, prior: Floats, prior_rows: float) -> Floats:
    """Coefficients with about the least absolute error, drawn to the prior while rows are few.

    The pull grows with the targets' size, so that a feature which has so far been tiny cannot win
    a huge coefficient by chance.
    """
    known = np.isfinite(targets)
    features, targets = features[known], targets[known]
    coefficients = prior
    for _ in range(REWEIGHTINGS if len(targets) else 0):
        errors = np.abs(targets - features @ coefficients)
        weights = 1 / np.maximum(errors, errors.mean() / 2 + TINY)
        weights /= weights.mean()
        weighted = features.T * weights
        normal = weighted @ features
        pull = prior_rows * np.mean(weights * targets**2) + TINY * (np.trace(normal) + TINY)
        normal += pull * np.eye(len(prior))
        coefficients = np.linalg.solve(normal, weighted @ targets + pull * prior)
    return coefficients
