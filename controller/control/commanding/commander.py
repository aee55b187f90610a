"""From the plan and the plant to what is written: propose, guard, then hand over."""

import math
from collections.abc import Collection, Mapping

from controller.control.backstop import Backstop
from controller.control.commanding.feeds import Feeds
from controller.control.commanding.guard import Guard, Verdict
from controller.control.commanding.handover import Handover, Writes
from controller.control.commanding.heartbeat import Heartbeat
from controller.control.commanding.inhibits import Inhibits
from controller.control.commanding.meter_watch import MeterWatch
from controller.control.commanding.tank_views import tank_views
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
from controller.model.signals import Readings
from controller.model.station import Performance

OPERATOR = "an operator has it in local control"
UNTAGGED = "it has no tag to command it by"
AS_STATED = Performance()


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
        self._plcs = {name: site.plc_of(station) for name, station in site.stations.items()}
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
            plc = self._plcs[name]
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
        request, running = self._planning.request, self._planning.running(elapsed_s)
        proposals = [self._propose(row, t, running) for row, t in enumerate(trackers.values())]
        situation = request.situation if request else None
        proposals = self._meters.limited(proposals, running, situation, now_s)
        self.guard.tanks.shortage = running is not None and not running[0].feasible
        self.guard.tanks.watch(tank_views(self._plant, proposals, situation, now_s), now_s)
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
        if tracker.command == "levels":
            volume_m3 = self._plant.levels[station.destination].volume_m3
            tank = tank_of(self._site, station.destination, volume_m3, times_s.now_s)
        staggered = not self._is_failing(tracker)
        order, alarm = verdict = self.guard.check(tracker, proposal, times_s, staggered, tank)
        if order and tracker.rotation.plc_picks:
            order = with_calls(order, tracker.order if tracker.commanded else None)
        if order and tank:
            plan = self._planning.running(times_s.elapsed_s)
            must_stop = bool(self.guard.tanks.danger(station))
            order = with_triggers(self._site, tracker, order, tank, plan, must_stop)
        return verdict if order is verdict.order else Verdict(order, alarm)

    def _propose(
        self, row: int, tracker: StationTracker, running: tuple[Plan, float] | None
    ) -> Order:
        request = self._planning.request
        if tracker.order and (tracker.held_s is not None or self._is_failing(tracker)):
            return tracker.order  # asking the same again shows when it recovers
        if (
            request
            and running
            and not tracker.awaiting_report
            and request.elapsed_s > self._returned_s.get(tracker.name, -math.inf)
            and tracker.name not in request.situation.uncontrolled_m3h
        ):
            # Half a poll ahead puts each switch at the poll nearest to its planned time.
            plan, plan_s = running
            return self._planned(row, tracker, plan, plan_s + self._poll_s / 2)
        reason = "matching what it is doing, until a plan includes it"
        return Order(tracker.standing_m3h or 0.0, tracker.standing_speeds, reason)

    def _planned(self, row: int, tracker: StationTracker, plan: Plan, plan_s: float) -> Order:
        if pumps := tracker.pumps.items():
            speeds = {name: planned_speed(plan, name, plan_s, pump.delays) for name, pump in pumps}
            return Order(pump_flow_m3h(tracker.station, speeds), speeds, self._reason())
        assert self._planning.request
        seen = self._planning.request.situation.performance.get(tracker.name, AS_STATED)
        start_s, least_m3h = tracker.setpoint.start_timer.usual_s, IDLE * tracker.capacity_m3h
        flow_m3h = planned_flow_m3h(plan, row, plan_s, start_s, least_m3h)
        setpoint_m3h = tracker.performance.setpoint_m3h(flow_m3h, seen.flow_share)
        return Order(setpoint_m3h, {}, self._reason())

    def _is_failing(self, tracker: StationTracker) -> bool:
        handover = self.handovers.get(self._plcs[tracker.name])
        return handover is not None and tracker.name in handover.failing and not tracker.local

    def _reason(self) -> str:
        record = self._planning.record
        if record and record is not self._plan_reason[0]:
            made = local_datetime(record.made_s, self._site.tz)
            self._plan_reason = (record, f"the plan of {made:%H:%M:%S} ({record.detail})")
        return self._plan_reason[1]
