"""Tags: where a value lives on a PLC, and in which unit."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from controller.model.fields import Number, Positive, Section
from controller.model.units import KW_PER_UNIT, M3H_PER_UNIT, METRES_PER_UNIT

_NODE = re.compile(r"(?:nsu=[^;]+;|ns=\d{1,5};)?(?:s=.+|i=\d{1,10}|g=[0-9A-Fa-f-]{36}|b=.+)")
_BASE_PER_UNIT = {**METRES_PER_UNIT, **M3H_PER_UNIT, **KW_PER_UNIT}


class Tag(Section):
    """A node, written as a string, or as a table when it needs a unit or a scaling."""

    node: str
    """`nsu=URI;s=NAME`, `nsu=URI;i=NUMBER` or `ns=3;s="DB1"."Level"`."""
    index: Annotated[int, Field(strict=True, ge=0, lt=2**31)] | None = None
    """Which element, if the node is an array. The first is 0, whatever the PLC's program says."""
    unit: str | None = None
    """Levels: m, cm, mm, ft, in, %. Flows: m3/h, m3/s, m3/d, L/s, L/min, ML/d, gpm, MGD, cfs, %.
    Power: kW, W, MW, hp, %."""
    scale: Number = 1
    """The value in `unit` is the tag's number × scale + offset."""
    offset: Number = 0
    """Added after `scale`, in `unit`."""
    span: Positive | None = None
    """With `unit = "%"`: the metres, m³/h or kW at 100%."""
    update_seconds: Positive | None = None
    """Its source, such as an outstation, reports only this often. It is learnt if not given."""

    @field_validator("node")
    @classmethod
    def _node_form(cls, node: str) -> str:
        if not _NODE.fullmatch(node):
            raise ValueError(f'must look like "nsu=URI;s=NAME" or "ns=3;i=1001", not {node!r}')
        return node

    @model_validator(mode="after")
    def _invertible(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self

    @property
    def address(self) -> str:
        """The node, followed by `[index]` for an element of an array."""
        return self.node if self.index is None else f"{self.node}[{self.index}]"

    @property
    def scaling(self) -> "Scaling":
        """Its conversions, for a caller that makes many."""
        if self.unit == "%":
            return Scaling(self.scale, self.offset, (self.span or 1.0) / 100)
        return Scaling(self.scale, self.offset, _BASE_PER_UNIT.get(self.unit or "", 1.0))

    def from_raw(self, raw: float) -> float:
        """The tag's number in metres, m³/h, kW or as a fraction."""
        return self.scaling.from_raw(raw)

    def to_raw(self, value: float) -> float:
        """The number to write to the tag for a value in metres, m³/h, kW or as a fraction."""
        return self.scaling.to_raw(value)


@dataclass(frozen=True, slots=True)
class Scaling:
    """Between a tag's number and metres, m³/h, kW or a fraction."""

    scale: float
    offset: float
    base_per_unit: float

    def from_raw(self, raw: float) -> float:
        """As `Tag.from_raw`."""
        return (raw * self.scale + self.offset) * self.base_per_unit

    def to_raw(self, value: float) -> float:
        """As `Tag.to_raw`."""
        return (value / self.base_per_unit - self.offset) / self.scale


def _as_table(value: Any) -> Any:
    return {"node": value} if isinstance(value, str) else value


def _unit_among(*units: str, needs_span: bool = True) -> AfterValidator:
    def check(tag: Tag) -> Tag:
        if tag.unit is not None and tag.unit not in units:
            allowed = f"use one of {', '.join(units)}" if units else "this tag takes none"
            raise ValueError(f"unit {tag.unit!r} does not fit here; {allowed}")
        if needs_span and (tag.unit == "%") != (tag.span is not None):
            raise ValueError('unit = "%" and span, the value at 100%, go together')
        return tag

    return AfterValidator(check)


_AnyTag = Annotated[Tag, BeforeValidator(_as_table, json_schema_input_type=str | Tag)]
PlainTag = Annotated[_AnyTag, _unit_among()]
LevelTag = Annotated[_AnyTag, _unit_among(*METRES_PER_UNIT, "%")]
FlowTag = Annotated[_AnyTag, _unit_among(*M3H_PER_UNIT, "%")]
PowerTag = Annotated[_AnyTag, _unit_among(*KW_PER_UNIT, "%")]
SpeedTag = Annotated[_AnyTag, _unit_among("%", needs_span=False)]
