"""Market prices that are not believed: a feed's zeros, its error codes, or a wrong unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.forecasting.hours import days_and_hours
from controller.model.local_time import local_datetime
from controller.model.series import DAY_S, HOUR_S, Series

# At a usual 0.10 per kWh this allows 6,000 per MWh, above the caps of Europe's market and Texas's.
LIMIT_TIMES_USUAL = 60  # lower catches more error codes, but refuses real spikes
DAY_LIMIT_TIMES_USUAL = 20  # for a day's median, which spikes do not move but a wrong unit does
LEAST_USUAL_PRICE = 0.1  # per kWh; keeps the limits wide where the fallback price is near zero
NEGLIGIBLE_SHARE = 1 / 300  # of the usual price; a price per kWh taken as per MWh is below it
SHORTEST_DAY_S = 23 * HOUR_S

_Span = tuple[int, int, str]  # the first period, the one after the last, and the cause


@dataclass(frozen=True)
class PriceFault:
    """A span of prices that are not believed, and why."""

    start_s: float
    end_s: float
    cause: str

    def words(self, zone: ZoneInfo) -> str:
        """A sentence for the alarm."""
        since = f"{local_datetime(self.start_s, zone):%a %d %b %H:%M}"
        return f"The prices from {since} are not planned on: {self.cause}."


@lru_cache(maxsize=8)  # each plan asks again, and prices come once a day
def without_faults(
    prices: Series, zone: ZoneInfo, usual_price: float, max_price: float | None = None
) -> tuple[Series, list[PriceFault]]:
    """Blank out the prices that are not believed, and list the faults in order of time."""
    scale = max(usual_price, LEAST_USUAL_PRICE)
    spans = [
        *_dear_days(prices, zone, max_price or DAY_LIMIT_TIMES_USUAL * scale),
        *_spikes(prices, max_price or LIMIT_TIMES_USUAL * scale),
        *_days_of_zeros(prices, NEGLIGIBLE_SHARE * usual_price),
    ]
    values, faults = prices.values.copy(), []
    for first, last, cause in sorted(spans, key=lambda span: span[0]):
        values[first:last] = np.nan
        faults.append(PriceFault(prices.edges_s[first], prices.edges_s[last], cause))
    return Series(prices.edges_s, values), faults


def _spikes(prices: Series, limit: float) -> Iterator[_Span]:
    for first, last in _spells(np.abs(prices.values) > limit):
        cause = f"{prices.values[first]:g} per kWh is beyond {limit:g}"
        yield first, last, f"{cause}; check the unit, or raise max_price"


def _dear_days(prices: Series, zone: ZoneInfo, limit: float) -> Iterator[_Span]:
    """With a wrong unit, a day's cheapest hours are wrong too, though they look right."""
    sizes = np.abs(prices.values)
    if not (sizes > limit).any():
        return
    days, _ = days_and_hours(prices.edges_s[:-1], zone)
    for day in np.unique(days[sizes > limit]):
        first, last = np.searchsorted(days, [day, day + 1]).tolist()
        dear_s = np.diff(prices.edges_s[first : last + 1])[sizes[first:last] > limit].sum()
        if dear_s > DAY_S / 2:
            cause = f"most of the day is beyond {limit:g} per kWh"
            yield first, last, f"{cause}; check the unit, or raise max_price"


def _days_of_zeros(prices: Series, negligible: float) -> Iterator[_Span]:
    sizes = np.abs(prices.values)
    for first, last in _spells(sizes <= negligible):
        if prices.edges_s[last] - prices.edges_s[first] >= SHORTEST_DAY_S:
            largest = sizes[first:last].max()
            near = f"a whole day stays within {largest:.2g} per kWh of zero; check the unit"
            yield first, last, near if largest else "a whole day is exactly zero"


def _spells(holds: NDArray[np.bool_]) -> list[list[int]]:
    """The first index of each unbroken run, and the one after its last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist()
