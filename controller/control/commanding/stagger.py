"""Starts and stops, one at a time: together they would dip the voltage and surge the mains."""

import math

from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order, is_allowed, pump_flow_m3h
from controller.model.site import Site

STEP_SHARE = 0.25  # of its capacity: a larger step in a setpoint starts or stops a pump
WAITING = "waiting its turn to switch"


class Queue:
    """Keeps a gap between commands, and between the times at which the motors will follow them."""

    def __init__(self, gap_s: float) -> None:
        self._gap_s, self._last_s = gap_s, -math.inf
        self._due_s: list[float] = []

    def is_free(self, elapsed_s: float, delay_s: float, doubt_s: float) -> bool:
        """Whether a switch that takes so long, give or take `doubt_s`, may be ordered now."""
        apart_s = (abs(elapsed_s + delay_s - due_s) for due_s in self._due_s)
        least_s = self._gap_s - 1e-3
        return not self._gap_s or (
            elapsed_s - self._last_s >= least_s and all(s >= least_s + doubt_s for s in apart_s)
        )

    def add(self, elapsed_s: float, delay_s: float) -> None:
        """A switch has been ordered."""
        self._due_s = [due_s for due_s in self._due_s if due_s > elapsed_s - 2 * self._gap_s]
        self._due_s.append(elapsed_s + delay_s)
        self._last_s = elapsed_s


class Stagger:
    """Holds back the part of an order whose turn has not come."""

    def __init__(self, site: Site) -> None:
        self._poll_s = site.control.poll_seconds
        gap_s = site.control.start_gap_seconds
        of_site = {starts: Queue(gap_s) for starts in (True, False)}
        self._queues = {
            (name, starts): (queue, Queue(station.start_gap_seconds))
            for name, station in site.stations.items()
            for starts, queue in of_site.items()
            if site.control.mode == "control" and station.kind == "pump"
            if gap_s or station.start_gap_seconds
        }

    def spread(self, tracker: StationTracker, order: Order, elapsed_s: float) -> Order:
        """A station is taken over as it stands, and switched only once it obeys."""
        if (tracker.name, True) not in self._queues:
            return order
        if tracker.switches_pumps:
            return self._spread_pumps(tracker, order, elapsed_s)
        last_m3h = tracker.standing_m3h
        if last_m3h is None or order.flow_m3h == last_m3h:
            return order
        step = abs(order.flow_m3h - last_m3h) > STEP_SHARE * tracker.capacity_m3h
        ramped = tracker.station.max_ramp_m3h_per_minute is not None
        if order.flow_m3h and last_m3h and (ramped or not step):
            return order
        starts = order.flow_m3h > last_m3h
        delay_s = tracker.setpoint.start_timer.usual_s * starts
        if self._take_turn(tracker, starts, delay_s, elapsed_s):
            return order
        return Order(last_m3h, order.speeds, f"{order.reason}; {WAITING}")

    def _spread_pumps(self, tracker: StationTracker, order: Order, elapsed_s: float) -> Order:
        station, standing = tracker.station, tracker.standing_speeds
        wanted = {name for name, speed in order.speeds.items() if speed}
        # A pump that may not run, or has no order to, stops whatever the gap.
        running = {n for n, speed in standing.items() if speed and tracker.pumps[n].usable}
        if wanted == running:
            return order
        for step in _steps(tracker, running, wanted):
            starts = step > running
            if starts and not is_allowed(
                station, step | {n for n in standing if tracker.speeds[n]}
            ):
                continue  # the pump that it replaces has yet to stop
            delay_s = max(tracker.pumps[name].delays[not starts] for name in step ^ running)
            if self._take_turn(tracker, starts, delay_s, elapsed_s):
                running = step
                break
        speeds = {n: (order.speeds[n] or standing[n]) * (n in running) for n in standing}
        reason = order.reason if running == wanted else f"{order.reason}; {WAITING}"
        return Order(round(pump_flow_m3h(station, speeds), 1), speeds, reason)

    def _take_turn(
        self, tracker: StationTracker, starts: bool, delay_s: float, elapsed_s: float
    ) -> bool:
        queues = self._queues[tracker.name, starts]
        doubt_s = self._poll_s * (delay_s > 0)  # a delay is timed only to the poll
        if not (tracker.commanded and all(q.is_free(elapsed_s, delay_s, doubt_s) for q in queues)):
            return False
        for queue in queues:
            queue.add(elapsed_s, delay_s)
        return True


def _steps(tracker: StationTracker, running: set[str], wanted: set[str]) -> list[set[str]]:
    """The allowed sets of pumps on the way to those wanted: the least start, then the least stop.

    Pumps that may only run together are switched together.
    """
    listed = [set(option.pumps) for option in tracker.station.configurations]
    options = [set(), *listed] if listed else [running ^ {n} for n in sorted(running ^ wanted)]
    more = [step for step in options if running < step <= running | wanted]
    fewer = [step for step in options if running & wanted <= step < running]
    if not more and not fewer:  # no allowed set lies between, so the way is by stopping more
        fewer = [step for step in options if step < running]
    return [*sorted(more, key=len)[:1], *sorted(fewer, key=len)[-1:]]
