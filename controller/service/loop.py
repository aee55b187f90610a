"""The daemon's decisions with no network and no clock, for any simulator to call."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from controller.control.controller import Controller, Decision
from controller.control.replanning import PlanRequest
from controller.control.report import status_of
from controller.model.errors import InputError
from controller.model.plan import Plan
from controller.model.signals import Point, Reading, Signal, points
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.status import PlcStatus, Snapshot
from controller.planners import solve
from controller.service.desk.scada_values import ScadaDisplay
from controller.service.logbook import Logbook
from controller.web.plan_summary import PlanSummary, summary_of
from controller.web.status_document import status_document

Planner = Callable[[Site, Situation], Plan]
Raw = bool | int | float
_BAD, _MISSING = Reading(None, "its quality is bad"), Reading(None, "the tag does not exist")


def node_keys(site: Site) -> list[tuple[str, Point]]:
    """Each tag's key: its node, or `PLC:node` where several PLCs have a node spelt the same."""
    found = points(site)
    plcs = Counter(node for node, _ in {(point.tag.address, point.plc) for point in found})
    return [(f"{p.plc}:" * (plcs[p.tag.address] > 1) + p.tag.address, p) for p in found]


class DecisionLoop:
    """Polls a controller with raw tag values, keeps its re-plan timer, and makes its plans."""

    def __init__(self, controller: Controller, planner: Planner = solve) -> None:
        self._controller, self._planner, self._logbook = controller, planner, Logbook()
        self._points = node_keys(controller.site)
        self._written = {point.signal: (key, point) for key, point in self._points if point.written}
        self._display, self._shows = ScadaDisplay(), any(controller.site.scada.tags())
        self._raws: dict[str, Raw | None] = {}  # of the last poll
        self._readings: dict[Signal, Reading] = {}
        self._period: float | None = None
        self._last_s, self._set_back_s = -math.inf, 0.0
        self._summary: PlanSummary | None = None

    def poll(self, values: Mapping[str, Raw | None], at: datetime) -> dict[str, Raw]:
        """One poll: from the value of every tag at a time, the tags to write.

        Any plan that is due is made before this returns, and is obeyed from the next poll.
        """
        if at.utcoffset() is None:
            raise ValueError(f"at must have a time zone, but is {at.isoformat()}")
        readings = {}
        for key, point in self._points:
            if (raw := values.get(key)) is None:
                readings[point.signal] = _BAD if key in values else _MISSING
            elif raw is self._raws.get(key):  # most tags stand still
                readings[point.signal] = self._readings[point.signal]
            else:
                readings[point.signal] = point.reading(raw)
        self._raws, self._readings = dict(values), readings
        now_s, elapsed_s = self._times_s(at)
        self._keep_timer(now_s)
        decision = self._controller.poll(readings, now_s, elapsed_s)
        self._decided(decision)
        if self._shows:
            controller = self._controller
            self._display.add(decision.writes, readings, self._snapshot(), controller.elapsed_s)
        writes = {}
        for signal, value in decision.writes.values.items():
            key, point = self._written[signal]
            writes[key] = point.raw(value)
        return writes

    def status(self) -> dict[str, Any]:
        """The document that the daemon serves as `/api/status`, as of the last poll."""
        snapshot = self._snapshot()
        self._summary = summary_of(snapshot.status, self._summary)
        return status_document(snapshot, self._summary)

    def _snapshot(self) -> Snapshot:
        controller, site = self._controller, self._controller.site
        lost = controller.inbox.lost
        plcs = {
            name: PlcStatus(name not in lost, lost.get(name, ""), 0, None) for name in site.plcs
        }
        return self._logbook.snapshot(status_of(controller), plcs, site.control.poll_seconds)

    def _times_s(self, at: datetime) -> tuple[float, float]:
        """The clock, and the time elapsed. A time before the last is a clock that was set back."""
        now_s = at.timestamp()
        if now_s < self._last_s:
            self._set_back_s += self._last_s - now_s + self._controller.site.control.poll_seconds
        self._last_s = now_s
        return now_s, now_s + self._set_back_s

    def _keep_timer(self, now_s: float) -> None:
        """The timer fires a poll early, so that its plan is ready as the period starts."""
        settings = self._controller.site.control
        period = (now_s + settings.poll_seconds) // (settings.replan_minutes * 60)
        if self._period not in (None, period):
            self._controller.replan()
        self._period = period

    def _decided(self, decision: Decision) -> None:
        self._logbook.polled(self._controller, decision.interval)
        self._logbook.wrote(self._controller.now_s, decision.writes, {})
        if decision.request:
            self._answer(decision.request)

    def _answer(self, request: PlanRequest) -> None:
        """Like the daemon, it lives through a planner's failure."""
        controller = self._controller
        try:
            plan = self._planner(controller.site, request.situation)
        except InputError:
            raise
        except Exception as error:
            self._failed(request, f"{type(error).__name__}: {error}")
        else:
            if controller.accept(request, plan) and controller.planning.record:
                self._logbook.planned(controller.planning.record)

    def _failed(self, request: PlanRequest, problem: str) -> None:
        self._controller.reject(request, problem)
