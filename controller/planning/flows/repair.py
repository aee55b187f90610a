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
    """Each reservoir is mended by its own stations, which passes the need on upstream."""
    trajectory = Trajectory(problem, flows_m3h)
    for batch in feeds(problem.links, len(problem.initial_m3)):
        _mend(trajectory, batch)
    return trajectory.flows_m3h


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


def _mend(trajectory: Trajectory, routes: Routes) -> None:
    """Raise each taker where it is short, then lower it where it is over."""
    above_m3, below_m3 = trajectory.above_m3, trajectory.below_m3
    for sign, behind_m3, ahead_m3 in ((1, below_m3, above_m3), (-1, above_m3, below_m3)):
        least_m3 = -behind_m3[routes.takers]
        if least_m3.max() <= SETTLED_M3:
            continue
        on_m3, back_m3 = trajectory.flow_rooms_m3(routes)[::sign]
        most_m3 = _most_passed_m3(np.maximum(ahead_m3[routes.takers], 0.0), on_m3, back_m3)
        reach_m3 = np.cumsum(on_m3, axis=1)
        least_m3 = np.minimum(least_m3, most_m3) - reach_m3
        least_m3 = np.maximum.accumulate(least_m3[:, ::-1], axis=1)[:, ::-1] + reach_m3
        passed_m3 = _laziest_path(least_m3, most_m3)
        passed_m3[:, 1:] -= passed_m3[:, :-1].copy()
        trajectory.move(routes, sign * passed_m3)


def _most_passed_m3(most_m3: Floats, on_m3: Floats, back_m3: Floats) -> Floats:
    """The highest running total that stays under most_m3, by steps between -back_m3 and on_m3."""
    reach_m3, retreat_m3 = np.cumsum(on_m3, axis=1), np.cumsum(back_m3, axis=1)
    most_m3 = np.minimum.accumulate((most_m3 + retreat_m3)[:, ::-1], axis=1)[:, ::-1] - retreat_m3
    return np.minimum.accumulate(np.minimum(most_m3 - reach_m3, 0.0), axis=1) + reach_m3


def _laziest_path(low: Floats, high: Floats) -> Floats:
    """From 0, a path that moves only when a limit pushes it.

    Two clips in a row are one clip, so each round can merge twice as many steps as the last.
    """
    limits, span = np.array([low, high]), 1
    while span < low.shape[1]:
        pushed = np.maximum(limits[:, :, :-span], limits[0, :, span:])
        limits[:, :, span:] = np.minimum(pushed, limits[1, :, span:])
        span *= 2
    return np.minimum(np.maximum(limits[0], 0.0), limits[1])
