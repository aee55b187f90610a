"""Times and amounts as an operator types them."""

import re
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.files.site.spellings import FLOWS, LENGTHS, POWERS, VOLUMES
from controller.model.calendar import WEEKDAYS
from controller.model.local_time import local_datetime, unix_seconds
from controller.model.reservoir import Reservoir
from controller.model.typed_times import is_skipped, read_time
from controller.model.units import M3H_PER_UNIT, Units

_SPAN = re.compile(r"\+?(\d{1,5}(?:\.\d+)?) ?(m|min|mins|minutes?|h|hr|hours?|d|days?)")
_CLOCK = re.compile(r"(?:([a-z]+) )?([01]?\d|2[0-3]):([0-5]\d)")
# A comma groups thousands, so "1,5" is refused rather than read as 15.
_AMOUNT = re.compile(r"([1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d{1,12}(?:\.\d+)?|\.\d+) ?([^\d,.].*|)")
MOST_KW = 1e6
_SECONDS = {"m": 60, "h": 3600, "d": 86400}
_FLOWS = {unit.lower(): size for unit, size in (FLOWS | M3H_PER_UNIT).items()}


def time_s(text: str, zone: ZoneInfo, now_s: float, base_s: float, early_s: float = 0.0) -> float:
    """The time that `text` means, or a ValueError.

    A span such as "2h" counts from `base_s`. A bare clock time is the next after `base_s`, or one
    that passed no more than `early_s` before it.
    """
    words = " ".join(text.lower().split())
    if words == "now":
        return now_s
    if span := _SPAN.fullmatch(words):
        return base_s + float(span[1]) * _SECONDS[span[2][0]]
    if clock := _CLOCK.fullmatch(words):
        moment = _on_a_day(
            clock[1], time(int(clock[2]), int(clock[3])), zone, now_s, base_s - early_s
        )
    else:
        moment = read_time(text)
    if moment is None:
        examples = '06:00, "tomorrow 08:00", 2h or 2026-01-15T12:00'
        raise ValueError(f"{text!r} is not a time such as {examples}")
    if is_skipped(moment, zone):
        raise ValueError(f"the clocks skip {moment:%H:%M} on {moment:%d %b}")
    return unix_seconds(moment, zone)


def _on_a_day(
    day: str | None, clock: time, zone: ZoneInfo, now_s: float, after_s: float
) -> datetime | None:
    if day in ("today", "tomorrow"):
        date = local_datetime(now_s, zone).date() + timedelta(days=day == "tomorrow")
        return datetime.combine(date, clock)
    first = local_datetime(after_s, zone).date()
    for moment in (datetime.combine(first + timedelta(days=n), clock) for n in range(8)):
        names = (None, WEEKDAYS[moment.weekday()], f"{moment:%A}".lower())
        if day in names and unix_seconds(moment, zone) > after_s:
            return moment
    return None


def volume_m3(text: str, tank: Reservoir, units: Units) -> float:
    """A volume, a level or a percentage of full, in m³. A bare number is in the site's unit."""
    number, unit = _split(text, "90%", units.volume)
    if unit == "%":
        return number / 100 * tank.full_m3
    if unit in LENGTHS and (tank.area_m2 or tank.volume_table):
        return tank.volume_m3(number * LENGTHS[unit])
    return number * _size(unit, VOLUMES, f"%, {units.level} or {units.volume}")


def flow_m3h(text: str, units: Units) -> float:
    """A flow in m³/h. A bare number is in the site's unit."""
    number, unit = _split(text, f"50 {units.flow}", units.flow)
    return number * _size(unit, _FLOWS, units.flow)


def power_kw(text: str) -> float:
    """A power in kW, which is also the unit of a bare number."""
    number, unit = _split(text, "100 kW", "kW")
    if (found_kw := number * _size(unit, POWERS, "kW")) > MOST_KW:
        raise ValueError("that is more than any site draws")
    return found_kw


def _split(text: str, example: str, usual_unit: str) -> tuple[float, str]:
    if not (match := _AMOUNT.fullmatch(" ".join(text.split()))):
        raise ValueError(f"{text!r} is not an amount such as {example}")
    return float(match[1].replace(",", "")), (match[2] or usual_unit).lower().replace("³", "3")


def _size(unit: str, sizes: dict[str, float], usual: str) -> float:
    if unit not in sizes:
        raise ValueError(f"{unit!r} is not a unit that fits here; use {usual}")
    return sizes[unit]
