"""Where a site's day-ahead prices and demand history come from."""

from typing import Self

from pydantic import model_validator

from controller.model.fields import Number, Positive, Section, SitePath, TimezoneName


class DayAhead(Section):
    """Market prices, with the supplier's markup and fee."""

    file: SitePath | None = None
    """A price file, read again whenever it changes."""
    url: str | None = None
    """An address that serves a price file."""
    column: str | None = None
    """The column or area to read, where there are several."""
    timezone: TimezoneName | None = None
    """The zone of times that carry no offset."""
    markup_percent: Number = 0
    """Added to the market price."""
    fee_per_kwh: Number = 0
    """Added after the markup."""
    fallback_price: Number
    """The market price per kWh to assume when there are no recent prices to estimate from."""
    refresh_minutes: Positive = 15
    """How often the URL is asked."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.url is None):
            raise ValueError("needs either file or url")
        return self


class History(Section):
    """A historian's export of one zone's demand."""

    file: SitePath
    """CSV or xlsx."""
    column: str | None = None
    """The column to read, where there are several."""
    timezone: TimezoneName | None = None
    """The zone of times that carry no offset; the site's by default."""


class ForecastSettings(Section):
    """How demand is learned."""

    learn: bool = True
    """Learn demand from meters or the mass balance. If false, `demand_m3h` is the forecast."""
