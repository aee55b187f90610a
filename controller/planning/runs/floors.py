"""No station draws from a reservoir that is below its floor, as the guard would refuse it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.model.series import HOUR_S
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.rule_repair import repaired_spans
from controller.planning.requirements.volume_limits import FLOOR_SLACK_M3
from controller.planning.runs.schedule import (
    RunSchedule,
    ScoredSchedule,
    not_below_empty,
    score_schedule,
)
from controller.planning.runs.task import RunTask
from controller.planning.system.run_algebra import Span

NEGLIGIBLE_M3 = FLOOR_SLACK_M3 + 0.01  # runs start from flows that may have used all of that slack


class Overdraft(NamedTuple):
    """An interval in which stations draw from a reservoir that is below its floor."""

    reservoir: int
    interval: int
    spare_m3: tuple[float, float]  # above the floor, at its start and its end
    by_pumps: bool


def first_overdraft(task: RunTask, scored: ScoredSchedule) -> Overdraft | None:
    """The earliest, in the reservoir that is furthest upstream; None if there is none."""
    low = scored.volumes_m3.min(axis=1) - scored.unserved_m3.max(axis=1)
    rows = np.flatnonzero(low < task.floors_m3 - NEGLIGIBLE_M3).tolist()
    for row in sorted(rows, key=lambda row: -task.levels_fed[row]):
        spare_m3 = scored.volumes_m3[row] - task.floors_m3[row]
        since_m3, until_m3 = spare_m3[:-1], spare_m3[1:] - scored.unserved_m3[row]
        drawing = (scored.states.flows_m3h > 0) & task.draws[row, :, None]
        under = drawing.any(axis=0) & (np.minimum(since_m3, until_m3) < -NEGLIGIBLE_M3)
        for at in np.flatnonzero(under).tolist():
            by_pumps = bool(drawing[list(task.banks), at].any())
            return Overdraft(row, at, (since_m3[at], until_m3[at]), by_pumps)
    return None


def within_floors(task: RunTask, scored: ScoredSchedule) -> ScoredSchedule:
    """The schedule without the water that would be refused. Nothing is ever added to it."""
    while overdraft := first_overdraft(task, scored):
        cut = _pumps_stopped if overdraft.by_pumps else _flows_lowered
        scored = score_schedule(task, cut(task, scored, overdraft))
    return scored


def lawful(task: RunTask, scored: ScoredSchedule) -> ScoredSchedule:
    """Within the floors if water is short. Otherwise a search may cross one on its way."""
    return within_floors(task, scored) if task.rationed else scored


def _flows_lowered(task: RunTask, scored: ScoredSchedule, overdraft: Overdraft) -> RunSchedule:
    """Stations with a curve draw less in that step. Those with set flows stop for it."""
    row, at, (since_m3, until_m3), _ = overdraft
    step, flows_m3h = scored.states.steps[at], scored.schedule.flows_m3h.copy()
    stations = np.setdiff1d(np.flatnonzero(task.draws[row]), list(task.banks))
    hours = (scored.times_s[at + 1] - task.times_s[step]) / HOUR_S
    share = max(1 + until_m3 / (flows_m3h[stations, step].sum() * hours), 0.0)
    share *= since_m3 >= -NEGLIGIBLE_M3
    flows_m3h[stations, step] *= share * np.isin(stations, task.adjustable)
    return replace(scored.schedule, flows_m3h=flows_m3h)


def _pumps_stopped(task: RunTask, scored: ScoredSchedule, overdraft: Overdraft) -> RunSchedule:
    """The pumps stop at the floor, and go on once there is water for a minimum run."""
    row, at, (since_m3, until_m3), _ = overdraft
    times_s, flows_m3h = scored.times_s[at:], scored.states.flows_m3h[:, at:]
    share = since_m3 / (since_m3 - until_m3) if since_m3 > 0 else 0.0
    stop_s = times_s[0] + math.floor(share * (times_s[1] - times_s[0]))
    pumps = [n for n, pump in enumerate(task.pumps) if task.draws[row, pump.station]]
    pumps = [pump for pump in pumps if scored.states.running[pump, at]]
    rules = [task.pumps[pump].rules for pump in pumps]

    drawn_m3h = flows_m3h[list({task.pumps[pump].station for pump in pumps})].sum(axis=0)
    net_m3h = task.incidence[row] @ flows_m3h - task.demand_m3h[row, scored.states.steps[at:]]
    gains_m3 = (net_m3h + drawn_m3h) * np.diff(np.maximum(times_s, stop_s)) / HOUR_S
    idle_m3 = not_below_empty(task.floors_m3[row] + min(since_m3, 0) + np.cumsum(gains_m3))
    falling_m3h = np.maximum(drawn_m3h[0] - (net_m3h + drawn_m3h), 0)
    ready = idle_m3 >= task.floors_m3[row] + falling_m3h * max(r.min_run_s for r in rules) / HOUR_S
    resume_s = max(
        times_s[1:][ready].min(initial=np.inf), stop_s + max(r.min_rest_s for r in rules)
    )
    spans = list(scored.schedule.spans)
    for pump, own in zip(pumps, rules, strict=True):
        spans[pump] = _paused(own, spans[pump], float(stop_s), float(resume_s))
    return replace(scored.schedule, spans=tuple(spans))


def _paused(rules: PumpRules, spans: list[Span], stop_s: float, resume_s: float) -> list[Span]:
    """What the rules allow of the runs outside a pause. The floor ends a run that is under way."""
    wanted = [(on_s, min(off_s, stop_s)) for on_s, off_s in spans if on_s <= stop_s]
    if rules.running:
        rules = replace(rules, free_from_s=min(rules.free_from_s, wanted[0][1]))
    wanted += [(max(on_s, resume_s), off_s) for on_s, off_s in spans if off_s > resume_s]
    while True:
        kept = repaired_spans(rules, wanted)
        fitting = [(a, b) for a, b in kept if any(on <= a and b <= off for on, off in wanted)]
        if fitting == kept:
            return kept
        # The first run that the rules would lengthen goes, which may leave room for the next.
        on_s = next(span[0] for span in kept if span not in fitting)
        wanted.remove(max(span for span in wanted if span[0] <= on_s))
