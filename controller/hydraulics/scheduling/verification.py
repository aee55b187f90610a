"""Verification: the replay that a plan stands on, with the real tanks at a step of a minute."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from controller.hydraulics.epanet.actuators import stated_settings
from controller.hydraulics.epanet.engine import Project
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.setup import set_up
from controller.hydraulics.epanet.simulator import BRIM_M, Replay, Rig, Simulator, runs_of
from controller.hydraulics.scheduling.explanations import explained
from controller.hydraulics.scheduling.model_violations import model_violations
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.plan import Plan
from controller.model.series import HOUR_S, Floats
from controller.model.situation import Situation
from controller.planning.evaluation.evaluate import evaluate
from controller.planning.evaluation.operation import HydraulicResults, Operation
from controller.planning.requirements.volume_limits import volume_limits
from controller.planning.system.run_algebra import Schedule, shifted, within
from controller.planning.system.steps import step_means

METHOD = "epanet"
LINKS_KEY = "hydraulics.links"  # stored in the state database


def link_states_now(situation: Situation, links: int) -> Floats | None:
    """No tag shows a valve under the model's own control, so the last plan's word is taken."""
    table = situation.previous.memory.get(LINKS_KEY) if situation.previous else None
    if table is None or not situation.rolling or table.shape[1:] != (1 + 2 * links,):
        return None
    return table[max(int((table[:, 0] <= situation.now_s).sum()) - 1, 0), 1:]


class Verifier:
    """Replays schedules over the horizon in a model of its own, whose tanks are not widened."""

    def __init__(
        self, project: Project, network: Network, task: HydraulicTask, own_controls: bool = False
    ) -> None:
        site, situation, clock = task.requirements.site, task.requirements.situation, task.clock
        self.task, self.columns = task, task.columns
        self.times_s = situation.times_s[: situation.horizon_steps + 1]
        self.edges_s = np.append(0, np.maximum((self.times_s[1:] - clock.origin_s).round(), 1))
        scheduled = () if own_controls else site.pumps
        set_up(project, network, site, situation, clock, scheduled)
        breaks_s = np.concatenate([self.edges_s, task.marks_s, clock.edges_s])
        breaks = breaks_s[breaks_s <= self.edges_s[-1]].tolist()
        rig = Rig(list(site.reservoirs), self.columns, len(scheduled), stated_settings(site))
        self.simulator = Simulator(project, network, rig, breaks)
        if not own_controls:
            self.simulator.first_link_states = link_states_now(situation, len(self.simulator.links))

    def _in_horizon(self, schedule: Schedule) -> Schedule:
        return tuple(tuple(within(runs, 0, self.edges_s[-1])) for runs in schedule)

    def replay(self, schedule: Schedule, search_step_s: int) -> Replay:
        """The horizon of a schedule as EPANET plays it.

        The daemon never obeys a plan past its expiry, so the search's step will do from then on.
        """
        stated = self.task.requirements
        until_s = (
            max(stated.site.control.plan_expiry_s, HOUR_S) if stated.situation.rolling else np.inf
        )
        return self.simulator.replay(self._in_horizon(schedule), later=(until_s, search_step_s))

    def empty_s(self, replay: Replay) -> Floats:
        """For how long each tank is empty. One that is filled as soon as it gets there is not."""
        tanks = self.simulator.tanks
        low = replay.volumes_m3 < [tank.volume_m3(tank.min_level_m + BRIM_M) for tank in tanks]
        return np.diff(replay.times_s) @ (low[:-1] & low[1:])

    def plan(self, schedule: Schedule, replay: Replay, widened: Replay) -> Plan:
        """The plan that a replay shows. The widened replay sizes any overshoot."""
        requirements, origin_s = self.task.requirements, self.task.clock.origin_s
        operation = self._operation(self._in_horizon(schedule), replay, widened)
        plan, more = evaluate(requirements, operation, METHOD), model_violations(self.task, replay)
        changed = (np.diff(replay.link_states, axis=0, prepend=np.nan) != 0).any(axis=1)
        links = np.column_stack([origin_s + replay.times_s, replay.link_states])
        assert operation.hydraulics
        unscheduled_kw = sum(
            operation.hydraulics.unscheduled_kw.values(), 0 * operation.times_s[1:]
        )
        plan = replace(
            plan,
            violations=(*plan.violations, *more),
            feasible=plan.feasible and not more,
            unscheduled_kwh=float(unscheduled_kw @ np.diff(operation.times_s)) / HOUR_S,
            memory={LINKS_KEY: links[changed | (replay.times_s == 0)]},
        )
        return explained(plan, requirements, self.simulator.network)

    def _operation(self, schedule: Schedule, replay: Replay, widened: Replay) -> Operation:
        task, columns, scheduled = self.task, self.columns, len(schedule)
        site, situation = task.requirements.site, task.requirements.situation
        owns = np.equal.outer(np.arange(len(site.stations)), task.stations).astype(float)
        outputs, volumes_m3 = replay.outputs[:-1].T, replay.volumes_m3.T
        flows_m3h, power_kw = (
            owns @ np.maximum(outputs[p][:scheduled], 0) for p in (columns.flow, columns.power)
        )
        drawn_m3h = site.incidence() @ flows_m3h - np.diff(volumes_m3) * HOUR_S / np.diff(
            replay.times_s
        )
        # The replay began at a whole minute, which may be a little before now.
        first = (
            int(np.searchsorted(task.clock.origin_s + replay.times_s, situation.now_s, "right")) - 1
        )
        times_s = task.clock.origin_s + replay.times_s[first:]
        times_s[[0, -1]] = self.times_s[[0, -1]]
        runs = [*schedule, *runs_of(replay, columns)[scheduled:]]
        stated = volume_limits(site, situation, self.times_s)
        return Operation(
            times_s=times_s,
            volumes_m3=np.column_stack([volumes_m3[:, 0], volumes_m3[:, first + 1 :]]),
            flows_m3h=flows_m3h[:, first:],
            power_kw=power_kw[:, first:],
            demand_m3h=step_means(drawn_m3h[:, first:], times_s, self.times_s),
            min_m3=stated.soft_min_m3,
            max_m3=stated.soft_max_m3,
            max_m3h=np.maximum(
                self._capacities_m3h(owns), step_means(flows_m3h[:, first:], times_s, self.times_s)
            ),
            runs={
                pump: tuple(within(shifted(own, task.clock.origin_s), situation.now_s, np.inf))
                for pump, own in zip(columns.pumps, runs, strict=True)
            },
            ending_slack_m3=task.volumes.ending_slack_m3,
            hydraulics=HydraulicResults(
                dict(zip(columns.nodes, outputs[columns.pressure, first:], strict=True)),
                dict(
                    zip(
                        columns.pumps[scheduled:],
                        outputs[columns.power][scheduled:, first:],
                        strict=True,
                    )
                ),
                self._overshoot_m3(replay, widened)[:, first:],
            ),
        )

    def _capacities_m3h(self, owns: Floats) -> Floats:
        site, steps_s = self.task.requirements.site, list(pairwise(self.edges_s.tolist()))
        up = np.array([[not rule.is_down(*span) for span in steps_s] for rule in self.task.rules])
        alone_m3h = np.array([pump.flow_m3h for pump in site.pumps.values()])
        most_m3h = np.array([max(s.capacity_m3h) for s in site.stations.values()])
        return np.minimum(owns @ (up * alone_m3h[:, None]), most_m3h[:, None])

    def _overshoot_m3(self, replay: Replay, widened: Replay) -> Floats:
        rows = []
        for tank, real_m3, wide_m3 in zip(
            self.simulator.tanks, replay.volumes_m3.T, widened.volumes_m3.T, strict=True
        ):
            empty_m3, full_m3 = map(
                tank.volume_m3, (tank.min_level_m + BRIM_M, tank.max_level_m - BRIM_M)
            )
            sign = 1 * (real_m3 > full_m3) - (real_m3 < empty_m3)
            further_m3 = np.interp(replay.times_s, widened.times_s, wide_m3) - real_m3
            rows.append(sign * np.maximum(sign * further_m3, 1e-9))
        return np.array(rows)
