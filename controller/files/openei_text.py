"""From an OpenEI tariff to the text of a site file, with a note for all that is left out."""

import json
import re
from calendar import monthrange
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

from controller.files.openei_rate import Rate, RateTier, Schedule
from controller.model.calendar import WEEKDAYS
from controller.model.units import KW_PER_UNIT

DAYS_A_MONTH = 365.25 / 12
DEMAND_UNITS_KW = {"kW": 1.0, "kVA": 1.0, "hp": KW_PER_UNIT["hp"]}
# Charges that the site file has no key for, and what to say of each.
LEFT_OUT = {
    "fixedchargefirstmeter": "a fixed charge, which no schedule changes",
    "fixedchargeeaaddl": "a fixed charge for further meters",
    "fixedmonthlycharge": "a fixed charge, which no schedule changes",
    "mincharge": "a minimum bill",
    "minmonthlycharge": "a minimum bill",
    "annualmincharge": "a minimum bill",
    "demandreactivepowercharge": "a charge on reactive power",
    "coincidentratestructure": "a charge at the grid's own peak; add events when it is called",
    "energyattrs": "further terms in words",
    "demandattrs": "further terms in words",
    "fixedattrs": "further terms in words",
    "energycomments": "comments on the energy charges",
    "demandcomments": "comments on the demand charges",
    "dgrules": "the rules for export; set export_price_per_kwh",
}
Table = dict[str, Any]


def site_text(
    rate: Rate, tariff: str, meter: str, stations: Sequence[str]
) -> tuple[str, list[str]]:
    """The tariff's and the meter's tables, and the notes, which the text repeats as comments."""
    notes: list[str] = []
    prices, blocks = _energy(rate, notes)
    metered: Table = {"peak_charges": list(_demand(rate, notes)), "blocks": blocks}
    if rate.demandwindow and rate.demandwindow in range(1, 61):
        metered["peak_minutes"] = int(rate.demandwindow)
    elif metered["peak_charges"]:
        notes.append("The tariff gives no usable averaging time, so peak_minutes stays at 15.")
    sells = {tier.sell for tiers in rate.energyratestructure for tier in tiers}
    if len(sells) == 1 and any(sells):
        metered["export_price_per_kwh"] = sells.pop()
    elif any(sells):
        notes.append("Left out: export prices that vary by period; set export_price_per_kwh.")
    for key, words in LEFT_OUT.items():
        if value := (rate.model_extra or {}).get(key):
            notes.append(f"Left out: {key} = {json.dumps(value)[:120]}, {words}.")
    tables = [_table(f"tariffs.{_key(tariff)}", prices)]
    if metered := {key: value for key, value in metered.items() if value}:
        tables.append(_table(f"meters.{_key(meter)}", {"stations": list(stations)} | metered))
        notes.append("Billing periods are taken to start on the 1st; if not, set billing_day.")
        notes += ["List the meter's stations, or give them with --station."] * (not stations)
    if '"holiday"' in "".join(tables):
        notes.append("The tariff names no holidays. Those under [holidays] count as weekend days.")
    title = " ".join(f"From OpenEI: {rate.utility} {rate.name} {rate.label}".split()).rstrip(":")
    comments = "".join(f"# {re.sub(r'[^ -~]', '?', line)}\n" for line in (title, *notes))
    return "\n".join([comments, *tables]), notes


def _energy(rate: Rate, notes: list[str]) -> tuple[Table, list[Table]]:
    schedules = rate.energyweekdayschedule, rate.energyweekendschedule
    hours = Counter(period for schedule in schedules for row in schedule for period in row)
    usual, bands, blocks = hours.most_common(1)[0][0], [], []
    for period in sorted(hours):
        tiers, windows = rate.energyratestructure[period], _windows(*schedules, period)
        bands += [window | {"price": tiers[0].price} for window in windows if period != usual]
        for below, above in _steps(tiers):
            scale = {"kWh": 1.0, "kWh daily": DAYS_A_MONTH}.get(below.unit or "kWh")
            if scale is None:
                notes.append(f"Left out: the tiers of energy period {period}, in {below.unit!r}.")
                break
            block = {
                "above_kwh": scale * (below.max or 0),
                "extra_price": above.price - below.price,
            }
            blocks.append(block | _joined(windows))
            if scale != 1:
                notes.append(f"The daily tier of energy period {period} is spread over the month.")
            if any("from" in window or "days" in window for window in windows):
                notes.append(f"The block of energy period {period} counts only that period's kWh.")
    prices: Table = {"price": rate.energyratestructure[usual][0].price, "bands": bands}
    fuel = rate.fueladjustmentsmonthly or []
    if any(fuel):
        prices["plus.fuel.bands"] = [season | {"price": fuel[m]} for m, season in _seasons(fuel)]
    return {key: value for key, value in prices.items() if value != []}, blocks


