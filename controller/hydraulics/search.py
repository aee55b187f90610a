"""Iterated local search over the order of runs, each order tuned by linear programming."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf

import numpy as np

from controller.hydraulics.engine import NoSolution
from controller.hydraulics.moves import Mover
from controller.hydraulics.schedule import Schedule, lawful, on_minutes
from controller.hydraulics.simulator import CHECK_STEP_S
from controller.hydraulics.tuning import Candidate, Effort, Tuner

STEPS_S = (900, 600, 300, 180, 120)
STEP_ERROR = 0.01  # of a tank's range: how far a search's step may bend the levels
THOROUGH = Effort(iterations=40, reach_h=1.0, precision=1e-5)
QUICK = Effort(iterations=15, reach_h=1.0, precision=5e-5)
FINE = Effort(iterations=12, reach_h=0.1, precision=1e-5, fresh_slopes=True)
MINUTES = Effort(iterations=6, reach_h=0.05, precision=1e-6, fresh_slopes=True, whole_minutes=True)
STRICTNESS, MOST_STRICTNESS = 5.0, 135.0
# Shares of the cost:
TEMPERATURE = 5e-4  # how much worse a neighbour may be and still be taken, on average
GAIN = 1e-4  # less than this is no progress
MISS = 1e-4  # a penalty below this is rounding
TRIES_PER_PUMP = 20  # without progress, before the schedule is shaken
SHAKE_MOVES = 4


class Search:
    def __init__(self, tuner: Tuner, starts: Sequence[Schedule]) -> None:
        self.tuner, self.mover = tuner, Mover(tuner)
        tuner.strictness = STRICTNESS
        tuner.step_s = _longest_step_s(tuner, starts[0])
        self.found = [
            tuner.tune(tuner.evaluate(start), THOROUGH) for start in dict.fromkeys(starts)
        ]
        self.current = self.best
        self.gained_at = tuner.budget.used

    @property
    def best(self) -> Candidate:
        return min(self.found, key=self.tuner.merit)

    def finalists(self, count: int) -> list[Candidate]:
        return sorted(self.found, key=self.tuner.merit)[:count]

    def run(self, patience: float = inf) -> None:
        """Until the budget is spent, or this many replays have gained nothing."""
        budget, failures = self.tuner.budget, 0
        while self.mover.free and not budget.spent and budget.used - self.gained_at < patience:
            merit = self.tuner.merit(self.current)
            with suppress(NoSolution):
                if failures > TRIES_PER_PUMP * len(self.mover.free):
                    failures = 0
                    self._shake()
                else:
                    self._try_neighbour()
            gained = self.tuner.merit(self.current) < merit - 10 * GAIN * self._money
            failures = 0 if gained else failures + 1

    @property
    def _money(self) -> float:
        return abs(self.current.score.cost)

    def _try_neighbour(self) -> None:
        tuner, random = self.tuner, self.tuner.random
        rival = tuner.merit(self.current) + TEMPERATURE * self._money * random.expovariate(1)
        schedule = self.mover.moved(self.current, 1 + (random.random() < 0.25))
        trial = tuner.tune(tuner.evaluate(schedule), QUICK, rival)
        if tuner.merit(trial) < rival:
            self._take(trial)

    def _shake(self) -> None:
        tuner, best = self.tuner, self.best
        tuner.lineariser.forget()
        if misses_limits(best) and tuner.strictness < MOST_STRICTNESS:
            tuner.strictness *= 3
            self._take(tuner.tune(best, THOROUGH))
        else:
            base = tuner.random.choice([best, self.current])
            self._take(tuner.tune(tuner.evaluate(self.mover.moved(base, SHAKE_MOVES)), QUICK))

    def _take(self, trial: Candidate) -> None:
        tuner, best_merit = self.tuner, self.tuner.merit(self.best)
        if tuner.merit(trial) < best_merit:
            trial = tuner.tune(trial, THOROUGH)
            if tuner.merit(trial) < best_merit - GAIN * self._money:
                self.gained_at = tuner.budget.used
                LOG.append((tuner.budget.used, getattr(self.mover, "last", ""), *trial.score))
        self.current = trial
        # Of schedules with the same runs at much the same times, only the best is worth keeping.
        alike = [other for other in self.found if _shape(other) == _shape(trial)]
        self.found = [other for other in self.found if other not in alike]
        self.found = [*self.finalists(KEPT), min([trial, *alike], key=tuner.merit)]


KEPT = 8
LOG = []


def _shape(candidate: Candidate) -> list[list[int]]:
    return sorted([round((r.on_s + r.off_s) / 14400) for r in runs] for runs in candidate.schedule)


def misses_limits(candidate: Candidate, share: float = MISS) -> bool:
    return candidate.score.penalty > share * abs(candidate.score.cost)


def _longest_step_s(tuner: Tuner, schedule: Schedule) -> int:
    """Tanks that level out quickly swing about at a long step, which flatters a schedule."""
    simulator, bounded = tuner.simulator, ~tuner.task.may_fill
    fine = simulator.replay(schedule, CHECK_STEP_S)
    ranges_m3 = np.array([tank.range_m3 for tank in simulator.tanks])
    for step_s in STEPS_S:
        coarse = simulator.replay(schedule, step_s)
        rows = np.searchsorted(fine.times_s, coarse.times_s)
        errors = np.abs(coarse.volumes_m3 - fine.volumes_m3[rows]) / ranges_m3
        print(
            step_s, errors[:, bounded].max(initial=0), errors[:, bounded].mean(0).max()
        ) if DEBUG else 0
        if errors[:, bounded].max(initial=0) <= STEP_ERROR:
            break
    return step_s


DEBUG = 0


def polished(tuner: Tuner, schedule: Schedule) -> Candidate:
    """Tuned at the step of the final check, until the limits hold on whole minutes."""
    tuner.step_s, tuner.strictness = CHECK_STEP_S, 2 * STRICTNESS
    candidate = tuner.evaluate(schedule)
    for _ in range(3):
        candidate = tuner.tune(candidate, FINE)
        if not misses_limits(candidate):
            break
        tuner.strictness *= 5
    tuner.strictness *= 10
    return tuner.tune(tuner.evaluate(rounded(tuner, candidate.schedule)), MINUTES)


def rounded(tuner: Tuner, schedule: Schedule) -> Schedule:
    rules = tuner.task.rules
    return tuple(
        lawful(on_minutes(runs, r.end_s), r) for runs, r in zip(schedule, rules, strict=True)
    )
