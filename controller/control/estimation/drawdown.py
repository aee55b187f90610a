"""A running drawdown test: each station's true flow, from how the levels answer when it switches.

Demand drifts, and a pump's flow steps. So the change in a level's slope at a start or a stop is the
pump's flow, whatever the demand. A Kalman filter makes that test at every switch, and says how sure
it is. Its states are each tank's volume, the passing and the lasting error in each zone's demand,
and a factor on each flow meter or unmetered pump.
"""

import math
from collections.abc import Sequence

import numpy as np

from controller.control.estimation.levels import LevelTracker
from controller.control.estimation.performance import PRIOR_SIGMA, Factor
from controller.control.estimation.stations import StationTracker
from controller.model.series import DAY_S, HOUR_S, Floats

MOST_TANKS = 16  # in one filter: more share their evidence better, at a cost that grows as the cube
# Standard deviations, as shares of a zone's demand. Larger ones are surer not to take demand for a
# pump, and need more switches.
FLUTTER = 0.03  # from one interval to the next
DRIFT = 0.1  # in an hour
HOURLY_STEP = 0.15  # on the hour, where the site file's pattern steps and tariffs switch pumps
LASTING = 0.3  # of the pattern as a whole
LEVEL_ERROR = 0.001  # of the range: no level is taken to be truer than this
FADE_S = 3 * HOUR_S  # in which a passing error in demand is gone
WEAR = 0.005  # how far a factor may move in a day
ALIKE = 0.5  # the correlation of the pumps of one station, which share a main
SURPRISE = 4.0  # sigmas: a level that is further off shows a burst or a fault, and not a pump


