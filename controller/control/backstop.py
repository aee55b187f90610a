"""The backstop: a low reservoir that is not recovering gets its stations back from Pumpwright.

It is there for the faults that nobody has found yet. So it reads only the site file and the raw
tags, and knows nothing of the plan, the estimates or the equipment's state.
"""

from statistics import median

from controller.model.signals import Readings, Signal, points
from controller.model.site import Site

PERIOD_S, LEAST_READINGS = 60.0, 3  # it judges medians, so that no false reading counts
WATCHED = ("level", "flow", "running")
FLAT_OUT = 0.9  # of a station's capacity
RECOVERED = 0.2  # of the range, above the low level


def low_volume_m3(site: Site, name: str) -> float:
    """Just under the minimum, but enough above empty for the PLC to start a slow pump in time."""
    reservoir = site.reservoirs[name]
    min_m3, range_m3 = min(reservoir.min_m3), reservoir.range_m3
    quarter_hour_m3 = min(max(reservoir.demand_m3h) / 4, 0.25 * range_m3)
    empty_m3 = min_m3 if site.hydraulics else 0.0
    return max(min_m3 - 0.005 * range_m3, empty_m3 + max(quarter_hour_m3, 0.025 * range_m3))


class Backstop:
    """`handed_back` holds the stations that must be on the PLC's level control, and why."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._low_m3 = {name: low_volume_m3(site, name) for name in site.reservoirs}
        self._signals = [p.signal for p in points(site) if p.signal.kind in WATCHED]
        # Bare numbers: a minute of whole readings would keep the garbage collector busy.
        self._values: dict[Signal, list[float]] = {}
        self._polls, self._since_s = 0, 0.0
        self._volumes_m3: dict[str, float] = {}
        self.handed_back: dict[str, str] = {}

    def update(self, readings: Readings, elapsed_s: float) -> None:
        """Once a minute, compare each level with the minute before."""
        self._since_s = self._since_s if self._polls else elapsed_s
        self._polls += 1
        for signal in self._signals:
            if (reading := readings.get(signal)) and reading.value is not None:
                self._values.setdefault(signal, []).append(reading.value)
        if elapsed_s - self._since_s < PERIOD_S or self._polls < LEAST_READINGS:
            return
        before_m3, now_m3 = self._volumes_m3, self._median_volumes_m3()
        low = {name for name, volume_m3 in now_m3.items() if volume_m3 <= self._low_m3[name]}
        for name, station in self._site.stations.items():
            if (tank := station.destination) not in now_m3:
                continue
            recovered_m3 = self._low_m3[tank] + RECOVERED * self._site.reservoirs[tank].range_m3
            if tank in low and now_m3[tank] <= before_m3.get(tank, -1) and not self._flat_out(name):
                self.handed_back[name] = f"{tank} is low and was not recovering"
            elif now_m3[tank] >= recovered_m3 and station.origin not in low:
                self.handed_back.pop(name, None)
        self._polls, self._values, self._volumes_m3 = 0, {}, now_m3

    def _median_volumes_m3(self) -> dict[str, float]:
        """Of the reservoirs whose level could be read, and is one that they can hold."""
        found = {}
        for name, reservoir in self._site.reservoirs.items():
            level_m = self._median("level", name)
            if level_m is not None and reservoir.volume_m3(level_m) <= 1.5 * max(reservoir.max_m3):
                found[name] = reservoir.volume_m3(level_m)
        return found

    def _flat_out(self, name: str) -> bool:
        """Whether its flow meter and its running pumps agree that level control could add none."""
        station = self._site.stations[name]
        flows_m3h = [self._median("flow", name)] if station.flow_tag else []
        if pumps := {n: pump for n, pump in station.pumps.items() if pump.running_tag}:
            flows_m3h.append(
                sum(p.flow_m3h for n, p in pumps.items() if self._median("running", n))
            )
        return min((f or 0.0 for f in flows_m3h), default=0.0) >= FLAT_OUT * max(
            station.capacity_m3h
        )

    def _median(self, kind: str, element: str) -> float | None:
        values = self._values.get(Signal(kind, element))
        return median(values) if values else None
