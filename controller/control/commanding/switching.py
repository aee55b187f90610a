"""What the pump rules allow at this moment, by what each pump has been seen to do."""

import math

from controller.control.estimation.pumps import PumpTracker
from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order, is_allowed
from controller.model.series import DAY_S
from controller.model.station import Pump, Station


def start_refusal(pump: Pump, pump_tracker: PumpTracker, now_s: float) -> str:
    """Why a resting pump may not start now."""
    unseen_s = pump_tracker.unseen_s / 2 if pump_tracker.report_s else 0.0  # a stop is quicker
    if now_s - pump_tracker.state.since_s < pump.min_rest_minutes * 60 + unseen_s:
        return "has not rested its minimum time"
    return "has no start left" if is_spent(pump, pump_tracker, now_s) else ""


def is_spent(pump: Pump, pump_tracker: PumpTracker, now_s: float) -> bool:
    """Whether it has had all its starts for the last 24 hours."""
    starts = sum(start_s > now_s - DAY_S for start_s in pump_tracker.state.starts_s)
    return pump.max_starts_per_day is not None and starts >= pump.max_starts_per_day


def switch_refusal(pump: Pump, pump_tracker: PumpTracker, speed: float, now_s: float) -> str:
    """Why a pump's command may not be changed to this speed, from or to 0."""
    if bool(speed) == pump_tracker.state.running:
        return "has yet to obey its last command"  # which could still land, and then this one
    if speed and pump_tracker.running_bit.raw:
        return "reads as running already"  # a command now would hide that the PLC picked it
    if speed:
        return start_refusal(pump, pump_tracker, now_s)
    ran_s = now_s - pump_tracker.state.since_s
    if ran_s < pump_tracker.unseen_s:
        return "may still be starting"
    ran_s -= pump_tracker.unseen_s * bool(pump_tracker.report_s)
    return "has not run its minimum time" if ran_s < pump.min_run_minutes * 60 else ""


def is_ready(tracker: StationTracker, name: str, now_s: float) -> bool:
    """Whether a pump runs, is starting, or has rules that let it start."""
    pump, rules = tracker.pumps[name], tracker.station.pumps[name]
    return pump.state.running or pump.starting or not start_refusal(rules, pump, now_s)


def count_refusal(tracker: StationTracker, order: Order, now_s: float) -> str:
    """Why a station that is given a flow could not run as many pumps as that takes."""
    wanted, sent = (sum(map(bool, s.values())) for s in (order.speeds, tracker.standing_speeds))
    if wanted != sent and not tracker.settled:
        return "a pump is switching"
    usable = {name: pump for name, pump in tracker.pumps.items() if pump.usable}
    running = [name for name, pump in usable.items() if pump.state.running]
    if wanted > max(sent, sum(is_ready(tracker, name, now_s) for name in usable)):
        return "no other pump may start yet"
    held = sum(
        bool(switch_refusal(tracker.station.pumps[n], usable[n], 0.0, now_s)) for n in running
    )
    if (
        len(running) < min(sent, len(usable))
        and tracker.steady_s < tracker.setpoint.start_timer.allowed_s
    ):
        held = sent  # a start is in progress, and the PLC might withdraw that one
    return "no pump may stop yet" if wanted < min(sent, held) else ""


def on_the_pumps_that_run(tracker: StationTracker, order: Order, now_s: float) -> Order:
    """As many pumps as the order has, with no changeover: the PLC picks which, and has done so."""
    sent = tracker.standing_speeds

    def claim(name: str) -> tuple[bool, ...]:
        pump, rules = tracker.pumps[name], tracker.station.pumps[name]
        held = bool(switch_refusal(rules, pump, float(not sent[name]), now_s))
        return (pump.usable, bool(sent[name]), held == bool(sent[name]), bool(order.speeds[name]))

    wanted = sorted(order.speeds.values(), reverse=True)
    # A pump that the PLC has just rested still has its order, until another starts in its place.
    able = sum(
        pump.state.running or not start_refusal(tracker.station.pumps[name], pump, now_s)
        for name, pump in tracker.pumps.items()
        if pump.usable
    )
    count = sum(map(bool, sent.values()))
    most = max(count, able) if tracker.settled else count
    wanted = [speed * (rank < most) for rank, speed in enumerate(wanted)]
    starting = any(pump.starting and not pump.overdue for pump in tracker.pumps.values())
    if starting and sum(map(bool, wanted)) < count:
        return order._replace(speeds=sent)  # or the PLC might withdraw that start
    speeds = dict(zip(sorted(sent, key=claim, reverse=True), wanted, strict=True))
    return order._replace(speeds=speeds) if may_run_together(tracker.station, speeds) else order


def seconds_until_able(tracker: StationTracker, now_s: float) -> float:
    """How long a trip, a stall or its pumps' rest times keep a station from delivering."""
    if tracker.tripped or (
        tracker.disobeying and (tracker.flow_m3h or 0) < 0.05 * tracker.capacity_m3h
    ):
        return math.inf
    if not tracker.pumps:
        return 0.0
    waits_s = [
        0.0 if pump.state.running else pump.state.since_s + rules.min_rest_minutes * 60 - now_s
        for pump, rules in zip(tracker.pumps.values(), tracker.station.pumps.values(), strict=True)
        if not pump.tripped and not pump.will_not_start
    ]
    return max(min(waits_s, default=math.inf), 0.0)


def may_run_together(station: Station, speeds: dict[str, float]) -> bool:
    """Whether the pumps that have a speed are an allowed combination."""
    return is_allowed(station, {name for name, speed in speeds.items() if speed})
