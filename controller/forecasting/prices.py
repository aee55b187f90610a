"""Each tariff's full price ahead: what is published, and an estimate of the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecasting.price_estimate import LOOK_BACK_DAYS, estimate_prices
from controller.forecasting.price_faults import without_faults
from controller.model.calendar import Holidays
from controller.model.dated import with_events
from controller.model.feeds import DayAhead
from controller.model.local_time import local_datetime
from controller.model.series import DAY_S, HOUR_S, Series, merged_s
from controller.model.site import Site
from controller.model.situation import price_span_s

# A market's day may end before the site's: Central European midnight is 23:00 in Lisbon.
MARKET_DAY_SLACK_S = 2 * HOUR_S
_NOTHING = Series(np.array([0.0, 1.0]), np.array([np.nan]))


@dataclass(frozen=True)
class Estimate:
    """Where a tariff's published prices run out, and whether that calls for the alarm."""

    from_s: float  # the first instant with no published price; the span's end if there is none
    overdue: bool
    words: str


@dataclass(frozen=True)
class PriceOutlook:
    """The prices that plans use, and which of them are only estimates."""

    prices: dict[str, Series]  # per kWh, for every tariff
    estimates: dict[str, Estimate]  # for the day-ahead tariffs


def price_outlook(
    site: Site,
    published: Mapping[str, Series],
    now_s: float,
    span_s: tuple[float, float] | None = None,
) -> PriceOutlook:
    """Full prices over the span, which by default is that of a plan made now."""
    start_s, end_s = span_s or price_span_s(site, float(np.floor(now_s)))
    outlook = PriceOutlook({}, {})
    for name, tariff in site.tariffs.items():
        prices = tariff.usual_prices(site.holidays, site.tz, start_s, end_s)
        if tariff.day_ahead:
            prices, outlook.estimates[name] = _with_market(
                site, tariff.day_ahead, prices, published.get(name, _NOTHING), now_s
            )
        outlook.prices[name] = with_events(prices, tariff.events, site.tz)
    return outlook


def billed_prices(
    site: Site, published: Mapping[str, Series], start_s: float, end_s: float
) -> dict[str, Series]:
    """The prices of a past span; any that were never published are estimated."""
    return price_outlook(site, published, end_s, (start_s, end_s)).prices


def due_until_s(feed: DayAhead, zone: ZoneInfo, now_s: float) -> float:
    """How far published prices should reach by now: to the end of today, or of tomorrow."""
    now = local_datetime(now_s, zone)
    days = 2 if now.hour * 60 + now.minute >= feed.due_minute else 1
    return (datetime(now.year, now.month, now.day, tzinfo=zone) + timedelta(days)).timestamp()


def published_by(feed: DayAhead, zone: ZoneInfo, recorded: Series, now_s: float) -> Series:
    """The recent part of recorded prices that a feed would have delivered by now."""
    until_s = due_until_s(feed, zone, now_s)
    return between(recorded, until_s - (LOOK_BACK_DAYS + 2) * DAY_S, until_s)


def plausible_prices(
    feed: DayAhead, zone: ZoneInfo, prices: Series, start_s: float, end_s: float = np.inf
) -> tuple[Series, str | None]:
    """The prices without those that are not believed, and the first such fault in the span."""
    believed, faults = without_faults(prices, zone, abs(feed.fallback_price), feed.max_price)
    within = (fault for fault in faults if fault.end_s > start_s and fault.start_s < end_s)
    return believed, next((fault.words(zone) for fault in within), None)


def between(series: Series, start_s: float, end_s: float) -> Series:
    """Cut a series to exactly this span, with NaN where it has no value."""
    first, last = np.searchsorted(series.edges_s, [start_s, end_s])
    edges_s = merged_s(series.edges_s[first:last], [start_s, end_s])
    inside = (edges_s[:-1] >= series.edges_s[0]) & (edges_s[:-1] < series.edges_s[-1])
    return Series(edges_s, np.where(inside, series.at(edges_s[:-1]), np.nan))


def overlaid(under: Series, over: Series) -> Series:
    """Merge two series, taking `over` wherever it has a value and `under` elsewhere."""
    edges_s = merged_s(under.edges_s, over.edges_s)
    top, bottom = (between(s, edges_s[0], edges_s[-1]).at(edges_s[:-1]) for s in (over, under))
    return Series(edges_s, np.where(np.isnan(top), bottom, top))


def _with_market(
    site: Site, feed: DayAhead, fixed: Series, published: Series, now_s: float
) -> tuple[Series, Estimate]:
    start_s, end_s = fixed.edges_s[[0, -1]].tolist()
    published, fault = plausible_prices(feed, site.tz, published, start_s, end_s)
    market = between(published, start_s, end_s)
    missing_s = market.edges_s[:-1][np.isnan(market.values)]
    estimate = Estimate(end_s, False, "All prices are published.")
    if len(missing_s):
        from_s = float(missing_s[0])
        until_s = float(np.ceil(end_s / DAY_S)) * DAY_S
        completed = _completed(published, site.holidays, site.tz, from_s, until_s)
        basis = "an estimate from the same hours of recent days"
        if completed is None:
            fallback = Series(np.array([from_s, end_s]), np.array([feed.fallback_price]))
            completed = overlaid(fallback, market)
            basis = f"the fallback market price of {feed.fallback_price:g} per kWh"
        market = between(completed, start_s, end_s)
        overdue = from_s < due_until_s(feed, site.tz, now_s) - MARKET_DAY_SLACK_S or from_s <= now_s
        state = "are overdue" if overdue else "are not due yet"
        since = "now" if from_s <= now_s else f"{local_datetime(from_s, site.tz):%a %d %b %H:%M}"
        words = f"Prices from {since} {state}; plans use {basis}."
        if fault:
            words = f"{fault} From {since}, plans use {basis} wherever they lack a price."
        estimate = Estimate(from_s, overdue or bool(fault), words)
    edges_s = merged_s(fixed.edges_s, market.edges_s)
    energy = market.at(edges_s[:-1]) * (1 + feed.markup_percent / 100) + feed.fee_per_kwh
    return Series(edges_s, fixed.at(edges_s[:-1]) + energy), estimate


@lru_cache(maxsize=8)
def _completed(
    published: Series, holidays: Holidays, zone: ZoneInfo, from_s: float, until_s: float
) -> Series | None:
    """The prices with an estimate where they lack one. Plan after plan asks for the same."""
    recent = between(published, from_s - LOOK_BACK_DAYS * DAY_S, until_s)
    guess = estimate_prices(recent, holidays, zone, from_s, until_s)
    return guess and overlaid(guess, published)
