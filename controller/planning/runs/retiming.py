"""Moving all switches at once to their cheapest times.

While the switches around each reservoir keep their order and their steps, volumes and cost are
linear in the switching times. Each pass solves that programme, then lets those switches pass each
other, or a step boundary, that the solution pressed together.
"""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft
from controller.planning.requirements.rule_repair import repaired_spans, without_blips
from controller.planning.runs.floors import lawful
from controller.planning.runs.programme import best_speeds, moved_switches, spans_at
from controller.planning.runs.schedule import (
    ScoredSchedule,
    better,
    score_schedule,
)
from controller.planning.runs.staggering import crowding_s, queued_s
from controller.planning.runs.task import RunTask

MOST_PASSES = 16  # each is a linear programme, and lets switches pass each other once
STAGGER_PASSES = 4  # later ones move switches past a step boundary to make up lost water
PEAK_LEEWAY = 0.002  # of a pump: a peak that much higher, against gaps left to the guard
HOPE = 5  # passes like the last that a schedule may need to catch up: time, against a late gain
SETTLED_SHARE = 1e-4  # a pass that gains less of the money than this is the last


def retime(
    task: RunTask,
    scored: ScoredSchedule,
    seconds_left: SecondsLeft,
    held_until_s: Floats | float = -np.inf,
    rival: float = np.inf,
) -> ScoredSchedule:
    """The best schedule met. Switches before held_until_s, which may be by station, stay.

    It gives up early without hope of beating the rival's score.
    """
    adjustable = len(task.adjustable) or any(
        (b.model.min_speed < 1).any() for b in task.banks.values()
    )
    best = scored = lawful(task, scored)
    pulls, from_s = None, np.maximum(held_until_s, np.full(len(task.max_m3h), task.times_s[0]))
    if adjustable and (sped := best_speeds(task, scored.schedule, seconds_left)):
        scored = lawful(task, score_schedule(task, sped))
        best = better(best, scored)
    for number in range(MOST_PASSES):
        if not (moved := moved_switches(task, scored.schedule, pulls, held_until_s, seconds_left)):
            break
        schedule, pulls = moved
        # A speed times a duration is not linear, so speeds are settled with the switches held.
        if adjustable:
            schedule = best_speeds(task, schedule, seconds_left) or schedule
        before, scored = scored.score, lawful(task, score_schedule(task, schedule))
        best = better(best, scored)
        if number and best.score - HOPE * max(before - scored.score, 0) > rival:
            break
        tidy = tuple(
            repaired_spans(pump.rules, without_blips(spans, from_s[pump.station]))
            for pump, spans in zip(task.pumps, schedule.spans, strict=True)
        )
        if scored.schedule is not schedule:
            pulls = None
        if tidy != schedule.spans:
            scored, pulls = lawful(task, score_schedule(task, replace(schedule, spans=tidy))), None
        elif number and before - scored.score < SETTLED_SHARE * abs(scored.money):
            break
    return best


def staggered(task: RunTask, scored: ScoredSchedule, seconds_left: SecondsLeft) -> ScoredSchedule:
    """With starts and stops spread out by their gaps, as far as limits and peaks allow."""
    best, least_s, pulls = scored, crowding_s(task, scored.schedule), None
    if least_s < 0.5:
        return best
    schedule = scored.schedule
    most_kw = np.maximum(scored.excesses, 0) + [
        PEAK_LEEWAY * ceiling.scale if ceiling.peak else np.inf for ceiling in task.ceilings
    ]
    queued = zip(spans_at(task, schedule, queued_s(task, schedule)), schedule.spans, strict=True)
    schedule = replace(schedule, spans=tuple(a if len(a) == len(b) else b for a, b in queued))
    for _ in range(STAGGER_PASSES):
        if not (moved := moved_switches(task, schedule, pulls, -np.inf, seconds_left, True)):
            break
        scored = lawful(task, score_schedule(task, moved[0]))
        schedule, pulls = scored.schedule, moved[1] if scored.schedule is moved[0] else None
        lacking_s = crowding_s(task, schedule)
        harmless = scored.feasible >= best.feasible and (scored.excesses <= most_kw).all()
        if harmless and lacking_s < least_s:
            best, least_s = scored, lacking_s
        if least_s < 0.5:
            break
    return best
