"""The methods `auto`, `po` and `po-1989`, for a convex problem whose limits can all hold."""

from dataclasses import dataclass, replace

import numpy as np

from controller.model.series import Floats
from controller.model.situation import SecondsLeft, no_deadline
from controller.planning.flows.bound import lower_bound
from controller.planning.flows.problem import Problem, Solution
from controller.planning.flows.programme import Chords, cheapest
from controller.planning.flows.progressive.cycles import without_circling
from controller.planning.flows.progressive.retiming import Guide
from controller.planning.flows.progressive.sweeps import retimed_solutions, swept_1989
from controller.planning.flows.repair import repaired, restored

# More sweeps leave fewer plans to PIQP, and delay those that need it after all.
SWEEPS_BEFORE_PIQP, MOST_SWEEPS = 60, 500
COLD_PROOFS = 4  # a first plan is swept a little past its proof: time, against exact flows
LEAST_MONEY = 1e-6
AT_CAP = 0.999  # chords keep a load a little short of its cap
CHORD_REACHES = (1 / 4, 1 / 16, 1 / 64, 1 / 256)  # each is a solve, on finer chords than the last


@dataclass(frozen=True)
class Effort:
    """How to solve, how well, and for how long."""

    method: str
    gap: float  # a share of the horizon's cost
    horizon_steps: int
    seconds_left: SecondsLeft
    guide: Guide | None = None  # from an earlier plan, for a warm start

    def tolerance(self, problem: Problem, flows_m3h: Floats) -> float:
        """The gap, in money, within which a plan counts as proven."""
        return self.gap * problem.cost_scale(flows_m3h, self.horizon_steps) + LEAST_MONEY


