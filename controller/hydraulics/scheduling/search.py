"""Iterated local search over the order of runs, each timed by linear programming."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from controller.hydraulics.epanet.engine import NoSolution
from controller.hydraulics.epanet.simulator import CHECK_STEP_S
from controller.hydraulics.scheduling.effort import SlpSettings
from controller.hydraulics.scheduling.moves import Mover
from controller.hydraulics.scheduling.needs import with_needs_kept
from controller.hydraulics.scheduling.sequential_lp import Candidate, SequentialLp
from controller.hydraulics.scheduling.staggering import staggered
from controller.model.series import Floats
from controller.planning.system.run_algebra import Schedule, on_minutes

STEPS_S = (900, 600, 300, 180, 120)  # the longest that is exact enough is used, for its speed
STEP_ERROR = 0.01  # of a tank's range: how far a search's step may bend the levels
MOST_UNSEEN_M = 0.1  # of pressure; a greater difference between steps is chance, not a bias
# A plan with no time for a fine check keeps this in hand wherever the step matters at all.
HASTY_ALLOWANCE_M, STEP_MATTERS_M = 0.05, 0.001
# More iterations and a finer precision would improve each schedule, and try fewer of them.
QUICK = SlpSettings(iterations=25, radius_h=1.0, precision=5e-5, patience=3, lenient=True)
RESHAPING = replace(QUICK, iterations=40, patience=4, reshaping=True)
SETTLING = SlpSettings(iterations=12, radius_h=0.2, precision=1e-4, patience=3)
FINE = SlpSettings(
    iterations=12, radius_h=0.1, precision=2e-5, patience=4, polishing=True, effort=2
)
MINUTES = SlpSettings(
    iterations=6, radius_h=0.05, precision=1e-6, polishing=True, whole_minutes=True
)
MENDING = replace(MINUTES, iterations=8, radius_h=0.25, patience=8, mending=True)
HASTY_MENDING = replace(MENDING, radius_h=1.0, polishing=False, effort=0.25, reshaping=True)
MENDABLE_M = 0.1  # of pressure, in haste; a greater lack is made good sooner by searching on
# Low, the search can cross a limit to reach a better schedule; it is raised while one is missed.
PENALTY_WEIGHT, MOST_PENALTY_WEIGHT = 5.0, 45.0
FINE_SHARE, MINUTES_SHARE = 0.4, 0.5  # of the time left: the last cents, against time to mend
MENDING_WEIGHT = 1000.0  # then only the misses count
# Shares of the cost:
TEMPERATURE = 5e-4  # how much worse a neighbour may be and still be taken, on average
GAIN = 1e-4  # less than this is no progress
MISS = 1e-4  # a penalty below this is rounding
TRIES_PER_PUMP = 20  # without progress, before the schedule is shaken
RESHAPE_AFTER = (1, 6, 24)  # so many tries without progress, new openings are offered
SHAKE_MOVES = 4  # more would reach further from a local optimum, and keep less of it
KEPT = 8  # of the best schedules: variety, against memory
LIKENESS_S = 7200  # runs this near count as the same: distinct finalists, against losing a good one


class IteratedSearch:
    """Tries neighbours of the present schedule, and shakes it when they stop paying."""

    def __init__(self, slp: SequentialLp, starts: Sequence[Schedule | Candidate]) -> None:
        self.slp, self.mover = slp, Mover(slp)
        slp.penalty_weight = PENALTY_WEIGHT
        self.restart(starts)

    def restart(self, starts: Sequence[Schedule | Candidate]) -> None:
        """Begin again from these schedules, as after a change of the task."""
        slp = self.slp
        unoptimised = [
            start if isinstance(start, Candidate) else slp.evaluate(start)
            for start in dict.fromkeys(starts)
        ]
        unoptimised.sort(key=slp.merit)
        self.found = [slp.optimise(unoptimised[0], RESHAPING)]
        for start in unoptimised[1:]:
            self.found.append(slp.optimise(start, RESHAPING, rival=slp.merit(self.best)))
        self.current = self.best
        self.gained_at = slp.budget.used

    @property
    def best(self) -> Candidate:
        """The best schedule met so far."""
        return min(self.found, key=self.slp.merit)

    def finalists(self, count: int) -> list[Candidate]:
        """The best few schedules, each of a different shape."""
        return sorted(self.found, key=self.slp.merit)[:count]

    def run(self, patience: float = inf, done: Callable[[], bool] = lambda: False) -> None:
        """Until the budget is spent, this many replays have gained nothing, or it is done."""
        budget, failures = self.slp.budget, 0
        while self.mover.free and not budget.spent and budget.used - self.gained_at < patience:
            if done():
                return
            merit = self.slp.merit(self.current)
            with suppress(NoSolution):
                if failures > TRIES_PER_PUMP * len(self.mover.free):
                    failures = 0
                    self._shake()
                elif failures in RESHAPE_AFTER:
                    self._try(self.current, RESHAPING)
                else:
                    moves = 1 + (self.slp.random.random() < 0.25)
                    self._try(self.slp.evaluate(self.mover.moved(self.current, moves)), QUICK)
            gained = self.slp.merit(self.current) < merit - 10 * GAIN * self._money
            failures = 0 if gained else failures + 1

    @property
    def _money(self) -> float:
        return abs(self.current.score.cost)

    def _try(self, start: Candidate, settings: SlpSettings) -> None:
        slp, random = self.slp, self.slp.random
        rival = slp.merit(self.current) + TEMPERATURE * self._money * random.expovariate(1)
        trial = slp.optimise(start, settings, self.current.schedule, rival)
        if slp.merit(trial) < rival:
            self._take(trial)

    def _shake(self) -> None:
        slp, best = self.slp, self.best
        slp.lineariser.snapshots.forget()
        if misses_limits(best) and slp.penalty_weight < MOST_PENALTY_WEIGHT:
            slp.penalty_weight *= 3
            self._take(slp.optimise(best, RESHAPING))
        base = slp.random.choice([self.best, self.current])
        shaken = slp.evaluate(self.mover.moved(base, SHAKE_MOVES))
        self._take(slp.optimise(shaken, RESHAPING, base.schedule))

    def _take(self, trial: Candidate) -> None:
        slp, best_merit = self.slp, self.slp.merit(self.best)
        if slp.merit(trial) < best_merit - GAIN * self._money:
            self.gained_at = slp.budget.used
        self.current = trial
        # Of schedules with the same runs at much the same times, only the best is worth keeping.
        alike = [other for other in self.found if _shape(other) == _shape(trial)]
        self.found = [other for other in self.found if other not in alike]
        self.found = [*self.finalists(KEPT), min([trial, *alike], key=slp.merit)]


def _shape(candidate: Candidate) -> list[list[int]]:
    return sorted(
        [round((r.on_s + r.off_s) / 2 / LIKENESS_S) for r in runs] for runs in candidate.schedule
    )


def misses_limits(candidate: Candidate, share: float = MISS) -> bool:
    """Whether its penalty is more than this share of its cost."""
    return candidate.score.penalty - candidate.excused > share * abs(candidate.score.cost)


def calibrate(slp: SequentialLp, schedule: Schedule) -> tuple[int, Floats, Floats]:
    """Use the longest step that will do. It is given with how much it overstates each pressure.

    Tanks that level out quickly swing about at a long step, which flatters a schedule. The first
    amount is this schedule's. The second allows for any other, whose levels may drift several
    times as far; only a pressure that a valve holds is spared it.
    """
    simulator, bounded = slp.simulator, ~slp.task.may_fill
    fine = simulator.replay(schedule, CHECK_STEP_S)
    ranges_m3 = np.array([tank.range_m3 for tank in simulator.tanks])
    for step_s in STEPS_S:
        coarse = simulator.replay(schedule, step_s)
        fine_m3 = [np.interp(coarse.times_s, fine.times_s, tank) for tank in fine.volumes_m3.T]
        errors = np.abs(coarse.volumes_m3 - np.transpose(fine_m3)) / ranges_m3
        if errors[:, bounded].max(initial=0) <= STEP_ERROR:
            break
    unseen_m = coarse.pressures_m[:-1].min(axis=0) - fine.pressures_m[:-1].min(axis=0)
    slp.use_step(step_s, unseen_m := np.clip(unseen_m, 0, MOST_UNSEEN_M))
    rows = np.searchsorted(coarse.times_s, fine.times_s[:-1], side="right") - 1
    matters = np.abs(coarse.pressures_m[rows] - fine.pressures_m[:-1]).max(axis=0) > STEP_MATTERS_M
    return step_s, unseen_m, np.maximum(HASTY_ALLOWANCE_M * matters, unseen_m)


def settled(slp: SequentialLp, candidate: Candidate) -> Candidate:
    """With the misses that it was excused made good, while replays are still quick."""
    if candidate.excused <= MISS * abs(candidate.score.cost):
        return candidate
    return slp.optimise(replace(candidate, excused=0.0), SETTLING)


def polished(slp: SequentialLp, schedule: Schedule) -> Candidate:
    """Optimised at the step of the final check, until the limits hold on whole minutes."""
    penalty_weight = slp.penalty_weight
    slp.use_step(CHECK_STEP_S)
    with slp.budget.share(FINE_SHARE):
        schedule = schedule if slp.budget.spent else _timed_finely(slp, schedule)
    slp.penalty_weight *= 20
    with slp.budget.share(MINUTES_SHARE):
        candidate = slp.optimise(slp.evaluate(_on_minutes(slp, schedule)), MINUTES)
    slp.penalty_weight = penalty_weight
    schedule = staggered(slp.task, candidate.schedule, slp.task.rules)
    return candidate if schedule == candidate.schedule else slp.evaluate(schedule)


def _timed_finely(slp: SequentialLp, schedule: Schedule) -> Schedule:
    """To the second, with the penalty raised while a limit is missed."""
    candidate = slp.optimise(slp.evaluate(staggered(slp.task, schedule, slp.task.rules)), FINE)
    for _ in range(2):
        before = candidate.score.penalty
        if misses_limits(candidate):
            slp.penalty_weight *= 3
            candidate = slp.optimise(candidate, FINE)
        if candidate.score.penalty > 0.8 * before:  # no miss is left that can be avoided
            break
    return candidate.schedule


def mended(slp: SequentialLp, candidate: Candidate) -> Candidate:
    """A polished candidate, moved no more than its misses call for.

    Where full tanks and the model's own controls make the slopes rough, every move adds some error,
    so polishing may never land inside a limit.
    """
    penalty_weight, slp.penalty_weight = slp.penalty_weight, MENDING_WEIGHT
    schedule = staggered(slp.task, slp.optimise(candidate, MENDING).schedule, slp.task.rules)
    slp.penalty_weight = penalty_weight
    return candidate if schedule == candidate.schedule else slp.evaluate(schedule)


def hastily_finished(slp: SequentialLp, candidate: Candidate) -> Candidate:
    """For a search that has time for only a few more steps.

    Each of its long steps leaves some small miss, so once no large one is left it only mends.
    """
    if slp.task.worst_output_miss(candidate.replay) > MENDABLE_M:
        return slp.optimise(candidate, RESHAPING)
    slp.penalty_weight = MOST_PENALTY_WEIGHT
    return slp.optimise(rounded(slp, candidate), HASTY_MENDING)


def rounded(slp: SequentialLp, candidate: Candidate) -> Candidate:
    """The candidate on whole minutes, with its pump rules and start gaps kept."""
    schedule = _on_minutes(slp, candidate.schedule)
    same = schedule == candidate.schedule
    return replace(candidate, excused=0.0) if same else slp.evaluate(schedule)


def _on_minutes(slp: SequentialLp, schedule: Schedule) -> Schedule:
    task, rounded_runs = slp.task, [on_minutes(runs, slp.task.end_s) for runs in schedule]
    return staggered(task, with_needs_kept(task.needs, task.rules, rounded_runs), task.rules)
