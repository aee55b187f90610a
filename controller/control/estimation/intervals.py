"""Polls, averaged into intervals for the demand forecast, the history and the savings."""

from array import array
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from controller.control.estimation.balance import Zones
from controller.model.series import HOUR_S, Floats, Series
from controller.model.site import Site
from controller.model.status import Interval

INTERVAL_S = 300.0  # shorter gives a finer history, and noisier demand


class IntervalBuilder:
    """Keeps polls until an interval of the clock ends."""

    def __init__(self, site: Site, zones: Zones) -> None:
        self._site, self._zones = site, zones
        sizes = [len(zones.names), len(site.reservoirs), len(site.stations), len(site.stations)]
        self._parts = [slice(*ends) for ends in pairwise(accumulate([1, *sizes, len(site.pumps)]))]
        self._polls = array("d")  # of each: its seconds, and then the parts
        self._seconds = 0.0

    def add(self, seconds: float, drawn_m3: Sequence[float], *rates: list[float]) -> None:
        """`rates` are the planned demand, flows, power and running pumps over this poll."""
        if seconds > 0:
            for values in ([seconds], [own_m3 * HOUR_S / seconds for own_m3 in drawn_m3], *rates):
                self._polls.fromlist(values)
            self._seconds += seconds

    def due(self, now_s: float) -> bool:
        """Whether the interval has ended."""
        return (now_s - self._seconds + 1e-3) // INTERVAL_S != (now_s + 1e-3) // INTERVAL_S

    def close(
        self, now_s: float, volumes_m3: Floats, prices: Mapping[str, Series], commanded: bool
    ) -> Interval:
        """The interval's means. What was known for under half of it is NaN."""
        start_s = now_s - self._seconds
        polls = np.frombuffer(self._polls).reshape(-1, self._parts[-1].stop)
        known_s = ~np.isnan(polls) * polls[:, :1]
        sums, total_s = np.where(known_s, polls * known_s, 0.0).sum(axis=0), known_s.sum(axis=0)
        means = np.where(total_s >= self._seconds / 2, sums / np.maximum(total_s, 1e-9), np.nan)
        zone_m3h, forecast_m3h, flows_m3h, power_kw, running = (means[part] for part in self._parts)
        price = {name: float(series.at((start_s + now_s) / 2)) for name, series in prices.items()}
        self._polls, self._seconds = array("d"), 0.0
        return Interval(
            start_s=start_s,
            end_s=now_s,
            volumes_m3=volumes_m3,
            demand_m3h=self._zones.split(zone_m3h, start_s, now_s),
            forecast_m3h=forecast_m3h,
            flows_m3h=flows_m3h,
            power_kw=power_kw,
            prices_per_kwh=np.array(
                [price.get(s.tariff, 0.0) for s in self._site.stations.values()]
            ),
            commanded=commanded,
            running_share=dict(zip(self._site.pumps, running.tolist(), strict=True)),
        )
