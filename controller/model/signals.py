"""The values that pass between the plant and the controller, whatever carries them.

Levels are metres, flows m³/h, power kW, speeds fractions and Booleans 0 or 1.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.model.fields import Section
from controller.model.scada import SHOWN
from controller.model.site import Site
from controller.model.tags import Scaling, Tag

# A kind is its key in the site file without "_tag". Where a station has the same key, a pump's has
# "pump_" before it and a meter's "meter_", since they may share a name.
_SHARED_WITH_STATION = frozenset({"available", "power", "start_level", "stop_level"})
WRITTEN_KINDS = frozenset(
    {
        "heartbeat", "setpoint", "remote", "run", "speed", "pump_count", "start_level",
        "stop_level", "pump_start_level", "pump_stop_level",
    }
)  # fmt: skip
BOOLEAN_KINDS = frozenset({"available", "local", "remote", "run", "running", "pump_available"})
_NUMBERS = (float, bool, int)
NOT_RUNNING = "it is not running"  # begins the problem of every reading from a PLC in STOP


class Signal(NamedTuple):
    """One value of one PLC, reservoir, station or pump, such as Signal("level", "V1")."""

    kind: str
    element: str

    def __str__(self) -> str:
        return f"{self.element} {self.kind.replace('_', ' ')}".lstrip()


class Reading(NamedTuple):
    """What a tag was read as: a finite value of good quality, or None and the reason."""

    value: float | None
    problem: str = ""
    resolution: float = 0.0  # the smallest step that the tag can hold; 0 for a floating-point tag


_FALSE, _TRUE = Reading(0.0), Reading(1.0)
Readings = Mapping[Signal, Reading]
Commands = Mapping[Signal, float]


@dataclass(frozen=True)
class Point:
    """A signal's place on a PLC, and its key in the site file."""

    signal: Signal
    plc: str
    tag: Tag
    key: str

    @cached_property
    def written(self) -> bool:
        """Whether the daemon writes this tag, as it does a setpoint, or only reads it."""
        return self.signal.kind in WRITTEN_KINDS or self.shown

    @property
    def shown(self) -> bool:
        """Whether it is only for the plant's own screens, and so commands nothing."""
        return self.signal.kind.startswith(SHOWN)

    @cached_property
    def _form(self) -> tuple[Scaling, bool, bool]:
        """Its scaling, whether it is a Boolean, and whether it is a heartbeat."""
        return self.tag.scaling, self.signal.kind in BOOLEAN_KINDS, self.signal.kind == "heartbeat"

    def reading(self, raw: object) -> Reading:
        """Convert the tag's raw value, of good quality, to metres, m³/h, a fraction or 0 or 1."""
        if type(raw) not in _NUMBERS and isinstance(raw, np.generic):
            raw = raw.item()
        scaling, is_boolean, is_heartbeat = self._form
        if not isinstance(raw, _NUMBERS) or not math.isfinite(number := scaling.from_raw(raw)):
            return Reading(None, "it has no value" if raw is None else "it is not a number")
        if is_boolean:
            return _TRUE if number else _FALSE
        if isinstance(raw, float):
            return Reading(number)
        if isinstance(raw, bool) and not is_heartbeat:
            return Reading(None, "it is a Boolean, not a number")
        return Reading(number, "", abs(scaling.from_raw(1) - scaling.from_raw(0)))

    def raw(self, value: float) -> bool | int | float:
        """A value as its tag holds it, where the tag's own type is not known."""
        scaling, is_boolean, is_heartbeat = self._form
        raw = scaling.to_raw(value)
        if is_boolean and raw in (0.0, 1.0):
            return bool(raw)
        return round(raw) if is_heartbeat else float(raw)


def points(site: Site) -> list[Point]:
    """List every tag in the site file, with the signal that it carries and the PLC it is on."""
    found: list[Point] = []
    for name, plc in site.plcs.items():
        found += _points_of(plc, name, name, "plcs")
    for name, reservoir in site.reservoirs.items():
        found += _points_of(reservoir, name, site.plc_of(reservoir), "reservoirs")
    for name, station in site.stations.items():
        found += _points_of(station, name, site.plc_of(station), "stations")
        for pump_name, pump in station.pumps.items():
            found += _points_of(pump, pump_name, site.plc_of(station), f"stations.{name}.pumps")
    first_plc = next(iter(site.plcs), "")
    for name, meter in site.meters.items():
        found += _points_of(meter, name, meter.plc or first_plc, "meters")
    for kind, name, tag, key in site.scada.tags():
        owner = (site.reservoirs if kind == f"{SHOWN}hours_left" else site.stations).get(name)
        host = site.scada.plc or (site.plc_of(owner) if owner else first_plc)
        found.append(Point(Signal(kind, name), host, tag, key))
    return found


def _points_of(element: Section, name: str, plc: str, table: str) -> Iterator[Point]:
    for key, tag in element:
        if isinstance(tag, Tag):
            kind = key.removesuffix("_tag")
            if kind in _SHARED_WITH_STATION and table != "stations":
                kind = f"{'meter' if table == 'meters' else 'pump'}_{kind}"
            yield Point(Signal(kind, name), plc, tag, f"{table}.{name}.{key}")