class _Best:
    """The cheapest flows so far that keep every limit, and the values with the highest bound."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        self.flows: Solution | None = None
        self.values: Solution | None = None
        self.objective, self.bound, self.proven, self.sweeps = np.inf, -np.inf, False, 0

    def offer(self, solution: Solution) -> None:
        problem, flows_m3h = self.problem, solution.flows_m3h
        bound = lower_bound(problem, solution.water_values, solution.side_values, above=True)
        if bound > self.bound:
            self.values, self.bound = solution, bound
        objective = problem.convex_objective(flows_m3h)
        if objective < self.objective + LEAST_MONEY / 2 and problem.holds(flows_m3h):
            self.flows, self.objective = solution, objective
        if self.flows:
            tolerance = self.effort.tolerance(problem, self.flows.flows_m3h)
            self.proven = self.objective - self.bound <= tolerance
        self.sweeps = max(self.sweeps, solution.sweeps)

    @property
    def enough(self) -> bool:
        """The deadline ends the search for a cheaper plan, never the search for a first one."""
        return bool(self.flows) and (self.proven or self.effort.seconds_left() <= 0)

    def solution(self) -> Solution | None:
        if not (self.flows and self.values):
            return None
        method = "piqp" if self.values.method == "piqp" else self.flows.method
        return self.values._replace(
            flows_m3h=self.flows.flows_m3h, method=method, sweeps=self.sweeps, proven=self.proven
        )


def solve_convex(
    problem: Problem, flows_m3h: Floats, effort: Effort, solvable: bool = False
) -> Solution | None:
    """From any flows, the best found that keep every limit; None if none were found."""
    best, large, alone = _Best(problem, effort), problem.large, effort.method != "auto"
    if alone or (not _coupling_binds(problem, flows_m3h) if effort.guide else large):
        _sweep(best, flows_m3h, thorough=alone or large)
    # Sweeps cannot price what ties stations together, so PIQP finishes where that binds.
    finished = best.proven or (alone and not problem.coupled)
    if finished and best.flows and effort.method == "po-1989":
        best = _as_in_1989(best, flows_m3h)
        finished = not (best.flows and _coupling_binds(problem, best.flows.flows_m3h))
    if finished and best.flows:
        return best.solution()
    best.offer(unpriced(problem, repaired(problem, flows_m3h)))
    if large and not (best.flows or solvable):
        return None  # the elastic relaxation finds some flows sooner, or shows that there are none
    if best.flows and not solvable:  # otherwise the chords must meet the known solution
        flows_m3h = best.flows.flows_m3h
    _finish(best, flows_m3h, solvable, effort.seconds_left if large and best.flows else no_deadline)
    return best.solution()


def progressive_fallback(problem: Problem, flows_m3h: Floats, effort: Effort) -> Solution | None:
    """Improve flows by `po`, whatever the method, for when PIQP has not proven them."""
    best = _Best(problem, effort)
    _sweep(best, flows_m3h, thorough=True)
    return best.solution()


def unpriced(problem: Problem, flows_m3h: Floats) -> Solution:
    """Flows that were only brought within the limits, as a solution with no water values."""
    side_values = np.zeros(len(problem.side.most) if problem.coupled else 0)
    return Solution(flows_m3h, np.zeros_like(problem.demand_m3h), side_values, "repair")


def _sweep(best: _Best, flows_m3h: Floats, thorough: bool) -> None:
    """Sweeps of `po`. They are thorough where PIQP is slow, unwanted or out of order."""
    problem, effort = best.problem, best.effort
    # Where a meter or a rule binds, the sweeps end once they have solved the problem without it.
    plain = _Best(replace(problem, meters=(), rules=None), effort) if problem.coupled else best
    start = unpriced(problem, flows_m3h)

    def judge(solution: Solution) -> None:
        mended_m3h = without_circling(problem, repaired(problem, solution.flows_m3h))
        for each in {best, plain}:
            each.offer(solution._replace(flows_m3h=mended_m3h))

    def seconds_left() -> float:
        return effort.seconds_left() if plain.flows or not thorough else np.inf

    if thorough:  # a feasible plan first, so that the deadline can be kept
        judge(start)
    tolerance = effort.tolerance(problem, flows_m3h)
    most, proofs = MOST_SWEEPS if thorough else SWEEPS_BEFORE_PIQP, 0
    for solution in retimed_solutions(problem, start, effort.guide, tolerance, most, seconds_left):
        judge(solution)
        proofs += best.proven or plain.proven
        if proofs >= (1 if effort.guide else COLD_PROOFS):
            return


def _as_in_1989(by_po: _Best, flows_m3h: Floats) -> _Best:
    """The paper's flows, from the same start. It has no bound, so that of `po` stands in."""
    problem, best = by_po.problem, _Best(by_po.problem, by_po.effort)
    flows_m3h = restored(problem, repaired(problem, flows_m3h), by_po.effort.seconds_left)
    if by_po.values and problem.keeps_volumes(flows_m3h):
        flows_m3h, sweeps = swept_1989(problem, flows_m3h, by_po.effort.seconds_left)
        method = "po-1989" if sweeps else "repair"
        best.offer(by_po.values._replace(flows_m3h=flows_m3h, method=method, sweeps=sweeps))
    return best


def _finish(best: _Best, flows_m3h: Floats, solvable: bool, seconds_left: SecondsLeft) -> None:
    """PIQP, on ever finer chords where a meter's power is curved."""
    problem = best.problem
    curved = any(problem.power.a[meter.stations].any() for meter in problem.meters)
    for reach in CHORD_REACHES[bool(best.effort.guide) :] if curved else (0.0,):
        if best.enough:
            return
        optimum = cheapest(problem, Chords(flows_m3h, reach), solvable, seconds_left)
        if optimum is None:
            return
        flows_m3h = optimum.flows_m3h
        if not problem.keeps_volumes(flows_m3h):
            optimum = optimum._replace(flows_m3h=repaired(problem, flows_m3h))
        best.offer(optimum)


def _coupling_binds(problem: Problem, flows_m3h: Floats) -> bool:
    """Whether these flows meet a cap, or pay for a peak, a block, a pace or solar power."""
    if not problem.coupled:
        return False
    power_kw = problem.drawn_kw(flows_m3h)
    if any((meter.load_kw(power_kw) > AT_CAP * meter.max_kw).any() for meter in problem.meters):
        return True
    paid = sum(meter.charges(meter.load_kw(power_kw)) for meter in problem.meters)
    paid += problem.rules.charges(flows_m3h) if problem.rules else 0.0
    return paid > problem.side.constant + LEAST_MONEY
