"""What to expect of stations that the daemon does not command."""

from collections.abc import Collection, Mapping

import numpy as np

from controller.model.series import HOUR_S, Floats, clamped
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.system.network import depths
from controller.planning.system.zones import zone_links, zone_numbers

CARRY_ON_S = HOUR_S
# So far ahead, room is made for all that a stuck station delivers. More fills the tanks beyond it
# sooner, at any price.
STUCK_S = 2 * HOUR_S
SETTLE_S = 4 * HOUR_S  # in which level control is taken to bring a tank back to its usual volume
LEVEL_BAND = (0.15, 0.85)  # of the range: where a PLC's level control is taken to switch


def uncontrolled_flows(
    site: Site,
    situation: Situation,
    present_m3h: Mapping[str, float | None],
    unregulated: Collection[str] = (),
    stuck: Collection[str] = (),
) -> dict[str, Floats]:
    """Each named station carries on as it is for a while, then keeps its reservoir supplied.

    That is what level control does. Nothing switches an `unregulated` station, such as one that an
    operator holds: it carries on for the whole plan, and only a full reservoir throttles it. One
    that is `stuck` is not trusted to stop there, so the plan passes its water on while it can.
    """
    if not present_m3h:
        return {}
    steady_m3h = dict(zip(site.stations, _steady_flows(site, situation), strict=True))
    volumes_m3 = dict(zip(site.reservoirs, situation.volumes_m3, strict=True))
    flows = {}
    for name, now_m3h in present_m3h.items():
        station = site.stations[name]
        reservoir = site.reservoirs[station.destination]
        most_m3h = max(station.capacity_m3h) * (name not in situation.unavailable_stations)
        low_m3, high_m3 = (min(reservoir.min_m3) + s * reservoir.range_m3 for s in LEVEL_BAND)
        until_s = situation.now_s + CARRY_ON_S
        if name in unregulated:
            low_m3, high_m3, until_s = -np.inf, max(reservoir.max_m3), np.inf
        volume_m3 = volumes_m3[station.destination]
        target_m3 = reservoir.initial_m3 if reservoir.final_m3 is None else reservoir.final_m3
        flows[name] = np.empty_like(steady_m3h[name])
        for step, seconds in enumerate(np.diff(situation.times_s)):
            need_m3h, hours = steady_m3h[name][step], seconds / HOUR_S
            if now_m3h and name in stuck and situation.times_s[step] < situation.now_s + STUCK_S:
                rise_m3 = (now_m3h - need_m3h) * hours
            elif now_m3h is not None and situation.times_s[step] < until_s:
                rise_m3 = (now_m3h - need_m3h) * hours
                rise_m3 = min(max(rise_m3, min(low_m3 - volume_m3, 0)), max(high_m3 - volume_m3, 0))
            else:
                rise_m3 = (target_m3 - volume_m3) * min(seconds / SETTLE_S, 1.0)
            flows[name][step] = min(max(need_m3h + rise_m3 / hours, 0.0), most_m3h)
            volume_m3 += (flows[name][step] - need_m3h) * hours
    if site.hydraulics is None:
        names = list(site.reservoirs)
        for row in np.argsort(depths(*zone_links(site))[zone_numbers(site)]).tolist():
            _cut_to_supply(site, situation, row, names[row], flows, present_m3h)
    return flows


def _cut_to_supply(
    site: Site,
    situation: Situation,
    row: int,
    tank: str,
    flows: dict[str, Floats],
    present_m3h: Mapping[str, float | None],
) -> None:
    """No more is drawn from a reservoir than it has, where no plan can fill it.

    A plan would otherwise count on that water, and give the tanks beyond more time than they have.
    """
    stations = {n: s for n, s in site.stations.items() if s.origin != s.destination}
    drawing = [name for name, s in stations.items() if s.origin == tank and name in flows]
    down = situation.unavailable_stations
    feeds = [name for name, s in stations.items() if s.destination == tank and name not in down]
    if not drawing or not flows.keys() >= {*feeds} or site.reservoirs[tank].zone:
        return
    volume_m3, floor_m3 = situation.volumes_m3[row], site.reservoirs[tank].floor_m3
    if volume_m3 < floor_m3 and any(present_m3h[name] for name in drawing):
        floor_m3 = 0.0  # this level control does not stop there
    for step, hours in enumerate(np.diff(situation.times_s) / HOUR_S):
        net_m3h = sum(flows[name][step] for name in feeds) - situation.demand_m3h[row, step]
        volume_m3 = max(volume_m3 + net_m3h * hours, 0.0)
        wanted_m3 = sum(flows[name][step] for name in drawing) * hours
        drawn_m3 = clamped(volume_m3 - floor_m3, 0.0, wanted_m3)
        volume_m3 -= drawn_m3
        for name in drawing if drawn_m3 < wanted_m3 else ():
            flows[name][step] *= drawn_m3 / wanted_m3


def _steady_flows(site: Site, situation: Situation) -> Floats:
    """The flows that keep every level still, shared among parallel feeds by capacity."""
    incidence = site.incidence()
    capacities_m3h = [
        max(station.capacity_m3h) * (name not in situation.unavailable_stations)
        for name, station in site.stations.items()
    ]
    feeds = (incidence > 0) * np.array(capacities_m3h)
    shares = (feeds / np.maximum(feeds.sum(axis=1, keepdims=True), 1e-9)).T
    passed_on = np.eye(len(incidence)) - (incidence < 0) @ shares
    return np.maximum(shares @ np.linalg.lstsq(passed_on, situation.demand_m3h)[0], 0.0)
