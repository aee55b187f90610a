"""Dates and times as people type them in an option or a form."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from controller.model.errors import InputError, Mistake
from controller.model.local_time import local_datetime

YEARS = range(1971, 2201)  # any other is a slip


def read_date(text: str, place: str, month: bool = False) -> date:
    """A day such as 2026-01-15, or the first of a month such as 2026-01. Raises InputError."""
    try:
        day = date.fromisoformat(f"{text}-01" if month else text)
    except ValueError:
        day = date.min
    if day.year not in YEARS:
        example = "a month such as 2026-01" if month else "a date such as 2026-01-15"
        raise InputError("", Mistake(place, f"{text[:40]!r} is not {example}"))
    return day


def read_time(text: str) -> datetime | None:
    """A time in ISO 8601, with or without an offset; None if the text is not one."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return None
    return moment if moment.year in YEARS else None


def is_skipped(moment: datetime, zone: ZoneInfo) -> bool:
    """Whether a time without an offset is one that the zone's clocks skip in spring."""
    if moment.tzinfo:
        return False
    minute = moment.replace(second=0, microsecond=0)
    shown = local_datetime(minute.replace(tzinfo=zone).timestamp(), zone)
    return shown.replace(tzinfo=None) != minute
