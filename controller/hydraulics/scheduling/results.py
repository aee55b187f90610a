"""From a schedule to a plan that has been verified, and which of two plans is the better."""

from typing import NamedTuple

from controller.hydraulics.scheduling.cuts import with_cuts
from controller.hydraulics.scheduling.search import mended, polished
from controller.hydraulics.scheduling.sequential_lp import Candidate, SequentialLp
from controller.hydraulics.scheduling.verification import Verifier
from controller.model.plan import Plan
from controller.model.series import Floats
from controller.planning.system.run_algebra import Schedule

MENDS = 2  # rounds of mending: time, against falling back on a dearer plan


class Result(NamedTuple):
    """A plan, and the schedule behind it."""

    plan: Plan
    candidate: Candidate
    empty_s: Floats  # [tank]


def verified(slp: SequentialLp, verifier: Verifier, found: Candidate) -> Result:
    """The candidate after its last cuts, as the model with its real tanks plays it."""
    schedule, replay = with_cuts(
        slp.task, found.schedule, lambda runs: verifier.replay(runs, slp.step_s)
    )
    if schedule != found.schedule:
        found = slp.evaluate(schedule)
    return Result(verifier.plan(schedule, replay, found.replay), found, verifier.empty_s(replay))


def finished(slp: SequentialLp, verifier: Verifier, schedule: Schedule) -> Result:
    """A schedule polished and verified, and mended if it then misses a limit."""
    result = verified(slp, verifier, polished(slp, schedule))
    for _ in range(MENDS):
        if result.plan.feasible or slp.budget.spent:
            break
        if (candidate := mended(slp, result.candidate)) is result.candidate:
            break
        result = min(result, verified(slp, verifier, candidate), key=preference)
    return result


def preference(result: Result) -> tuple[bool, float, float]:
    """Feasible first; then the least harmful, or the cheapest with the wear of its starts."""
    feasible, (cost, penalty) = result.plan.feasible, result.candidate.score
    return not feasible, 0 if feasible else penalty, cost + result.candidate.wear
