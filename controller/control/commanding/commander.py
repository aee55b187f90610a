"""From the plan and the plant to what is written: propose, guard, then hand over."""

from collections.abc import Collection, Mapping

import numpy as np

from controller.control.backstop import Backstop
from controller.control.commanding.feeds import Feeds
from controller.control.commanding.guard import Guard, Verdict
from controller.control.commanding.handover import Handover, Writes
from controller.control.commanding.heartbeat import Heartbeat
from controller.control.commanding.inhibits import Inhibits
from controller.control.commanding.meter_watch import MeterWatch
from controller.control.commanding.switching import seconds_until_able
from controller.control.commanding.tank_watch import TankView
from controller.control.commanding.triggers import tank_of, with_triggers
from controller.control.estimation.estimator import Estimator
from controller.control.estimation.stations import IDLE, StationTracker
from controller.control.orders import (
    Order,
    can_be_commanded,
    planned_flow_m3h,
    planned_speed,
    pump_flow_m3h,
    with_calls,
)
from controller.control.replanning import Replanning
from controller.control.times import Times
from controller.model.local_time import local_datetime
from controller.model.plan import Plan
from controller.model.series import HOUR_S
from controller.model.signals import Readings
from controller.model.situation import SwitchDelays
from controller.model.station import Performance
from controller.planning.requirements.reserve import DemandAhead

OPERATOR = "an operator has it in local control"
UNTAGGED = "it has no tag to command it by"
UNFED_S = HOUR_S  # how long a failed station is taken to stay failed