class Drawdown:
    """The test for a few tanks, and the stations that fill them or draw from them."""

    def __init__(self, levels: dict[str, LevelTracker], stations: list[StationTracker]) -> None:
        self.tanks = list(levels)
        self._levels = list(levels.values())
        self._stations = [
            t for t in stations if t.station.origin in levels or t.station.destination in levels
        ]
        self._keys = [(t, key) for t in self._stations for key in t.performance.factors]
        ends = [(t.station.origin, t.station.destination) for t, _ in self._keys]
        signs = [[(to == name) - (origin == name) for origin, to in ends] for name in levels]
        # A station between two groups of tanks is judged by the one that it fills.
        self._judged = [
            (t.performance, [(key, self._keys.index((t, key))) for key in t.performance.factors])
            for t in self._stations
            if t.station.destination in levels
        ]
        tanks, count = len(levels), len(self._keys)
        self._signs = np.array(signs, dtype=float).reshape(tanks, count)
        self._touches = np.abs(self._signs)
        self._x, self._p = np.zeros(0), np.zeros((0, 0))
        # Running totals: each key's m³, then the squared m³ that its switches leave in doubt, then
        # the hours for which it was unknown; and each zone's m³, then the hours.
        self._totals = [0.0] * (3 * count + tanks + 1)
        self._reported = [self._totals] * tanks  # as of each tank's last report
        self._used = np.array(self._reported)  # and of the last one that the filter took in
        self._readings_m3 = [math.nan] * tanks
        self._astray = np.ones(tanks, dtype=bool)  # its volume must be taken afresh
        self._flows_m3h = [0.0] * count

    @property
    def demand_factors(self) -> dict[str, Factor]:
        """Each zone's demand, as a multiple of the site file's."""
        rows = enumerate(self.tanks if self._x.size else (), start=2 * len(self.tanks))
        return {name: self._factor(row) for row, name in rows}

    def add(self, demand_m3h: Sequence[float], seconds: float) -> None:
        """One poll. `demand_m3h` is what the site file or a meter says of each of these tanks."""
        hours, count, totals = seconds / HOUR_S, len(self._keys), self._totals.copy()
        flows_m3h = [f for tracker in self._stations for f in tracker.flows_to_test_m3h]
        for column, flow_m3h in enumerate(flows_m3h):
            if math.isnan(flow_m3h):
                totals[2 * count + column] += hours
                flows_m3h[column] = 0.0
            else:
                totals[column] += flow_m3h * hours
            if step_m3 := (flows_m3h[column] - self._flows_m3h[column]) * hours:
                step_m3 *= max(1.0, self._keys[column][0].unseen_s / seconds)
                totals[count + column] += step_m3 * step_m3
        for column, zone_m3h in enumerate(demand_m3h, start=3 * count):
            totals[column] += zone_m3h * hours
        totals[-1] += hours
        self._flows_m3h, self._totals = flows_m3h, totals
        for row, level in enumerate(self._levels):
            if level.fresh_m3 is not None:
                self._reported[row], self._readings_m3[row] = self._totals, level.fresh_m3
            elif level.doubted:
                self._astray[row] = True

    def update(self, sizes_m3h: Floats, now_s: float, seconds: float) -> None:
        """Take in the reports of an interval. `sizes_m3h` is how large each demand's errors run."""
        tanks, count = self._signs.shape
        if not self._x.size:
            self._begin()
        reported, p = np.array(self._reported), self._p
        spans, self._used = reported - self._used, reported
        moved_m3, doubt_m6, unknown_h = (spans[:, k * count : (k + 1) * count] for k in range(3))
        hours, passing, lasting = spans[:, -1], slice(tanks, 2 * tanks), slice(2 * tanks, 3 * tanks)
        passing_p = _diagonal(p)[passing]
        on_the_hour = (now_s - seconds + 1) % HOUR_S < seconds + 1 or not passing_p.any()
        passing_p += sizes_m3h**2 * (DRIFT**2 * seconds / HOUR_S + HOURLY_STEP**2 * on_the_hour)
        step = np.eye(len(p))
        _diagonal(step[:tanks, passing])[:] = -hours
        _diagonal(step[:tanks, lasting])[:] = -spans.diagonal(3 * count)[:tanks]
        step[:tanks, 3 * tanks :] = self._signs * moved_m3
        _diagonal(step)[passing] = math.exp(-seconds / FADE_S)
        self._x, self._p = step @ self._x, step @ p @ step.T
        variances = _diagonal(self._p)
        variances[:tanks] += (FLUTTER * sizes_m3h * hours) ** 2 + (self._touches * doubt_m6).sum(1)
        variances[2 * tanks :] += WEAR**2 * seconds / DAY_S
        if unknown_h.any():
            self._astray |= (self._touches * unknown_h).any(axis=1)
        for row, own_h in enumerate(hours.tolist()):
            if own_h > 0:
                self._observe(row, own_h)
        for performance, columns in self._judged:
            performance.revise({key: self._factor(3 * tanks + column) for key, column in columns})

    def _begin(self) -> None:
        """Start from what is known of each factor, which may be from before a restart."""
        tanks, count = self._signs.shape
        factors = [tracker.performance.factors[key] for tracker, key in self._keys]
        self._x = np.concatenate([np.zeros(2 * tanks), np.ones(tanks), [f.mean for f in factors]])
        sigmas = np.array([factor.sigma for factor in factors])
        fresh = sigmas >= PRIOR_SIGMA
        same = np.array([[a is b for a, _ in self._keys] for b, _ in self._keys], dtype=bool)
        alike = ALIKE * (same.reshape(count, count) & np.outer(fresh, fresh))
        self._p = np.diag(np.repeat([0.0, LASTING**2, 0.0], [2 * tanks, tanks, count]))
        self._p[3 * tanks :, 3 * tanks :] = np.maximum(alike, np.eye(count)) * np.outer(
            sigmas, sigmas
        )

    def _observe(self, row: int, hours: float) -> None:
        level, x, p = self._levels[row], self._x, self._p
        reading_m3, range_m3 = self._readings_m3[row], level.range_m3
        variance = (
            (1.5 * level.noise_m3) ** 2 + level.step_m3**2 / 12 + (LEVEL_ERROR * range_m3) ** 2
        )
        error_m3, spread = reading_m3 - x.item(row), p.item(row, row) + variance
        surprising = error_m3**2 > SURPRISE**2 * spread
        # An empty tank serves no demand, and a full one may spill.
        at_limit = not 0.01 * range_m3 < reading_m3 < max(level.reservoir.max_m3)
        if self._astray[row] or surprising or at_limit:
            passing = len(self.tanks) + row
            p[passing, passing] += (error_m3 / hours) ** 2 * (not self._astray[row])
            p[row, :] = p[:, row] = 0.0
            x[row], p[row, row], self._astray[row] = reading_m3, variance, at_limit
            return
        gain = p[:, row] / (spread + 1e-12)
        x += gain * error_m3
        p -= gain[:, None] * p[row]

    def _factor(self, row: int) -> Factor:
        return Factor(self._x.item(row), math.sqrt(max(self._p.item(row, row), 0.0)))


def _diagonal(square: Floats) -> Floats:
    """A view that can be written to."""
    return np.einsum("ii->i", square)
