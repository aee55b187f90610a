"""The other units that each key of the site file may be written in, such as `min_gal`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from controller.model.reservoir import Reservoir
from controller.model.station import PowerCurve
from controller.model.tags import Tag
from controller.model.units import (
    HEAD_M_PER_UNIT,
    KW_PER_UNIT,
    M3_PER_UNIT,
    M3H_PER_UNIT,
    METRES_PER_UNIT,
)

_FOOT_M, _GALLON_M3 = METRES_PER_UNIT["ft"], M3_PER_UNIT["gal"]

# Each ending of a key, with its size in the unit of the first.
VOLUMES = {
    "m3": 1.0, "l": 0.001, "ml": 1000.0, "ML": 1000.0, "gal": _GALLON_M3, "kgal": 1e3 * _GALLON_M3,
    "mg": 1e6 * _GALLON_M3, "MG": 1e6 * _GALLON_M3, "mgal": 1e6 * _GALLON_M3, "ft3": _FOOT_M**3,
    "ccf": 100 * _FOOT_M**3, "acre_ft": 43560 * _FOOT_M**3,
}  # fmt: skip
_FLOW_UNITS = {
    "m3h": "m3/h", "m3d": "m3/d", "m3s": "m3/s", "lps": "L/s", "ls": "L/s", "l_s": "L/s",
    "lpm": "L/min", "mld": "ML/d", "gpm": "gpm", "mgd": "MGD", "MGD": "MGD", "cfs": "cfs",
}  # fmt: skip
FLOWS = {end: M3H_PER_UNIT[unit] for end, unit in _FLOW_UNITS.items()} | {"gpd": _GALLON_M3 / 24}
LENGTHS = METRES_PER_UNIT
PRESSURES = {unit.lower(): size for unit, size in HEAD_M_PER_UNIT.items()}
POWERS = {unit.lower(): KW_PER_UNIT[unit] for unit in ("kW", "MW", "hp")}
TIMES = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}
# The ending that a key has inside, and all that it may have in a file. The first that fits holds.
ENDINGS: dict[str, dict[str, float]] = {
    "m3h_per_minute": {f"{end}_per_minute": size for end, size in FLOWS.items()},
    "m3_per_day": {f"{end}_per_day": size for end, size in VOLUMES.items()}
    | {end: 24 * size for end, size in FLOWS.items() if end.lower().endswith("d")},
    "m3_per_year": {f"{end}_per_year": size for end, size in VOLUMES.items()},
    "per_m3": {f"per_{end}": 1 / size for end, size in VOLUMES.items()},
    "per_kwh": {"per_kwh": 1.0, "per_mwh": 0.001},
    "per_kw": {f"per_{end}": 1 / size for end, size in POWERS.items()},
    "m3h": FLOWS,
    "m3": VOLUMES,
    "m2": {"m2": 1.0, "ft2": _FOOT_M**2},
    "pressure_m": {f"pressure_{end}": size for end, size in PRESSURES.items()},
    "head_m": {f"head_{end}": size for end, size in PRESSURES.items()},
    "m": LENGTHS,
    "kwh": {"kwh": 1.0, "mwh": 1000.0},
    "kw": POWERS,
    **{own: {end: size / TIMES[own] for end, size in TIMES.items()} for own in TIMES},
}
# What a key's ending says of the units that its author reads: a key of [units], and its value.
_READS = {
    "m3": {"m3": "m3", "l": "m3", "ml": "ML", "mg": "MG", "mgal": "MG", "acre_ft": "MG"}
    | dict.fromkeys(("gal", "kgal", "ft3", "ccf"), "gal"),
    "m3h": _FLOW_UNITS | {"m3s": "m3/h", "lpm": "L/s", "gpd": "gpm"},
    "pressure_m": {f"pressure_{unit.lower()}": unit for unit in HEAD_M_PER_UNIT},
}
_READ_AS = {"m3": "volume", "m3h": "flow", "pressure_m": "pressure"}
LIMITS = ("min", "max", "initial", "final", "emergency")


@dataclass(frozen=True)
class Spelling:
    """One way to write a key."""

    key: str
    """The key inside, in metric units."""
    size: float = 1.0
    """One of the written unit, in the metric one."""
    form: str = "scaled"
    """`scaled`; or, in a reservoir, `level`, `percent`, `diameter` or `table`."""
    reads: tuple[str, str] | None = None
    """The key of [units] that it speaks for, and the unit."""
    level_size: float = 1.0
    """In a volume table, the metres in one unit of its levels."""


@cache
def spellings(section: type[BaseModel]) -> dict[str, Spelling]:
    """Every key that a table may hold, the metric ones first."""
    keys = {field.alias or name: field for name, field in section.model_fields.items()}
    known = {key: Spelling(key) for key in keys}
    for key, field in keys.items():
        if _holds_numbers(field.annotation):
            known |= {k: s for k, s in _by_ending(key) if k == key or k not in known}
    if section is Reservoir:
        known |= _of_a_tank()
    elif section is Tag:
        known |= {f"span_{end}": Spelling("span", size) for end, size in (LENGTHS | FLOWS).items()}
    return known


def _holds_numbers(annotation: Any) -> bool:
    return annotation in (float, int, PowerCurve) or any(map(_holds_numbers, get_args(annotation)))


def _by_ending(key: str) -> Iterator[tuple[str, Spelling]]:
    own = next((own for own in ENDINGS if f"_{key}".endswith(f"_{own}")), "")
    for end, size in ENDINGS.get(own, {}).items():
        reads = (_READ_AS[own], _READS[own][end.lower()]) if own in _READS else None
        yield key.removesuffix(own) + end, Spelling(key, size, reads=reads)


def _of_a_tank() -> dict[str, Spelling]:
    """A tank's shape and limits as its drawings and its gauge give them."""
    known = {f"{limit}_percent": Spelling(f"{limit}_m3", 0.01, "percent") for limit in LIMITS}
    for unit in ("m", "ft"):
        size, reads = LENGTHS[unit], ("level", unit)
        known[f"diameter_{unit}"] = Spelling("area_m2", size, "diameter", reads)
        known[f"height_{unit}"] = Spelling("capacity_m3", size, "level", reads)
        for limit in LIMITS:
            known[f"{limit}_level_{unit}"] = Spelling(f"{limit}_m3", size, "level", reads)
        for volume in ("m3", "ml") if unit == "m" else ("gal", "mg", "ft3"):
            table = Spelling("volume_table", VOLUMES[volume], "table", reads, size)
            known[f"volume_table_{unit}_{volume}"] = table
    return known | {f"{limit}_ft": known[f"{limit}_level_ft"] for limit in LIMITS}


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The kind of table that an annotation holds, however it is wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)
