"""Learns each station's flow and power from its meters and from the levels."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import isnan
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.control.estimation.drawdown import MOST_TANKS, Drawdown
from controller.control.estimation.intervals import INTERVAL_S
from controller.control.estimation.levels import LevelTracker
from controller.control.estimation.metering import order_kw
from controller.control.estimation.performance import Factor
from controller.control.estimation.stations import IDLE, StationTracker
from controller.control.orders import Order, pump_flow_m3h
from controller.control.times import Times
from controller.model.local_time import daily_steps, local_datetime
from controller.model.plan import Plan
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.signals import Readings, Signal
from controller.model.site import Site
from controller.model.station import Performance

INTERVALS_A_DAY = round(DAY_S / INTERVAL_S)
LEAST_LOAD = 0.2  # of its capacity: at a lower flow, a meter is mostly noise
METERED_DEMAND_ERROR = 0.1  # the error of a zone's own meter, as a share of that of a pattern


class Learning:
    """Feeds each station's `performance`, and says what it draws."""

    def __init__(
        self, site: Site, levels: dict[str, LevelTracker], stations: dict[str, StationTracker]
    ) -> None:
        self._site, self._stations = site, stations
        # In a pipe network a pump's flow follows the heads, and its water reaches several tanks.
        names = [] if site.hydraulics else list(levels)
        self._rows = [slice(row, row + MOST_TANKS) for row in range(0, len(names), MOST_TANKS)]
        self._tests = [
            Drawdown({name: levels[name] for name in names[rows]}, list(stations.values()))
            for rows in self._rows
        ]
        self._pattern_m3h = [0.0] * len(levels)
        self._zone, self._on_model = site.tz, site.hydraulics is not None
        self._interval = (-1.0, 0.0)  # its number, and when it began
        self._day = ""
        self.in_plan: Mapping[str, Performance] = {}  # what the running plan was made with

    @property
    def demand_factors(self) -> dict[str, Factor]:
        """Each zone's demand, as a multiple of the site file's, where the levels can tell."""
        return {n: factor for test in self._tests for n, factor in test.demand_factors.items()}

    def planned(self) -> dict[str, Performance]:
        """What plans count on, by pump or by station. Those that are as stated are left out."""
        found: dict[str, Performance] = {}
        for tracker in self._stations.values():
            seen = tracker.performance.planned()
            found |= _levelled(tracker, seen) if tracker.rotation.plc_picks else seen
        return found

    def stored(self) -> dict[str, Any]:
        """What a restart should know, as JSON holds it."""
        return {name: tracker.performance.stored() for name, tracker in self._stations.items()}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take up `stored`."""
        for name in stored.keys() & self._stations.keys():
            self._stations[name].performance.restore(stored[name])

    def test_flows(
        self, metered_m3h: Sequence[float], planned_m3h: Sequence[float], times_s: Times
    ) -> None:
        """One poll of the drawdown tests. `metered_m3h` is each zone's demand; NaN if unmetered."""
        now_s, elapsed_s, seconds = times_s
        demand_m3h = [
            usual_m3h if isnan(own_m3h) else own_m3h
            for usual_m3h, own_m3h in zip(self._pattern_m3h, metered_m3h, strict=True)
        ]
        for test, rows in zip(self._tests, self._rows, strict=True):
            test.add(demand_m3h[rows], seconds)
        if (number := (now_s + 1e-3) // INTERVAL_S) == self._interval[0]:
            return
        sizes_m3h = np.array(
            [
                max(abs(own), abs(planned)) * (1.0 if isnan(metered) else METERED_DEMAND_ERROR)
                for own, planned, metered in zip(demand_m3h, planned_m3h, metered_m3h, strict=True)
            ]
        )
        for test, rows in zip(self._tests, self._rows, strict=True):
            test.update(sizes_m3h[rows], now_s, min(elapsed_s - self._interval[1], HOUR_S))
        self._interval = (number, elapsed_s)
        self._day = local_datetime(now_s, self._zone).date().isoformat()
        patterns = tuple(reservoir.demand_m3h for reservoir in self._site.reservoirs.values())
        day, row = divmod(int(number), INTERVALS_A_DAY)
        self._pattern_m3h = _interval_means(patterns, self._zone, day)[row].tolist()

    def powers_kw(
        self, readings: Readings, times_s: Times, plan: tuple[Plan, float] | None
    ) -> dict[str, float]:
        """What each station draws now. Its meters are learnt from on the way."""
        found, seconds = {}, times_s.since_last_s
        for row, (name, tracker) in enumerate(self._stations.items()):
            speeds, flow_m3h = tracker.speeds, tracker.true_m3h or 0.0
            file_kw = self._stated_kw(tracker, speeds, times_s.now_s)
            measured_kw = (
                _measured_kw(tracker, readings, file_kw) if tracker.power_signals else None
            )
            if flow_m3h and tracker.station.kind == "pump" and tracker.is_steady:
                usual = (pump_flow_m3h(tracker.station, speeds) if speeds else 0.0, file_kw)
                if self._on_model:
                    usual = self._modelled(row, tracker, plan)
                _learn_flow(tracker, usual[0], seconds)
                if tracker.power_signals:
                    _learn_power(tracker, readings, usual[1], measured_kw, seconds)
            if measured_kw is None:
                found[name] = file_kw * tracker.performance.power_share_together(speeds)
                continue
            found[name], hours = measured_kw, seconds / HOUR_S
            if tracker.true_m3h is not None and self._day:
                tracker.performance.add_energy(self._day, measured_kw * hours, flow_m3h * hours)
        return found

    def _stated_kw(self, tracker: StationTracker, speeds: dict[str, float], now_s: float) -> float:
        flow_m3h = tracker.true_m3h or 0.0
        # A trickle is a flow meter's noise, unless it was asked for.
        if flow_m3h <= IDLE * tracker.capacity_m3h and not (
            tracker.commanded and tracker.standing_m3h
        ):
            flow_m3h = 0.0
        if not (flow_m3h or speeds):
            return 0.0
        return order_kw(tracker.station, Order(flow_m3h, speeds, ""), self._zone, now_s)

    def _modelled(
        self, row: int, tracker: StationTracker, plan: tuple[Plan, float] | None
    ) -> tuple[float, float]:
        """The flow and power of sound pumps at today's heads, if the plan's step shows them."""
        if plan is None:
            return 0.0, 0.0
        running, step = plan[0], plan[0].step_at(plan[1])
        start_s, end_s = running.times_s[step : step + 2]
        for name, speed in tracker.speeds.items():
            runs = [r for r in running.runs.get(name, ()) if r.on_s < end_s and r.off_s > start_s]
            whole = len(runs) == 1 and runs[0].on_s <= start_s and runs[0].off_s >= end_s
            if (not whole) if speed else runs:
                return 0.0, 0.0
        seen = [self.in_plan.get(n, Performance()) for n, speed in tracker.speeds.items() if speed]
        flow_share, power_share = np.mean(seen or [Performance()], axis=0).tolist()
        flow_m3h, power_kw = running.flows_m3h[row, step], running.power_kw[row, step]
        return float(flow_m3h) / flow_share, float(power_kw) / power_share


@lru_cache(maxsize=2)
def _interval_means(profiles: tuple[tuple[float, ...], ...], zone: ZoneInfo, day: int) -> Floats:
    """[interval, profile], through a day that is counted from 1970."""
    return daily_steps(profiles, zone, day * DAY_S + INTERVAL_S * np.arange(INTERVALS_A_DAY + 1)).T


def _levelled(tracker: StationTracker, seen: Mapping[str, Performance]) -> dict[str, Performance]:
    """Where the PLC picks the pump, a plan can count only on the average one."""
    pumps = tracker.station.pumps
    stated = np.array([(pump.flow_m3h, pump.power_kw or 1.0) for pump in pumps.values()])
    mean = (stated * [seen.get(name, Performance()) for name in pumps]).mean(axis=0)
    shares = {n: Performance(*row.tolist()) for n, row in zip(pumps, mean / stated, strict=True)}
    return {name: each for name, each in shares.items() if not np.allclose(each, 1)}


def _measured_kw(tracker: StationTracker, readings: Readings, file_kw: float) -> float | None:
    """By the station's meter, or by one on each pump. A false zero is no measurement."""
    values = [tracker.value(readings, signal) for signal in tracker.power_signals]
    if None in values or (tracker.unseen_s and not tracker.is_steady):
        return None
    power_kw = max(sum(value or 0.0 for value in values), 0.0)
    return power_kw if power_kw or not file_kw else None


def _learn_flow(tracker: StationTracker, usual_m3h: float, seconds: float) -> None:
    performance, measured_m3h = tracker.performance, tracker.measured_m3h
    if not measured_m3h:
        return
    if tracker.pumps and usual_m3h:
        ratio = measured_m3h / (usual_m3h * performance.metered_share_together(tracker.speeds))
        shares = {n: performance.metered_share(n) * ratio for n, s in tracker.speeds.items() if s}
        for name, share in shares.items():
            performance.metered[name].add(share, seconds)
    elif not tracker.pumps and tracker.commanded and tracker.order:
        setpoint_m3h = tracker.order.flow_m3h
        if setpoint_m3h > LEAST_LOAD * tracker.capacity_m3h:
            performance.learn_setpoint(setpoint_m3h, measured_m3h, seconds)


def _learn_power(
    tracker: StationTracker,
    readings: Readings,
    usual_kw: float,
    measured_kw: float | None,
    seconds: float,
) -> None:
    """A pump's own meter speaks for it. A station's is shared out among the pumps that run."""
    performance, speeds = tracker.performance, tracker.speeds
    loaded = speeds or (tracker.flow_m3h or 0.0) > LEAST_LOAD * tracker.capacity_m3h
    if not (usual_kw and loaded):
        return
    parts_kw = {
        n: tracker.station.pumps[n].power_kw * speed for n, speed in speeds.items() if speed
    }
    ratio = (measured_kw or 0.0) / (usual_kw * performance.power_share_together(speeds))
    shares = {
        m: performance.power_share(m) * ratio for m in (parts_kw if speeds else [tracker.name])
    }
    for motor, share in shares.items():
        own = readings.get(Signal("pump_power", motor)) if parts_kw.get(motor) else None
        if own and own.value:
            share = own.value / (usual_kw * parts_kw[motor] / sum(parts_kw.values()))
        performance.power[motor].add(share, seconds)
