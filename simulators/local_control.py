"""What the PLCs do on their own: the fallback when the daemon is away, and the baselines."""

from collections.abc import Mapping
from typing import Literal

from controller.model.local_time import DailyValues
from controller.model.reservoir import Reservoir
from controller.model.series import HOUR_S, clamped
from controller.model.site import Site
from controller.model.station import Station
from controller.planning.system.network import depths
from controller.planning.system.zones import zone_links, zone_numbers
from simulators.conditions import Conditions

LocalControl = Literal["level", "off-peak", "follow-demand"]

# Triggers, as shares of a tank's working range: the duty pump starts at one, stops at the other.
# Higher triggers keep more in store, and leave less room to use cheap hours.
PLAIN, CHEAP, DEAR = (0.5, 0.9), (0.8, 0.93), (0.25, 0.45)
# The last assist pump has started by this level. Higher is safer, and runs pumps together more
# often.
ALL_PUMPS_SHARE = 0.15
LOW_SUCTION = (0.1, 0.2)  # a station waits from when its supply tank is this low until it recovers
NEARLY_FULL = 0.95  # here a tank comes before a pump's minimum run time


def _working_range_m3(reservoir: Reservoir) -> tuple[float, float]:
    """Fixed triggers must suit the tightest limits of the day."""
    low_m3, high_m3 = max(reservoir.min_m3), min(reservoir.max_m3)
    if high_m3 - low_m3 < 0.1 * reservoir.range_m3:
        low_m3, high_m3 = min(reservoir.min_m3), max(reservoir.max_m3)
    return low_m3, max(high_m3 - low_m3, 1e-6)


def peak_flows_m3h(site: Site) -> tuple[dict[str, float], dict[str, float]]:
    """The most that can enter each tank, and the most that can leave it."""
    inflows_m3h = dict.fromkeys(site.reservoirs, 0.0)
    outflows_m3h = {name: max(r.demand_m3h) for name, r in site.reservoirs.items()}
    for station in site.stations.values():
        inflows_m3h[station.destination] += max(station.capacity_m3h)
        if station.origin in outflows_m3h:
            outflows_m3h[station.origin] += max(station.capacity_m3h)
    return inflows_m3h, outflows_m3h


def _stage_count(station: Station) -> int:
    if station.pumps and station.configurations:
        return max(len(option.pumps) for option in station.configurations)
    return len(station.pumps) or 1


def _suction_tank(site: Site, station: Station) -> str | None:
    """A source has none to protect, and nor has a booster inside one zone."""
    origin, destination = site.reservoirs.get(station.origin), site.reservoirs[station.destination]
    if origin is None or origin is destination or (origin.zone and origin.zone == destination.zone):
        return None
    return station.origin


