"""The local search over discrete configurations, from the optimum of their convex envelope."""

from dataclasses import replace

import numpy as np

from controller.planning.flows.discrete.exact import any_points_that_hold
from controller.planning.flows.discrete.moves import PointSearch
from controller.planning.flows.discrete.points import discrete_stations
from controller.planning.flows.elastic import ENDING_MISSED, widened_for
from controller.planning.flows.fallback import only_from_what_there_is
from controller.planning.flows.methods import Effort
from controller.planning.flows.problem import TOLERANCE_M3, Problem, Solution
from controller.planning.flows.solving import solve

MOST_PASSES = 6  # of the local search: time, against the little that later passes save


def on_points(
    problem: Problem, relaxed: Solution, effort: Effort, ending_penalty: float | None
) -> tuple[Problem, Solution]:
    """Stations go onto their points from the bottom of the network up; the rest then adapt."""
    effort = replace(effort, method="auto", guide=None)
    stations = discrete_stations(problem)
    depth = problem.depths[problem.destinations[stations]]
    search = PointSearch(problem, relaxed.flows_m3h)
    for level in np.unique(depth)[::-1]:
        for station in stations[depth == level]:
            search.choose(station, relaxed.water_values)
        _adapt(search, stations[depth >= level], effort, ending_penalty)
    _settle(search, effort, ending_penalty)
    required = _required(problem, ending_penalty)
    broken = problem.rules and problem.rules.excess(search.flows_m3h).max() > TOLERANCE_M3
    if (broken or not required.keeps_volumes(search.flows_m3h)) and (
        seconds := effort.seconds_left()
    ) > 0:
        found_m3h = any_points_that_hold(problem, seconds) if broken else None
        if found_m3h is None:
            found_m3h = any_points_that_hold(required, seconds)
        if found_m3h is not None and required.holds(found_m3h):
            search = PointSearch(problem, found_m3h)
            _adapt(search, stations, effort, ending_penalty)
            if not problem.rules:
                _settle(search, effort, ending_penalty)
            if not required.holds(search.flows_m3h):
                search = PointSearch(problem, found_m3h)
    flows_m3h = search.flows_m3h
    if problem.lacking_m3h(flows_m3h).max() > 1e-3:
        flows_m3h = only_from_what_there_is(problem, flows_m3h)
    return widened_for(problem, flows_m3h)[0], relaxed._replace(
        flows_m3h=flows_m3h, method="search"
    )


def _required(problem: Problem, ending_penalty: float | None) -> Problem:
    """Without the margins, and without an ending that only looks ahead."""
    own = problem.widened(problem.hard_min_m3).widened(problem.hard_max_m3)
    if ending_penalty == ENDING_MISSED:
        own.soft_min_m3[:, -1], own.soft_max_m3[:, -1] = (
            problem.soft_min_m3[:, -1],
            problem.soft_max_m3[:, -1],
        )
    return own


def _adapt(
    search: PointSearch, fixed: np.ndarray, effort: Effort, ending_penalty: float | None
) -> None:
    rest = search.problem.with_fixed_flows(fixed, search.flows_m3h)
    if rest.max_m3h.any():
        given_m3h = search.flows_m3h[fixed]
        search.flows_m3h = solve(rest, search.flows_m3h, effort, ending_penalty)[1].flows_m3h.copy()
        search.flows_m3h[fixed] = given_m3h


def _settle(search: PointSearch, effort: Effort, ending_penalty: float | None) -> None:
    stations = discrete_stations(search.problem)
    for _ in range(MOST_PASSES):
        before_m3h = search.flows_m3h.copy()
        search.improve(stations, effort.seconds_left)
        if np.array_equal(before_m3h, search.flows_m3h):
            break
        _adapt(search, stations, effort, ending_penalty)
