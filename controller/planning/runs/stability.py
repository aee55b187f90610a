"""Plan stability: the running schedule stays unless a change is worth making."""

from dataclasses import replace
from functools import partial

import numpy as np

from controller.model.plan import Plan, joined_runs
from controller.planning.requirements.rule_repair import repaired_spans
from controller.planning.runs.ceilings import UNUSED
from controller.planning.runs.construction import PlacementWeights
from controller.planning.runs.floors import lawful
from controller.planning.runs.retiming import retime, staggered
from controller.planning.runs.schedule import RunSchedule, ScoredSchedule, better, score_schedule
from controller.planning.runs.search import GRACE_S, RunSearch
from controller.planning.runs.slots import Slots
from controller.planning.runs.task import RunTask

# While a limit is missed: a later re-plan, against a limit that could have been kept.
ROUNDS_IF_NEW, ROUNDS_IF_KNOWN = 12, 4
FAR = 0.01  # above the continuous plan, as a share of the money: worth a fresh start
REDRAWN = 0.25  # of the horizon, when it moves on: a better ending, against a steady schedule
SLIGHT = 0.25  # of a margin, which a kept schedule may use: steadiness, against room for error
SAME_S = 300.0  # a switch that the rules move by less, after a late one, has not changed


def replan(search: RunSearch, previous: Plan, keep_share: float) -> tuple[ScoredSchedule, bool]:
    """The schedule to follow, and whether it is the running one.

    Ever larger changes are tried, and each must save keep_share on the one before.
    """
    task = search.task
    schedule, unchanged = _carried(search.slots, previous)
    carried = best = lawful(task, score_schedule(task, schedule))
    unchanged &= carried.schedule is schedule
    if extended := previous.times_s[-1] < task.times_s[-1]:
        # The old ending was drawn for a horizon that has moved on.
        redrawn_s = previous.times_s[-1] - REDRAWN * (task.times_s[-1] - task.times_s[0])
        first_slot = max(int(np.searchsorted(search.slots.edges_s, redrawn_s, "right")) - 1, 0)
        carried = best = search.redo(best, search.stations, PlacementWeights(), first_slot, GRACE_S)

    lenient = _lenient(task)

    def worth_leaving(scored: ScoredSchedule, for_score: float) -> bool:
        saving = score_schedule(lenient, scored.schedule).score - for_score
        return saving > keep_share * abs(scored.money)

    # A shortage that is not new has been searched already, and each re-plan carries that on.
    afresh = partial(_placed_afresh, rounds=ROUNDS_IF_NEW if previous.feasible else ROUNDS_IF_KNOWN)
    # A fresh start that has not beaten a sound schedule on this horizon will fare no better now.
    leader, sound = best, previous.kept and best.feasible and not _raises_a_peak(task, best)
    for change in (_retimed, _placed_again, afresh):
        if change is afresh and sound and best is carried and not extended:
            break
        if best.feasible and not worth_leaving(best, search.ideal + best.starts / 2):
            break
        leader = change(search, leader)
        if leader.feasible > best.feasible or (
            leader.feasible == best.feasible
            and worth_leaving(best, score_schedule(lenient, leader.schedule).score)
        ):
            best = leader
        if search.hurried(leader) or (search.settled(leader) and not extended):
            break
    if best is not carried and carried.feasible >= best.feasible:
        # Retiming saves money by closing the start gaps, and that saving cannot be had.
        best = staggered(task, best, lambda: search.seconds_left() + GRACE_S)
        best = (
            best
            if worth_leaving(carried, score_schedule(lenient, best.schedule).score)
            else carried
        )
    return best, unchanged and best is carried


def _retimed(search: RunSearch, scored: ScoredSchedule) -> ScoredSchedule:
    return retime(search.task, scored, lambda: search.seconds_left() + GRACE_S)


def _placed_again(search: RunSearch, scored: ScoredSchedule) -> ScoredSchedule:
    """One round only: another re-plan follows soon, and carries the search on."""
    if scored.feasible and search.random.random() < 0.5:
        return search.improved(scored, 1, 1)
    return search.polished(scored)


def _placed_afresh(search: RunSearch, scored: ScoredSchedule, rounds: int) -> ScoredSchedule:
    if scored.feasible and search.waste(scored) < FAR * abs(scored.money):
        return scored
    scored = better(scored, search.first())
    # A new peak is paid for all month, so it earns as many rounds as a broken limit.
    return search.improved(scored, rounds * _raises_a_peak(search.task, scored), rounds)


def _raises_a_peak(task: RunTask, scored: ScoredSchedule) -> bool:
    excesses = zip(task.ceilings, scored.excesses, strict=True)
    return any(ceiling.peak and kw > UNUSED * ceiling.scale for ceiling, kw in excesses)


def _lenient(task: RunTask) -> RunTask:
    """For judging a change: a slight dip into a margin, or another ending, is no reason for one."""
    ending = task.ending
    if not ending.required:
        values = (ending.below_price - ending.above_price) / 2
        ending = ending._replace(below_price=values, above_price=-values)
    return replace(
        task,
        soft_min_m3=task.soft_min_m3 - SLIGHT * (task.soft_min_m3 - task.hard_min_m3),
        soft_max_m3=task.soft_max_m3 + SLIGHT * (task.hard_max_m3 - task.soft_max_m3),
        ending=ending,
    )


def _carried(slots: Slots, previous: Plan) -> tuple[RunSchedule, bool]:
    """The previous plan as the rules now allow it, and whether that left it as it was."""
    task = slots.task
    middles_s = (task.times_s[:-1] + task.times_s[1:]) / 2
    speeds, spans, unchanged = slots.guide_speeds.copy(), [], True
    for index, pump in enumerate(task.pumps):
        runs = previous.runs.get(pump.name, ())
        wanted = [span for span in joined_runs(runs) if span[1] > task.times_s[0]]
        spans.append(repaired_spans(pump.rules, wanted))
        planned_s = sum(min(off, task.times_s[-1]) - max(on, task.times_s[0]) for on, off in wanted)
        unchanged &= abs(sum(off - on for on, off in spans[-1]) - planned_s) <= SAME_S
        least = task.banks[pump.station].model.min_speed[pump.place]
        for run in runs:
            during = (task.times_s[1:] > run.on_s) & (task.times_s[:-1] < run.off_s)
            speeds[index, during] = max(run.speed, least)
    flows_m3h, rows = task.flows_m3h.copy(), task.adjustable
    before_m3h = previous.flows_m3h[rows][:, [previous.step_at(time_s) for time_s in middles_s]]
    before_m3h = np.where(middles_s < previous.times_s[-1], before_m3h, flows_m3h[rows])
    flows_m3h[rows] = np.minimum(before_m3h, task.max_m3h[rows])
    return RunSchedule(tuple(spans), speeds, flows_m3h), bool(
        unchanged and (flows_m3h[rows] >= before_m3h).all()
    )
