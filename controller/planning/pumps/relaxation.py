"""A station of pumps as the continuous planner sees it: a capacity and a convex cost."""

from typing import NamedTuple

import numpy as np

from controller.model.local_time import daily_steps
from controller.model.series import Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.pumps.equipment import Bools, PumpSet, pump_set, usable_pumps


class RelaxedStation(NamedTuple):
    """By step. No way of running the pumps at a mean flow X costs less than price·(a·X² + b·X)."""

    max_m3h: Floats
    a: Floats
    b: Floats
    least_kw_per_m3h: Floats


def relaxed_station(
    site: Site, name: str, situation: Situation, prices_per_kwh: Floats
) -> RelaxedStation:
    station = site.stations[name]
    pumps = pump_set(station)
    usable = usable_pumps(site, name, situation, situation.times_s)
    limits_m3h = daily_steps([station.max_m3h or (np.inf,)], site.tz, situation.times_s, np.minimum)
    cases, case_of_step = np.unique(np.vstack([usable, limits_m3h]).T, axis=0, return_inverse=True)
    rows = [
        (pumps.most_m3h(case[:-1] > 0, case[-1]), *_bounding_curves(pumps, case[:-1] > 0))
        for case in cases
    ]
    max_m3h, a, b, least, most = np.array(rows)[case_of_step.ravel()].T
    # At a negative price the cheapest way to pump is the least efficient one.
    paid = prices_per_kwh < 0
    return RelaxedStation(max_m3h, np.where(paid, 0.0, a), np.where(paid, most, b), least)


def efficient_points(pumps: PumpSet, usable: Bools) -> tuple[Floats, Floats]:
    """Flows and powers at the corners of the least-power curve, from the first pump to all."""
    pieces = []
    for speeds in pumps.groups:
        flows_m3h, powers_kw, _ = pumps.output(speeds[:, ((speeds > 0).T <= usable).all(axis=1)])
        pieces += hull_pieces(flows_m3h, powers_kw)
    pieces.sort(key=lambda piece: piece[1] / piece[0])
    flows_m3h, powers_kw = np.cumsum(np.reshape(pieces, (-1, 2)), axis=0).T
    return flows_m3h, powers_kw


def hull_pieces(flows_m3h: Floats, powers_kw: Floats) -> list[tuple[float, float]]:
    """Added flow and added power along the points' lower convex hull, from rest."""
    pieces = []
    while (further := flows_m3h > 1e-9).any():
        flows_m3h, powers_kw = flows_m3h[further], powers_kw[further]
        best = np.argmin(powers_kw / flows_m3h)
        pieces.append((float(flows_m3h[best]), float(powers_kw[best])))
        flows_m3h, powers_kw = flows_m3h - flows_m3h[best], powers_kw - powers_kw[best]
    return pieces


def _bounding_curves(pumps: PumpSet, usable: Bools) -> tuple[float, float, float, float]:
    """a and b of the highest quadratic under the power; the least and most kW per m³/h."""
    flows_m3h, powers_kw = efficient_points(pumps, usable)
    if not len(flows_m3h):
        return 0.0, 0.0, 0.0, 0.0
    specific = powers_kw / flows_m3h
    b = np.linspace(specific[0], 0, 201)
    # A convex curve that is under the corners is under the chords between them.
    a = np.maximum(((specific - b[:, None]) / flows_m3h).min(axis=1), 0)
    best = np.argmax(a * flows_m3h[-1] / 3 + b / 2)
    every_m3h, every_kw, _ = pumps.output(np.hstack(pumps.groups))
    return a[best], b[best], specific[0], (every_kw / every_m3h).max()