class LevelControl:
    """Duty and assist pumps that start and stop at set levels."""

    def __init__(self, site: Site, scan_s: float, off_peak: bool) -> None:
        self._stations, self._off_peak = site.stations, off_peak
        self._ranges_m3 = {name: _working_range_m3(r) for name, r in site.reservoirs.items()}
        self._stage_counts = {name: _stage_count(s) for name, s in site.stations.items()}
        self._capacities_m3h = {name: max(s.capacity_m3h) for name, s in site.stations.items()}
        self._suctions = {name: _suction_tank(site, s) for name, s in site.stations.items()}
        # The lowest that a supply tank may be drawn: what one more scan could take, and a little.
        self._floors: dict[str | None, float] = {None: 0.0}
        for name, flow_m3h in peak_flows_m3h(site)[1].items():
            self._floors[name] = 0.01 + min(
                flow_m3h * scan_s / HOUR_S / self._ranges_m3[name][1], 0.07
            )
        self._stages = dict.fromkeys(site.stations, 0)
        self._waiting: set[str] = set()

    def _share(self, tank: str | None, volumes_m3: Mapping[str, float]) -> float:
        if tank is None:
            return 1.0
        low_m3, range_m3 = self._ranges_m3[tank]
        return (volumes_m3[tank] - low_m3) / range_m3

    def take_over(self, name: str, flow_m3h: float) -> None:
        """Carry on with as many pumps as run now, so that a hand-back starts and stops none."""
        share = flow_m3h / (self._capacities_m3h[name] or 1)
        self._stages[name] = round(share * self._stage_counts[name]) or int(share > 0)

    def must_stop(self, name: str, volumes_m3: Mapping[str, float]) -> bool:
        """Whether a tank is so near a limit that pumps must stop despite their run times."""
        station = self._stations[name]
        return (
            self._share(station.destination, volumes_m3) >= NEARLY_FULL
            or self._share(self._suctions[name], volumes_m3) <= self._floors[self._suctions[name]]
        )

    def flow_m3h(self, name: str, volumes_m3: Mapping[str, float], now: Conditions) -> float:
        """The flow that level control asks of a station now. Call it once in each scan."""
        station, count, suction = (
            self._stations[name],
            self._stage_counts[name],
            self._suctions[name],
        )
        level = self._share(station.destination, volumes_m3)
        cheap = now.cheap.get(station.tariff) if self._off_peak else None
        start, stop = PLAIN if cheap is None else CHEAP if cheap else DEAR
        spacing = (start - ALL_PUMPS_SHARE) / (3 * count if cheap else count)
        stage = min(self._stages[name], count)
        while stage < count and level <= start - stage * spacing:
            stage += 1
        while stage > 0 and level >= stop - (stage - 1) * spacing / 2:
            stage -= 1
        self._stages[name] = stage
        urgent = level < LOW_SUCTION[0]
        floor = self._floors[suction]
        limits = (floor, floor + 0.02) if urgent else LOW_SUCTION
        if self._share(suction, volumes_m3) <= limits[name in self._waiting]:
            self._waiting.add(name)
            return 0.0
        self._waiting.discard(name)
        if name in now.no_pump and not urgent:
            return 0.0
        return self._capacities_m3h[name] * stage / count


class DemandFollowing:
    """Flows that replace what is drawn, and within an hour whatever a tank has lost or gained."""

    def __init__(self, site: Site) -> None:
        self._initial_m3 = {name: r.initial_m3 for name, r in site.reservoirs.items()}
        self._capacities_m3h = DailyValues(
            {n: s.capacity_m3h for n, s in site.stations.items()}, site.tz
        )
        # Furthest from a source first, so that one pass carries every draw upstream in a tree.
        depth = dict(
            zip(site.reservoirs, depths(*zone_links(site))[zone_numbers(site)], strict=True)
        )
        ends = [(name, s.origin, s.destination) for name, s in site.stations.items()]
        self._ends = sorted(ends, key=lambda each: -depth[each[2]])

    def flows_m3h(
        self, volumes_m3: Mapping[str, float], now: Conditions, now_s: float
    ) -> dict[str, float]:
        """By station."""
        capacities_m3h = self._capacities_m3h.at(now_s)
        feeding_m3h = dict.fromkeys(self._initial_m3, 1e-12)
        for name, _, destination in self._ends:
            feeding_m3h[destination] += capacities_m3h[name]
        needs_m3h = {
            n: now.demand_m3h[n] + m3 - volumes_m3[n] for n, m3 in self._initial_m3.items()
        }
        flows_m3h = dict.fromkeys(capacities_m3h, 0.0)
        for _ in self._ends:  # a loop takes further passes
            before_m3h = dict(flows_m3h)
            for name, origin, destination in self._ends:
                share = needs_m3h[destination] / feeding_m3h[destination]
                flows_m3h[name] = capacities_m3h[name] * clamped(share, 0.0, 1.0)
                if origin in needs_m3h:
                    needs_m3h[origin] += flows_m3h[name] - before_m3h[name]
            if flows_m3h == before_m3h:
                break
        return flows_m3h
