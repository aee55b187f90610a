"""One plan with no past, which is never worse than the model's own controls."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from controller.hydraulics.scheduling.initial_schedules import workable
from controller.hydraulics.scheduling.own_controls import Yardstick
from controller.hydraulics.scheduling.results import Result, finished, preference, verified
from controller.hydraulics.scheduling.search import (
    IteratedSearch,
    calibrate,
    misses_limits,
    settled,
)
from controller.hydraulics.scheduling.sequential_lp import Candidate, SequentialLp
from controller.hydraulics.scheduling.verification import Verifier
from controller.model.plan import Plan
from controller.model.series import Floats
from controller.planning.evaluation.spells import volume_text
from controller.planning.system.run_algebra import Schedule

# Shares of the time. More for any would leave less for finding cheap schedules.
SEARCH_SHARE = 0.8  # the rest is for polishing
CHECK_SHARE = 0.04  # kept for the last replays
TRIAL_SHARE = 0.3  # of the search, in which an ending must prove to be within reach
TRIAL_REPLAYS = 80  # and the fewest that it gets, if it is replays that limit the search
POLISH_REPLAYS, CHECK_REPLAYS = 90, 6  # on a slow model, time is kept for this many instead
CHECK_IN_CALIBRATION = 0.7  # about this share of choosing a step is one such replay
PATIENCE_PER_PUMP = 1500  # replays without gain that end a search
FINALISTS = 5  # schedules that are polished: time, against missing the one that polishes best
MATCH_M = 0.02  # how far below the own controls' ending is as good as theirs, and easier to reach
SLIGHT_MISS = 0.002  # a penalty below this share of the cost will go in the polishing


class Progress(NamedTuple):
    """How far a search has come."""

    replays: int
    seconds_left: float
    cost: float  # of the best schedule so far
    keeps_limits: bool
    own_cost: float | None  # of the model's own controls, had they left the tanks as that does


def single_plan(
    slp: SequentialLp,
    verifier: Verifier,
    own: Yardstick,
    starts: list[Schedule],
    report: Callable[[Progress], None],
) -> Result:
    """The best schedule that the time allows, or else that of the own controls."""
    budget, seconds, task = slp.budget, slp.budget.seconds_left(), slp.task
    keys = task.requirements.site.hydraulics
    assert keys
    budget.evaluations, budget.reserve_s = keys.evaluations or inf, (1 - SEARCH_SHARE) * seconds
    # Where the own controls just reach a target, aiming above them might cost a whole run.
    reached = own.available & (own.final_m3 >= task.requirements.ending.least_m3)
    np.minimum(task.volumes.final_m3, own.final_m3, out=task.volumes.final_m3, where=reached)
    own_start = workable(task, own.schedule, slp.random)
    starts, before_s = [own_start] * own.available + starts, budget.seconds_left()
    calibrate(slp, starts[0])
    check_s = (before_s - budget.seconds_left()) * CHECK_IN_CALIBRATION
    budget.reserve_s = max(budget.reserve_s, min(POLISH_REPLAYS * check_s, seconds / 2))
    search = IteratedSearch(slp, starts)
    _search(search, own, own_start, report)
    # A short search earns a short polish.
    count = min(FINALISTS, 1 + budget.used // 200)
    budget.evaluations = inf
    budget.reserve_s = max(CHECK_SHARE * seconds, CHECK_REPLAYS * check_s)
    first, *others = search.finalists(FINALISTS)
    results = []
    for finalist in (settled(slp, first), *others):
        results.append(finished(slp, verifier, finalist.schedule))
        if budget.spent or (len(results) >= count and any(r.plan.feasible for r in results)):
            break
    results.sort(key=preference)
    best = next((each for each in results if _beats(each.plan, own)), results[0])
    if not _beats(best.plan, own) and own.keeps_rules:
        best = _safer(best, verified(slp, verifier, slp.evaluate(own.schedule)), own)
    return best


def _search(
    search: IteratedSearch, own: Yardstick, own_start: Schedule, report: Callable[[Progress], None]
) -> None:
    """Aim for the stated ending, and for others while that does not beat the own controls."""
    slp, budget = search.slp, search.slp.budget
    patience = PATIENCE_PER_PUMP * len(own.schedule)
    trial_s = TRIAL_SHARE * (budget.seconds_left() - budget.reserve_s)

    def reported() -> bool:
        best = search.best
        own_cost = own.beside(best.replay.volumes_m3[-1]).comparable_cost if own.available else None
        keeps = not misses_limits(best, SLIGHT_MISS)
        report(Progress(budget.used, budget.seconds_left(), best.score.cost, keeps, own_cost))
        return False

    def decided(until_s: float, replays: float) -> Callable[[], bool]:
        def done() -> bool:
            spent = budget.seconds_left() < until_s or budget.used > replays
            return reported() or spent or _promising(search.best, own)

        return done

    for final_m3 in _other_endings(search, own):
        replays = budget.used + max(TRIAL_SHARE * budget.evaluations, TRIAL_REPLAYS)
        search.run(TRIAL_SHARE * patience, decided(budget.seconds_left() - trial_s, replays))
        if _promising(search.best, own) or budget.spent:
            break
        if (aim_m3 := final_m3()) is not None:
            slp.task.volumes.final_m3[:] = aim_m3
            search.restart([own_start, *(each.schedule for each in search.finalists(2))])
    search.run(patience, reported)


def _other_endings(search: IteratedSearch, own: Yardstick) -> Iterator[Callable[[], Floats | None]]:
    """First no higher than the own controls end. Then just as high, where any saving is plain."""
    task = search.slp.task
    if own.emptied or not own.available or task.requirements.site.horizon.ending != "volumes":
        return
    least_m3, stated_m3 = own.least_final_m3(), task.requirements.ending.least_m3
    easier_m3 = np.where(least_m3 < stated_m3, own.final_m3, inf)
    easier_m3 = np.minimum(easier_m3, task.volumes.final_m3)
    if (least_m3 < stated_m3).any():
        yield lambda: easier_m3
    if _only_fills(own.plan, "ending", "pump"):
        matched_m3 = np.maximum(easier_m3, own.final_m3 - MATCH_M * own.areas_m2)
        yield lambda: None if misses_limits(search.best, SLIGHT_MISS) else matched_m3


def _promising(candidate: Candidate, own: Yardstick) -> bool:
    cheaper = own.dearer_than(candidate.score.cost, candidate.replay.volumes_m3[-1])
    return cheaper and not misses_limits(candidate, SLIGHT_MISS)


def _cheaper(plan: Plan, own: Yardstick) -> bool:
    return own.dearer_than(plan.cost, plan.volumes_m3[:, -1])


def _beats(plan: Plan, own: Yardstick) -> bool:
    return plan.feasible and _cheaper(plan, own)


def _only_fills(plan: Plan, *others: str) -> bool:
    """Whether a full tank is the worst that it does."""
    return plan.feasible or all(found.kind in ("over", *others) for found in plan.violations)


def _safer(found: Result, theirs: Result, own: Yardstick) -> Result:
    """The search's result or the own controls', where the first is infeasible or dearer."""
    if found.plan.feasible:
        return theirs if theirs.plan.feasible else found
    if _only_fills(theirs.plan):
        will_do = _only_fills(found.plan) and _cheaper(found.plan, own)
        return found if will_do and not theirs.plan.feasible else theirs
    emptier = (
        found.empty_s > theirs.empty_s
    ).any() and found.empty_s.sum() > theirs.empty_s.sum() / 2
    return theirs if emptier else min(found, theirs, key=preference)


def compared(plan: Plan, own: Yardstick) -> Plan:
    """The plan, with the own controls' cost and a warning for each ending that they excused."""
    site, ending = own.task.requirements.site, own.task.requirements.ending
    final_m3, least_m3 = plan.volumes_m3[:, -1], own.least_final_m3()
    slack_m3 = own.task.volumes.ending_slack_m3
    excused = (final_m3 < ending.least_m3 - slack_m3) & (final_m3 >= least_m3 - slack_m3)
    warnings = [
        f"{name} ends {volume_text(site, target_m3 - end_m3)} below its target, but no "
        f"lower than under the model's own controls. The target is reservoirs.{name}.final_m3."
        for name, target_m3, end_m3, low in zip(
            site.reservoirs, ending.least_m3, final_m3, excused, strict=True
        )
        if low
    ]
    if not own.available:
        return plan
    if own.emptied:
        warnings.append(f"The model's own controls let {', '.join(own.emptied)} run empty.")
    return replace(plan, own_controls=own.beside(final_m3), warnings=(*plan.warnings, *warnings))
