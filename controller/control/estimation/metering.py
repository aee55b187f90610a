"""Power, estimated from flows and curves, and each meter's peak in its billing period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.control.orders import Order, configuration_of
from controller.model.calendar import ALL_HOURS
from controller.model.local_time import daily_at, local_datetime
from controller.model.meter import DemandCharge
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.station import Pump, Station
from controller.model.usage import count, energy_counter, peak_counter


def order_kw(station: Station, order: Order, zone: ZoneInfo, now_s: float) -> float:
    """What an order would draw, by the site file's figures."""
    flow_m3h = order.flow_m3h
    if any(order.speeds.values()):
        speeds = {name: speed for name, speed in order.speeds.items() if speed}
        power = sum(_pump_kw(station.pumps[name], speed) for name, speed in speeds.items())
        if option := configuration_of(station, speeds):
            alone_kw = sum(station.pumps[name].power_kw for name in speeds)
            power *= station.power_kw_of(option) / alone_kw if alone_kw else 0.0
        return power
    if flow_m3h <= 0:
        return 0.0
    if curve := station.power_kw:
        a, b = daily_at(curve.a, zone, now_s), daily_at(curve.b, zone, now_s)
        return max((a * flow_m3h + b) * flow_m3h + daily_at(curve.c, zone, now_s), 0.0)
    points = [(station.flow_m3h_of(c), station.power_kw_of(c)) for c in station.configurations]
    if not points:
        pumps = station.pumps.values()
        points = [(max(station.capacity_m3h), sum(pump.power_kw for pump in pumps))]
    flows_m3h, powers_kw = np.array([(0.0, 0.0), *sorted(points)]).T
    return float(np.interp(flow_m3h, flows_m3h, powers_kw))


def _pump_kw(pump: Pump, speed: float) -> float:
    if pump.min_speed_power_kw is None or pump.min_speed == 1:
        return pump.power_kw * speed
    return float(np.interp(speed, (pump.min_speed, 1), (pump.min_speed_power_kw, pump.power_kw)))


class Peak(NamedTuple):
    """A meter's highest mean power so far in a billing period."""

    period: str  # the month in which the billing period began, as "2026-01"
    power_kw: float


class PeakTracker:
    """Averages each meter's import as the supplier does, and counts its peaks and its energy."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.peaks: dict[str, Peak] = {}  # at any hour
        self.counts: dict[str, dict[str, float]] = {}  # for each charge and block: a `Usage`
        self.net_kw: dict[str, float] = {}  # now
        self._periods: dict[str, _Period] = {}

    def update(
        self,
        powers_kw: Mapping[str, float],
        now_s: float,
        seconds: float,
        base_kw: Mapping[str, float] | None = None,
    ) -> None:
        """Add each station's power, and what else each meter draws, over the seconds up to now."""
        for name, meter in self._site.meters.items():
            net_kw = sum(powers_kw[s] for s in meter.stations) + (base_kw or {}).get(name, 0.0)
            self.net_kw[name], window_s = net_kw, meter.peak_minutes * 60
            time_s = now_s - min(seconds, HOUR_S)
            while True:
                period = self._period(name, time_s)
                until_s = min(period.start_s + window_s, now_s)
                self._add(name, period, max(net_kw, 0.0) * (until_s - time_s))
                if until_s < period.start_s + window_s:
                    break
                time_s = until_s

    @property
    def peaks_kw(self) -> dict[str, float]:
        """By meter, in its present billing period."""
        return {name: peak.power_kw for name, peak in self.peaks.items()}

    def paid_kw(self, name: str, time_s: float) -> dict[str, float]:
        """By the title of each charge whose window is then open: the peak that costs no more."""
        meter, period = self._site.meters[name], self._periods[name]
        if time_s >= period.start_s + 60 * meter.peak_minutes:
            period = self._new_period(name, time_s)
        return {
            charge.title: max(
                meter.floor_kw_of(charge),
                charge.billed_kw(charge.with_past_peaks(self.counts.get(counter, {})), label),
            )
            for charge, counter, label in period.charges
        }

    def running_period(self, name: str, now_s: float) -> tuple[float, float, float]:
        """The length of a meter's period, the seconds left of it, and the kW·s drawn in it."""
        period, window_s = self._periods[name], 60 * self._site.meters[name].peak_minutes
        return window_s, period.start_s + window_s - now_s, period.drawn_kws

    def _period(self, name: str, time_s: float) -> "_Period":
        period, window_s = self._periods.get(name), 60 * self._site.meters[name].peak_minutes
        if period is None or not 0 <= time_s - period.start_s < window_s:
            self._periods[name] = self._new_period(name, time_s)
        return self._periods[name]

    def _new_period(self, name: str, time_s: float) -> "_Period":
        site, meter = self._site, self._site.meters[name]
        start_s = time_s // (60 * meter.peak_minutes) * 60 * meter.peak_minutes
        start = local_datetime(start_s, site.tz)
        return _Period(
            start_s,
            meter.period_at(site.tz, start_s).label,
            [
                (c, peak_counter(name, c), meter.period_at(site.tz, start_s, c.period).label)
                for c in meter.charges
                if c.includes(site.holidays, start)
            ],
            {energy_counter(name, b) for b in meter.blocks if b.includes(site.holidays, start)},
        )

    def _add(self, name: str, period: "_Period", drawn_kws: float) -> None:
        period.drawn_kws += drawn_kws
        mean_kw = period.drawn_kws / (60 * self._site.meters[name].peak_minutes)
        peak = self.peaks.get(name)
        if peak is None or peak.period != period.month or mean_kw > peak.power_kw:
            self.peaks[name] = Peak(period.month, mean_kw)
        for charge, counter, label in period.charges:
            # A charge that is new in the site file starts from the peak that was kept without it.
            known_kw = self.peaks[name].power_kw if charge.words == ALL_HOURS else mean_kw
            count(self.counts, counter, label, 0.0)
            self.counts[counter][label] = max(self.counts[counter][label], known_kw)
        for counter in period.blocks:
            count(self.counts, counter, period.month, drawn_kws / HOUR_S)


@dataclass
class _Period:
    """One of the periods over which a meter averages power."""

    start_s: float
    month: str
    charges: list[tuple[DemandCharge, str, str]]  # those that it counts for: counter and period
    blocks: set[str]
    drawn_kws: float = 0.0
