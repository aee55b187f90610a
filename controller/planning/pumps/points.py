"""A station of pumps as the continuous planner sees it: the points whose mixes it can deliver."""

import numpy as np

from controller.model.series import Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.pumps.equipment import Bools, PumpSet, pump_set, usable_pumps


def operating_points(site: Site, situation: Situation, name: str) -> tuple[Floats, Floats, Bools]:
    """Flows and powers, [point], and where each may be used, [point, step].

    In each step, every way of running the station is a mix of its usable points and of rest.
    """
    pumps = pump_set(site.stations[name])
    usable = usable_pumps(site, name, situation, situation.times_s)
    if pumps.combinations is None:
        cases = np.unique(usable, axis=1).T
        speeds = np.hstack([_outline(pumps, case, sign) for case in cases for sign in (1, -1)])
    else:
        speeds = pumps.groups[0]
    speeds = np.unique(speeds, axis=1)
    flows_m3h, powers_kw, _ = pumps.output(speeds)
    return flows_m3h, powers_kw, ~((speeds > 0).T @ ~usable)


def _outline(pumps: PumpSet, usable: Bools, sign: int) -> Floats:
    """Speeds, [pump, point], as pumps are brought in from the most efficient (1) or least (-1).

    These are the corners of the hull of all combinations, of which there may be too many to list.
    """
    moves = []
    for pump in np.flatnonzero(usable):
        speeds = pumps.groups[pump]
        flows_m3h, powers_kw, _ = pumps.output(speeds)
        specific = sign * powers_kw / flows_m3h
        if specific[0] < specific[-1]:
            added = (powers_kw[1] - powers_kw[0]) / (flows_m3h[1] - flows_m3h[0])
            moves += [(specific[0], speeds[pump, 0], pump), (sign * added, 1.0, pump)]
        else:
            moves.append((specific[-1], 1.0, pump))
    points = np.zeros((len(usable), len(moves)))
    for index, (_, speed, pump) in enumerate(sorted(moves)):
        points[pump, index:] = speed
    return points
