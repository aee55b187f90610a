"""The part of a bill that no plan looks at: the constant c of each power curve."""

from collections.abc import Mapping

import numpy as np

from controller.model.series import HOUR_S, Series
from controller.model.site import Site
from simulators.mass_balance import MassBalance
from simulators.physics import Drive, Outcome


class ConstantsMeter(MassBalance):
    """A mass balance that also adds up what c costs: the power drawn, less a·X² + b·X."""

    def __init__(self, site: Site, prices: Mapping[str, Series]) -> None:
        super().__init__(site)
        self._prices = prices
        self._tariffs = {
            n: site.stations[n].tariff for n, curve in self._curves.items() if any(curve.c)
        }
        self._price_now: dict[str, float] = {}
        self._priced_until_s = -np.inf
        self.constants_cost = 0.0

    def step(
        self,
        now_s: float,
        seconds: float,
        drive: Drive,
        demand_m3h: Mapping[str, float],
        usual_m3h: Mapping[str, float],
    ) -> Outcome:
        """Move the water on by one step, and add what the constant c cost in it."""
        outcome = super().step(now_s, seconds, drive, demand_m3h, usual_m3h)
        if now_s >= self._priced_until_s:
            self._look_up_prices(now_s)
        a, b = self._terms[0].at(now_s), self._terms[1].at(now_s)
        for name, tariff in self._tariffs.items():
            if flow_m3h := outcome.flows_m3h[name]:
                extra_kw = outcome.power_kw[name] - (a[name] * flow_m3h + b[name]) * flow_m3h
                self.constants_cost += extra_kw * seconds / HOUR_S * self._price_now[tariff]
        return outcome

    def _look_up_prices(self, now_s: float) -> None:
        self._price_now = {name: float(series.at(now_s)) for name, series in self._prices.items()}
        self._priced_until_s = min(
            (s.edges_s[np.searchsorted(s.edges_s, now_s, "right")] for s in self._prices.values()),
            default=np.inf,
        )
