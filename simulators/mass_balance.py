"""Physics for a site without a hydraulic model: stations deliver what is asked, tanks add it up."""

from collections.abc import Mapping

from controller.model.local_time import DailyValues
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.station import Pump, Station
from simulators.physics import Drive, Outcome

FREEBOARD_SHARE = 0.1  # of the range: a tank spills this far above max_m3


def _pump_kw(pump: Pump, speed: float) -> float:
    if pump.min_speed_power_kw is None or pump.min_speed == 1:
        return pump.power_kw * speed
    share = (speed - pump.min_speed) / (1 - pump.min_speed)
    return pump.min_speed_power_kw + share * (pump.power_kw - pump.min_speed_power_kw)


def _duty(station: Station, speeds: Mapping[str, float]) -> tuple[float, float]:
    """The flow and power of the running pumps, less what they lose by running together."""
    running = {name: pump for name, pump in station.pumps.items() if speeds[name] > 0}
    flow_m3h = sum(pump.flow_m3h * speeds[name] for name, pump in running.items())
    power_kw = sum(_pump_kw(pump, speeds[name]) for name, pump in running.items())
    for option in station.configurations:
        if running.keys() == set(option.pumps):
            flow_m3h *= station.flow_m3h_of(option) / sum(p.flow_m3h for p in running.values())
            alone_kw = sum(pump.power_kw for pump in running.values())
            full_kw = station.power_kw_of(option)
            return flow_m3h, full_kw * power_kw / alone_kw if alone_kw else full_kw
    return flow_m3h, power_kw


def _set_flow_kw(station: Station, flow_m3h: float) -> float:
    """The power of the nearest configuration. A valve has none."""
    points = [(station.flow_m3h_of(o), station.power_kw_of(o)) for o in station.configurations]
    return min(points, key=lambda p: (abs(p[0] - flow_m3h), p[1]), default=(0.0, 0.0))[1]


def _share(name: str, station: Station, drive: Drive, key: str, shares: dict[str, float]) -> float:
    """What the station gives or draws of its stated flow or power, with the pumps that now run."""
    stated = {n: getattr(p, key) * drive.speeds.get(n, 0.0) for n, p in station.pumps.items()}
    stated = stated or {name: 1.0}
    return sum(part * shares.get(n, 1.0) for n, part in stated.items()) / (
        sum(stated.values()) or 1
    )


class MassBalance:
    """The plant's physics where flows do not depend on levels: each tank adds up its flows."""

    has_own_controls = False

    def __init__(self, site: Site) -> None:
        self._stations = stations = site.stations
        self._pumps = list(site.pumps)
        self._ends = [(name, s.origin, s.destination) for name, s in site.stations.items()]
        self._plain = {name: s for name, s in site.stations.items() if not s.pumps}
        self._curves = {
            n: s.power_kw for n, s in self._plain.items() if s.power_kw and not s.configurations
        }
        self._terms = [
            DailyValues({n: getattr(curve, term) for n, curve in self._curves.items()}, site.tz)
            for term in "abc"
        ]
        self._capacities_m3h = DailyValues(
            {n: s.capacity_m3h for n, s in stations.items()}, site.tz
        )
        self.volumes_m3 = {name: float(r.initial_m3) for name, r in site.reservoirs.items()}
        self._brims_m3 = {
            name: max(max(r.max_m3) + FREEBOARD_SHARE * r.range_m3, r.initial_m3)
            for name, r in site.reservoirs.items()
        }

    def step(
        self,
        now_s: float,
        seconds: float,
        drive: Drive,
        demand_m3h: Mapping[str, float],
        usual_m3h: Mapping[str, float],
    ) -> Outcome:
        """Move the water for so many seconds, and report the flows, power, spills and shortages."""
        speeds = {name: drive.speeds.get(name, 0.0) for name in self._pumps}
        outcome = Outcome({}, {}, speeds, demand_m3h, power_shares=drive.power_shares)
        flows_m3h, power_kw = outcome.flows_m3h, outcome.power_kw
        for name, most_m3h in self._capacities_m3h.at(now_s).items():
            if name in self._plain:
                flow_m3h = drive.flows_m3h.get(name, 0.0)
            else:
                flow_m3h, power_kw[name] = _duty(self._stations[name], speeds)
            flows_m3h[name] = most_m3h if flow_m3h > most_m3h else flow_m3h
            if flow_m3h and drive.flow_shares:
                flows_m3h[name] *= _share(
                    name, self._stations[name], drive, "flow_m3h", drive.flow_shares
                )
        self._move_water(outcome, seconds / HOUR_S)
        a, b, c = self._terms[0].at(now_s), self._terms[1].at(now_s), self._terms[2].at(now_s)
        for name, station in self._plain.items():
            if (flow_m3h := flows_m3h[name]) <= 0:
                power_kw[name] = 0.0
            elif name in a:
                power_kw[name] = max((a[name] * flow_m3h + b[name]) * flow_m3h + c[name], 0.0)
            else:
                power_kw[name] = _set_flow_kw(station, flow_m3h)
        for name, station in self._stations.items() if drive.power_shares else ():
            outcome.power_kw[name] *= _share(name, station, drive, "power_kw", drive.power_shares)
        return outcome

    def _volumes_after(self, outcome: Outcome, hours: float) -> dict[str, float]:
        volumes_m3 = {n: v - outcome.demand_m3h[n] * hours for n, v in self.volumes_m3.items()}
        for name, origin, destination in self._ends:
            if moved_m3 := outcome.flows_m3h[name] * hours:
                volumes_m3[destination] += moved_m3
                if origin in volumes_m3:
                    volumes_m3[origin] -= moved_m3
        return volumes_m3

    def _move_water(self, outcome: Outcome, hours: float) -> None:
        volumes_m3 = self._volumes_after(outcome, hours)
        for _ in volumes_m3:  # a shortage travels one station downstream in each pass
            if min(volumes_m3.values()) >= 0 or not self._starve(outcome, volumes_m3, hours):
                break
            volumes_m3 = self._volumes_after(outcome, hours)
        for name, volume_m3 in volumes_m3.items():
            if volume_m3 < 0:
                outcome.unserved_m3 -= volume_m3
                volumes_m3[name] = 0.0
            elif volume_m3 > self._brims_m3[name]:
                outcome.spilled_m3 += volume_m3 - self._brims_m3[name]
                volumes_m3[name] = self._brims_m3[name]
        self.volumes_m3 = volumes_m3

    def _starve(self, outcome: Outcome, volumes_m3: dict[str, float], hours: float) -> bool:
        """Cut the stations that would draw water which is not there. True if any was cut."""
        flows_m3h, cut = outcome.flows_m3h, False
        for tank in (name for name, volume_m3 in volumes_m3.items() if volume_m3 < -1e-9):
            drawing = [name for name, station in self._stations.items() if station.origin == tank]
            if drawn_m3 := sum(flows_m3h[name] for name in drawing) * hours:
                cut = True
                for name in drawing:
                    flows_m3h[name] *= max(1 + volumes_m3[tank] / drawn_m3, 0)
        return cut
