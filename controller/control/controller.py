"""The decision code that the daemon, the demo, the backtest and the soak all run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.control import departures
from controller.control.advice import advice
from controller.control.alarm_board import AlarmBoard
from controller.control.alarms import (
    DEGRADING,
    control_conditions,
    plant_conditions,
    with_hand_backs,
)
from controller.control.commanding.commander import Commander
from controller.control.commanding.handover import Writes
from controller.control.duty import share_duty
from controller.control.estimation.estimator import Estimator
from controller.control.estimation.inbox import Inbox
from controller.control.instructions.book import InstructionBook
from controller.control.memory import Memory, PumpMemory
from controller.control.outlook import Outlook
from controller.control.replanning import URGENT, PlanRequest, Replanning
from controller.control.times import Times
from controller.model.plan import Plan
from controller.model.series import Series
from controller.model.signals import Readings, Signal
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.status import Advice, AlarmKind, Interval, Mode, Reason

CLOCK_STEP_S = 5.0  # a smaller jump of the clock is taken for an uneven poll
STARTING_S = 30.0  # not being in control is no alarm until then
CONNECTING_S = 10.0  # a PLC that is slow to connect is not yet lost


class Decision(NamedTuple):
    """What comes of one poll."""

    writes: Writes
    request: PlanRequest | None  # answer with accept() or reject(); it replaces any earlier one
    interval: Interval | None  # one that has just ended
    clock_step_s: float  # by how much the clock was set since the last poll


class Controller:
    """All the daemon's decisions. It does no I/O and reads no clock."""

    def __init__(self, site: Site, memory: Memory | None = None, seed: int = 0) -> None:
        self.site = site
        self.inbox = Inbox(site)
        self.instructions = InstructionBook()
        self.plant = Estimator(site, self.instructions)
        self.alarms = AlarmBoard()
        self.outlook = Outlook(self.plant, self.alarms)
        self.planning = Replanning(site)
        self.commander = Commander(self.plant, self.planning, seed)
        self.advice: tuple[Advice, ...] = ()
        self.mode = Mode.STARTING
        self.now_s = self.elapsed_s = 0.0
        self._first_s: float | None = None
        self._facts: departures.Facts = {}
        self._warm_plan = self._recall(memory or Memory())
        self.planning.ask(Reason.START, "the first plan")

    def poll(self, readings: Readings, now_s: float, elapsed_s: float | None = None) -> Decision:
        """One cycle. `elapsed_s` is a clock that is never set; it defaults to `now_s`."""
        seconds, step_s = self._tick(now_s, now_s if elapsed_s is None else elapsed_s)
        times_s = Times(now_s, self.elapsed_s, seconds)
        for detail in self.instructions.update(now_s):
            self.replan(Reason.INSTRUCTION, detail)
        inbox = self.inbox
        inbox.update(readings, self.elapsed_s)
        running = self.planning.running(self.elapsed_s)
        self.plant.update(inbox.readings, inbox.answered, times_s, running)
        interval = self._close_interval()
        writes = self.commander.decide(inbox.readings, inbox.answered, inbox.lost, times_s)
        self._notice_departures(running)
        request = self._request_plan()
        self._raise_alarms()
        return Decision(writes, request, interval, step_s)

    def replan(self, reason: Reason = Reason.TIMER, detail: str = "routine") -> None:
        """Ask for a plan at the next poll."""
        self.planning.ask(reason, detail)

    def situation_now(self, urgent: bool = False) -> Situation:
        """What a plan that was asked for now would start from."""
        # After a failure the start is cold, in case the last plan was the cause.
        previous = None if self.planning.failure else self._previous_plan
        situation = self.outlook.situation(
            self.now_s, self.elapsed_s, self._uncontrolled_m3h(), previous, urgent
        )
        trackers = self.plant.stations.values()
        if previous and any(t.rotation.plc_picks or t.command == "flow" for t in trackers):
            # The PLC may have run other pumps, and the plan must go on from those.
            return replace(situation, previous=self._with_duty_shared(previous, situation))
        return situation

    def accept(self, request: PlanRequest, plan: Plan, solve_s: float = 0.0) -> bool:
        """False if the plan came too late or is unusable."""
        if request is self.planning.outstanding:
            plan = self._with_duty_shared(plan, request.situation)
        if accepted := self.planning.accept(request, plan, solve_s, self.elapsed_s):
            self.plant.learning.in_plan = request.situation.performance
        return accepted

    def reject(self, request: PlanRequest, problem: str) -> None:
        """The planner failed; it is asked again shortly."""
        self.planning.fail(request, problem, self.elapsed_s)

    def note_refusals(self, problems: Mapping[Signal, str]) -> None:
        """What PLCs answered to failed writes. Read-back, not this, decides what follows."""
        for handover in self.commander.handovers.values():
            handover.readback.refusals.update(problems)

    def publish_prices(self, tariff: str, market: Series) -> None:
        """Take a tariff's new market prices, and plan again with them."""
        self.outlook.published[tariff] = market
        news = (
            f"new prices for tariff {tariff}" if tariff in self.site.tariffs else f"a new {tariff}"
        )
        self.replan(Reason.PRICES, news)

    def note_feed(self, tariff: str, problem: str | None) -> None:
        """A price feed's trouble in words, or None once it is over."""
        self.outlook.feed_problems[tariff] = problem or ""
        if self._first_s is not None:
            self.outlook.update_prices(self.now_s)

    def memory(self) -> Memory:
        """What the next controller should know, after a restart or a reload."""
        pumps = {
            n: PumpMemory(
                p.state, p.run_s, tuple(p.start_timer.times_s), tuple(p.stop_timer.times_s)
            )
            for n, p in self.plant.pumps.items()
            if p.known
        }
        plant = self.plant
        peaks, learnt = dict(plant.peaks.peaks), plant.learning.stored()
        return Memory(pumps, peaks, self._previous_plan, plant.counts.usage, learnt)

    @property
    def _previous_plan(self) -> Plan | None:
        return self.planning.record.plan if self.planning.record else self._warm_plan

    def _with_duty_shared(self, plan: Plan, situation: Situation) -> Plan:
        run_s = {name: pump.run_s for name, pump in self.plant.pumps.items()}
        return share_duty(self.site, situation, plan, run_s, self.elapsed_s - (self._first_s or 0))

    def _recall(self, memory: Memory) -> Plan | None:
        for name, (state, run_s, start_times_s, stop_times_s) in memory.pumps.items():
            if pump := self.plant.pumps.get(name):
                pump.state, pump.run_s, pump.known = state, run_s, True
                pump.seen_s = memory.plan.times_s[0] if memory.plan else -np.inf
                pump.start_timer.add(*start_times_s)
                pump.stop_timer.add(*stop_times_s)
        self.plant.peaks.peaks = {n: p for n, p in memory.peaks.items() if n in self.site.meters}
        self.plant.counts.recall(memory.usage)
        self.plant.learning.restore(memory.learnt)
        names = (tuple(self.site.reservoirs), tuple(self.site.stations))
        plan = memory.plan
        return plan if plan and (plan.reservoirs, plan.stations) == names else None

    def _tick(self, now_s: float, elapsed_s: float) -> tuple[float, float]:
        if self._first_s is None:
            self.now_s, self.elapsed_s, self._first_s = now_s, elapsed_s, elapsed_s
        seconds = elapsed_s - self.elapsed_s
        step_s = now_s - self.now_s - seconds
        self.now_s, self.elapsed_s = now_s, elapsed_s
        if abs(step_s) < max(CLOCK_STEP_S, self.site.control.poll_seconds):
            return seconds, 0.0
        for pump in self.plant.pumps.values():
            pump.shift(step_s)
        self.replan(Reason.CLOCK, f"the clock was set by {step_s:+.0f} s")
        return seconds, step_s

    def _close_interval(self) -> Interval | None:
        if not self.plant.intervals.due(self.now_s):
            return None
        known = [not level.lost(self.elapsed_s) for level in self.plant.levels.values()]
        volumes_m3 = np.where(known, self.plant.volumes_m3, np.nan)
        commanded = any(tracker.commanded for tracker in self.plant.stations.values())
        interval = self.plant.intervals.close(
            self.now_s, volumes_m3, self.outlook.prices, commanded
        )
        self.outlook.learn(interval)
        self.advice = advice(self.plant)
        return interval

    def _notice_departures(self, running: tuple[Plan, float] | None) -> None:
        planning, elapsed_s = self.planning, self.elapsed_s
        facts = departures.planning_facts(self.plant, self.commander)
        for reason, detail in departures.changed_facts(self._facts, facts):
            planning.ask(reason, detail)
        self._facts = facts
        if running and planning.request:
            for reason, detail in (
                (Reason.LEVEL, departures.level_departure(self.plant, *running)),
                (Reason.DEMAND, departures.demand_departure(self.plant)),
                (Reason.AUTHORITY, departures.local_departure(self.plant, planning.request)),
            ):
                planning.ask_if_lasting(reason, detail, elapsed_s)

    def _request_plan(self) -> PlanRequest | None:
        if all(level.lost(self.elapsed_s) for level in self.plant.levels.values()):
            return None
        if not (due := self.planning.take_due(self.elapsed_s)):
            return None
        reason, detail = due
        situation = self.situation_now(reason in URGENT)
        flows_m3h = self._uncontrolled_m3h()
        if reason is Reason.DEMAND:
            self.plant.demand.reset()
        self.planning.outstanding = PlanRequest(
            situation, reason, detail, self.elapsed_s, flows_m3h
        )
        return self.planning.outstanding

    def _uncontrolled_m3h(self) -> dict[str, float | None]:
        """The stations that a plan must take as it finds them, with what each delivers now."""
        trackers = self.plant.stations
        uncontrolled = set(self.commander.unplannable)
        if len(uncontrolled) == len(trackers):
            # Nothing is ours: show what could be done and stay warm, but for an operator's hold.
            uncontrolled = {name for name, tracker in trackers.items() if tracker.local}
        uncontrolled |= {name for name, tracker in trackers.items() if tracker.held_s is not None}
        return {name: t.true_m3h for name, t in trackers.items() if name in uncontrolled}

    def _raise_alarms(self) -> None:
        trackers = self.plant.stations.values()
        advisory = self.site.control.mode == "advisory"
        ready = self.planning.record is not None if advisory else any(t.commanded for t in trackers)
        patience_s = max(STARTING_S, 10 * self.site.control.poll_seconds)
        early = self.elapsed_s - (self._first_s or 0.0) < patience_s
        starting = self.mode is Mode.STARTING and early and not ready
        conditions = [
            *plant_conditions(self.plant, self.inbox, self.alarms, self.now_s),
            *control_conditions(self.commander, self.planning, self.alarms, self.elapsed_s),
        ]
        if not starting:
            conditions = with_hand_backs(self.commander, conditions, patience_s)
        elif self.elapsed_s - (self._first_s or 0.0) < CONNECTING_S:
            conditions = [each for each in conditions if each.kind is not AlarmKind.PLC_LOST]
        self.alarms.update(conditions, self.now_s, self.elapsed_s)
        if starting or advisory:
            self.mode = Mode.STARTING if starting else Mode.ADVISORY
        elif not ready:
            self.mode = Mode.HANDED_BACK
        elif any(kind in DEGRADING for kind, _ in self.alarms.holding):
            self.mode = Mode.DEGRADED
        else:
            self.mode = Mode.IN_CONTROL
