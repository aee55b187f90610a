"""The plant as it is believed to be, from one poll's readings to the next."""

from collections.abc import Collection, Sequence
from math import isnan, nan

import numpy as np

from controller.control.estimation.balance import DemandWatch, Network, Zones
from controller.control.estimation.counts import Counts
from controller.control.estimation.intervals import IntervalBuilder
from controller.control.estimation.learning import Learning
from controller.control.estimation.levels import LevelTracker, Movement
from controller.control.estimation.metering import PeakTracker
from controller.control.estimation.stations import StationTracker
from controller.control.instructions.book import InstructionBook
from controller.control.times import Times
from controller.model.grid import in_downtime
from controller.model.local_time import daily_at
from controller.model.plan import Plan
from controller.model.series import HOUR_S, Floats
from controller.model.signals import Readings, Signal
from controller.model.site import Site

DEMAND_ERROR = 0.15  # of the demand: a level that is this far off the balance proves nothing


class Estimator:
    """Levels, flows, demand and power, from the readings and the mass balance."""

    def __init__(self, site: Site, instructions: InstructionBook) -> None:
        self.site, self.instructions = site, instructions
        self.zones = Zones(site)
        self.incidence = site.incidence()
        self.network = Network(self.incidence)
        self.ranges_m3 = np.array([reservoir.range_m3 for reservoir in site.reservoirs.values()])
        self.levels = {name: LevelTracker(r, site) for name, r in site.reservoirs.items()}
        self.stations = {name: StationTracker(name, s, site) for name, s in site.stations.items()}
        self.learning = Learning(site, self.levels, self.stations)
        self.powers_kw = dict.fromkeys(site.stations, 0.0)  # now
        self.pumps = {
            n: pump for tracker in self.stations.values() for n, pump in tracker.pumps.items()
        }
        self.demand = DemandWatch(len(self.zones.names))
        self.peaks = PeakTracker(site)
        self.counts = Counts(site, self.peaks)
        self.intervals = IntervalBuilder(site, self.zones)
        self.planned_demand_m3h = [0.0] * len(self.levels)
        # In a pipe network, a station's water does not all reach the tank that it is said to fill.
        self.diffuse: list[bool] = (self.zones.shared | (site.hydraulics is not None)).tolist()
        capacities_m3h = [tracker.capacity_m3h for tracker in self.stations.values()]
        swings_m3h = self.zones.total(self.network.gross(capacities_m3h))
        self._swing_m3h = [swings_m3h[zone] for zone in self.zones.of]
        self._filled = [self.levels[station.destination] for station in site.stations.values()]
        self._level_signals = [Signal("level", name) for name in site.reservoirs]
        self._meters = [
            (row, Signal("demand", name))
            for row, (name, reservoir) in enumerate(site.reservoirs.items())
            if reservoir.demand_tag
        ]
        self._plc_of_level = [site.plc_of(reservoir) for reservoir in site.reservoirs.values()]

    @property
    def volumes_m3(self) -> Floats:
        """[reservoir]: measured, or carried on where the level is not trusted."""
        return np.array([level.volume_m3 for level in self.levels.values()])

    def update(
        self,
        readings: Readings,
        answered: Collection[str],
        times_s: Times,
        plan: tuple[Plan, float] | None,
    ) -> None:
        """Take in one poll's readings. `plan` comes with its own time."""
        now_s, _, seconds = times_s
        trackers, zones = self.stations.values(), self.zones
        for tracker, filled in zip(trackers, self._filled, strict=True):
            tracker.reserve_m3 = filled.volume_m3 - filled.least_m3
            if tracker.command == "levels":
                tracker.level_period_s = filled.cadence.likely_period_s
                tracker.levels_m = filled.lately_m(tracker.capacity_m3h)
            tracker.update(readings, times_s)
            self._note_trips(tracker, now_s)
        drawn_m3 = zones.total(self._update_levels(readings, answered, times_s, plan))
        metered_m3h = self._metered_demand_m3h(readings)
        if self._meters:
            drawn_m3 = [
                own_m3 if isnan(zone_m3h) else zone_m3h * (seconds / HOUR_S)
                for own_m3, zone_m3h in zip(drawn_m3, zones.total(metered_m3h), strict=True)
            ]
        self.demand.update(drawn_m3, zones.total(self.planned_demand_m3h), seconds)
        self.learning.test_flows(metered_m3h, self.planned_demand_m3h, times_s)
        powers_kw = self.powers_kw = self.learning.powers_kw(readings, times_s, plan)
        flows_m3h = [nan if t.true_m3h is None else t.true_m3h for t in trackers]
        known_m3 = [level.volume_m3 if level.seen else nan for level in self.levels.values()]
        self.counts.update(readings, powers_kw, flows_m3h, known_m3, times_s)
        self.intervals.add(
            seconds,
            drawn_m3,
            self.planned_demand_m3h,
            flows_m3h,
            [nan if t.true_m3h is None else powers_kw[t.name] for t in trackers],
            [pump.state.running for pump in self.pumps.values()],
        )

    def _update_levels(
        self,
        readings: Readings,
        answered: Collection[str],
        times_s: Times,
        plan: tuple[Plan, float] | None,
    ) -> list[float]:
        """[reservoir]: what its zone drew from it since the last poll; NaN if that is unknown."""
        now_s, elapsed_s, seconds = times_s
        hours, trackers, network = seconds / HOUR_S, self.stations.values(), self.network
        inflows_m3h, changes_m3 = self._expect(now_s - seconds / 2, hours, plan)
        unknown_m3h = network.gross([t.capacity_m3h * (t.true_m3h is None) for t in trackers])
        unsure_m3h = network.gross([(t.true_m3h or 0) * t.performance.flow_error for t in trackers])
        zone_m3h = self.zones.total([abs(demand_m3h) for demand_m3h in self.planned_demand_m3h])
        drawn_m3 = []
        for row, level in enumerate(self.levels.values()):
            diffuse, swing_m3h = self.diffuse[row], self._swing_m3h[row]
            doubt_m3h = zone_m3h[self.zones.of[row]] + unknown_m3h[row] + diffuse * swing_m3h / 4
            doubt_m3, flow_error_m3 = doubt_m3h * hours, 0.0 if diffuse else unsure_m3h[row] * hours
            movement = Movement(
                seconds,
                changes_m3[row],
                DEMAND_ERROR * doubt_m3 + flow_error_m3,
                doubt_m3 + 2 * flow_error_m3,
                swing_m3h * hours,
            )
            heard, before_m3 = self._plc_of_level[row] in answered, level.volume_m3
            level.update(
                readings.get(self._level_signals[row]) if heard else None, elapsed_s, movement
            )
            sound = level.continuous and not unknown_m3h[row]
            drawn_m3.append(
                inflows_m3h[row] * hours - level.volume_m3 + before_m3 if sound else nan
            )
        return drawn_m3

    def _note_trips(self, tracker: StationTracker, now_s: float) -> None:
        """Equipment in a planned outage is expected back when it ends, so it has not tripped."""
        is_out, site, station = self.instructions.is_out, self.site, tracker.station
        tracker.taken_out = is_out("station", tracker.name)
        tracker.tripped = not (
            tracker.available or tracker.taken_out or in_downtime(site, station, now_s)
        )
        for name, pump in tracker.pumps.items():
            pump.taken_out = tracker.taken_out or is_out("pump", name)
            pump.tripped = not (
                pump.available
                or pump.taken_out
                or in_downtime(site, station, now_s)
                or in_downtime(site, station.pumps[name], now_s)
            )

    def _expect(
        self, middle_s: float, hours: float, plan: tuple[Plan, float] | None
    ) -> tuple[list[float], list[float]]:
        """Each reservoir's net inflow through stations, and the change of volume to expect."""
        planned_m3h: Sequence[float] = [0.0] * len(self.stations)
        planned_m3: Sequence[float] = [0.0] * len(self.levels)
        if plan is None:
            profiles = (reservoir.demand_m3h for reservoir in self.site.reservoirs.values())
            self.planned_demand_m3h = [daily_at(p, self.site.tz, middle_s) for p in profiles]
        else:
            running, plan_s = plan
            step = running.step_at(plan_s - hours * HOUR_S / 2)
            self.planned_demand_m3h = running.demand_m3h[:, step].tolist()
            planned_m3h = running.flows_m3h[:, step].tolist()
            if any(self.diffuse):
                before_m3 = running.volumes_at(plan_s - hours * HOUR_S)
                planned_m3 = (running.volumes_at(plan_s) - before_m3).tolist()
        # The doubt about an unseen station is its capacity, so no plan may claim more for it.
        flows_m3h = [
            min(max(own_m3h, 0.0), t.capacity_m3h) if t.true_m3h is None else t.true_m3h
            for t, own_m3h in zip(self.stations.values(), planned_m3h, strict=True)
        ]
        inflows_m3h = self.network.net(flows_m3h)
        return inflows_m3h, [
            planned_m3[row] if self.diffuse[row] else (inflows_m3h[row] - demand_m3h) * hours
            for row, demand_m3h in enumerate(self.planned_demand_m3h)
        ]

    def _metered_demand_m3h(self, readings: Readings) -> list[float]:
        """[reservoir]: NaN where no meter shows it."""
        metered_m3h = [nan] * len(self.levels)
        for row, signal in self._meters:
            reading = readings.get(signal)
            plausible_m3h = 10 * (self._swing_m3h[row] + abs(self.planned_demand_m3h[row]))
            if reading and reading.value is not None and abs(reading.value) <= plausible_m3h:
                metered_m3h[row] = reading.value
        return metered_m3h
