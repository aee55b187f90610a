"""Local clock time over Unix seconds, across daylight saving changes."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from controller.model.series import DAY_S, Floats, Series, merged_s


def local_datetime(time_s: float, zone: ZoneInfo) -> datetime:
    """The date and time that the zone's clocks show at a Unix time, to the second."""
    return datetime.fromtimestamp(round(time_s), zone)


def iso(time_s: float, zone: ZoneInfo) -> str:
    """A Unix time as ISO 8601 text with the zone's offset, to the second."""
    return local_datetime(time_s, zone).isoformat()


def unix_seconds(time: datetime, zone: ZoneInfo) -> float:
    """A date and time as Unix seconds. One without an offset is taken to be in `zone`."""
    return (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()


@lru_cache(maxsize=8)  # a poll asks for the same instant many times
def _offset_s(zone: ZoneInfo, time_s: float) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


@lru_cache(maxsize=64)
def _offsets_s(zone: ZoneInfo, first_day: int, last_day: int) -> Series:
    edges_s = [first_day * DAY_S]
    values = [_offset_s(zone, edges_s[0])]
    for day in range(first_day + 1, last_day + 2):
        before_s, after_s = (day - 1) * DAY_S, day * DAY_S
        if _offset_s(zone, after_s) == values[-1]:
            continue
        while after_s - before_s > 1:
            middle_s = (before_s + after_s) // 2
            if _offset_s(zone, middle_s) == values[-1]:
                before_s = middle_s
            else:
                after_s = middle_s
        edges_s.append(after_s)
        values.append(_offset_s(zone, after_s))
    return Series(np.array([*edges_s, (last_day + 1) * DAY_S]), np.array(values))


def wall_seconds(times_s: Floats, zone: ZoneInfo) -> Floats:
    """Seconds since 1970-01-01 00:00 on the local clock: % DAY_S is the time of day."""
    offsets = _offsets_s(zone, int(times_s.min() // DAY_S), int(times_s.max() // DAY_S))
    return times_s + offsets.at(times_s)


def wall_second(time_s: float, zone: ZoneInfo) -> float:
    """The same, of one time."""
    return time_s + _offset_s(zone, time_s)


def clock_edges(marks_s: ArrayLike, zone: ZoneInfo, start_s: float, end_s: float) -> Floats:
    """The instants in a span at which the local clock shows one of the given times of day.

    `marks_s` are seconds after midnight. Both ends of the span are included, and so is any change
    to or from summer time.
    """
    marks = tuple(np.asarray(marks_s, dtype=float).tolist())
    edges_s = _marked_s(marks, zone, int(start_s // DAY_S), int(end_s // DAY_S))
    inside_s = edges_s[edges_s.searchsorted(start_s, "right") : edges_s.searchsorted(end_s)]
    if end_s <= start_s:
        return np.array([start_s] if start_s == end_s else [], dtype=float)
    return np.concatenate([[start_s], inside_s, [end_s]])


@lru_cache(maxsize=32)
def _marked_s(marks_s: tuple[float, ...], zone: ZoneInfo, first_day: int, last_day: int) -> Floats:
    offsets = _offsets_s(zone, first_day, last_day)
    midnights_s = np.arange(first_day - 1, last_day + 2) * DAY_S
    wall_s = np.add.outer(midnights_s, marks_s).ravel()
    found = [offsets.edges_s[1:-1]]
    for index, offset_s in enumerate(offsets.values):
        times_s = wall_s - offset_s
        found.append(
            times_s[(times_s >= offsets.edges_s[index]) & (times_s < offsets.edges_s[index + 1])]
        )
    return np.unique(np.concatenate(found))


def daily_at(values: Sequence[float], zone: ZoneInfo, time_s: float) -> float:
    """The value of a daily profile that is in force at one time."""
    if len(values) == 1:
        return values[0]
    clock_s = (time_s + _offset_s(zone, time_s)) % DAY_S
    return values[int(clock_s * len(values) / DAY_S)]


class DailyValues:
    """Daily profiles by name, for code that needs them all at every step. Most are constant."""

    def __init__(self, profiles: Mapping[str, Sequence[float]], zone: ZoneInfo) -> None:
        self._zone, self._values = zone, {name: profile[0] for name, profile in profiles.items()}
        self._varying = [(name, profile) for name, profile in profiles.items() if len(profile) > 1]

    def at(self, time_s: float) -> Mapping[str, float]:
        """Those in force at a time. The next call overwrites them."""
        for name, profile in self._varying:
            self._values[name] = daily_at(profile, self._zone, time_s)
        return self._values


def daily_steps(
    profiles: Sequence[Sequence[float]],
    zone: ZoneInfo,
    times_s: Floats,
    reduce: np.ufunc | None = None,
) -> Floats:
    """Turn daily profiles into one value for each step, [profile, step].

    The value is the mean over the step, or its least or greatest if `reduce` is `np.minimum` or
    `np.maximum`.
    """
    result = np.empty((len(profiles), len(times_s) - 1))
    for length in {len(profile) for profile in profiles}:
        rows = [row for row, profile in enumerate(profiles) if len(profile) == length]
        values = np.array([profiles[row] for row in rows], dtype=np.float64)
        if length == 1:
            result[rows] = values
            continue
        slots, seconds, firsts = _pieces(length, zone, np.asarray(times_s, dtype=float).tobytes())
        if reduce is None:
            areas = np.add.reduceat(values[:, slots] * seconds, firsts, axis=1)
            result[rows] = areas / (times_s[1:] - times_s[:-1])
        else:
            result[rows] = reduce.reduceat(values[:, slots], firsts, axis=1)
    return result


@lru_cache(maxsize=8)  # a plan asks for the same steps several times
def _pieces(length: int, zone: ZoneInfo, times: bytes) -> tuple[np.ndarray, Floats, np.ndarray]:
    """Steps, cut where a profile changes: each piece's slot and seconds, and each step's first."""
    times_s, marks_s = np.frombuffer(times), np.arange(length) * DAY_S / length
    edges_s = merged_s(times_s, clock_edges(marks_s, zone, times_s[0], times_s[-1]))
    clock_s = wall_seconds((edges_s[:-1] + edges_s[1:]) / 2, zone) % DAY_S
    slots = (clock_s * length / DAY_S).astype(int)
    return slots, np.diff(edges_s), np.searchsorted(edges_s, times_s[:-1])
