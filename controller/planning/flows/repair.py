"""Bring any trajectory within its limits, changing it as late and as little as will do."""

from functools import lru_cache

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft, no_deadline
from controller.planning.flows.problem import Problem
from controller.planning.flows.progressive.cycles import relieve
from controller.planning.flows.progressive.routes import Routes, disjoint_batches
from controller.planning.flows.progressive.trajectory import Trajectory
from controller.planning.system.network import Links, depths

SETTLED_M3 = 1e-6
MOST_RELIEFS = 500  # searches for cycles: time, against giving up on limits that could hold


@lru_cache(maxsize=8)
def feeds(links: Links, source: int) -> tuple[Routes, ...]:
    """Every station, in batches that fill different reservoirs, furthest from a source first."""
    origins, destinations = np.array(links).T
    depth = depths(links, source)[destinations]
    batches = []
    for level in np.unique(depth)[::-1]:
        stations = np.flatnonzero(depth == level)
        for batch in disjoint_batches([{row} for row in destinations[stations].tolist()]):
            chosen = stations[batch]
            ones = np.ones((len(chosen), 1), dtype=int)
            batches.append(Routes(origins[chosen], destinations[chosen], chosen[:, None], ones))
    return tuple(batches)


def level_flows(problem: Problem) -> Floats:
    """A cold start: pump what is consumed, and move evenly to the final volumes."""
    final_m3 = np.clip(problem.initial_m3, problem.soft_min_m3[:, -1], problem.soft_max_m3[:, -1])
    filling_m3h = (final_m3 - problem.initial_m3)[:, None] / problem.hours.sum()
    wanted_m3h = np.vstack([filling_m3h + problem.demand_m3h, np.zeros(len(problem.hours))])
    flows_m3h = np.zeros_like(problem.max_m3h)
    for batch in feeds(problem.links, len(problem.initial_m3)):
        stations = batch.stations[:, 0]
        flows_m3h[stations] = np.clip(wanted_m3h[batch.takers], 0.0, problem.max_m3h[stations])
        wanted_m3h[batch.takers] -= flows_m3h[stations]
        np.add.at(wanted_m3h, batch.givers, flows_m3h[stations])
    return flows_m3h


def repaired(problem: Problem, flows_m3h: Floats) -> Floats:
    """Each reservoir is mended by its own stations, which passes the need on upstream.

    One whose stations can do no more is then helped by those that draw from it, as far as their
    own reservoirs allow.
    """
    mending = _Mending(problem, flows_m3h)
    for batch in feeds(problem.links, len(problem.initial_m3)):
        mending.shift(batch.stations[:, 0], *mending.rooms_m3(batch.takers))
    least_m3, most_m3 = mending.rooms_m3(slice(None))
    for row in np.flatnonzero(np.maximum(least_m3, -most_m3).max(axis=1) > SETTLED_M3):
        drawing = np.flatnonzero((problem.origins == row) & (problem.destinations != row))
        for stations in drawing[:, None]:
            least_m3, most_m3 = mending.rooms_m3(problem.origins[stations])
            allowed_m3 = mending.rooms_m3(problem.destinations[stations])
            mending.shift(stations, -most_m3, -least_m3, allowed_m3)
    return mending.flows_m3h


def restored(
    problem: Problem, flows_m3h: Floats, seconds_left: SecondsLeft = no_deadline
) -> Floats:
    """Within the volume limits if any flows are: it borrows from any reservoir at any time."""
    trajectory = Trajectory(problem, flows_m3h)
    for _ in range(MOST_RELIEFS):
        if min(trajectory.above_m3.min(), trajectory.below_m3.min()) >= -SETTLED_M3:
            break
        if seconds_left() <= 0 or relieve(trajectory, SETTLED_M3) <= SETTLED_M3:
            break
    return trajectory.flows_m3h


class _Mending:
    """Flows and the volumes that they give, changed in place."""

    def __init__(self, problem: Problem, flows_m3h: Floats) -> None:
        self._problem = problem
        self.flows_m3h = np.minimum(np.maximum(flows_m3h, 0.0), problem.max_m3h)
        volumes_m3 = problem.volumes_m3(self.flows_m3h)[:, 1:]
        self._volumes_m3 = np.concatenate([volumes_m3, volumes_m3[:1]])  # a last row for sources

    def rooms_m3(self, rows: np.ndarray | slice) -> tuple[Floats, Floats]:
        """[row, boundary after now]: the least and the most that each should gain."""
        held_m3, problem = self._volumes_m3[:-1][rows], self._problem
        return problem.soft_min_m3[rows, 1:] - held_m3, problem.soft_max_m3[rows, 1:] - held_m3

    def shift(
        self,
        stations: np.ndarray,
        least_m3: Floats,
        most_m3: Floats,
        allowed_m3: tuple[Floats, Floats] | None = None,
    ) -> None:
        """Raise what each has moved so far to the least, then lower it to the most, if it can."""
        short, over = least_m3.max() > SETTLED_M3, most_m3.min() < -SETTLED_M3
        if not (short or over):
            return
        low_m3, high_m3 = least_m3, most_m3
        if allowed_m3:
            low_m3, high_m3 = np.maximum(low_m3, allowed_m3[0]), np.minimum(high_m3, allowed_m3[1])
        problem, hours = self._problem, self._problem.hours
        max_m3h, own_m3h = problem.max_m3h[stations], self.flows_m3h[stations]
        # Running totals of what each could add, and could hold back.
        more_m3, less_m3 = ((max_m3h - own_m3h) * hours).cumsum(1), (own_m3h * hours).cumsum(1)
        passed_m3 = _passed_m3(least_m3, high_m3, more_m3, less_m3) if short else 0 * least_m3
        if over:
            rooms_m3 = (less_m3 + passed_m3, more_m3 - passed_m3)
            passed_m3 -= _passed_m3(passed_m3 - most_m3, passed_m3 - low_m3, *rooms_m3)
        self._volumes_m3[problem.destinations[stations]] += passed_m3
        np.subtract.at(self._volumes_m3, problem.origins[stations], passed_m3)
        passed_m3[:, 1:] -= passed_m3[:, :-1].copy()
        self.flows_m3h[stations] = np.minimum(np.maximum(own_m3h + passed_m3 / hours, 0.0), max_m3h)


def _passed_m3(least_m3: Floats, most_m3: Floats, on_m3: Floats, back_m3: Floats) -> Floats:
    """The running total that is at least `least_m3` as far as it can be, and moves least.

    It stays under `most_m3`, and goes on or back no faster than those running totals do.
    """
    most_m3 = np.maximum(most_m3, 0.0) + back_m3
    most_m3 = np.minimum.accumulate(most_m3[:, ::-1], axis=1)[:, ::-1] - back_m3
    most_m3 = np.minimum.accumulate(np.minimum(most_m3 - on_m3, 0.0), axis=1) + on_m3
    least_m3 = np.minimum(least_m3, most_m3) - on_m3
    least_m3 = np.maximum.accumulate(least_m3[:, ::-1], axis=1)[:, ::-1] + on_m3
    return np.array([*map(_laziest_path, least_m3.tolist(), most_m3.tolist())])


def _laziest_path(lows: list[float], highs: list[float]) -> list[float]:
    """From 0, a path that moves only when a limit pushes it."""
    at = 0.0
    return [
        at := high if at > high else low if at < low else at
        for low, high in zip(lows, highs, strict=True)
    ]