class Commander:
    """Decides at each poll which stations are ours, and what each is told."""

    def __init__(self, plant: Estimator, planning: Replanning, seed: int) -> None:
        self._plant, self._planning = plant, planning
        site = self._site = plant.site
        self._poll_s = site.control.poll_seconds
        self._inhibits, self._feeds, self._meters = Inhibits(plant), Feeds(plant), MeterWatch(plant)
        self.guard, self.backstop = Guard(site), Backstop(site)
        self.untagged = {n for n, station in site.stations.items() if not can_be_commanded(station)}
        self.handovers: dict[str, Handover] = {}
        for name, plc in site.plcs.items():
            on_plc = [t for t in plant.stations.values() if site.plc_of(t.station) == name]
            trackers = [tracker for tracker in on_plc if tracker.name not in self.untagged]
            if trackers and site.control.mode == "control":
                heartbeat = Heartbeat(self._poll_s, plc.heartbeat_timeout_seconds, seed)
                self.handovers[name] = Handover(name, trackers, heartbeat, self._poll_s)
        self.unplannable: dict[str, str] = {}  # stations that a plan must take as it finds them
        self.on_instruction: dict[str, str] = {}  # stations that an operator has had handed back
        self.orders: dict[str, Order] = {}
        self.guard_alarms: dict[str, str] = {}
        self._returned_s: dict[str, float] = {}  # when each was last unplannable
        self._plan_reason = (self._planning.record, "")

    def decide(
        self, readings: Readings, answered: Collection[str], lost: Mapping[str, str], times_s: Times
    ) -> Writes:
        """This poll's writes. `answered` and `lost` are PLCs, the latter with the reason."""
        now_s, elapsed_s, seconds = times_s
        aside = dict(lost)
        self.backstop.update(readings, elapsed_s)
        for plc, handover in self.handovers.items():
            if plc in answered and plc not in lost:
                handover.observe(readings, elapsed_s)
                if handover.heartbeat.rival:
                    aside[plc] = f"another controller is writing the heartbeat of PLC {plc}"
                elif handover.heartbeat.problem:
                    aside[plc] = f"the heartbeat of PLC {plc} cannot be read"
        inhibits = self._inhibit(aside, elapsed_s)
        inhibits |= self._guard(Times(now_s, elapsed_s, min(seconds, 2 * self._poll_s)), inhibits)
        writes = Writes()
        for plc, handover in self.handovers.items():
            if plc in aside or not handover.heartbeat.free(elapsed_s):
                handover.stand_aside(aside.get(plc, "listening for another controller"))
            elif plc in answered and not handover.heartbeat.in_doubt:
                handover.command(self.orders, inhibits, readings, elapsed_s, writes)
        return writes

    def _inhibit(self, aside: Mapping[str, str], elapsed_s: float) -> dict[str, str]:
        inhibits = {}
        if self.handovers:
            self.on_instruction = self._plant.instructions.handed_back(self._site)
            inhibits = self._inhibits.find(elapsed_s) | self.backstop.handed_back
            inhibits |= self.on_instruction
        for name, tracker in self._plant.stations.items():
            plc = self._site.plc_of(tracker.station)
            if plc in aside and plc in self.handovers:
                inhibits[name] = aside[plc]
            elif tracker.local:
                inhibits[name] = OPERATOR
            elif name in self.untagged and self.handovers:
                inhibits[name] = UNTAGGED
        self.unplannable = dict(inhibits)
        for handover in self.handovers.values():
            blocker = handover.blocker(inhibits)
            for tracker in handover.trackers:
                if why := handover.failing.get(tracker.name) or blocker:
                    self.unplannable.setdefault(tracker.name, why)
        self._returned_s.update(dict.fromkeys(self.unplannable, elapsed_s))
        return inhibits

    def _guard(self, times_s: Times, inhibits: Mapping[str, str]) -> dict[str, str]:
        """Sets the orders, and returns an inhibit for each station that has none."""
        (now_s, elapsed_s, _), trackers = times_s, self._plant.stations
        self.orders, self.guard_alarms = {}, {}
        if problem := self._planning.problem(elapsed_s):
            return {name: inhibits.get(name, problem) for name in trackers}
        proposals = [self._propose(row, t, elapsed_s) for row, t in enumerate(trackers.values())]
        request, running = self._planning.request, self._planning.running(elapsed_s)
        situation = request.situation if request else None
        proposals = self._meters.limited(proposals, running, situation, now_s)
        self._watch_tanks(proposals, now_s)
        self._feeds.watch(dict(zip(trackers, proposals, strict=True)), times_s)
        refused = {}
        # Where switches must take turns, the station of the emptiest reservoir goes first.
        for tracker, proposal in sorted(
            zip(trackers.values(), proposals, strict=True),
            key=lambda pair: pair[0].reserve_m3 / (pair[0].capacity_m3h or 1),
        ):
            name = tracker.name
            order, alarm = self._checked(tracker, proposal, times_s)
            if order is None:
                refused[name] = alarm
            else:
                self.orders[name] = order
            # Supply comes before the pump rules, and the PLC is the one to break them.
            if tracker.commanded and (why := self.guard.starves(tracker, now_s)):
                refused[name] = self.backstop.handed_back[name] = why
            if alarm and name not in inhibits and self.handovers:
                self.guard_alarms[name] = alarm
        return refused

    def _checked(self, tracker: StationTracker, proposal: Order, times_s: Times) -> Verdict:
        """The guard's verdict, with its order put in the terms that the station takes."""
        station, tank = tracker.station, None
        if station.command == "levels":
            volume_m3 = self._plant.levels[station.destination].volume_m3
            tank = tank_of(self._site, station.destination, volume_m3, times_s.now_s)
        staggered = not self._is_failing(tracker)
        order, alarm = self.guard.check(tracker, proposal, times_s, staggered, tank)
        if order and tracker.rotation.plc_picks:
            order = with_calls(order, tracker.order if tracker.commanded else None)
        if order and tank:
            plan = self._planning.running(times_s.elapsed_s)
            must_stop = bool(self.guard.tanks.danger(station))
            order = with_triggers(self._site, tracker, order, tank, plan, must_stop)
        return Verdict(order, alarm)

    def _propose(self, row: int, tracker: StationTracker, elapsed_s: float) -> Order:
        request, running = self._planning.request, self._planning.running(elapsed_s)
        if tracker.order and (tracker.held_s is not None or self._is_failing(tracker)):
            return tracker.order  # asking the same again shows when it recovers
        if (
            request
            and running
            and not tracker.awaiting_report
            and request.elapsed_s > self._returned_s.get(tracker.name, -np.inf)
            and tracker.name not in request.situation.uncontrolled_m3h
        ):
            # Half a poll ahead puts each switch at the poll nearest to its planned time.
            plan, plan_s = running
            return self._planned(row, tracker, plan, plan_s + self._poll_s / 2)
        reason = "matching what it is doing, until a plan includes it"
        return Order(tracker.standing_m3h or 0.0, tracker.standing_speeds, reason)

    def _planned(self, row: int, tracker: StationTracker, plan: Plan, plan_s: float) -> Order:
        speeds = {n: planned_speed(plan, n, plan_s, p.delays) for n, p in tracker.pumps.items()}
        if speeds:
            return Order(pump_flow_m3h(tracker.station, speeds), speeds, self._reason())
        assert self._planning.request
        seen = self._planning.request.situation.performance.get(tracker.name, Performance())
        start_s, least_m3h = tracker.setpoint.start_timer.usual_s, IDLE * tracker.capacity_m3h
        flow_m3h = planned_flow_m3h(plan, row, plan_s, start_s, least_m3h)
        setpoint_m3h = tracker.performance.setpoint_m3h(flow_m3h, seen.flow_share)
        return Order(setpoint_m3h, speeds, self._reason())

    def _is_failing(self, tracker: StationTracker) -> bool:
        handover = self.handovers.get(self._site.plc_of(tracker.station))
        return handover is not None and tracker.name in handover.failing and not tracker.local

    def _reason(self) -> str:
        record = self._planning.record
        if record and record is not self._plan_reason[0]:
            made = local_datetime(record.made_s, self._site.tz)
            self._plan_reason = (record, f"the plan of {made:%H:%M:%S} ({record.detail})")
        return self._plan_reason[1]

    def _watch_tanks(self, proposals: list[Order], now_s: float) -> None:
        plant, record = self._plant, self._planning.record
        flows_m3h = [order.flow_m3h if 0 < order.flow_m3h < np.inf else 0.0 for order in proposals]
        net_m3h = (
            plant.incidence @ np.minimum(flows_m3h, plant.capacities_m3h) - plant.planned_demand_m3h
        )
        # The next chance to switch is a poll away, and a pump then takes its time to obey.
        delays = [pump.delays for pump in plant.pumps.values()]
        delays += [SwitchDelays(t.setpoint.start_timer.usual_s) for t in plant.stations.values()]
        start_s, stop_s = map(max, zip(*delays, strict=True))
        ahead_s = self._poll_s + np.where(net_m3h > 0, stop_s, max(start_s, stop_s))
        changes_m3 = net_m3h * ahead_s / HOUR_S * ~plant.diffuse
        tanks = self.guard.tanks
        tanks.shortage = record is not None and not record.plan.feasible
        unfed_s: dict[str, float] = {}
        for tracker in plant.stations.values():
            filled = tracker.station.destination
            unfed_s[filled] = min(unfed_s.get(filled, UNFED_S), seconds_until_able(tracker, now_s))
        demands_m3h = np.maximum(plant.planned_demand_m3h, 0) * ~plant.diffuse
        cut_off = {name for name, wait_s in unfed_s.items() if wait_s >= UNFED_S}
        hours_left = self._hours_left(now_s) if cut_off else {}
        for (name, level), change_m3, demand_m3h in zip(
            plant.levels.items(), changes_m3.tolist(), demands_m3h.tolist(), strict=True
        ):
            beliefs_m3 = [level.volume_m3, level.volume_m3 + change_m3, *level.witnesses_m3]
            view = TankView(
                min(beliefs_m3),
                max(beliefs_m3),
                demand_m3h * unfed_s.get(name, 0.0) / HOUR_S,
                name in cut_off,
                hours_left.get(name, np.inf),
            )
            tanks.watch(name, view, now_s)

    def _hours_left(self, now_s: float) -> dict[str, float]:
        """How long each reservoir lasts on its own zone's coming demand, where that can be told."""
        plant, request = self._plant, self._planning.request
        if request is None:
            return {}
        situation, own = request.situation, np.diag(1.0 * ~plant.diffuse)
        ahead = DemandAhead(self._site, situation.times_s, situation.demand_m3h, own)
        return {
            name: hours
            for row, (name, level) in enumerate(plant.levels.items())
            if (hours := ahead.hours_left(row, now_s, level.volume_m3)) is not None
        }
