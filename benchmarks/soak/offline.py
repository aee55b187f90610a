"""Towns and their fault episodes through the real decision code, with no network and no waiting."""

import copy
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.soak.advice import AdviceChecker
from benchmarks.soak.checker import Checker, Finding
from benchmarks.soak.faults import ALL_FAULTS, DAEMON_FAULTS, SPANS_S, Spans, draw_faults
from benchmarks.soak.towns import SHAPES, draw_habits, draw_town
from controller.control.controller import Controller
from controller.control.replanning import PlanRequest
from controller.model.plan import Plan, Run
from controller.model.series import DAY_S, HOUR_S
from controller.model.status import Reason
from controller.service.plan_worker import GRACE_S
from simulators.closed_loop import ClosedLoop
from simulators.events import Event
from simulators.plant import Plant

YEAR_START_S = 1767225600  # 2026-01-01
TOWN_S = 26 * HOUR_S
FIRST_FAULT_S = 8 * HOUR_S  # by then the plan has drawn storage down
AFTERMATH_S = HOUR_S
# A long poll makes every answer later, and the run shorter. A few towns have the default of 2 s.
POLLS_S = (2,) + (10,) * 7 + (30,) * 92
MAD_FLOWS_M3H = {"plans-not-numbers": np.nan, "plans-flat-out": 1e4, "plans-all-stop": -1.0}


class Outcome(NamedTuple):
    """What the checks made of one town or one episode."""

    label: str
    findings: list[Finding]
    regained_s: list[float]
    counts: dict[str, int]
    unserved_m3: float = 0.0


class FaultyLoop(ClosedLoop):
    """A closed loop whose daemon can be killed, and whose planner can hang, fail or go mad."""

    def __init__(self, plant: Plant, rng: random.Random) -> None:
        self._faults: list[Event] = []
        self._rng = rng
        self._active: set[str] = set()
        self._hung: tuple[PlanRequest, float] | None = None
        self._sound: Plan | None = None  # the last plan before the planner went mad
        self._second = Controller(plant.site, seed=rng.getrandbits(30))
        super().__init__(Controller(plant.site, seed=rng.getrandbits(30)), plant)
        self.checker = Checker(plant)
        self._advice = AdviceChecker(self.checker)

    def strike(self, faults: list[Event]) -> None:
        """Add faults, whose times count from the plant's start."""
        self._faults += faults
        for fault in faults:
            self.checker.expect(fault)
            if fault.kind not in DAEMON_FAULTS:
                self.plant.begin(replace(fault, at_s=fault.at_s - self.checker.elapsed_s))

    def run_until(self, elapsed_s: float) -> None:
        """Poll under the checks."""
        while self.checker.elapsed_s < elapsed_s:
            self.checker.look()
            self._suffer()
            if "killed" not in self._active:
                self._advice.look(self.controller)

    def outcome(self, label: str) -> Outcome:
        """The checks' verdict on the run so far."""
        checker = self.checker
        findings = checker.finish()
        return Outcome(label, findings, checker.regained_s, checker.counts, checker.unserved_m3)

    def _restart(self) -> None:
        memory = self.controller.memory()
        self.controller = Controller(self.plant.site, memory, self._rng.getrandbits(30))

    def _suffer(self) -> None:
        now_s = self.plant.now_s - self.plant.start_s
        active = {f.kind: f for f in self._faults if f.at_s <= now_s < f.end_s}
        changed, self._active = self._active ^ active.keys(), set(active)
        if "clock-step" in changed:
            self.clock_error_s = active["clock-step"].value or 0 if "clock-step" in active else 0
        if any(kind.startswith("plan") for kind in changed):
            self.controller.replan(Reason.TIMER)
        if "second-daemon" in active:
            self._poll_second_daemon()
        if "killed" in active:
            self.plant.advance(self.plant.site.control.poll_seconds)
            return
        if "killed" in changed:
            self._restart()
        if self._hung and (self.plant.now_s >= self._hung[1] or "planner-hangs" not in active):
            self.controller.reject(self._hung[0], "the planner did not answer in time")
            self._hung = None
        self.step()

    def _poll_second_daemon(self) -> None:
        decision = self._second.poll(self.plant.read(), self.plant.now_s)
        self.plant.write(decision.writes.values)
        if request := decision.request:
            self._second.accept(request, self._planner(self.plant.site, request.situation))

    def _answer(self, request: PlanRequest) -> None:
        site = self.plant.site
        if "planner-hangs" in self._active:
            self._hung = (request, self.plant.now_s + site.planner.seconds + GRACE_S)
        elif "planner-fails" in self._active:
            self.controller.reject(request, "the planner's process ended")
        elif (mad := sorted(self._active & MAD_FLOWS_M3H.keys())) and self._sound:
            self.controller.accept(request, _spoiled(self._sound, MAD_FLOWS_M3H[mad[0]]))
        else:
            self._sound = self._planner(site, request.situation)
            self._advice.read(self._sound, request.situation)
            self.controller.accept(request, self._sound)


def _spoiled(plan: Plan, flow_m3h: float) -> Plan:
    """A plan that claims to be feasible, with every station at this flow."""
    runs = (Run(plan.times_s[0], plan.times_s[-1]),) if flow_m3h > 0 else ()
    flows_m3h = np.full_like(plan.flows_m3h, flow_m3h)
    return replace(plan, flows_m3h=flows_m3h, runs=dict.fromkeys(plan.runs, runs), feasible=True)


def town_loop(seed: int, rng: random.Random, polls_s: Sequence[float] = POLLS_S) -> FaultyLoop:
    """A town is drawn again until level control alone would keep it supplied."""
    while True:
        site = draw_town(rng, SHAPES[seed % len(SHAPES)], rng.choice(polls_s))
        start_s, habits = YEAR_START_S + rng.randrange(int(365 * DAY_S)), draw_habits(site, rng)
        plant = Plant(site, start_s, seed=seed, demand_noise=0.1, sensor_noise=5e-4, events=habits)
        alone = copy.deepcopy(plant, {id(site): site})
        alone.advance(TOWN_S)
        if not alone.account.unserved_m3:
            return FaultyLoop(plant, rng)


def run_town(
    seed: int,
    episodes: int,
    kinds: tuple[str, ...] = ALL_FAULTS,
    spans_s: Spans = SPANS_S,
    polls_s: Sequence[float] = POLLS_S,
) -> list[Outcome]:
    """The town's day with no fault, then each episode: a copy of that run, struck at some hour.

    The first fault's kind follows from the seed in turn, so that all are covered.
    """
    rng = random.Random(seed)
    town, outcomes = town_loop(seed, rng, polls_s), []
    site = town.plant.site
    label = f"seed {seed}, {site.name.lower()} polled every {site.control.poll_seconds:g} s"
    for number, from_s in enumerate(
        sorted(rng.uniform(FIRST_FAULT_S, TOWN_S) for _ in range(episodes))
    ):
        town.run_until(from_s)
        loop = copy.deepcopy(town, {id(site): site})
        loop.checker.start_afresh()
        kind = kinds[(seed * episodes + number) % len(kinds)]
        faults = draw_faults(site, rng, kind, round(loop.checker.elapsed_s), spans_s)
        loop.strike(faults)
        loop.run_until(max(fault.end_s for fault in faults) + AFTERMATH_S)
        told = "; ".join(f"{f.kind} {f.target} at {f.at_s} s for {f.for_s} s" for f in faults)
        outcomes.append(loop.outcome(f"{label}: {told}"))
    town.run_until(TOWN_S)
    return [town.outcome(label), *outcomes]
