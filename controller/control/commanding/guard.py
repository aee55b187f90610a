"""The last check of every order. It uses the site file and measurements, and trusts no planner."""

import math
from typing import NamedTuple

from controller.control.commanding.stagger import Stagger
from controller.control.commanding.switching import (
    count_refusal,
    is_ready,
    is_spent,
    may_run_together,
    on_the_pumps_that_run,
    switch_refusal,
)
from controller.control.commanding.tank_watch import TankWatch
from controller.control.commanding.triggers import Tank, within_reach
from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order, pump_flow_m3h, stop
from controller.control.times import Times
from controller.model.grid import in_downtime
from controller.model.local_time import daily_at
from controller.model.series import clamped
from controller.model.site import Site


class Verdict(NamedTuple):
    """What the guard makes of an order."""

    order: Order | None  # None: nothing safe can be made of it
    alarm: str = ""  # set when the plan and the plant disagree, not for a mere delay


class Guard:
    """Keeps every order within the limits of the tanks and the rules of the equipment."""

    def __init__(self, site: Site) -> None:
        self._site, self._zone = site, site.tz
        self.tanks, self.stagger = TankWatch(site), Stagger(site)

    def check(
        self,
        tracker: StationTracker,
        order: Order,
        times_s: Times,
        staggered: bool = True,
        tank: Tank | None = None,
    ) -> Verdict:
        """The order, or the nearest safe one. `tank` is given where trigger levels carry it."""
        (now_s, elapsed_s, _), station = times_s, tracker.station
        if not math.isfinite(sum(order.speeds.values(), order.flow_m3h)):
            return Verdict(None, "its order is not a number")
        if not tracker.available:
            return Verdict(stop(station, f"{tracker.name} is unavailable"))
        if in_downtime(self._site, station, now_s):
            return Verdict(stop(station, f"{tracker.name} is in an outage or no-pump window"))
        if danger := self.tanks.danger(station):
            wanted = order.flow_m3h > 0 or any(order.speeds.values())
            return Verdict(stop(station, danger), f"is stopped because {danger}" if wanted else "")
        within = self._within_pump_rules if tracker.switches_pumps else self._within_flow_limits
        order, alarm = within(tracker, _in_service(tracker, order), times_s), ""
        # Supply is judged by what the rules leave of the order, not by what the plan asked.
        need = self.tanks.need(station)
        if need and (more := _more(tracker, order, self.tanks, need, now_s)):
            order, alarm = within(tracker, more, times_s), f"is run above its plan because {need}"
        if tank:
            order = within_reach(tracker, order, tank)
        if staggered:
            order = self.stagger.spread(tracker, order, elapsed_s)
        return Verdict(order, alarm)

    def starves(self, tracker: StationTracker, now_s: float) -> str:
        """Why its pump rules keep a station from a reservoir that needs it; "" if they do not."""
        station = tracker.station
        if not (tracker.pumps and tracker.available and (need := self.tanks.need(station))):
            return ""
        if self.tanks.danger(station) or in_downtime(self._site, station, now_s):
            return ""
        pumps = [n for n, pump in tracker.pumps.items() if pump.available and not pump.taken_out]
        ready = {name for name in pumps if is_ready(tracker, name, now_s)}
        spent = {n for n in pumps if is_spent(station.pumps[n], tracker.pumps[n], now_s)}
        # A rest is soon over, but a cap on starts can keep a pump from a shortage for hours.
        most_m3h = [pump_flow_m3h(station, _strongest(tracker, s)) for s in (ready, ready | spent)]
        starved = (pumps and not ready) or (self.tanks.shortage and most_m3h[1] > most_m3h[0] + 0.1)
        return f"{need} and the pump rules allow no start" if starved else ""

    def _within_flow_limits(self, tracker: StationTracker, order: Order, times_s: Times) -> Order:
        now_s, _, seconds = times_s
        flow_m3h, reason = round(order.flow_m3h, 1), order.reason
        # On taking over, a ramp starts from what the station is doing.
        last_m3h = tracker.standing_m3h or 0.0
        if tracker.setpoint.starting and flow_m3h <= 0:
            flow_m3h, reason = last_m3h, f"{reason}; it has yet to obey its last command"
        if tracker.pumps and (why := count_refusal(tracker, order, now_s)):
            return Order(last_m3h, tracker.standing_speeds, f"{reason}; {why}")
        if ramp := tracker.station.max_ramp_m3h_per_minute:
            step_m3h = ramp * seconds / 60
            if abs(flow_m3h - last_m3h) > step_m3h:
                reason = f"ramping to {self._site.units.flow_text(flow_m3h)}: {reason}"
                flow_m3h = last_m3h + math.copysign(step_m3h, flow_m3h - last_m3h)
        most_m3h = daily_at(tracker.capacities_m3h, self._zone, now_s)
        return Order(clamped(flow_m3h, 0.0, most_m3h) + 0.0, order.speeds, reason)

    def _within_pump_rules(self, tracker: StationTracker, order: Order, times_s: Times) -> Order:
        now_s = times_s.now_s
        station, speeds, notes = tracker.station, {}, []
        sent = tracker.standing_speeds
        keep = {}
        if tracker.rotation.plc_picks:
            order = on_the_pumps_that_run(tracker, order, now_s)
        for name, pump in station.pumps.items():
            pump_tracker = tracker.pumps[name]
            if not pump_tracker.usable or in_downtime(self._site, pump, now_s):
                speeds[name] = keep[name] = 0.0
                notes += [f"{name} {pump_tracker.unfed}"] * bool(
                    pump_tracker.unfed and order.speeds[name]
                )
                continue
            speed = max(order.speeds[name], 0.0)
            if bool(speed) != bool(sent[name]) and (
                why := switch_refusal(pump, pump_tracker, speed, now_s)
            ):
                speed = sent[name]
                notes.append(f"{name} {why}")
            speeds[name] = round(min(max(speed, pump.min_speed), 1.0), 4) if speed else 0.0
            keep[name] = sent[name]
        if not may_run_together(station, speeds):
            speeds = keep if may_run_together(station, keep) else dict.fromkeys(speeds, 0.0)
            notes.append("the planned combination is not allowed")
        reason = "; ".join([order.reason, *notes])
        return Order(round(pump_flow_m3h(station, speeds), 1), speeds, reason)


