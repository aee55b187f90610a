"""The move of `po-1989`: two stations at one reservoir, over two adjacent steps.

Zessler and Shamir (1989), Eqs. 15 to 39, derived afresh and with Eq. 20 enforced.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.progressive.routes import Route, Routes, disjoint_batches, stacked
from controller.planning.flows.progressive.trajectory import Side, Trajectory
from controller.planning.system.network import Links

FLATTEST = 1e-15


class Shift(NamedTuple):
    """Moving d m³ to the earlier of two steps costs slope·d + curvature·d², from low to high."""

    slope: Floats
    curvature: Floats
    low_m3: Floats
    high_m3: Floats


@lru_cache(maxsize=4)
def subsystems(links: Links, source: int) -> tuple[tuple[Route, Route], ...]:
    """Stations in series or in parallel, each as a route that ends at the central reservoir."""
    meeting: dict[int, list[Route]] = {row: [] for row in range(source + 1)}
    for station, (origin, destination) in enumerate(links):
        meeting[destination].append(Route(origin, destination, (station,), (1,)))
        meeting[origin].append(Route(destination, origin, (station,), (-1,)))
    pairs = (pair for row in range(source) for pair in combinations(meeting[row], 2))
    return tuple((one, other) for one, other in pairs if 1 in one.signs + other.signs)


@lru_cache(maxsize=4)
def subsystem_batches(links: Links, source: int) -> tuple[tuple[Routes, Routes | None], ...]:
    """Subsystems that share no reservoir; then, alone, each station that is in none."""
    # Two stations between the same two reservoirs have a second coupling, so they go alone.
    pairs = [
        p for p in subsystems(links, source) if p[0].giver != p[1].giver or p[0].giver == source
    ]
    needs = [{one.giver, one.taker, other.giver} - {source} for one, other in pairs]
    found: list[tuple[Routes, Routes | None]] = [
        (stacked([pairs[i][0] for i in batch]), stacked([pairs[i][1] for i in batch]))
        for batch in disjoint_batches(needs)
    ]
    paired = {route.stations[0] for pair in pairs for route in pair}
    alone = [Route(*link, (s,), (1,)) for s, link in enumerate(links) if s not in paired]
    for batch in disjoint_batches([{route.giver, route.taker} - {source} for route in alone]):
        found.append((stacked([alone[i] for i in batch]), None))
    return tuple(found)


@lru_cache(maxsize=4)
def trade_batches(links: Links, source: int) -> tuple[Routes, ...]:
    """Pairs of stations between the same two places, as loops that share no station."""
    loops = [
        Route(source, source, (one, other), (1, -1 if links[one] == links[other] else 1))
        for one, other in combinations(range(len(links)), 2)
        if links[one] in (links[other], links[other][::-1])
    ]
    batches = disjoint_batches([set(loop.stations) for loop in loops])
    return tuple(stacked([loops[i] for i in batch]) for batch in batches)


def sweep_1989(trajectory: Trajectory) -> None:
    """Every subsystem over every pair of adjacent steps. No limit is broken, and no cost rises."""
    links, source = trajectory.problem.links, len(trajectory.problem.initial_m3)
    for one, other in subsystem_batches(links, source):
        improve_subsystems(trajectory, one, other)
    # Parallel stations that draw from the same place can also trade water within a step.
    for loops in trade_batches(links, source):
        more_m3, less_m3 = (
            np.clip(-side.slope / np.maximum(2 * side.curvature, FLATTEST), 0.0, side.room_m3)
            for side in trajectory.sides(loops)
        )
        trajectory.move(loops, (more_m3 - less_m3)[:, :-1])


def improve_subsystems(trajectory: Trajectory, one: Routes, other: Routes | None) -> None:
    """Solve the local problem at every second boundary at once, then at those between."""
    steps = len(trajectory.problem.hours)
    for first in range(min(2, steps)):
        pair = [one] if other is None else [one, other]
        shifts = [_shift(trajectory, routes, first) for routes in pair]
        high_m3 = np.maximum(trajectory.above_m3[one.takers, first::2], 0.0)
        low_m3 = -np.maximum(trajectory.below_m3[one.takers, first::2], 0.0)
        if other is None:
            shifts.append(
                Shift(*np.zeros((4, *low_m3.shape)))._replace(curvature=shifts[0].curvature)
            )
        solved_m3 = local_optimum(shifts[0], shifts[1], low_m3, high_m3)
        for routes, earlier_m3 in zip(pair, solved_m3, strict=False):
            more_m3 = np.zeros((len(earlier_m3), steps + 1))
            more_m3[:, first:-1:2], more_m3[:, first + 1 :: 2] = earlier_m3, -earlier_m3
            trajectory.move(routes, more_m3[:, :-1])


def local_optimum(
    one: Shift, other: Shift, low_m3: Floats, high_m3: Floats
) -> tuple[Floats, Floats]:
    """The best two shifts whose sum, the change in the central reservoir, is within its room."""
    free = [np.clip(-s.slope / (2 * s.curvature), s.low_m3, s.high_m3) for s in (one, other)]
    total_m3 = np.clip(free[0] + free[1], low_m3, high_m3)
    # Where Eq. 20 binds, the optimum is on its line; elsewhere this gives the free optimum again.
    first_m3 = other.slope - one.slope + 2 * other.curvature * total_m3
    first_m3 = np.clip(
        first_m3 / (2 * (one.curvature + other.curvature)),
        np.maximum(one.low_m3, total_m3 - other.high_m3),
        np.minimum(one.high_m3, total_m3 - other.low_m3),
    )
    return first_m3, total_m3 - first_m3


def _shift(trajectory: Trajectory, routes: Routes, first: int) -> Shift:
    more, less = trajectory.sides(routes)
    earlier, later = _between(more, less, first), _between(less, more, first)
    high_m3 = np.clip(trajectory.below_m3[routes.givers, first::2], 0.0, earlier.room_m3)
    low_m3 = -np.clip(trajectory.above_m3[routes.givers, first::2], 0.0, later.room_m3)
    # At a corner of the cost, only the side that falls faster is open.
    corner = earlier.slope != -later.slope
    forward = ((earlier.slope <= later.slope) & (high_m3 > 0)) | (low_m3 == 0)
    return Shift(
        np.where(forward, earlier.slope, -later.slope),
        np.maximum(np.maximum(earlier.curvature, later.curvature), FLATTEST),
        np.where(corner & forward, 0.0, low_m3),
        np.where(corner & ~forward, 0.0, high_m3),
    )


def _between(before: Side, after: Side, first: int) -> Side:
    early, late = np.s_[:, first:-1:2], np.s_[:, first + 1 :: 2]
    return Side(
        before.slope[early] + after.slope[late],
        before.curvature[early] + after.curvature[late],
        np.minimum(before.room_m3[early], after.room_m3[late]),
    )
