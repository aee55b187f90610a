"""The last check of every order. It uses the site file and measurements, and trusts no planner."""

import math
from typing import NamedTuple

from controller.control.equipment import PumpTracker, StationTracker
from controller.control.orders import Order, configuration_of, has_run_tags, pump_flow_m3h, stop
from controller.model.grid import downtime
from controller.model.local_time import daily_at
from controller.model.series import DAY_S
from controller.model.site import Site
from controller.model.station import Pump, Station

RELEASE = 0.01  # of the range: how far a tank must recover before its stations run again


class TankView(NamedTuple):
    """The lowest and highest that a reservoir may be by the next poll."""

    low_m3: float
    high_m3: float


class Verdict(NamedTuple):
    order: Order | None  # None: nothing safe can be made of it
    alarm: str = ""  # set when the plan and the plant disagree, not for a mere delay


class Guard:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._full: set[str] = set()
        self._empty: set[str] = set()

    def watch(self, name: str, tank: TankView) -> None:
        reservoir = self._site.reservoirs[name]
        release_m3 = RELEASE * reservoir.range_m3
        full = tank.high_m3 >= max(reservoir.max_m3) - release_m3 * (name in self._full)
        full &= not self._site.may_fill(name)
        empty = tank.low_m3 <= min(reservoir.min_m3) + release_m3 * (name in self._empty)
        (self._full.add if full else self._full.discard)(name)
        (self._empty.add if empty else self._empty.discard)(name)

    def check(self, unit: StationTracker, order: Order, now_s: float, seconds: float) -> Verdict:
        """The order, or the nearest safe one; `seconds` is the time since the last."""
        station = unit.station
        if not all(map(math.isfinite, (order.flow_m3h, *order.speeds.values()))):
            return Verdict(None, "its order is not a number")
        if not unit.available:
            return Verdict(stop(station, f"{unit.name} is unavailable"))
        if self._out_of_service(station, now_s):
            return Verdict(stop(station, f"{unit.name} is in an outage or no-pump window"))
        if danger := self._danger(station):
            wanted = order.flow_m3h > 0 or any(order.speeds.values())
            return Verdict(stop(station, danger), f"is stopped because {danger}" if wanted else "")
        if has_run_tags(station):
            return Verdict(self._within_pump_rules(unit, order, now_s))
        return Verdict(self._within_flow_limits(unit, order, now_s, seconds))

    def _danger(self, station: Station) -> str:
        if station.origin == station.destination:
            return ""
        if station.destination in self._full:
            return f"{station.destination} is full"
        return f"{station.origin} is at its minimum" if station.origin in self._empty else ""

    def _out_of_service(self, unit: Station | Pump, now_s: float) -> bool:
        if not unit.outages and not (isinstance(unit, Station) and unit.no_pump):
            return False
        return bool(downtime(self._site, unit, now_s, now_s + 1).values[0])

    def _within_flow_limits(
        self, unit: StationTracker, order: Order, now_s: float, seconds: float
    ) -> Order:
        flow_m3h, reason = round(order.flow_m3h, 1), order.reason
        if ramp := unit.station.max_ramp_m3h_per_minute:
            # On taking over, the ramp starts from what the station is doing.
            last_m3h = unit.order.flow_m3h if unit.commanded and unit.order else unit.flow_m3h or 0
            step_m3h = ramp * seconds / 60
            if abs(flow_m3h - last_m3h) > step_m3h:
                reason = f"ramping to {flow_m3h:g} m³/h: {reason}"
                flow_m3h = last_m3h + math.copysign(step_m3h, flow_m3h - last_m3h)
        most_m3h = daily_at(unit.station.capacity_m3h, self._site.tz, now_s)
        return Order(min(max(flow_m3h, 0.0), most_m3h) + 0.0, order.speeds, reason)

    def _within_pump_rules(self, unit: StationTracker, order: Order, now_s: float) -> Order:
        station, speeds, notes = unit.station, {}, []
        sent = unit.order.speeds if unit.commanded and unit.order else unit.speeds
        keep = {}
        for name, pump in station.pumps.items():
            tracker, speed = unit.pumps[name], max(order.speeds[name], 0.0)
            if not tracker.usable or self._out_of_service(pump, now_s):
                speeds[name] = keep[name] = 0.0
                continue
            if speed and not tracker.state.running and (why := start_refusal(pump, tracker, now_s)):
                speed = 0.0
                notes.append(f"{name} {why}")
            elif not speed and sent[name] and _must_run_on(pump, tracker, now_s):
                speed = sent[name]
                notes.append(f"{name} has not run its minimum time")
            speeds[name] = round(min(max(speed, pump.min_speed), 1.0), 4) if speed else 0.0
            keep[name] = sent[name] * tracker.state.running
        if not _allowed(station, speeds):
            speeds = keep if _allowed(station, keep) else dict.fromkeys(speeds, 0.0)
            notes.append("the planned combination is not allowed")
        reason = "; ".join([order.reason, *notes])
        return Order(round(pump_flow_m3h(station, speeds), 1), speeds, reason)


def start_refusal(pump: Pump, tracker: PumpTracker, now_s: float) -> str:
    """Why a resting pump may not start now."""
    if now_s - tracker.state.since_s < pump.min_rest_minutes * 60:
        return "has not rested its minimum time"
    starts = sum(start_s > now_s - DAY_S for start_s in tracker.state.starts_s)
    if pump.max_starts_per_day is not None and starts >= pump.max_starts_per_day:
        return "has no start left"
    return ""


def _must_run_on(pump: Pump, tracker: PumpTracker, now_s: float) -> bool:
    return tracker.state.running and now_s - tracker.state.since_s < pump.min_run_minutes * 60


def _allowed(station: Station, speeds: dict[str, float]) -> bool:
    idle = not any(speeds.values())
    return idle or not station.configurations or configuration_of(station, speeds) is not None
