"""What one station is told to do, and the tags that say it."""

from collections.abc import Mapping, Set
from typing import NamedTuple

from controller.model.plan import Plan, joined_runs
from controller.model.signals import Signal
from controller.model.situation import SwitchDelays
from controller.model.station import Configuration, Station


class Trigger(NamedTuple):
    """The levels at which a PLC is to start and stop a pump, or a station's duty pump."""

    name: str
    start_m: float
    stop_m: float


class Order(NamedTuple):
    """A station's flow and its pumps' speeds, with the reason for the audit."""

    flow_m3h: float
    speeds: Mapping[str, float]  # of each of its pumps; 0 to rest
    reason: str
    # Where the PLC picks its own pumps: those whose tags ask for one, whichever then run.
    called: tuple[str, ...] | None = None
    triggers: tuple[Trigger, ...] = ()

    @property
    def called_pumps(self) -> tuple[str, ...]:
        """The pumps whose tags must say run."""
        running = (name for name, speed in self.speeds.items() if speed > 0)
        return tuple(running) if self.called is None else self.called


def stop(station: Station, reason: str) -> Order:
    """The order to stand still."""
    return Order(0.0, dict.fromkeys(station.pumps, 0.0), reason)


def configuration_of(station: Station, speeds: Mapping[str, float]) -> Configuration | None:
    """The listed configuration that has just these pumps running."""
    if not station.configurations:
        return None
    running = {name for name, speed in speeds.items() if speed > 0}
    return next((c for c in station.configurations if set(c.pumps) == running), None)


def is_allowed(station: Station, running: Set[str]) -> bool:
    """Whether just these pumps may run together."""
    listed = station.configurations
    return not running or not listed or any(running == set(option.pumps) for option in listed)


def pump_flow_m3h(station: Station, speeds: Mapping[str, float]) -> float:
    """What these pumps deliver together."""
    flow_m3h = sum(station.pumps[name].flow_m3h * speed for name, speed in speeds.items())
    if option := configuration_of(station, speeds):
        alone_m3h = sum(station.pumps[name].flow_m3h for name in option.pumps)
        flow_m3h *= station.flow_m3h_of(option) / alone_m3h
    return flow_m3h


def can_be_commanded(station: Station) -> bool:
    """Whether it has the tags to take an order."""
    return station.command is not None


def with_calls(order: Order, last: Order | None) -> Order:
    """For a PLC that picks its own pumps: the fewest changes of tags that ask for as many."""
    wanted = order._replace(called=None).called_pumps
    before = last.called_pumps if last else ()
    choice = sorted(order.speeds, key=lambda name: (name not in before, name not in wanted))
    return order._replace(called=tuple(sorted(choice[: len(wanted)])))


def trigger_names(name: str, station: Station) -> list[str]:
    """What has trigger levels: the station, each of its pumps, or nothing."""
    pumps = [pump_name for pump_name, pump in station.pumps.items() if pump.start_level_tag]
    return [name] if station.start_level_tag else pumps


def tag_values(name: str, station: Station, order: Order) -> dict[Signal, float]:
    """What each of its tags must hold for this order."""
    values = {Signal("setpoint", name): order.flow_m3h} if station.setpoint_tag else {}
    if not order.speeds:
        return values
    called = order.called_pumps
    if station.pump_count_tag:
        values[Signal("pump_count", name)] = len(called)
    for pump_name, pump in station.pumps.items():
        if pump.speed_tag and (speed := order.speeds[pump_name]) > 0:
            values[Signal("speed", pump_name)] = speed
        if pump.run_tag:
            values[Signal("run", pump_name)] = float(pump_name in called)
    whose = "" if station.start_level_tag else "pump_"
    for element, start_m, stop_m in order.triggers:
        values[Signal(f"{whose}start_level", element)] = start_m
        values[Signal(f"{whose}stop_level", element)] = stop_m
    return values


def order_signals(name: str, station: Station) -> list[Signal]:
    """Every tag that an order to this station can write."""
    triggers = tuple(Trigger(each, 0.0, 0.0) for each in trigger_names(name, station))
    order = Order(0.0, dict.fromkeys(station.pumps, 1.0), "", triggers=triggers)
    return list(tag_values(name, station, order))


def planned_speed(plan: Plan, pump: str, plan_s: float, delays: SwitchDelays) -> float:
    """What a pump must be told now, so that it starts and stops when the plan has it do so."""
    for on_s, off_s in joined_runs(plan.runs.get(pump, ())):
        if on_s - delays.start_s <= plan_s < off_s - delays.stop_s:
            return plan.speed_at(pump, max(plan_s, on_s))
    return 0.0


def planned_flow_m3h(
    plan: Plan, row: int, plan_s: float, start_s: float, least_m3h: float
) -> float:
    """What a station must be told now. A start from rest is ordered early by the time it takes.

    A flow under `least_m3h` is not worth a start.
    """
    for time_s in (plan_s, plan_s + start_s):
        if (flow_m3h := plan.flows_m3h.item(row, plan.step_at(time_s))) >= least_m3h:
            return flow_m3h
    return 0.0
