"""From the plan and the plant to what is written: propose, guard, then hand over."""

from collections.abc import Collection, Mapping

import numpy as np

from controller.control.equipment import StationTracker
from controller.control.estimator import Estimator
from controller.control.guard import Guard, seconds_until_able
from controller.control.handover import Handover, Writes
from controller.control.heartbeat import Heartbeat
from controller.control.objections import Objections
from controller.control.orders import Order, can_be_commanded, planned_order
from controller.control.replanning import Replanning
from controller.control.tank_watch import TankView
from controller.model.local_time import local_datetime
from controller.model.series import HOUR_S
from controller.model.signals import Readings

OPERATOR = "an operator has it in local control"
UNTAGGED = "it has no tag to command it by"
UNFED_S = HOUR_S  # how long a failed station is taken to stay failed
HOLD_DEADBAND = 0.02  # of the capacity


class Commander:
    def __init__(self, plant: Estimator, planning: Replanning, seed: int) -> None:
        self._plant, self._planning = plant, planning
        site = self._site = plant.site
        self._poll_s = site.control.poll_seconds
        self._objections = Objections(plant)
        self.guard = Guard(site)
        self.untagged = {n for n, station in site.stations.items() if not can_be_commanded(station)}
        self.handovers: dict[str, Handover] = {}
        for name, plc in site.plcs.items():
            on_plc = [u for u in plant.units.values() if site.plc_of(u.station) == name]
            units = [unit for unit in on_plc if unit.name not in self.untagged]
            if units and site.control.mode == "control":
                heartbeat = Heartbeat(self._poll_s, plc.heartbeat_timeout_seconds, seed)
                self.handovers[name] = Handover(name, units, heartbeat, self._poll_s)
        self.unplannable: dict[str, str] = {}  # stations that a plan must take as it finds them
        self.orders: dict[str, Order] = {}
        self.guard_alarms: dict[str, str] = {}
        self._returned_s: dict[str, float] = {}  # when each was last unplannable
        self._plan_reason = (self._planning.record, "")

    def decide(
        self,
        readings: Readings,
        answered: Collection[str],
        lost: Mapping[str, str],
        times_s: tuple[float, float, float],
    ) -> Writes:
        now_s, elapsed_s, seconds = times_s
        aside = dict(lost)
        for plc, handover in self.handovers.items():
            if plc in answered and plc not in lost:
                handover.observe(readings, elapsed_s)
                if handover.heartbeat.rival:
                    aside[plc] = f"another controller is writing the heartbeat of PLC {plc}"
                elif handover.heartbeat.problem:
                    aside[plc] = f"the heartbeat of PLC {plc} cannot be read"
        objections = self._object(aside, now_s, elapsed_s)
        objections |= self._guard(now_s, elapsed_s, min(seconds, 2 * self._poll_s), objections)
        writes = Writes()
        for plc, handover in self.handovers.items():
            if plc in aside or not handover.heartbeat.free(elapsed_s):
                handover.stand_aside(aside.get(plc, "listening for another controller"))
            elif plc in answered:
                handover.command(self.orders, objections, readings, elapsed_s, writes)
        return writes

    def _object(self, aside: Mapping[str, str], now_s: float, elapsed_s: float) -> dict[str, str]:
        objections = self._objections.find(now_s, elapsed_s) if self.handovers else {}
        for name, unit in self._plant.units.items():
            plc = self._site.plc_of(unit.station)
            if plc in aside and plc in self.handovers:
                objections[name] = aside[plc]
            elif unit.local:
                objections[name] = OPERATOR
            elif name in self.untagged and self.handovers:
                objections[name] = UNTAGGED
        self.unplannable = dict(objections)
        for handover in self.handovers.values():
            blocker = handover.blocker(objections)
            for unit in handover.units:
                if why := handover.failing.get(unit.name) or blocker:
                    self.unplannable.setdefault(unit.name, why)
        self._returned_s.update(dict.fromkeys(self.unplannable, elapsed_s))
        return objections

    def _guard(
        self, now_s: float, elapsed_s: float, seconds: float, objections: Mapping[str, str]
    ) -> dict[str, str]:
        """Sets the orders, and returns an objection for each station that has none."""
        units = self._plant.units
        self.orders, self.guard_alarms = {}, {}
        if problem := self._planning.problem(elapsed_s):
            return {name: objections.get(name, problem) for name in units}
        proposals = [self._propose(row, u, elapsed_s) for row, u in enumerate(units.values())]
        self._watch_tanks(proposals, now_s)
        refused = {}
        for (name, unit), proposal in zip(units.items(), proposals, strict=True):
            order, alarm = self.guard.check(unit, proposal, now_s, seconds)
            if order is None:
                refused[name] = alarm
            else:
                self.orders[name] = order
            if alarm and name not in objections and self.handovers:
                self.guard_alarms[name] = alarm
        return refused

    def _propose(self, row: int, unit: StationTracker, elapsed_s: float) -> Order:
        request, running = self._planning.request, self._planning.running(elapsed_s)
        assert request and running
        if unit.order and (unit.held_s is not None or self._is_failing(unit)):
            return unit.order  # asking the same again shows when it recovers
        planned_since = request.elapsed_s > self._returned_s.get(unit.name, -np.inf)
        if planned_since and unit.name not in request.situation.imposed_m3h:
            # Half a poll ahead puts each switch at the poll nearest to its planned time.
            plan, plan_s = running
            return planned_order(plan, row, unit.station, plan_s + self._poll_s / 2, self._reason())
        flow_m3h = unit.flow_m3h or 0.0
        if unit.order and abs(flow_m3h - unit.order.flow_m3h) < HOLD_DEADBAND * unit.capacity_m3h:
            flow_m3h = unit.order.flow_m3h
        return Order(flow_m3h, unit.speeds, "matching what it is doing, until a plan includes it")

    def _is_failing(self, unit: StationTracker) -> bool:
        handover = self.handovers.get(self._site.plc_of(unit.station))
        return handover is not None and unit.name in handover.failing and not unit.local

    def _reason(self) -> str:
        record = self._planning.record
        if record and record is not self._plan_reason[0]:
            made = local_datetime(record.made_s, self._site.tz)
            self._plan_reason = (record, f"the plan of {made:%H:%M:%S} ({record.detail})")
        return self._plan_reason[1]

    def _watch_tanks(self, proposals: list[Order], now_s: float) -> None:
        plant, record = self._plant, self._planning.record
        flows_m3h = np.nan_to_num([order.flow_m3h for order in proposals], posinf=0, neginf=0)
        flows_m3h = np.clip(flows_m3h, 0, plant.capacities_m3h)
        net_m3h = plant.incidence @ flows_m3h - plant.planned_demand_m3h
        changes_m3 = net_m3h * self._poll_s / HOUR_S * ~plant.diffuse
        tanks = self.guard.tanks
        # A plan that cannot keep every limit shares the shortage out better than the guard could.
        tanks.defends_supply = record is not None and record.plan.feasible
        unfed_s: dict[str, float] = {}
        for unit in plant.units.values():
            filled = unit.station.destination
            unfed_s[filled] = min(unfed_s.get(filled, UNFED_S), seconds_until_able(unit, now_s))
        demands_m3h = np.maximum(plant.planned_demand_m3h, 0) * ~plant.diffuse
        for (name, level), change_m3, demand_m3h in zip(
            plant.levels.items(), changes_m3.tolist(), demands_m3h.tolist(), strict=True
        ):
            beliefs_m3 = [level.volume_m3, level.volume_m3 + change_m3, *level.witnesses_m3]
            unfed_m3 = demand_m3h * unfed_s.get(name, 0.0) / HOUR_S
            tanks.watch(name, TankView(min(beliefs_m3), max(beliefs_m3), unfed_m3), now_s)