def _in_service(tracker: StationTracker, order: Order) -> Order:
    """The order without what an operator has taken out. The rules then stop that in its time."""
    if tracker.taken_out:
        return stop(tracker.station, f"{tracker.name} is out of service")
    if not tracker.pumps:
        return order
    out = [name for name, pump in tracker.pumps.items() if pump.taken_out and order.speeds[name]]
    if not out:
        return order
    speeds = dict(order.speeds) | dict.fromkeys(out, 0.0)
    reason = f"{order.reason}; {out[0]} is out of service"
    return Order(pump_flow_m3h(tracker.station, speeds), speeds, reason)


def _more(
    tracker: StationTracker, order: Order, tanks: TankWatch, reason: str, now_s: float
) -> Order | None:
    """The most that the station may deliver, if that is more than the order."""
    station = tracker.station
    usable = [name for name, pump in tracker.pumps.items() if pump.usable and not pump.taken_out]
    ready = {name for name in usable if is_ready(tracker, name, now_s)}
    if not tracker.switches_pumps:
        # The PLC starts as many pumps as a flow takes, so only those that may run are asked for.
        speeds = {name: float(name in ready) for name in tracker.pumps}
        # It may well keep each for its minimum run, whatever the setpoint says by then.
        for name in reversed(tracker.pumps):
            resting = not (order.speeds[name] or tracker.standing_speeds[name])
            more_m3h = pump_flow_m3h(station, speeds) - order.flow_m3h
            hours = station.pumps[name].min_run_minutes / 60
            if resting and tanks.overdraws(station, more_m3h, hours):
                speeds[name] = 0.0
        most_m3h = min(tracker.capacity_m3h, pump_flow_m3h(station, speeds) if speeds else math.inf)
        more = order.flow_m3h < 0.99 * most_m3h and not tracker.taken_out
        return Order(most_m3h, speeds, reason) if more else None
    best = _strongest(tracker, ready)
    most_m3h = pump_flow_m3h(station, best)
    return Order(most_m3h, best, reason) if most_m3h > order.flow_m3h + 0.1 else None


def _strongest(tracker: StationTracker, pumps: set[str]) -> dict[str, float]:
    """The speeds of the allowed combination of these pumps that delivers most."""
    station = tracker.station
    options = [set(option.pumps) for option in station.configurations] or [pumps]
    choices = [
        {name: float(name in option) for name in tracker.pumps}
        for option in (*options, set())
        if option <= pumps
    ]
    choices.sort(key=lambda speeds: speeds != tracker.standing_speeds)  # of equals, no change
    return max(choices, key=lambda speeds: pump_flow_m3h(station, speeds))
