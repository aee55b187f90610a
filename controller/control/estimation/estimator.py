"""The plant as it is believed to be, from one poll's readings to the next."""

from collections.abc import Collection
from functools import partial

import numpy as np

from controller.control.estimation.balance import DemandWatch, Zones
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
        self.planned_demand_m3h = np.zeros(len(self.levels))
        # In a pipe network, a station's water does not all reach the tank that it is said to fill.
        self.diffuse = self.zones.shared | (site.hydraulics is not None)
        self._touches = np.abs(self.incidence)
        self.capacities_m3h = np.array([tracker.capacity_m3h for tracker in self.stations.values()])
        self._swing_m3h = self.zones.total(self._touches @ self.capacities_m3h)[self.zones.of]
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

    @property
    def noise_m3(self) -> Floats:
        """[reservoir]: how much its reading trembles from poll to poll."""
        return np.array([level.noise_m3 for level in self.levels.values()])

    def update(
        self,
        readings: Readings,
        answered: Collection[str],
        times_s: Times,
        plan: tuple[Plan, float] | None,
    ) -> None:
        """Take in one poll's readings. `plan` comes with its own time."""
        now_s, elapsed_s, seconds = times_s
        hours = seconds / HOUR_S
        for tracker in self.stations.values():
            filled = self.levels[tracker.station.destination]
            tracker.reserve_m3 = filled.volume_m3 - min(filled.reservoir.min_m3)
            if tracker.station.command == "levels":
                tracker.level_period_s = filled.cadence.likely_period_s
                tracker.levels_m = filled.lately_m(tracker.capacity_m3h)
            tracker.update(readings, times_s)
        self._note_trips(now_s)
        flows_m3h = np.array(
            [tracker.true_m3h for tracker in self.stations.values()], dtype=np.float64
        )
        unknown = np.isnan(flows_m3h)
        inflow_m3h, change_m3 = self._expect(flows_m3h, unknown, now_s - seconds / 2, hours, plan)
        unknown_m3h = self._touches @ (self.capacities_m3h * unknown)
        zone_demand_m3h = self.zones.total(np.abs(self.planned_demand_m3h))[self.zones.of]
        doubt_m3 = (zone_demand_m3h + unknown_m3h + self.diffuse * self._swing_m3h / 4) * hours
        unsure_m3h = np.where(unknown, 0.0, flows_m3h) * [
            t.flow_error for t in self.stations.values()
        ]
        flow_error_m3 = self._touches @ unsure_m3h * hours * ~self.diffuse
        before_m3 = self.volumes_m3
        amounts = (
            change_m3,
            DEMAND_ERROR * doubt_m3 + flow_error_m3,
            doubt_m3 + 2 * flow_error_m3,
            self._swing_m3h * hours,
        )
        movements = np.transpose(amounts).tolist()
        for level, signal, plc, amounts_m3 in zip(
            self.levels.values(), self._level_signals, self._plc_of_level, movements, strict=True
        ):
            reading = readings.get(signal) if plc in answered else None
            level.update(reading, elapsed_s, Movement(seconds, *amounts_m3))
        after_m3 = self.volumes_m3
        sound = np.array([level.continuous for level in self.levels.values()]) & (unknown_m3h == 0)
        drawn_m3 = self.zones.total(
            np.where(sound, inflow_m3h * hours - after_m3 + before_m3, np.nan)
        )
        metered_m3h = self._metered_demand_m3h(readings)
        if self._meters:
            metered_m3 = self.zones.total(metered_m3h) * hours
            drawn_m3 = np.where(np.isnan(metered_m3), drawn_m3, metered_m3)
        self.demand.update(drawn_m3, self.zones.total(self.planned_demand_m3h), seconds)
        self.learning.test_flows(metered_m3h, self.planned_demand_m3h, times_s)
        powers_kw = self.powers_kw = self.learning.powers_kw(readings, times_s, plan)
        known_m3 = np.where([level.seen for level in self.levels.values()], after_m3, np.nan)
        self.counts.update(readings, powers_kw, flows_m3h, known_m3, times_s)
        self.intervals.add(
            seconds,
            drawn_m3,
            self.planned_demand_m3h,
            flows_m3h,
            np.where(unknown, np.nan, list(powers_kw.values())),
            np.array([pump.state.running for pump in self.pumps.values()], dtype=np.float64),
        )

    def _note_trips(self, now_s: float) -> None:
        """Equipment in a planned outage is expected back when it ends, so it has not tripped."""
        is_out = self.instructions.is_out
        for tracker in self.stations.values():
            tracker.taken_out = is_out("station", tracker.name)
            excused = partial(in_downtime, self.site, tracker.station, now_s)
            tracker.tripped = not (tracker.available or tracker.taken_out or excused())
            for name, pump in tracker.pumps.items():
                pump.taken_out = tracker.taken_out or is_out("pump", name)
                pump.tripped = not (
                    pump.available
                    or pump.taken_out
                    or excused()
                    or in_downtime(self.site, tracker.station.pumps[name], now_s)
                )

    def _expect(
        self,
        flows_m3h: Floats,
        unknown: np.ndarray,
        middle_s: float,
        hours: float,
        plan: tuple[Plan, float] | None,
    ) -> tuple[Floats, Floats]:
        """Each reservoir's net inflow through stations, and the change of volume to expect."""
        if plan is None:
            profiles = (reservoir.demand_m3h for reservoir in self.site.reservoirs.values())
            self.planned_demand_m3h = np.array(
                [daily_at(p, self.site.tz, middle_s) for p in profiles]
            )
            inflow_m3h = self.incidence @ np.where(unknown, 0.0, flows_m3h)
            return inflow_m3h, (inflow_m3h - self.planned_demand_m3h) * hours * ~self.diffuse
        running, plan_s = plan
        step = running.step_at(plan_s - hours * HOUR_S / 2)
        self.planned_demand_m3h = running.demand_m3h[:, step]
        # The doubt about an unseen station is its capacity, so no plan may claim more for it.
        planned_m3h = np.minimum(np.maximum(running.flows_m3h[:, step], 0.0), self.capacities_m3h)
        inflow_m3h = self.incidence @ np.where(unknown, planned_m3h, flows_m3h)
        change_m3 = (inflow_m3h - self.planned_demand_m3h) * hours
        if self.diffuse.any():
            planned_m3 = running.volumes_at(plan_s) - running.volumes_at(plan_s - hours * HOUR_S)
            change_m3 = np.where(self.diffuse, planned_m3, change_m3)
        return inflow_m3h, change_m3

    def _metered_demand_m3h(self, readings: Readings) -> Floats:
        """[reservoir]: NaN where no meter shows it."""
        metered_m3h = np.full(len(self.levels), np.nan)
        for row, signal in self._meters:
            reading = readings.get(signal)
            plausible_m3h = 10 * (self._swing_m3h[row] + abs(self.planned_demand_m3h[row]))
            if reading and reading.value is not None and abs(reading.value) <= plausible_m3h:
                metered_m3h[row] = reading.value
        return metered_m3h
