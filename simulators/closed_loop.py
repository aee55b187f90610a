"""The daemon's decision code and a simulated plant, joined without a network or a clock."""

from datetime import UTC, datetime

from controller.control.controller import Controller, Decision
from controller.control.replanning import PlanRequest
from controller.model.signals import Readings
from controller.model.site import Site
from controller.planners import solve
from controller.service.loop import DecisionLoop, Planner, Raw
from simulators.plant import Plant


def with_poll(site: Site, poll_s: float, patience_polls: float = 4) -> Site:
    """The site in control mode at a longer poll, with the PLCs' patience stretched to match.

    Start gaps shorter than the poll are dropped: the real daemon would be through them sooner.
    """

    def gap(seconds: float) -> dict[str, float]:
        return {"start_gap_seconds": seconds * (seconds >= poll_s)}

    changes = {"mode": "control", "poll_seconds": poll_s} | gap(site.control.start_gap_seconds)
    stations = {n: s.model_copy(update=gap(s.start_gap_seconds)) for n, s in site.stations.items()}
    plcs = {}
    for name, plc in site.plcs.items():
        timeout_s = max(plc.heartbeat_timeout_seconds, patience_polls * poll_s)
        plcs[name] = plc.model_copy(update={"heartbeat_timeout_seconds": timeout_s})
    control = site.control.model_copy(update=changes)
    return site.model_copy(update={"control": control, "plcs": plcs, "stations": stations})


class ClosedLoop(DecisionLoop):
    """Runs the daemon's decisions on a simulated plant, by the code of `controller.api.Loop`.

    Plans take no time here: each is ready for the poll after the one that asked for it.
    """

    def __init__(self, controller: Controller, plant: Plant, planner: Planner = solve) -> None:
        super().__init__(controller, planner)
        self.plant = plant
        self.clock_error_s = 0.0  # of the controller's wall clock
        # Given a list, it notes the planner's failures there and carries on, as the daemon would.
        self.failed_plans: list[str] | None = None
        self._points_by_key = dict(self._points)
        self._plant_readings: Readings = {}  # of the last poll
        self._values: dict[str, Raw | None] = {}  # the same, as the tags hold them

    @property
    def controller(self) -> Controller:
        """The decision code, which a test may look into or replace."""
        return self._controller

    @controller.setter
    def controller(self, controller: Controller) -> None:
        """Put another controller on the same plant, as a restart of the daemon does."""
        self._controller = controller

    def exchange(self) -> Decision:
        """Read the plant, decide and write once, without moving the plant's clock."""
        readings, before = self.plant.read(), self._plant_readings
        for key, point in self._points:
            if (reading := readings[point.signal]) is not before.get(point.signal):
                self._values[key] = None if reading.value is None else point.raw(reading.value)
        self._plant_readings = readings
        writes = self.poll(self._values, datetime.fromtimestamp(self.plant.now_s, UTC))
        points = ((self._points_by_key[key], raw) for key, raw in writes.items())
        commands = {point.signal: point.tag.from_raw(raw) for point, raw in points}
        self._controller.note_refusals(self.plant.write(commands))
        return self._decision

    def step(self) -> Decision:
        """Make one poll, and then run the plant until the next is due."""
        decision = self.exchange()
        self.plant.advance(self._controller.site.control.poll_seconds)
        return decision

    def run(self, seconds: float) -> None:
        """Poll until so much of the plant's time has passed."""
        end_s = self.plant.now_s + seconds
        while self.plant.now_s < end_s:
            self.step()

    def _times_s(self, at: datetime) -> tuple[float, float]:
        now_s, elapsed_s = super()._times_s(at)
        return now_s + self.clock_error_s, elapsed_s

    def _decided(self, decision: Decision) -> None:
        self._decision = decision
        super()._decided(decision)

    def _failed(self, request: PlanRequest, problem: str) -> None:
        if self.failed_plans is None:
            raise RuntimeError(f"the planner failed: {problem}")
        self.failed_plans.append(problem)
        super()._failed(request, problem)
