"""Re-planning: the running schedule stays unless a change is worth making."""

import numpy as np

from controller.model.plan import Plan, joined_runs
from controller.planning.pumps.retiming import retime
from controller.planning.pumps.rules import lawful_spans
from controller.planning.pumps.schedule import Outcome, Schedule, evaluate
from controller.planning.pumps.search import CLOSE_ENOUGH, GRACE_S, Search
from controller.planning.pumps.sketch import Manner
from controller.planning.pumps.slots import Slots
from controller.planning.pumps.task import Task

ROUNDS = 1  # another re-plan follows soon, and carries the search on
ROUNDS_WHILE_HARMFUL = 12
SAME_S = 300.0  # a switch that the rules move by less, after a late one, has not changed


def replan(search: Search, previous: Plan, keep_share: float) -> tuple[Outcome, bool]:
    """The schedule to follow, and whether it is the running one.

    Ever larger changes are tried, and each must save keep_share on the one before.
    """
    task = search.task
    schedule, unchanged = _carried(search.slots, previous)
    carried = best = evaluate(task, schedule)
    if previous.times_s[-1] < task.times_s[-1]:
        first_slot = int(np.searchsorted(search.slots.edges_s, previous.times_s[-1], "right")) - 1
        carried = best = search.redo(best, search.stations, Manner(), first_slot, GRACE_S)

    def settled() -> bool:
        return best.harmless and search.settled(best, max(keep_share, CLOSE_ENOUGH))

    def taking(challenger: Outcome) -> Outcome:
        saving = _merit(task, best) - _merit(task, challenger)
        if best.harmless != challenger.harmless:
            return challenger if challenger.harmless else best
        return challenger if saving > keep_share * abs(best.money) else best

    leader = best
    if not settled():
        leader = retime(task, best, lambda: search.seconds_left() + GRACE_S)
        best = taking(leader)
    if not settled() and not (leader.harmless and search.settled(leader)):
        leader = search.improved(leader, ROUNDS, ROUNDS)
        best = taking(leader)
    if not settled() and not (leader.harmless and search.settled(leader)):
        leader = min(leader, search.first(), key=lambda outcome: outcome.score)
        best = taking(search.improved(leader, 0, ROUNDS_WHILE_HARMFUL))
    return best, unchanged and best is carried


def _merit(task: Task, outcome: Outcome) -> float:
    """The score without the pull towards the continuous plan's ending, which saves nothing."""
    ending = task.ending
    if ending.required:
        return outcome.score
    astray_m3 = np.abs(outcome.volumes_m3[:, -1] - ending.volumes_m3)
    return outcome.score - float((ending.below_price + ending.above_price) / 2 @ astray_m3)


def _carried(slots: Slots, previous: Plan) -> tuple[Schedule, bool]:
    """The previous plan as the rules now allow it, and whether that left it as it was."""
    task = slots.task
    middles_s = (task.times_s[:-1] + task.times_s[1:]) / 2
    speeds, spans, unchanged = slots.guide_speeds.copy(), [], True
    for index, unit in enumerate(task.units):
        runs = previous.runs.get(unit.name, ())
        wanted = [span for span in joined_runs(runs) if span[1] > task.times_s[0]]
        spans.append(lawful_spans(unit.rules, wanted))
        planned_s = sum(min(off, task.times_s[-1]) - max(on, task.times_s[0]) for on, off in wanted)
        unchanged &= abs(sum(off - on for on, off in spans[-1]) - planned_s) <= SAME_S
        least = task.banks[unit.station].pumps.min_speed[unit.place]
        for run in runs:
            during = (task.times_s[1:] > run.on_s) & (task.times_s[:-1] < run.off_s)
            speeds[index, during] = max(run.speed, least)
    flows_m3h, rows = task.flows_m3h.copy(), task.tunable
    before_m3h = previous.flows_m3h[rows][:, [previous.step_at(time_s) for time_s in middles_s]]
    before_m3h = np.where(middles_s < previous.times_s[-1], before_m3h, flows_m3h[rows])
    flows_m3h[rows] = np.minimum(before_m3h, task.max_m3h[rows])
    return Schedule(tuple(spans), speeds, flows_m3h), bool(
        unchanged and (flows_m3h[rows] >= before_m3h).all()
    )
