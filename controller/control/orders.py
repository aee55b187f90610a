"""What one station is told to do, and the tags that say it."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.model.plan import Plan
from controller.model.signals import Signal
from controller.model.station import Configuration, Station


class Order(NamedTuple):
    flow_m3h: float
    speeds: Mapping[str, float]  # of each of its pumps; 0 to rest
    reason: str


def stop(station: Station, reason: str) -> Order:
    return Order(0.0, dict.fromkeys(station.pumps, 0.0), reason)


def configuration_of(station: Station, speeds: Mapping[str, float]) -> Configuration | None:
    """The listed configuration that has just these pumps running."""
    running = {name for name, speed in speeds.items() if speed > 0}
    return next((c for c in station.configurations if set(c.pumps) == running), None)


def pump_flow_m3h(station: Station, speeds: Mapping[str, float]) -> float:
    """What these pumps deliver together."""
    flow_m3h = sum(station.pumps[name].flow_m3h * speed for name, speed in speeds.items())
    if option := configuration_of(station, speeds):
        alone_m3h = sum(station.pumps[name].flow_m3h for name in option.pumps)
        flow_m3h *= station.flow_m3h_of(option) / alone_m3h
    return flow_m3h


def can_be_commanded(station: Station) -> bool:
    return has_run_tags(station) or station.setpoint_tag is not None


def has_run_tags(station: Station) -> bool:
    return bool(station.pumps) and all(pump.run_tag for pump in station.pumps.values())


def tag_values(name: str, station: Station, order: Order) -> dict[Signal, float]:
    values = {Signal("setpoint", name): order.flow_m3h} if station.setpoint_tag else {}
    for pump_name, pump in station.pumps.items():
        speed = order.speeds[pump_name]
        if pump.speed_tag and speed > 0:
            values[Signal("speed", pump_name)] = speed
        if pump.run_tag:
            values[Signal("run", pump_name)] = float(speed > 0)
    return values


def order_signals(name: str, station: Station) -> list[Signal]:
    """Every tag that an order to this station can write."""
    return list(tag_values(name, station, Order(0.0, dict.fromkeys(station.pumps, 1.0), "")))


def planned_order(plan: Plan, row: int, station: Station, plan_s: float, reason: str) -> Order:
    speeds = {name: plan.speed_at(name, plan_s) for name in station.pumps}
    if speeds:
        return Order(pump_flow_m3h(station, speeds), speeds, reason)
    return Order(float(plan.flows_m3h[row, plan.step_at(plan_s)]), speeds, reason)
