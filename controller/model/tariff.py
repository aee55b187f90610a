"""What electricity costs: bands, day-ahead prices, stacked charges and dated prices."""

from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import model_validator

from controller.model.calendar import Holidays, Window, window_cover
from controller.model.dated import PriceEvent, with_events
from controller.model.feeds import DayAhead
from controller.model.fields import Number, Section
from controller.model.meter import Meter as Meter
from controller.model.series import Series


class Band(Window):
    """A price that holds in a window of the clock."""

    price: Number
    """Per kWh."""


class StackedCharge(Section):
    """A price per kWh on top of a tariff's own, with bands of its own, such as a network's."""

    price: Number = 0
    """Per kWh, at the times that no band covers."""
    bands: tuple[Band, ...] = ()
    """Prices by clock time, weekday and season."""


class Tariff(Section):
    """A price per kWh: its bands, plus the day-ahead price if it has one."""

    price: Number | None = None
    """Per kWh, at the times that no band covers."""
    bands: tuple[Band, ...] = ()
    """Prices by clock time, weekday and season. Beside `day_ahead`, they are the network fees."""
    day_ahead: DayAhead | None = None
    """Market prices from a file or a URL."""
    plus: dict[str, StackedCharge] = {}
    """Further charges per kWh, by name. They add up."""
    events: tuple[PriceEvent, ...] = ()
    """Dated prices."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price is None and not self.bands and self.day_ahead is None:
            raise ValueError("needs price, bands or day_ahead")
        return self

    @property
    def all_bands(self) -> list[Band]:
        """Its own bands and those of its stacked charges."""
        return [*self.bands, *(band for charge in self.plus.values() for band in charge.bands)]

    def fixed_prices(
        self, holidays: Holidays, zone: ZoneInfo, start_s: float, end_s: float
    ) -> Series:
        """The price per kWh without its day-ahead part."""
        return with_events(self.usual_prices(holidays, zone, start_s, end_s), self.events, zone)

    def usual_prices(
        self, holidays: Holidays, zone: ZoneInfo, start_s: float, end_s: float
    ) -> Series:
        """The price per kWh without its day-ahead part and its events."""
        layers: list[Tariff | StackedCharge] = [self, *self.plus.values()]
        if not (bands := self.all_bands):
            price = sum(layer.price or 0.0 for layer in layers)
            return Series(np.array([start_s, end_s], dtype=float), np.array([price], dtype=float))
        edges_s, cover = window_cover(bands, holidays, zone, start_s, end_s)
        prices, rows = np.zeros(len(edges_s) - 1), iter(cover)
        for layer in layers:
            own = np.full(len(prices), layer.price or 0.0)
            for band in layer.bands:
                own[next(rows)] = band.price
            prices += own
        changes = np.flatnonzero(np.diff(prices, prepend=np.nan) != 0)
        return Series(np.append(edges_s[changes], end_s), prices[changes])
