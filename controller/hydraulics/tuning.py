"""Sequential linear programming: the best times and speeds for a given order of runs."""

from dataclasses import dataclass
from itertools import combinations
from random import Random

import numpy as np

from controller.hydraulics.engine import NoSolution
from controller.hydraulics.schedule import Schedule
from controller.hydraulics.sensitivity import Lineariser, Sensitivity, segments_of
from controller.hydraulics.simulator import Replay, Simulator
from controller.hydraulics.step import Step, Stepper
from controller.hydraulics.switches import Switches, switches_of
from controller.hydraulics.task import Score, Task
from controller.model.series import HOUR_S, Floats
from controller.model.situation import SecondsLeft

COUPLING = 0.03  # of a pump's flow
HOPE = 3  # steps like the present one that a schedule may need to catch up with its rival
START_SHARE = 2e-5  # of the cost: what a start must save to be made


@dataclass(eq=False)
class Candidate:
    schedule: Schedule
    replay: Replay
    score: Score
    guide: tuple[Sensitivity, Step] | None = None  # from its last linear programme


@dataclass
class Budget:
    seconds_left: SecondsLeft
    evaluations: float = float("inf")
    reserve_s: float = 0.0
    used: int = 0

    @property
    def spent(self) -> bool:
        return self.used >= self.evaluations or self.seconds_left() <= self.reserve_s


@dataclass(frozen=True)
class Effort:
    iterations: int
    reach_h: float
    precision: float  # stop once a step promises less than this share of the merit
    fresh_slopes: bool = False
    whole_minutes: bool = False


class Tuner:
    def __init__(self, task: Task, simulator: Simulator, random: Random, budget: Budget) -> None:
        self.task, self.simulator, self.random, self.budget = task, simulator, random, budget
        self.lineariser = Lineariser(task, simulator)
        self.step_s, self.strictness = 60, 1.0
        simulator.replay(((),) * len(task.rules), task.end_s)
        self.coupled = self._coupled()
        self.stepper = Stepper(task, self.coupled)

    def _coupled(self) -> np.ndarray:
        """The pairs of pumps that do not simply add up, alone or with all others running."""
        count, tanks = len(self.task.rules), self.lineariser.tanks
        self.simulator.hold(0, np.array([np.mean(t.volumes_m3) for t in self.simulator.tanks]))
        coupled = np.equal.outer(self.task.stations, self.task.stations)
        for a, b in combinations(range(count), 2):
            for others in (0.0, 1.0):
                speeds, inflows = np.full(count, others), []
                for speeds[[a, b]] in ((0, 0), (1, 0), (0, 1), (1, 1)):  # noqa: B020
                    inflows.append(self.simulator.solve(speeds.tolist())[:tanks])
                neither, first, second, both = inflows
                larger = max(np.abs(first - neither).max(), np.abs(second - neither).max())
                coupled[a, b] |= np.abs(both - first - second + neither).max() > COUPLING * larger
        return (coupled | coupled.T) & ~np.eye(count, dtype=bool)

    def merit(self, candidate: Candidate) -> float:
        runs = sum(map(len, candidate.schedule))
        return candidate.score.merit(self.strictness) + START_SHARE * runs * abs(
            candidate.score.cost
        )

    def evaluate(self, schedule: Schedule) -> Candidate:
        self.budget.used += 1
        replay = self.simulator.replay(schedule, self.step_s)
        return Candidate(schedule, replay, self.task.score(replay))

    def tune(self, best: Candidate, effort: Effort, rival: float = np.inf) -> Candidate:
        """Gives up early where it has no hope of beating the rival merit."""
        try:
            return self._tune(best, effort, rival)
        except NoSolution:
            return best

    def _tune(self, best: Candidate, effort: Effort, rival: float) -> Candidate:
        current, reach_h, idle = best, effort.reach_h, 0
        headings: dict[tuple[int, int], float] = {}
        for iteration in range(effort.iterations):
            if self.budget.spent or idle >= 2:
                break
            if effort.fresh_slopes:
                self.lineariser.forget()
            switches, step = self.propose(current, reach_h, headings, effort.whole_minutes)
            merit = self.merit(current)
            if iteration and min(merit, self.merit(best)) - HOPE * step.gain > rival:
                break
            if step.gain <= effort.precision * abs(current.score.cost):
                idle, headings = idle + 1, {}  # switches at one instant get another order
                continue
            timed = len(switches.times_s)
            times_s = switches.times_s + np.round(step.moves[:timed] * HOUR_S)
            speeds = switches.speeds[switches.variable] + step.moves[timed:]
            trial = self.evaluate(switches.schedule(times_s, speeds, self.task.rules))
            keys = zip(switches.pumps.tolist(), times_s.astype(int).tolist(), strict=True)
            headings = dict(zip(keys, step.moves.tolist(), strict=False))
            kept_share = (merit - self.merit(trial)) / step.gain
            longest_h = (
                float(np.abs(step.moves[:timed]).max(initial=0))
                if timed == len(step.moves)
                else reach_h
            )
            if kept_share < 0.25:
                reach_h = min(reach_h, longest_h) / 2
            elif kept_share > 0.7:
                reach_h = min(reach_h * 1.5, 2 * effort.reach_h)
            if reach_h < (1 / 60 if effort.whole_minutes else 1 / 720):
                idle = 2
            # A step that only missed a limit is worth following: the next one repairs the miss.
            if self.merit(trial) < self.merit(best):
                best = current = trial
            else:
                current = trial if current is best and trial.score.cost < best.score.cost else best
        return best

    def propose(
        self,
        candidate: Candidate,
        reach_h: float,
        headings: dict[tuple[int, int], float],
        whole_minutes: bool = False,
    ) -> tuple[Switches, Step]:
        switches = switches_of(candidate.schedule, self.task.rules, self.random)
        replay = candidate.replay
        segments = segments_of(self.task, switches, self._ties(switches, headings), replay)
        slopes = self.lineariser.sensitivity(switches, segments, replay, self.strictness)
        reaches_h = np.full(switches.count, reach_h)
        step = self.stepper.step(
            switches, slopes, replay, reaches_h, self.strictness, whole_minutes
        )
        candidate.guide = slopes, step
        return switches, step

    def _ties(self, switches: Switches, headings: dict[tuple[int, int], float]) -> Floats:
        """A switch that ran into another event passes it; the others fall either side by lot."""
        uniform, ties = self.random.uniform, []
        shared = uniform(-1, 1)
        for key in zip(switches.pumps.tolist(), switches.times_s.tolist(), strict=True):
            heading = headings.get(key, 0.0)
            ties.append((heading if abs(heading) > 1e-4 else 0) + 1e-5 * (shared + uniform(-1, 1)))
        return np.array(ties)
