"""The daemon's decision code and a simulated plant, joined without a network or a clock."""

from collections.abc import Callable

from controller.control.controller import Controller, Decision
from controller.control.replanning import PlanRequest
from controller.model.plan import Plan
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planners import solve
from simulators.plant import Plant

Planner = Callable[[Site, Situation], Plan]


def with_poll(site: Site, poll_s: float, patience_polls: float = 4) -> Site:
    """The site in control mode at a longer poll, with the PLCs' patience stretched to match."""
    control = site.control.model_copy(update={"mode": "control", "poll_seconds": poll_s})
    plcs = {}
    for name, plc in site.plcs.items():
        timeout_s = max(plc.heartbeat_timeout_seconds, patience_polls * poll_s)
        plcs[name] = plc.model_copy(update={"heartbeat_timeout_seconds": timeout_s})
    return site.model_copy(update={"control": control, "plcs": plcs})


class ClosedLoop:
    """Plans take no time here: each is ready for the poll after the one that asked for it."""

    def __init__(self, controller: Controller, plant: Plant, planner: Planner = solve) -> None:
        self.controller, self.plant, self.planner = controller, plant, planner
        self.clock_error_s = 0.0  # of the controller's wall clock
        self._timer = self._timer_period()

    def _timer_period(self) -> float:
        """The timer fires a poll early, so that its plan is ready as the period starts."""
        settings = self.controller.site.control
        return (self.plant.now_s + settings.poll_seconds) // (settings.replan_minutes * 60)

    def poll(self) -> Decision:
        """One poll, and the plant's time up to the next."""
        controller, plant = self.controller, self.plant
        if self._timer != (period := self._timer_period()):
            self._timer = period
            controller.replan()
        decision = controller.poll(plant.read(), plant.now_s + self.clock_error_s, plant.now_s)
        controller.note_refusals(plant.write(decision.writes.values))
        if decision.request:
            self.answer(decision.request)
        plant.advance(controller.site.control.poll_seconds)
        return decision

    def answer(self, request: PlanRequest) -> None:
        self.controller.accept(request, self.planner(self.controller.site, request.situation))

    def run(self, seconds: float) -> None:
        end_s = self.plant.now_s + seconds
        while self.plant.now_s < end_s:
            self.poll()
