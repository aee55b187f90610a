"""The units that people write and read. Inside, and in JSON and metrics, all is metric."""

import math
from typing import Literal, NamedTuple

from controller.model.fields import Section

_US_GALLON_M3 = 0.003785411784
_FOOT_M = 0.3048
_POUND_FORCE_N = 4.4482216152605
M3_PER_UNIT = {
    "m3": 1.0,
    "L": 0.001,
    "ML": 1000.0,
    "gal": _US_GALLON_M3,
    "kgal": _US_GALLON_M3 * 1e3,
    "MG": _US_GALLON_M3 * 1e6,
    "ft3": _FOOT_M**3,
}
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": _FOOT_M, "in": 0.0254}
M3H_PER_UNIT = {
    "m3/h": 1.0,
    "m3/s": 3600.0,
    "m3/d": 1 / 24,
    "L/s": 3.6,
    "L/min": 0.06,
    "ML/d": 1000 / 24,
    "gpm": _US_GALLON_M3 * 60,
    "MGD": _US_GALLON_M3 * 1e6 / 24,
    "cfs": _FOOT_M**3 * 3600,
}
# A mechanical horsepower is 550 foot-pounds a second.
KW_PER_UNIT = {"kW": 1.0, "W": 0.001, "MW": 1000.0, "hp": 550 * _FOOT_M * _POUND_FORCE_N / 1000}
# Metres of water, at standard gravity.
HEAD_M_PER_UNIT = {"m": 1.0, "ft": _FOOT_M, "psi": 0.70306958, "kPa": 0.10197162, "bar": 10.197162}


class Shown(NamedTuple):
    """How one kind of quantity is shown."""

    unit: str
    size: float  # of one unit, in m³, m³/h or metres
    places: int  # the decimals that make it about as precise as a whole metric unit


class Units(Section):
    """The units of all that people read; by default, those that the file's keys use most."""

    volume: Literal["m3", "ML", "gal", "MG"] = "m3"
    """Of reservoirs, and of water pumped."""
    flow: Literal["m3/h", "m3/d", "L/s", "ML/d", "gpm", "MGD", "cfs"] = "m3/h"
    """Of stations and demand."""
    level: Literal["m", "ft"] = "m"
    """Of the water in a tank."""
    pressure: Literal["m", "ft", "psi", "kPa", "bar"] = "m"
    """At the nodes of an EPANET model."""

    @property
    def is_us(self) -> bool:
        """Whether water is counted in US gallons."""
        return self.volume in ("gal", "MG")

    def shown(self) -> dict[str, Shown]:
        """Each kind's unit, for tables and charts that convert many numbers."""
        sizes = {"volume": M3_PER_UNIT, "flow": M3H_PER_UNIT, "level": METRES_PER_UNIT}
        units = {
            kind: (getattr(self, kind), size[getattr(self, kind)]) for kind, size in sizes.items()
        }
        return {
            kind: Shown(unit.replace("m3", "m³"), size, _places(size, 0))
            for kind, (unit, size) in units.items()
        }

    def volume_text(self, m3: float, decimals: int = 0) -> str:
        """A volume with its unit, as precise as `decimals` places of a m³."""
        return _text(m3, self.volume, M3_PER_UNIT[self.volume], decimals)

    def flow_text(self, m3h: float, decimals: int = 0) -> str:
        """A flow with its unit, as precise as `decimals` places of a m³/h."""
        return _text(m3h, self.flow, M3H_PER_UNIT[self.flow], decimals)

    def level_text(self, metres: float, decimals: int = 2) -> str:
        """A level with its unit, as precise as `decimals` places of a metre."""
        return _text(metres, self.level, METRES_PER_UNIT[self.level], decimals)

    def pressure_text(self, head_m: float, decimals: int = 1) -> str:
        """A pressure with its unit, as precise as `decimals` places of a metre of water."""
        return _text(head_m, self.pressure, HEAD_M_PER_UNIT[self.pressure], decimals)


def _places(metric_per_unit: float, decimals: int) -> int:
    return max(decimals + round(math.log10(metric_per_unit)), 0)


def _text(metric: float, unit: str, metric_per_unit: float, decimals: int) -> str:
    places = _places(metric_per_unit, decimals)
    return f"{metric / metric_per_unit:,.{places}f} {unit.replace('m3', 'm³')}"
