"""When to plan again, and whether the running plan may still be obeyed."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.control.deadlines import shortfall_text
from controller.model.plan import Plan
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.status import PlanRecord, Reason

# These make the running plan wrong rather than dear.
URGENT = frozenset(
    {Reason.START, Reason.AVAILABILITY, Reason.AUTHORITY, Reason.INSTRUCTION,
     Reason.NOT_FOLLOWING, Reason.RELOAD}
)  # fmt: skip
RETRY_S = 5.0  # after the planner has failed
LIFE_USED = 0.75  # a plan this far to its expiry or its end is renewed, whatever the timer does
LONGEST_WAIT_S = 120.0  # for an urgent plan, before the stations are handed back


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """A call for a plan, with why and when it was made."""

    situation: Situation
    reason: Reason
    detail: str
    elapsed_s: float
    uncontrolled_m3h: Mapping[str, float | None]  # what the stations it takes as given were doing


class Replanning:
    """The running plan, the request that is out, and the reasons for the next."""

    def __init__(self, site: Site) -> None:
        self._site, self._settings = site, site.control
        wait_s = min(2 * site.planner.seconds, LONGEST_WAIT_S)
        self._wait_s = max(wait_s, 10 * site.control.poll_seconds)
        self._refines = bool(site.pumps)  # their urgent plans are hasty ones
        self._quick = False  # the running plan is one
        self._pending: dict[Reason, str] = {}
        self._astray_s: dict[Reason, float] = {}
        self._owed_s: float | None = None  # since when an urgent plan has been needed
        self._retry_s = -math.inf
        self.hold_until_s = -math.inf  # with no plan yet, stations keep their orders until then
        self.outstanding: PlanRequest | None = None
        self.request: PlanRequest | None = None  # the one behind the running plan
        self.record: PlanRecord | None = None
        self.record_before: PlanRecord | None = None
        self.failure = ""
        self.shortfall = ""  # what the running plan foresees, if it cannot keep every limit
        self.counts: Counter[Reason] = Counter()

    def ask(self, reason: Reason, detail: str) -> None:
        """Note a reason to plan. The first detail given for it is kept."""
        self._pending.setdefault(reason, detail)

    def restart(self, reason: Reason, detail: str) -> None:
        """Replace all waiting reasons with this one."""
        self._pending = {reason: detail}

    def hold(self, elapsed_s: float, most_s: float = math.inf) -> None:
        """Keep the orders that were taken over from another controller, until the first plan."""
        self.hold_until_s = elapsed_s + min(self._wait_s, most_s)

    def ask_if_lasting(self, reason: Reason, detail: str, elapsed_s: float) -> None:
        """Debounces a departure from the plan; `detail` is empty while there is none."""
        if not detail or self.outstanding:
            self._astray_s.pop(reason, None)
            return
        lasted_s = elapsed_s - self._astray_s.setdefault(reason, elapsed_s)
        if lasted_s >= self._settings.debounce_seconds:
            self.ask(reason, detail)

    def take_due(self, elapsed_s: float) -> tuple[Reason, str] | None:
        """The reason to start a plan now. Only an urgent one interrupts a routine one."""
        if self.record and not self.outstanding:
            times_s = self.record.plan.times_s
            life_s = min(self._settings.plan_expiry_s, times_s.item(-1) - times_s.item(0))
            if (self.age_s(elapsed_s) or 0) > LIFE_USED * life_s:
                self.ask(Reason.TIMER, "the plan is about to run out")
        urgent = bool(URGENT & self._pending.keys())
        if urgent and self._owed_s is None:
            self._owed_s = elapsed_s
        busy = self.outstanding and (self.outstanding.situation.urgent or not urgent)
        if not self._pending or busy or elapsed_s < self._retry_s:
            return None
        reason = next(r for r in Reason if r in self._pending and (r in URGENT or not urgent))
        detail = self._pending[reason]
        self._pending.clear()
        self._astray_s.clear()
        return reason, detail

    def accept(self, request: PlanRequest, plan: Plan, solve_s: float, elapsed_s: float) -> bool:
        """Make this the running plan; False if it answers an old request or is not numbers."""
        if request is not self.outstanding:
            return False
        if not (np.isfinite(plan.flows_m3h).all() and np.isfinite(plan.volumes_m3).all()):
            self.fail(request, "the plan holds values that are not numbers", elapsed_s)
            return False
        record = PlanRecord(plan, request.situation.now_s, request.reason, request.detail, solve_s)
        if (
            request.reason is not Reason.REFINE
        ):  # that is compared with the plan before the quick one
            self.record_before = self.record
        self.record, self.request = record, request
        self.outstanding, self.failure, self._owed_s = None, "", None
        self.shortfall = (
            "" if plan.feasible else shortfall_text(self._site, plan, request.situation)
        )
        self.counts[request.reason] += 1
        passed_on = plan.kept and request.reason in (Reason.START, Reason.RELOAD)  # refined before
        self._quick = request.situation.urgent and self._refines and not passed_on
        if self._quick:
            self.ask(Reason.REFINE, f"{request.detail}; improving the quick plan")
        return True

    def fail(self, request: PlanRequest, problem: str, elapsed_s: float) -> None:
        """Note that the planner failed, and ask again shortly."""
        if request is self.outstanding:
            self.outstanding, self.failure, self._retry_s = None, problem, elapsed_s + RETRY_S
            self.ask(request.reason, request.detail)

    @property
    def refining(self) -> bool:
        """Whether the running plan is a quick one, with a better on its way."""
        return self._quick and not self.failure

    def age_s(self, elapsed_s: float) -> float | None:
        """How old the running plan's measurements are; None before the first."""
        return elapsed_s - self.request.elapsed_s if self.request else None

    def running(self, elapsed_s: float) -> tuple[Plan, float] | None:
        """The plan and the time within it, counted so that setting the clock cannot skip any."""
        if self.record is None or self.request is None:
            return None
        plan_s = self.record.made_s + elapsed_s - self.request.elapsed_s
        return (self.record.plan, plan_s) if plan_s < self.record.plan.times_s.item(-1) else None

    def problem(self, elapsed_s: float) -> str:
        """Why there is no plan to obey."""
        age_s = self.age_s(elapsed_s)
        if age_s is None:
            return "" if elapsed_s < self.hold_until_s else "there is no plan yet"
        if age_s > self._settings.plan_expiry_s or self.running(elapsed_s) is None:
            return "the plan has expired"
        if self._owed_s is not None and elapsed_s - self._owed_s > self._wait_s:
            return "the plant has changed and no new plan has come"
        return ""
