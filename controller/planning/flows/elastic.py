"""Elastic relaxation: where not every limit can hold, widen them at the least penalty."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft
from controller.planning.flows.problem import TOLERANCE_M3, Problem
from controller.planning.flows.programme import Chords, FlowProgramme
from controller.planning.solvers.quadratic import OUTSIDE, arcs_where

# The penalty on a m³ (or a kW) that lasts for the whole plan. No money is counted beside these, so
# only their ratios matter: wider ones rank the limits more strictly, and strain PIQP's precision.
UNSERVED = 3e4
OUTSIDE_LIMITS = 1e4
OVER_POWER_CAP = 1e2
ENDING_MISSED = 2.0
MARGIN_USED = 1.0
ROLLING_ENDING_MISSED = 0.005
# A limit is met at each boundary, however short the steps beside it.
LEAST_SHARE_OF_PLAN = 0.005
# In m³ or kW: an interior-point method needs a widened limit to leave it some interior.
SLACK = 0.003


def plainly_impossible(problem: Problem) -> bool:
    """Whether a reservoir leaves its limits even with every neighbour at its service."""
    inflows_m3h, outflows_m3h = problem.in_and_out_m3h(problem.max_m3h)
    for most_m3h, sign, near_m3, far_m3 in (
        (inflows_m3h, 1, problem.soft_min_m3, problem.soft_max_m3),
        (outflows_m3h, -1, problem.soft_max_m3, problem.soft_min_m3),
    ):
        best_m3h = most_m3h - sign * problem.demand_m3h
        best_m3 = sign * problem.initial_m3[:, None] + np.cumsum(best_m3h * problem.hours, axis=1)
        spilt_m3 = np.maximum.accumulate(np.maximum(best_m3 - sign * far_m3[:, 1:], 0.0), axis=1)
        if (best_m3 - spilt_m3 < sign * near_m3[:, 1:] - TOLERANCE_M3).any():
            return True
    return False


def elastic_solution(
    problem: Problem, flows_m3h: Floats, ending_penalty: float | None, seconds_left: SecondsLeft
) -> tuple[Problem, Floats] | None:
    """The nearest problem that can be solved, and flows that solve it; None if the solver fails."""
    capped = any(np.isfinite(meter.max_kw).any() for meter in problem.meters)
    found = None
    for reach in (1 / 4, 1 / 32, 1 / 256) if capped else (0.0,):
        attempt = _solve(
            problem if capped else replace(problem, meters=()),
            Chords(flows_m3h, reach),
            ending_penalty,
            seconds_left,
        )
        if attempt is None:
            break
        found, flows_m3h = attempt, attempt[0]
    if found is None:
        return None
    flows_m3h, unserved_m3h = found
    return widened_for(replace(problem, demand_m3h=problem.demand_m3h - unserved_m3h), flows_m3h)


def widened_for(problem: Problem, flows_m3h: Floats) -> tuple[Problem, Floats]:
    """The problem widened to admit these flows. What an empty reservoir lacks goes unserved."""
    problem = replace(problem, demand_m3h=problem.demand_m3h - problem.lacking_m3h(flows_m3h))
    volumes_m3 = problem.volumes_m3(flows_m3h)
    short, over = (
        volumes_m3 < problem.soft_min_m3 - SLACK / 1000,
        volumes_m3 > problem.soft_max_m3 + SLACK / 1000,
    )
    problem = problem.widened(volumes_m3 - SLACK * short).widened(volumes_m3 + SLACK * over)
    if problem.rules:
        problem = replace(problem, rules=problem.rules.widened(flows_m3h, SLACK))
    if problem.meters:
        load, standing_kw = problem.power.load_curve(problem.max_m3h, above=True)
        power_kw = (
            load.at(flows_m3h) + standing_kw + problem.power.drawn_kw(problem.uncontrolled_m3h)
        )
        meters = [
            replace(m, max_kw=np.maximum(m.max_kw, m.load_kw(power_kw) + SLACK))
            for m in problem.meters
        ]
        problem = replace(problem, meters=tuple(meters))
    return problem, flows_m3h


def _solve(
    problem: Problem, chords: Chords, ending_penalty: float | None, seconds_left: SecondsLeft
) -> tuple[Floats, Floats] | None:
    programme = FlowProgramme(problem, chords, priced=False)
    shares = np.maximum(problem.hours / problem.hours.sum(), LEAST_SHARE_OF_PLAN)
    # Margins are spent downstream first, since water upstream can still go either way. Limits
    # weigh alike, but for ties: the guard feeds a tank at its minimum while its supply has any.
    height = (problem.depths.max() - problem.depths[:, None]) / max(problem.depths.max(), 1)
    upstream, tied = 1 + 0.1 * height, 1 + 0.002 * height
    margin = MARGIN_USED * upstream * shares
    if ending_penalty is not None:
        margin[:, -1] = ending_penalty * upstream[:, 0]
    outside = OUTSIDE_LIMITS * tied * shares
    low_m3, high_m3 = problem.soft_min_m3[:, 1:], problem.soft_max_m3[:, 1:]
    hard_low_m3 = np.minimum(problem.hard_min_m3[:, 1:], low_m3)
    hard_high_m3 = np.maximum(problem.hard_max_m3[:, 1:], high_m3)
    none_m3 = np.zeros_like(low_m3)
    # Dearer early, so that demand goes unserved only once its reservoir is empty.
    unserved = UNSERVED * tied * (shares.sum() + np.cumsum(shares[::-1])[::-1])
    wanted_m3 = problem.demand_m3h * problem.hours
    groups = [
        arcs_where(wanted_m3 > 0, (OUTSIDE, programme.nodes), (0.0, wanted_m3), unserved),
        programme.storage(*problem.reachable_m3, 0.0),
        programme.storage(hard_low_m3 - low_m3, none_m3, -margin),
        programme.storage(none_m3, hard_high_m3 - high_m3, margin),
        programme.storage(-np.maximum(hard_low_m3, 0.0), none_m3, -outside),
        programme.storage(
            none_m3, np.maximum(_highest_m3(problem) - hard_high_m3, 0.0), 2 * outside
        ),
    ]
    optimum = programme.solve(groups, True, OVER_POWER_CAP * shares, seconds_left)
    if optimum is None:
        return None
    unserved_m3 = np.zeros_like(wanted_m3)
    unserved_m3[wanted_m3 > 0] = optimum.amounts[1]
    return programme.solution(optimum).flows_m3h, unserved_m3 / problem.hours


def _highest_m3(problem: Problem) -> Floats:
    """The brim, or where it gets with every station idle: pumping into a spill gains nothing."""
    idle_m3 = problem.volumes_m3(np.zeros_like(problem.max_m3h))
    idle_m3 += np.maximum.accumulate(np.maximum(-idle_m3, 0.0), axis=1)
    brim_m3 = problem.hard_max_m3.max(axis=1, keepdims=True)
    return np.where(idle_m3 > brim_m3, idle_m3 + SLACK, brim_m3)[:, 1:]
