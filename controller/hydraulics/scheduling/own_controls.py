"""The model's own controls: the yardstick of a plan, and the plan of last resort."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.hydraulics.epanet.engine import open_model
from controller.hydraulics.epanet.inp_text import InpText
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.simulator import TRICKLE_M3H, Replay, runs_of
from controller.hydraulics.scheduling.formulation import NO_FLOW_SHARE
from controller.hydraulics.scheduling.staggering import staggered
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.hydraulics.scheduling.verification import Verifier
from controller.model.own_controls import OwnControls
from controller.model.plan import Plan, joined_runs
from controller.model.series import Floats
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.rule_repair import repaired_runs
from controller.planning.system.run_algebra import Runs, Schedule, speed_at, within
from controller.planning.system.stored_water import worth_per_m3

OWN_FLOW_SHARE = 0.9  # of the least that they give a pump, so that their own runs pass
# A saving must pass the less of these: a share of the price of the water by which two endings
# differ, and a share of the bill. More forgoes small savings, and less claims false ones.
WORTH_DOUBT, TRIFLE = 0.25, 0.005
REPEAT_M = 0.0005  # how far below their own ending the same runs may end when they are replayed


@dataclass(frozen=True, eq=False)
class Yardstick:
    """What the own controls do over a plan's horizon."""

    task: HydraulicTask
    schedule: Schedule  # to the second, and without the spells in which a pump had no flow
    replay: Replay
    plan: Plan
    emptied: tuple[str, ...]  # the tanks that they let run empty
    controlled: bool  # whether the model has any control, which may well start nothing for a day
    areas_m2: Floats
    worth_per_m3: Floats

    @cached_property
    def available(self) -> bool:
        """Whether they are a way to run, with nothing that the site has out of service."""
        pairs = zip(self.schedule, self.task.rules, strict=True)
        clash = any(rule.is_down(*run[:2]) for runs, rule in pairs for run in runs)
        return (any(self.schedule) or self.controlled) and not clash

    @property
    def keeps_rules(self) -> bool:
        """Whether their runs could be a plan as they are."""
        task = self.task
        kept = all(map(_within_rules, self.schedule, task.rules))
        return (
            self.available and kept and staggered(task, self.schedule, task.rules) == self.schedule
        )

    @property
    def final_m3(self) -> Floats:
        """Where they leave each tank."""
        return self.replay.volumes_m3[-1]

    def least_final_m3(self) -> Floats:
        """The ending that a plan must reach: its target, or where they leave a tank if lower.

        That holds only for a tank that is to get back to where it began, and only if they can run
        and keep water in every tank.
        """
        requirements = self.task.requirements
        target_m3, site = requirements.ending.least_m3, requirements.site
        if self.emptied or not self.available or site.horizon.ending != "volumes":
            return target_m3
        returning = target_m3 <= requirements.situation.volumes_m3 + REPEAT_M * self.areas_m2
        own_m3 = self.final_m3 - REPEAT_M * self.areas_m2
        return np.where(returning, np.minimum(target_m3, own_m3), target_m3)

    def judging(self, task: HydraulicTask) -> HydraulicTask:
        """The task that a plan is verified against: it has that ending."""
        ending = task.requirements.ending._replace(least_m3=self.least_final_m3())
        return replace(task, requirements=replace(task.requirements, ending=ending))

    def least_m3h(self) -> Floats:
        """Each pump's least flow. One that is not scheduled has one if they never let it idle."""
        columns, outputs, scheduled = (
            self.task.columns,
            self.replay.outputs[:-1],
            len(self.schedule),
        )
        flows_m3h, on = outputs[:, columns.flow], outputs[:, columns.speed] > 0
        own_m3h = flows_m3h.min(axis=0, where=on, initial=np.inf)
        least_m3h = np.minimum(NO_FLOW_SHARE * flows_m3h.max(axis=0), OWN_FLOW_SHARE * own_m3h)
        least_m3h = np.maximum(least_m3h, TRICKLE_M3H) * (own_m3h > TRICKLE_M3H)
        return np.append(self.task.least_m3h[:scheduled], least_m3h[scheduled:])

    @cached_property
    def _starts(self) -> int:
        own = zip(self.schedule, self.task.rules, self.task.valves, strict=True)
        return sum(len(rule.starts_s(joined_runs(runs))) for runs, rule, valve in own if not valve)

    def beside(self, final_m3: Floats) -> OwnControls:
        """Their bill, for comparison with a plan that ends at these volumes."""
        value = float(self.worth_per_m3 @ (self.final_m3 - final_m3))
        return OwnControls(self.plan.cost, value, self._starts)

    def dearer_than(self, cost: float, final_m3: Floats) -> bool:
        """Whether they cost more than such a plan, by more than a trifle that hangs on a price.

        Where they pump nothing, they set no price on stored water at all.
        """
        stored = float(self.worth_per_m3 @ np.abs(self.final_m3 - final_m3))
        doubt = (
            min(WORTH_DOUBT * stored, TRIFLE * abs(self.plan.cost)) if self.plan.cost else stored
        )
        return cost <= self.beside(final_m3).comparable_cost - doubt


def yardstick(text: InpText, network: Network, task: HydraulicTask, step_s: int) -> Yardstick:
    """Run the model under its own controls, from the task's situation."""
    with open_model(text) as project:
        verifier = Verifier(project, network, task, own_controls=True)
        replay = verifier.simulator.replay((), step_s)
        schedule = own_schedule(task, replay)
        plan, empty_s = verifier.plan(schedule, replay, replay), verifier.empty_s(replay)
    requirements = task.requirements
    site, span_s = requirements.site, plan.times_s[[0, -1]]
    worth = worth_per_m3(site, lambda name: requirements.situation.prices[name].means(span_s)[0])
    ending = requirements.ending
    return Yardstick(
        task=task,
        schedule=schedule,
        replay=replay,
        plan=plan,
        emptied=tuple(name for name, s in zip(site.reservoirs, empty_s, strict=True) if s),
        controlled=bool(network.controlled_links),
        areas_m2=np.array([tank.area_m2 for tank in verifier.simulator.tanks]),
        worth_per_m3=ending.salvage_per_m3 if ending.free else np.array([*worth.values()]),
    )


def own_schedule(task: HydraulicTask, replay: Replay) -> Schedule:
    """The scheduled pumps' runs in a replay under the own controls."""
    least_m3h = np.minimum(task.least_m3h, task.no_flow_m3h)
    return runs_of(replay, task.columns, least_m3h)[: len(task.rules)]


def _within_rules(runs: Runs, rule: PumpRules) -> bool:
    """A run or a rest that an end of the plan cuts short is not too short."""
    if rule.max_starts is not None and rule.around_the_clock:
        if len(rule.starts_s(joined_runs(runs))) > rule.max_starts:
            return False
        rule = replace(rule, max_starts=None)
    if not rule.open_ended:
        running = speed_at(runs, 0) > 0
        rule = replace(
            rule, around_the_clock=False, open_ended=True, running=running, free_from_s=0
        )
    return tuple(within(repaired_runs(runs, rule), 0, rule.end_s)) == runs
