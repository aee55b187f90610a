"""The daemon's plans: from the running schedule, with as much search as has reason to pay."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from controller.hydraulics.scheduling import initial_schedules
from controller.hydraulics.scheduling.effort import SlpSettings
from controller.hydraulics.scheduling.needs import with_needs_kept
from controller.hydraulics.scheduling.results import Result, finished, preference, verified
from controller.hydraulics.scheduling.search import (
    PENALTY_WEIGHT,
    IteratedSearch,
    calibrate,
    hastily_finished,
    misses_limits,
    rounded,
)
from controller.hydraulics.scheduling.sequential_lp import Candidate, SequentialLp
from controller.hydraulics.scheduling.service import pressure_margins_m
from controller.hydraulics.scheduling.single_plan import CHECK_SHARE, SEARCH_SHARE
from controller.hydraulics.scheduling.staggering import staggered
from controller.hydraulics.scheduling.verification import Verifier
from controller.model.series import HOUR_S, Floats
from controller.model.situation import Situation
from controller.planning.system.run_algebra import Runs, Schedule

URGENT_EVALUATIONS = 12  # after a failure, a safe plan soon beats a cheap plan late
URGENT_SEARCH_SHARE = 0.55  # of its time; if that cuts the search short, the rest is for finishing
SERIOUS_MISS = 0.02  # a penalty of this share of the cost earns more replays, and so a later plan
MISS_FACTOR, FRESH_FACTOR = 8, 6  # times the usual replays: then, and with nothing to start from
PATIENCE = 0.2  # of those replays: so many without a gain end the search
WORSE = 1.5  # a miss is searched again once it is this many times what the last search left
CHECK_REPLAYS = 2.5  # the time of so many is kept for the last checks, on a slow model
ROUTINE = SlpSettings(
    8, radius_h=0.5, precision=3e-4, patience=2, lenient=True, reshaping=True, effort=0.25
)
# Stored in the state database.
HASTY_KEY, STEP_KEY, MISS_KEY = "hydraulics.hasty", "hydraulics.step", "hydraulics.miss"
COUPLED_KEY = "hydraulics.coupled"


def coupled_before(situation: Situation, pumps: int) -> np.ndarray | None:
    """For an urgent plan, the pairs of pumps that the last plan found to be coupled."""
    pairs = situation.previous.memory.get(COUPLED_KEY) if situation.previous else None
    if pairs is None or not situation.urgent or pairs[-1] != pumps**2:
        return None
    return np.isin(np.arange(pumps**2), pairs).reshape(pumps, pumps)


def replan(
    slp: SequentialLp, verifier: Verifier, fresh_starts: Callable[[], list[Schedule]]
) -> Result:
    """A plan from the situation's previous one, with what the next must know in its memory."""
    task, budget, situation = slp.task, slp.budget, slp.task.requirements.situation
    site, previous = task.requirements.site, situation.previous
    assert site.hydraulics
    known, seconds = previous.memory if previous else {}, budget.seconds_left()
    running = initial_schedules.running_schedule(site, task, previous) if previous else []
    held = with_needs_kept(task.needs, task.rules, running) if previous else ()
    upset = _seconds(running) - _seconds(held) > HOUR_S / 4
    fresh = previous is None or upset or HASTY_KEY in known
    fresh |= bool(
        previous and initial_schedules.known_until_s(previous) < task.clock.origin_s + task.end_s
    )
    starts = [initial_schedules.with_stand_ins(task, running, slp.random)] if previous else []
    starts += fresh_starts() if not previous or (fresh and not situation.urgent) else []
    step = _step(slp, starts[0], known.get(STEP_KEY) if situation.urgent or not fresh else None)
    slp.penalty_weight, before_s = PENALTY_WEIGHT, budget.seconds_left()
    old = slp.evaluate(staggered(task, held, task.rules) if previous and not upset else starts[0])
    check_s = CHECK_REPLAYS * (before_s - budget.seconds_left())
    budget.reserve_s = max((1 - SEARCH_SHARE) * seconds, check_s)
    budget.evaluations = site.hydraulics.replan_evaluations * (FRESH_FACTOR if fresh else 1)
    if situation.urgent:
        budget.evaluations = URGENT_EVALUATIONS
    with budget.share(URGENT_SEARCH_SHARE if situation.urgent else 1.0):
        if fresh or situation.urgent:
            search = IteratedSearch(slp, [old, *(each for each in starts if each != old.schedule)])
            search.run(inf if situation.urgent else PATIENCE * budget.evaluations)
            best, left = search.best, 0.0 if situation.urgent else inf
        else:
            best, left = slp.optimise(old, ROUTINE, held), float(known.get(MISS_KEY, [0.0])[0])
        budget.evaluations *= MISS_FACTOR
        if misses_limits(best, SERIOUS_MISS) and _miss(best) > WORSE * left and not budget.spent:
            best, left = _searched_for_less_miss(slp, best), inf
        cut_short = budget.spent and budget.used < budget.evaluations
    if situation.urgent and cut_short:
        best = hastily_finished(slp, best)
    budget.evaluations, budget.reserve_s = inf, max(CHECK_SHARE * seconds, check_s)
    result = _chosen(slp, verifier, best, old if previous and not upset else None)
    plan = result.plan
    memory = {**plan.memory, STEP_KEY: step, MISS_KEY: np.array([min(left, _miss(best))])}
    memory[COUPLED_KEY] = np.append(np.flatnonzero(slp.coupled), float(slp.coupled.size))
    if situation.urgent:
        memory[HASTY_KEY] = situation.times_s[:1]
    kept = plan.kept and result.candidate.schedule == held
    return result._replace(plan=replace(plan, memory=memory, kept=kept))


