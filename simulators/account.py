"""What a run cost and what went wrong in it, counted on the plant's side."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from controller.model.dated import Dated
from controller.model.local_time import DailyValues, daily_at
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.planning.requirements.meters import meter_tariff
from simulators.conditions import Conditions
from simulators.meter_dial import MeterDial
from simulators.physics import Outcome
from simulators.staging import RunRecord
from simulators.water_account import WaterAccount

# A smaller excess is taken for rounding. More would hide real violations.
TOLERANCE_M3 = TOLERANCE_KW = 0.01
TOLERANCE_S = 1e-3
KEPT_VIOLATIONS = 1000  # the latest spells that are kept, which bounds memory in a long run

Event = TypeVar("Event", bound=Dated)


@dataclass
class Violation:
    """One unbroken spell outside a limit. The limit is named by its key in the site file."""

    limit: str
    element: str
    start_s: float
    end_s: float
    worst: float = 0.0  # how far outside, in the limit's unit


class Account:
    """Adds up a simulated plant's bill, energy, starts and broken limits as it runs."""

    def __init__(self, site: Site) -> None:
        self._site, self._zone, self._pumps = site, site.tz, site.pumps
        self.hours = self.energy_kwh = self._pumping_cost = self.water_cost = 0.0
        self.peak_kw = self.unserved_m3 = self.spilled_m3 = 0.0
        self.pumped_m3 = dict.fromkeys(site.stations, 0.0)
        # Pumps, and stations that list none.
        self.records = {u: RunRecord() for n, s in site.stations.items() for u in s.pumps or (n,)}
        self.starts = dict.fromkeys(self.records, 0)
        self._valves = {v for s in site.stations.values() if s.kind != "pump" for v in s.pumps}
        self.lowest_reserve_m3 = dict.fromkeys(site.reservoirs, math.inf)
        self.violations: deque[Violation] = deque(maxlen=KEPT_VIOLATIONS)
        self.violation_count = 0
        # Run times, rest times and caps on starts. A stop forced by a trip breaks no rule.
        self.pump_rule_breaks: deque[Violation] = deque(maxlen=KEPT_VIOLATIONS)
        self._open: dict[tuple[str, str], Violation] = {}
        self.dials = {name: MeterDial(site, name) for name in site.meters}
        self._meter_tariffs = {name: meter_tariff(site, name) for name in site.meters}
        self.water = WaterAccount(site)
        self._min_m3 = DailyValues({n: r.min_m3 for n, r in site.reservoirs.items()}, site.tz)
        self._max_m3 = DailyValues({n: r.max_m3 for n, r in site.reservoirs.items()}, site.tz)
        self._events = {name: r.events for name, r in site.reservoirs.items() if r.events}
        self._may_fill = site.hydraulics.may_fill if site.hydraulics else ()
        self._tariffs = {name: station.tariff for name, station in site.stations.items()}
        self._tariffs |= site.hydraulics.unscheduled_pumps if site.hydraulics else {}
        self._water_prices = {
            name: site.sources[station.origin].price_per_m3
            for name, station in site.stations.items()
            if station.origin in site.sources
        }
        self._price_hours = dict.fromkeys(site.tariffs, 0.0)

    @property
    def energy_cost(self) -> float:
        """All that is imported, at its tariff and its blocks."""
        return self._pumping_cost + sum(d.energy_cost + d.block_cost for d in self.dials.values())

    @property
    def export_cost(self) -> float:
        """Below 0 where exported power earns."""
        return sum((dial.export_cost for dial in self.dials.values()), 0.0)

    @property
    def peak_cost(self) -> float:
        """The meters' peak charges, for every billing period that the run has touched."""
        return sum(cost for dial in self.dials.values() for *_, cost in dial.demand_charges())

    @property
    def cost(self) -> float:
        """The whole bill so far: energy less export, bought water and peak charges."""
        return self.energy_cost + self.export_cost + self.water_cost + self.peak_cost

    @property
    def meter_peaks_kw(self) -> dict[str, float]:
        """Each meter's highest power over its averaging period, in any billing period."""
        return {n: max(dial.peaks_kw.values(), default=0.0) for n, dial in self.dials.items()}

    def mean_price(self, tariff: str) -> float:
        """A tariff's mean price per kWh over the run, regardless of when the pumps ran."""
        return self._price_hours.get(tariff, 0.0) / (self.hours or 1)

    def add(
        self,
        now_s: float,
        end_s: float,
        now: Conditions,
        outcome: Outcome,
        volumes_m3: Mapping[str, float],
        stopped: Collection[str],
    ) -> None:
        """Count one step, which ended with these volumes."""
        self._add_costs(now_s, end_s, now, outcome)
        self.unserved_m3 += outcome.unserved_m3
        self.spilled_m3 += outcome.spilled_m3
        for name, record in self.records.items():
            rate = outcome.speeds[name] if name in self._pumps else outcome.flows_m3h[name]
            if (rate > 1e-6) != record.running:
                self._switch(name, record, now_s, forced=name in stopped)
        excesses = self._excesses(now_s, outcome, volumes_m3)
        excesses.update(self.water.add(now_s, end_s, outcome.flows_m3h, volumes_m3))
        if excesses or self._open:
            self._add_violations(excesses, now_s, end_s)

    def _add_costs(self, now_s: float, end_s: float, now: Conditions, outcome: Outcome) -> None:
        hours = (end_s - now_s) / HOUR_S
        self.hours += hours
        for tariff, price in now.prices.items():
            self._price_hours[tariff] += price * hours
        for name, power_kw in outcome.power_kw.items():
            if energy_kwh := power_kw * hours:
                self.energy_kwh += energy_kwh
                self._pumping_cost += energy_kwh * now.prices[self._tariffs.get(name, "default")]
        for name, flow_m3h in outcome.flows_m3h.items():
            self.pumped_m3[name] += flow_m3h * hours
        for name, prices in self._water_prices.items():
            self.water_cost += outcome.flows_m3h[name] * hours * daily_at(prices, self._zone, now_s)
        self.peak_kw = max(self.peak_kw, sum(outcome.power_kw.values()))
        for name, meter in self._site.meters.items():
            load_kw = sum(outcome.power_kw[station] for station in meter.stations)
            self.dials[name].add(
                now_s, end_s, load_kw, now.prices.get(self._meter_tariffs[name], 0)
            )

    def _switch(self, name: str, record: RunRecord, now_s: float, forced: bool) -> None:
        lasted_s = now_s - record.since_s
        record.switch(now_s)
        self.starts[name] += record.running and name not in self._valves
        if (pump := self._pumps.get(name)) is None or forced:
            return
        excesses = {"min_run_minutes": pump.min_run_minutes - (lasted_s + TOLERANCE_S) / 60}
        if record.running:
            excesses = {"min_rest_minutes": pump.min_rest_minutes - (lasted_s + TOLERANCE_S) / 60}
            if pump.max_starts_per_day is not None:
                excesses["max_starts_per_day"] = len(record.starts_s) - pump.max_starts_per_day
        for limit, excess in excesses.items():
            if excess > 0:
                self.pump_rule_breaks.append(Violation(limit, name, now_s, now_s, excess))

    def _excesses(
        self, now_s: float, outcome: Outcome, volumes_m3: Mapping[str, float]
    ) -> dict[tuple[str, str], float]:
        excesses = {(limit, ""): 0.0 for limit in outcome.broken_limits}
        max_m3 = self._max_m3.at(now_s)
        for name, least_m3 in self._min_m3.at(now_s).items():
            for event in self._holding(self._events[name], now_s) if name in self._events else ():
                least_m3 = 0.0 if event.out_of_service else max(least_m3, event.min_m3)
            reserve_m3 = volumes_m3[name] - least_m3
            if reserve_m3 < self.lowest_reserve_m3[name]:
                self.lowest_reserve_m3[name] = reserve_m3
            above_m3 = volumes_m3[name] - max_m3[name]
            if reserve_m3 < -TOLERANCE_M3:
                excesses["min_m3", name] = -reserve_m3
            elif above_m3 > TOLERANCE_M3 and name not in self._may_fill:
                excesses["max_m3", name] = above_m3
        for name, meter in self._site.meters.items():
            if meter.max_kw or meter.events:
                caps_kw = [event.max_kw for event in self._holding(meter.events, now_s)]
                caps_kw.append(daily_at(meter.max_kw or (math.inf,), self._zone, now_s))
                above_kw = self.dials[name].net_kw(now_s) - min(caps_kw)
                if above_kw > TOLERANCE_KW:
                    excesses["max_kw", name] = above_kw
        return excesses

    def _holding(self, events: Sequence[Event], now_s: float) -> list[Event]:
        return [e for e in events if e.span_s(self._zone)[0] <= now_s < e.span_s(self._zone)[1]]

    def _add_violations(
        self, excesses: Mapping[tuple[str, str], float], now_s: float, end_s: float
    ) -> None:
        self._open = {key: spell for key, spell in self._open.items() if key in excesses}
        for key, excess in excesses.items():
            if key not in self._open:
                self._open[key] = Violation(*key, now_s, end_s)
                self.violations.append(self._open[key])
                self.violation_count += 1
            self._open[key].end_s = end_s
            self._open[key].worst = max(self._open[key].worst, excess)
