"""What electricity costs: bands, day-ahead prices and meters."""

from typing import Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from controller.model.calendar import Holidays, Window, window_cover
from controller.model.feeds import DayAhead
from controller.model.fields import DailyNotNegative, NotNegative, Number, Section
from controller.model.series import Series


class Band(Window):
    """A price that holds in a window of the clock."""

    price: Number
    """Per kWh."""


class Tariff(Section):
    """A price per kWh: its bands, plus the day-ahead price if it has one."""

    price: Number | None = None
    """Per kWh, at the times that no band covers."""
    bands: tuple[Band, ...] = ()
    """Prices by clock time, weekday and season. Beside `day_ahead`, they are the network fees."""
    day_ahead: DayAhead | None = None
    """Market prices from a file or a URL."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price is None and not self.bands and self.day_ahead is None:
            raise ValueError("needs price, bands or day_ahead")
        return self

    def fixed_prices(
        self, holidays: Holidays, zone: ZoneInfo, start_s: float, end_s: float
    ) -> Series:
        """The price per kWh without its day-ahead part."""
        edges_s, cover = window_cover(self.bands, holidays, zone, start_s, end_s)
        prices = np.full(len(edges_s) - 1, self.price or 0.0)
        for band, holds in zip(self.bands, cover, strict=True):
            prices[holds] = band.price
        changes = np.flatnonzero(np.diff(prices, prepend=np.nan) != 0)
        return Series(np.append(edges_s[changes], end_s), prices[changes])


class Meter(Section):
    """An electricity meter that one or more stations share."""

    stations: Annotated[tuple[str, ...], Field(min_length=1)]
    """The stations behind it."""
    max_kw: DailyNotNegative | None = None
    """The most power that they may draw together."""
    peak_price_per_kw: NotNegative = 0
    """The charge on the highest power of a billing period."""
    peak_minutes: Annotated[int, Field(strict=True, ge=1, le=60)] = 15
    """The period over which the meter averages power to find its peak."""
    billing_day: Annotated[int, Field(strict=True, ge=1, le=28)] = 1
    """The day of the month on which a billing period starts."""
    peak_floor_kw: NotNegative = 0
    """A peak that is paid for anyway: contracted, or certain to be reached in each period."""