def _demand(rate: Rate, notes: list[str]) -> Iterator[Table]:
    by_month = [[period] * 24 for period in rate.flatdemandmonths or ()]
    for structure, schedules, unit, flat in (
        (rate.flatdemandstructure, (by_month, by_month), rate.flatdemandunit, True),
        (
            rate.demandratestructure,
            (rate.demandweekdayschedule or [], rate.demandweekendschedule or []),
            rate.demandrateunit,
            False,
        ),
    ):
        for period, tiers in enumerate(structure):
            windows = _windows(*schedules, period)
            if not windows or not any(tier.price for tier in tiers):
                continue
            name = f"{'flat demand' if flat else 'demand'} period {period}"
            base, _, daily = (tiers[0].unit or unit or rate.demandunits).partition(" ")
            if base not in DEMAND_UNITS_KW or min(tier.price for tier in tiers) < 0:
                notes.append(f"Left out: {name}, which is a credit or is not per kW, kVA or hp.")
                continue
            notes += [f"In {name}, a kVA is taken for a kW."] * (base == "kVA")
            notes += [f"In {name}, the daily price is taken for a mean month."] * bool(daily)
            per_kw = (DAYS_A_MONTH if daily else 1) / DEMAND_UNITS_KW[base]
            charge: Table = {"price_per_kw": per_kw * tiers[0].price} | _joined(windows)
            if steps := [
                {
                    "above_kw": (below.max or 0) * DEMAND_UNITS_KW[base],
                    "price_per_kw": per_kw * above.price,
                }
                for below, above in _steps(tiers)
            ]:
                charge["tiers"] = steps
            yield charge | (_ratchet(rate, notes) if flat or not rate.flatdemandstructure else {})


def _ratchet(rate: Rate, notes: list[str]) -> Table:
    shares = (
        {rate.lookbackpercent} if rate.lookbackpercent else {*(rate.demandratchetpercentage or ())}
    )
    if not any(shares):
        return {}
    doubts = [
        "Of the ratchet's shares by month, the highest is taken." * (len(shares) > 1),
        "The ratchet looks back at all months, not only some." * (len({*rate.lookbackmonths}) > 1),
        "The ratchet looks back at each charge's own window and season. Set past_peaks_kw.",
    ]
    notes += [doubt for doubt in doubts if doubt and doubt not in notes]
    percent = max(shares) * (100 if max(shares) <= 1 else 1)
    return {
        "ratchet_percent": min(percent, 100),
        "ratchet_months": min(rate.lookbackrange or 11, 36),
    }


def _steps(tiers: list[RateTier]) -> Iterator[tuple[RateTier, RateTier]]:
    """Each tier that has an end, with the one after it."""
    reached = 0.0
    for below, above in pairwise(tiers):
        if below.max is None or not reached < below.max < 1e12:
            return
        reached = below.max
        yield below, above


def _seasons(by_month: Sequence[Any]) -> list[tuple[int, Table]]:
    """For each run of months that are alike, over New Year too: its first month and its season."""
    runs = [[month for month, _ in run] for _, run in groupby(enumerate(by_month), lambda m: m[1])]
    if len(runs) == 1:
        return [(0, {})]
    if by_month[0] == by_month[-1]:
        runs = [*runs[1:-1], runs[-1] + runs[0]]
    return [
        (run[0], {"season": {"from": f"{run[0] + 1:02}-01", "to": _last_day(run[-1] + 1)}})
        for run in runs
    ]


def _last_day(month: int) -> str:
    return f"{month:02}-{monthrange(2024, month)[1]}"


def _windows(weekdays: Schedule, weekends: Schedule, period: int) -> list[Table]:
    """The windows of the clock in which a period holds."""
    months = [
        [[each == period for each in row] for row in rows]
        for rows in zip(weekdays, weekends, strict=True)
    ]
    windows = []
    for month, season in _seasons(months) if months else ():
        weekday, weekend = months[month]
        kinds: list[tuple[list[bool], Table]] = [(weekday, {})]
        if weekday != weekend:
            days = list(WEEKDAYS[:5]), [*WEEKDAYS[5:], "holiday"]
            kinds = [(weekday, {"days": days[0]}), (weekend, {"days": days[1]})]
        for holds, days_key in kinds:
            edges = [hour for hour, (a, b) in enumerate(pairwise([False, *holds, False])) if a != b]
            for start, end in zip(edges[::2], edges[1::2], strict=True):
                clock = {"from": f"{start:02}:00", "to": f"{end:02}:00"} if end - start < 24 else {}
                windows.append(clock | days_key | season)
    return windows


def _joined(windows: list[Table]) -> Table:
    return windows[0] | ({"also": windows[1:]} if windows[1:] else {})


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _table(name: str, keys: Table) -> str:
    lines = [f"[{name}]"]
    for key, value in keys.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{key} = [", *(f"  {_value(row)}," for row in value), "]"]
        else:
            lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