def _searched_for_less_miss(slp: SequentialLp, start: Candidate) -> Candidate:
    search = IteratedSearch(slp, [start])
    patience = PATIENCE * slp.budget.evaluations
    search.run(patience, lambda: not misses_limits(search.best, SERIOUS_MISS))
    return search.best


def _step(slp: SequentialLp, schedule: Schedule, known: Floats | None) -> Floats:
    """Set the search's step and each consumer's margins, as the last plan had them if it can.

    They are given as one array: the step, what it leaves unseen as a rule and at worst, and what
    is kept in hand. An urgent plan ends on its limits and is not polished, so it takes the worst.
    """
    situation, count = slp.task.requirements.situation, len(slp.task.columns.consumers.names)
    if known is None or len(known) != 1 + 3 * count:
        step_s, usual_m, worst_m = calibrate(slp, schedule)
        margins_m = pressure_margins_m(slp.simulator, situation.margins_m3) + np.zeros(count)
        known = np.concatenate([[step_s], usual_m, worst_m, margins_m])
    usual_m, worst_m, slp.simulator.outputs.margins_m = known[1:].reshape(3, count)
    slp.use_step(int(known[0]), worst_m if situation.urgent else usual_m)
    return known


def _chosen(
    slp: SequentialLp, verifier: Verifier, best: Candidate, old: Candidate | None
) -> Result:
    """The best schedule, verified; but the running one, if that is feasible and nearly as good."""
    share = slp.task.requirements.site.planner.keep_percent / 100

    def pays() -> bool:
        return not old or slp.merit(old) - slp.merit(best) > share * abs(old.score.cost)

    if pays():
        best = rounded(slp, best)
    results = []
    if old and not pays():
        kept = verified(slp, verifier, old)
        if kept.plan.feasible or best is old:
            results.append(kept._replace(plan=replace(kept.plan, kept=kept.plan.feasible)))
        else:
            best = rounded(slp, best)
    results = results or [verified(slp, verifier, best)]
    # Margins usually take up what the longer step and the rounding have cost.
    if not (results[0].plan.feasible or misses_limits(best, SERIOUS_MISS) or slp.budget.spent):
        results.append(finished(slp, verifier, best.schedule))
    return min(results, key=preference)


def _miss(candidate: Candidate) -> float:
    return candidate.score.penalty - candidate.excused


def _seconds(schedule: Schedule | list[Runs]) -> float:
    return sum(run.off_s - run.on_s for runs in schedule for run in runs)
