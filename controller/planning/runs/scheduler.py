"""From a continuous plan to the runs of single pumps."""

from dataclasses import replace

import numpy as np

from controller.model.plan import Run
from controller.model.series import HOUR_S
from controller.model.situation import SecondsLeft
from controller.planning.evaluation.operation import NOTICED_M3, Operation
from controller.planning.flows.planner import FlowResult
from controller.planning.requirements.statement import Requirements
from controller.planning.runs.floors import first_overdraft, within_floors
from controller.planning.runs.formulation import build_task
from controller.planning.runs.retiming import retime, staggered
from controller.planning.runs.schedule import ScoredSchedule, better
from controller.planning.runs.search import GRACE_S, RunSearch
from controller.planning.runs.slots import Slots
from controller.planning.runs.stability import replan
from controller.planning.runs.task import RunTask
from controller.planning.system.steps import step_means, steps_at


def schedule_runs(
    requirements: Requirements, flows: FlowResult, seconds_left: SecondsLeft
) -> tuple[Operation, bool]:
    """Runs for every pump that is commanded, and whether they are those of the running plan."""
    task = build_task(requirements, flows)
    scored, kept = _search(requirements, flows, task, seconds_left)
    if not task.rationed and first_overdraft(task, scored):
        task = replace(task, rationed=True)
        cut = retime(task, scored, lambda: seconds_left() + GRACE_S)
        again, kept = _search(requirements, flows, task, seconds_left)
        scored = better(again, cut)
        kept &= scored is again
    chosen = staggered(task, scored, lambda: seconds_left() + GRACE_S)
    scored = within_floors(task, chosen)
    unserved_m3h = step_means(
        scored.unserved_m3 / np.diff(scored.times_s) * HOUR_S, scored.times_s, task.times_s
    )
    operation = replace(
        flows.operation,
        times_s=scored.times_s,
        volumes_m3=scored.volumes_m3,
        flows_m3h=scored.states.flows_m3h,
        power_kw=scored.states.power_kw,
        demand_m3h=task.demand_m3h - unserved_m3h,
        min_m3=task.soft_min_m3,
        max_m3=task.soft_max_m3,
        runs={pump.name: _runs(task, scored, index) for index, pump in enumerate(task.pumps)},
        ending_slack_m3=2 * task.rounding_m3 + NOTICED_M3,
    )
    return operation, kept and scored.schedule is chosen.schedule


def _search(
    requirements: Requirements, flows: FlowResult, task: RunTask, seconds_left: SecondsLeft
) -> tuple[ScoredSchedule, bool]:
    site, situation = requirements.site, requirements.situation
    search = RunSearch(Slots(task), seconds_left, situation.urgent, flows.unproven())
    previous = situation.previous
    fits = previous and previous.runs and previous.stations == tuple(site.stations)
    if previous and fits and previous.times_s[0] <= situation.now_s < previous.times_s[-1]:
        return replan(search, previous, site.planner.keep_percent / 100)
    return search.in_full(), False


def _runs(task: RunTask, scored: ScoredSchedule, pump: int) -> tuple[Run, ...]:
    runs, speeds = [], scored.schedule.speeds[pump]
    changes_s = task.times_s[1:-1][np.diff(speeds) != 0]
    for on_s, off_s in scored.schedule.spans[pump]:
        if off_s > on_s:
            edges_s = np.array([on_s, *changes_s[(changes_s > on_s) & (changes_s < off_s)], off_s])
            pieces = edges_s[:-1], edges_s[1:], speeds[steps_at(task.times_s, edges_s[:-1])]
            runs += [Run(*piece) for piece in np.transpose(pieces).tolist()]
    return tuple(runs)
