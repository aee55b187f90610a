"""Where each reservoir may be by the time that an order can change it, for the guard."""

import math

import numpy as np

from controller.control.commanding.switching import seconds_until_able
from controller.control.commanding.tank_watch import TankView
from controller.control.estimation.estimator import Estimator
from controller.control.orders import Order
from controller.model.series import HOUR_S, clamped
from controller.model.situation import Situation
from controller.planning.requirements.reserve import DemandAhead

UNFED_S = HOUR_S  # how long a failed station is taken to stay failed


def tank_views(
    plant: Estimator, proposals: list[Order], situation: Situation | None, now_s: float
) -> dict[str, TankView]:
    """By reservoir, if these orders were obeyed. `situation` holds the running plan's forecast."""
    flows_m3h, unfed_s = [], dict[str, float]()
    for tracker, order in zip(plant.stations.values(), proposals, strict=True):
        flow_m3h, filled = order.flow_m3h, tracker.station.destination
        flows_m3h.append(
            clamped(flow_m3h, 0, tracker.capacity_m3h) if math.isfinite(flow_m3h) else 0
        )
        unfed_s[filled] = clamped(
            seconds_until_able(tracker, now_s), 0, unfed_s.get(filled, UNFED_S)
        )
    start_s, stop_s = max([t.setpoint.start_timer.usual_s for t in plant.stations.values()]), 0.0
    for pump in plant.pumps.values():
        start_s, stop_s = max(start_s, pump.delays.start_s), max(stop_s, pump.delays.stop_s)
    # The next chance to switch is a poll away, and a pump then takes its time to obey.
    poll_s = plant.site.control.poll_seconds
    rising_s, falling_s = poll_s + stop_s, poll_s + max(start_s, stop_s)
    hours_left = {}
    if situation and UNFED_S in unfed_s.values():
        hours_left = _hours_left(plant, situation, now_s)
    inflows_m3h, views = plant.network.net(flows_m3h), {}
    for row, (name, level) in enumerate(plant.levels.items()):
        demand_m3h, wait_s = plant.planned_demand_m3h[row], unfed_s.get(name, 0.0)
        beliefs_m3, unfed_m3, net_m3h = [level.volume_m3, *level.witnesses_m3], 0.0, 0.0
        if not plant.diffuse[row]:
            net_m3h = inflows_m3h[row] - demand_m3h
            ahead_s = rising_s if net_m3h > 0 else falling_s
            beliefs_m3.append(level.volume_m3 + net_m3h * ahead_s / HOUR_S)
            unfed_m3 = demand_m3h * wait_s / HOUR_S if demand_m3h > 0 else 0.0
        beliefs_m3.sort()
        views[name] = TankView(
            beliefs_m3[0],
            beliefs_m3[-1],
            unfed_m3,
            wait_s >= UNFED_S,
            hours_left.get(name, math.inf),
            net_m3h,
        )
    return views


def _hours_left(plant: Estimator, situation: Situation, now_s: float) -> dict[str, float]:
    """How long each reservoir lasts on its own zone's coming demand, where that can be told."""
    own = np.diag(1.0 - np.array(plant.diffuse))
    ahead = DemandAhead(plant.site, situation.times_s, situation.demand_m3h, own)
    return {
        name: hours
        for row, (name, level) in enumerate(plant.levels.items())
        if (hours := ahead.hours_left(row, now_s, level.volume_m3)) is not None
    }
