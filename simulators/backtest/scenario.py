"""The period, demand and prices that every strategy of a backtest meets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from controller.files.site.linked_data import load_power_forecasts
from controller.forecasting.prices import billed_prices
from controller.model.series import DAY_S, Series
from controller.model.site import Site
from controller.model.situation import price_span_s
from simulators.billing import with_peak_charges_for
from simulators.closed_loop import with_poll
from simulators.local_control import LocalControl
from simulators.physics import Physics
from simulators.plant import Plant
from simulators.tagging import fully_tagged


@dataclass(frozen=True, eq=False)
class Scenario:
    """The inputs of a backtest, which are the same for every strategy."""

    site: Site
    start_s: float
    end_s: float
    seed: int = 0
    demand_noise: float = 0.0  # each hour's standard deviation, as a share
    sensor_noise: float = 0.0
    demand: Mapping[str, Series] = field(default_factory=dict)  # recorded m³/h, by reservoir
    market: Mapping[str, Series] = field(default_factory=dict)  # recorded, by day-ahead tariff
    notes: tuple[str, ...] = ()  # what a reader must know of these inputs
    poll_s: float = 60.0  # pumps switch on the minute

    @property
    def days(self) -> float:
        """The length of the backtest, in periods of 24 hours."""
        return (self.end_s - self.start_s) / DAY_S

    @cached_property
    def controlled_site(self) -> Site:
        """The site as the daemon gets it: in control mode, and with every tag."""
        return with_poll(fully_tagged(self.site), self.poll_s)

    @cached_property
    def billed_site(self) -> Site:
        """The site as the plant gets it, with this period's share of the peak charges."""
        return with_peak_charges_for(self.controlled_site, self.start_s, self.end_s)

    @cached_property
    def prices(self) -> dict[str, Series]:
        """What is billed per kWh, as far as the last plan looks."""
        until_s = price_span_s(self.site, self.end_s)[1]
        return billed_prices(self.site, self.market, self.start_s - DAY_S, until_s)

    @cached_property
    def forecasts(self) -> dict[str, Series]:
        """The meters' forecast files, which are taken to come true."""
        return load_power_forecasts(self.site)

    def plant(
        self,
        local_control: LocalControl = "level",
        physics: Physics | None = None,
        site: Site | None = None,
        step_s: float = 60,
    ) -> Plant:
        """Build a fresh plant at the start of the period, with this demand and these prices."""
        plant = Plant(
            site or self.billed_site,
            self.start_s,
            seed=self.seed,
            demand_noise=self.demand_noise,
            sensor_noise=self.sensor_noise,
            demand=self.demand,
            prices=self.prices,
            local_control=local_control,
            physics=physics,
            step_s=step_s,
        )
        for dial in plant.account.dials.values():
            dial.forecasts = self.forecasts
        return plant
