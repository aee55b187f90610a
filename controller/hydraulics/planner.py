"""Make a plan on an EPANET model."""

import time
from collections.abc import Callable
from dataclasses import replace
from random import Random

from controller.hydraulics.checks import mismatches
from controller.hydraulics.epanet.actuators import stated_settings
from controller.hydraulics.epanet.engine import Project, open_model
from controller.hydraulics.epanet.inp_text import InpText, read_inp
from controller.hydraulics.epanet.network import Network, network_of
from controller.hydraulics.epanet.setup import set_up, widen_tanks
from controller.hydraulics.epanet.simulator import CHECK_STEP_S, Rig, Simulator
from controller.hydraulics.scheduling import initial_schedules
from controller.hydraulics.scheduling.effort import Budget
from controller.hydraulics.scheduling.formulation import build_task
from controller.hydraulics.scheduling.own_controls import yardstick
from controller.hydraulics.scheduling.replanning import coupled_before, replan
from controller.hydraulics.scheduling.sequential_lp import SequentialLp
from controller.hydraulics.scheduling.single_plan import (
    Progress,
    compared,
    single_plan,
)
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.hydraulics.scheduling.verification import Verifier, link_states_now
from controller.model.errors import InputError
from controller.model.plan import Plan
from controller.model.settings import Method
from controller.model.site import Site
from controller.model.situation import SecondsLeft, Situation, no_deadline
from controller.planning.system.run_algebra import Schedule

# Shares of planner.seconds. More would find cheaper plans, on older measurements.
URGENT_SHARE, ROLLING_SHARE = 1 / 15, 1 / 3
URGENT_MOST_S = 8  # however large the model, so that a trip is answered within 10 s
OWN_STEP_S = 600  # a re-plan only starts from the own controls, so speed counts for more than times


def allowed_seconds(site: Site, situation: Situation) -> float:
    """The time that a plan may take."""
    if situation.urgent:
        return min(site.planner.seconds * URGENT_SHARE, URGENT_MOST_S)
    return site.planner.seconds * (ROLLING_SHARE if situation.rolling else 1)


def make_plan(
    site: Site,
    situation: Situation,
    method: Method | None = None,
    seconds_left: SecondsLeft = no_deadline,
    report: Callable[[Progress], None] = lambda _: None,
    clock: Callable[[], float] | None = None,
) -> Plan:
    """`method` is that of the aggregate plan from which a search starts. `clock` times it."""
    assert site.hydraulics
    clock = clock or time.monotonic
    deadline_s = clock() + allowed_seconds(site, situation)
    budget = Budget(lambda: min(seconds_left(), deadline_s - clock()))
    text = read_inp(site.hydraulics.model)
    with open_model(text) as project, open_model(text) as unaltered:
        network = network_of(text)
        if mistakes := mismatches(site, network):
            raise InputError(text.path, *mistakes)
        task = build_task(site, situation, network)
        if situation.rolling or situation.urgent:
            slp = prepared_slp(project, network, task, budget)
            verifier = Verifier(unaltered, network, task)
            plan, candidate, _ = replan(slp, verifier, lambda: _fresh_starts(text, method, slp))
        else:
            own = yardstick(text, network, task, CHECK_STEP_S)
            task = replace(task, least_m3h=own.least_m3h())
            slp = prepared_slp(project, network, task, budget)
            verifier = Verifier(unaltered, network, own.judging(task))
            plan, candidate, _ = single_plan(slp, verifier, own, _cold_starts(method, slp), report)
            plan = compared(plan, own)
    memory = {**plan.memory, **initial_schedules.remembered(site, task, candidate.schedule)}
    return replace(plan, memory=memory, sweeps=budget.used)


def prepared_slp(
    project: Project, network: Network, task: HydraulicTask, budget: Budget
) -> SequentialLp:
    """Set the model up for the task, with widened tanks, and ready the optimiser on it."""
    site, situation = task.requirements.site, task.requirements.situation
    assert site.hydraulics
    set_up(project, network, site, situation, task.clock, site.pumps)
    may_fill, tanks = site.hydraulics.may_fill, list(site.reservoirs)
    added_m3 = widen_tanks(project, network, tanks, may_fill)
    rig = Rig(tanks, task.columns, len(site.pumps), stated_settings(site), may_fill)
    simulator = Simulator(
        project, network, rig, [*task.marks_s, *task.clock.edges_s[:-1]], added_m3
    )
    simulator.first_link_states = link_states_now(situation, len(simulator.links))
    # Re-plans must not all try the same few moves.
    minute = round(situation.now_s / 60) if situation.rolling else 0
    random = Random(f"{site.hydraulics.seed} {minute}")
    return SequentialLp(task, simulator, random, budget, coupled_before(situation, len(task.rules)))


def _cold_starts(method: Method | None, slp: SequentialLp) -> list[Schedule]:
    task, seconds_left = slp.task, slp.budget.seconds_left
    site, situation = task.requirements.site, task.requirements.situation
    aggregate = initial_schedules.aggregate_schedule(site, situation, task, method, seconds_left)
    starts = [aggregate, initial_schedules.duty_pumps_on(task)]
    starts += initial_schedules.metered_schedules(task, seconds_left)
    return [initial_schedules.workable(task, start, slp.random) for start in starts]


def _fresh_starts(text: InpText, method: Method | None, slp: SequentialLp) -> list[Schedule]:
    """What the model's own controls would do, with their last day repeated, and the cold starts."""
    task, urgent = slp.task, slp.task.requirements.situation.urgent
    own = yardstick(text, slp.simulator.network, task, OWN_STEP_S)
    runs = initial_schedules.running_schedule(task.requirements.site, task, own.plan)
    cold = [initial_schedules.duty_pumps_on(task)] if urgent else _cold_starts(method, slp)
    return [initial_schedules.workable(task, runs, slp.random)] * any(runs) + cold
