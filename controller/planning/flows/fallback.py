"""The fallback heuristic: flows near their limits, found without PIQP, for the day it fails."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft
from controller.planning.flows.problem import Problem
from controller.planning.flows.repair import repaired, restored

HALVINGS = 20  # of the share that fits a cap: time, against capacity left unused


def within_caps(problem: Problem) -> Problem:
    """Each meter's stations slowed by one share, so that all may run at once under its cap."""
    if not problem.meters:
        return problem
    max_m3h = problem.max_m3h.copy()
    for meter in problem.meters:
        shares, trial_m3h = np.zeros(len(problem.hours)), max_m3h.copy()
        for halving in range(HALVINGS):
            trial = np.minimum(shares + 0.5**halving, 1.0)
            trial_m3h[meter.stations] = trial * max_m3h[meter.stations]
            fits = meter.load_kw(problem.drawn_kw(trial_m3h)) <= meter.max_kw
            shares = np.where(fits, trial, shares)
        max_m3h[meter.stations] *= shares
    return replace(problem, cost=replace(problem.cost, widths_m3h=problem.cost.filled_m3h(max_m3h)))


def fallback_flows(problem: Problem, flows_m3h: Floats, seconds_left: SecondsLeft) -> Floats:
    """As near to every limit as can be, then to the site's own at the others' expense."""
    flows_m3h = restored(problem, repaired(problem, flows_m3h), seconds_left)
    own = replace(problem, soft_min_m3=problem.hard_min_m3, soft_max_m3=problem.hard_max_m3)
    return only_from_what_there_is(problem, restored(own, flows_m3h, seconds_left))


def only_from_what_there_is(problem: Problem, flows_m3h: Floats) -> Floats:
    """Stations that draw from an empty reservoir are cut back, from the top of the network."""
    flows_m3h = flows_m3h.copy()
    depth = np.append(problem.depths, -1)[problem.origins]
    for station in np.argsort(depth, kind="stable")[np.count_nonzero(depth < 0) :]:
        lacking_m3h = problem.lacking_m3h(flows_m3h)[problem.origins[station]]
        flows_m3h[station] = np.maximum(flows_m3h[station] - lacking_m3h, 0.0)
    return flows_m3h
