"""What moves water: stations, their pumps and their configurations."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from controller.model.calendar import Window
from controller.model.fields import (
    Count,
    Daily,
    DailyNotNegative,
    GapSeconds,
    NotNegative,
    Positive,
    Section,
)
from controller.model.tags import FlowTag, LevelTag, PlainTag, PowerTag, SpeedTag

Command = Literal["runs", "levels", "count", "flow"]


class PowerCurve(Section):
    """a·X² + b·X + c kW at X m³/h. An idle station draws nothing."""

    a: Daily = (0.0,)
    """kW per (m³/h)²."""
    b: Daily = (0.0,)
    """kW per m³/h."""
    c: Daily = (0.0,)
    """kW that it draws at any flow above zero."""


class Outage(Section):
    """Planned time out of service."""

    start: datetime = Field(alias="from")
    """A date and time; without an offset, in the site's zone."""
    end: datetime = Field(alias="to")
    """When service resumes."""


class Pump(Section):
    """One pump. Its name is unique in the site."""

    flow_m3h: Positive
    """Its flow at full speed, running alone."""
    power_kw: NotNegative
    """Its power at full speed, running alone."""
    min_speed: Annotated[float, Field(strict=True, gt=0, le=1)] = 1
    """Below 1, it has a variable-speed drive, and this is its least fraction of full speed."""
    min_speed_power_kw: NotNegative | None = None
    """Its power at `min_speed`, in proportion by default. Power is linear from there to full."""
    min_run_minutes: NotNegative = 0
    """The least time that it runs once started."""
    min_rest_minutes: NotNegative = 0
    """The least time that it rests once stopped."""
    max_starts_per_day: Count | None = None
    """The most starts in any 24 hours."""
    min_flow_m3h: NotNegative = 0
    """The least that it may deliver while it runs. It may never run with no flow."""
    needs: tuple[tuple[str, ...], ...] = ()
    """Lists of pumps or valves that feed it or pass its water. One of each list must be on."""
    exercise_days: NotNegative = 7
    """If it has stood this long, it takes another pump's next run; 0 for never."""
    outages: tuple[Outage, ...] = ()
    """Planned times out of service."""
    run_tag: PlainTag | None = None
    """Boolean, written: true tells it to run."""
    speed_tag: SpeedTag | None = None
    """Written: the fraction of full speed."""
    start_level_tag: LevelTag | None = None
    """Written, in place of `run_tag`: the PLC starts it at this level of the tank that it fills."""
    stop_level_tag: LevelTag | None = None
    """Written: and stops it at this one."""
    power_tag: PowerTag | None = None
    """The power that it draws, in kW."""
    running_tag: PlainTag | None = None
    """Boolean: it is running."""
    available_tag: PlainTag | None = None
    """Boolean: it can run."""


class Configuration(Section):
    """One way to run a station."""

    pumps: tuple[str, ...] = ()
    """The pumps that run together, where the station lists its pumps."""
    flow_m3h: Positive | None = None
    """The flow; the sum of its pumps' by default."""
    power_kw: NotNegative | None = None
    """The power; the sum of its pumps' by default."""


class Performance(NamedTuple):
    """What a pump, or a station that lists none, is seen to do, as shares of what is stated."""

    flow_share: float = 1.0
    power_share: float = 1.0


class Station(Section):
    """A controlled link from a source or reservoir to a reservoir."""

    origin: str = Field(alias="from")
    """The source or reservoir that it draws from."""
    destination: str = Field(alias="to")
    """The reservoir that it fills."""
    kind: Literal["pump", "valve", "gravity"] = "pump"
    """A valve or a gravity transfer needs no `power_kw`."""
    max_m3h: DailyNotNegative | None = None
    """Its capacity; by default, that of its pumps or configurations."""
    power_kw: PowerCurve | None = None
    """Its power curve; by default, that of its pumps or configurations."""
    tariff: str = "default"
    """The tariff that it pays."""
    pumps: dict[str, Pump] = {}
    """Its pumps, if single pumps are to be scheduled."""
    configurations: tuple[Configuration, ...] = ()
    """With `pumps`, the only combinations allowed. Without, the only points that it can run at."""
    outages: tuple[Outage, ...] = ()
    """Planned times out of service."""
    no_pump: tuple[Window, ...] = ()
    """Recurring windows in which it must stand still."""
    max_ramp_m3h_per_minute: Positive | None = None
    """How fast its setpoint may change. A stop that protects a tank is not slowed."""
    start_gap_seconds: GapSeconds = 0
    """A longer gap than the site's between the starts of its own pumps, and between their stops."""
    plc: str | None = None
    """The PLC that holds its tags, where there are several."""
    setpoint_tag: FlowTag | None = None
    """Written: the flow to deliver, in m³/h."""
    pump_count_tag: PlainTag | None = None
    """Written: how many of its pumps to run. The PLC picks which."""
    start_level_tag: LevelTag | None = None
    """Written: the PLC starts its duty pump at this level of the tank that it fills."""
    stop_level_tag: LevelTag | None = None
    """Written: and stops it at this one."""
    power_tag: PowerTag | None = None
    """The power that it draws, in kW."""
    flow_tag: FlowTag | None = None
    """The measured flow, in m³/h."""
    available_tag: PlainTag | None = None
    """Boolean: it can run."""
    local_tag: PlainTag | None = None
    """Boolean: an operator has taken it to local control."""
    remote_tag: PlainTag | None = None
    """Boolean, written: the daemon commands it. Without it, hand-back takes its whole PLC."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        causes = list(self._command_mistakes())
        if not self.pumps and not self.configurations:
            if self.max_m3h is None:
                causes.append("needs max_m3h, pumps or configurations")
            if self.power_kw is None and self.kind == "pump":
                causes.append('needs power_kw, pumps or configurations, or kind = "valve"')
        for number, option in enumerate(self.configurations, start=1):
            if unknown := [name for name in option.pumps if name not in self.pumps]:
                causes.append(f"configuration {number} names {unknown[0]!r}, not one of its pumps")
            elif len(set(option.pumps)) < len(option.pumps):
                causes.append(f"configuration {number} names a pump twice")
            elif self.pumps and not option.pumps:
                causes.append(f"configuration {number} must name its pumps")
            elif not option.pumps and None in (option.flow_m3h, option.power_kw):
                causes.append(f"configuration {number} needs flow_m3h and power_kw")
        if causes:
            raise ValueError("\n".join(causes))
        return self

    def flow_m3h_of(self, option: Configuration) -> float:
        """A configuration's flow at full speed."""
        return option.flow_m3h or sum(self.pumps[name].flow_m3h for name in option.pumps)

    def power_kw_of(self, option: Configuration) -> float:
        """A configuration's power at full speed."""
        if option.power_kw is not None:
            return option.power_kw
        return sum(self.pumps[name].power_kw for name in option.pumps)

    def as_seen(self, name: str, performance: Mapping[str, Performance]) -> Self:
        """The station of this name, with the flows and power that have been learnt of it."""
        seen = {motor: performance.get(motor, Performance()) for motor in self.pumps or (name,)}
        if all(each == Performance() for each in seen.values()):
            return self

        def together(names: Collection[str]) -> Performance:
            if not self.pumps:
                return seen[name]
            weights = [self.pumps[each].flow_m3h for each in names]
            return Performance(*np.average([seen[n] for n in names], 0, weights).tolist())

        whole = together(self.pumps)
        curve = self.power_kw and {
            key: tuple(whole.power_share * value for value in values)
            for key, values in self.power_kw
        }
        changes = {
            "pumps": {n: _scaled(pump, seen[n]) for n, pump in self.pumps.items()},
            "configurations": tuple(_scaled(c, together(c.pumps)) for c in self.configurations),
            "max_m3h": self.max_m3h and tuple(whole.flow_share * m3h for m3h in self.max_m3h),
            "power_kw": curve and PowerCurve.model_validate(curve),
        }
        return self.model_copy(update=changes)

    def _ways(self) -> Iterator[Command]:
        pumps = self.pumps.values()
        if pumps and all(pump.run_tag for pump in pumps):
            yield "runs"
        if self.start_level_tag or (pumps and any(pump.start_level_tag for pump in pumps)):
            yield "levels"
        if self.pump_count_tag:
            yield "count"
        if self.setpoint_tag:
            yield "flow"

    @property
    def command(self) -> Command | None:
        """What its tags let it be told: which pumps to run, levels, a number of pumps or a flow."""
        return next(self._ways(), None)

    @property
    def switches_pumps(self) -> bool:
        """Whether its orders start and stop pumps, rather than set a flow."""
        return bool(self.pumps) and self.command in ("runs", "levels", "count")

    def _command_mistakes(self) -> Iterator[str]:
        ways, pumps = list(self._ways()), self.pumps.values()
        if len(ways) > 1 and ways != ["runs", "flow"]:
            yield "has tags for more than one way to command it; keep one"
        if {"levels", "count"} & set(ways) and not pumps:
            yield "needs its pumps listed, to be commanded by levels or by a number of pumps"
        pairs = [(p.start_level_tag, p.stop_level_tag) for p in pumps]
        if any(
            pair.count(None) == 1 for pair in (*pairs, (self.start_level_tag, self.stop_level_tag))
        ):
            yield "start_level_tag and stop_level_tag go together"
        own = sum(pump.start_level_tag is not None for pump in pumps)
        if own and (own < len(pumps) or self.start_level_tag):
            yield "give trigger levels to every pump, or to the station alone"
        at_once = max((len(c.pumps) for c in self.configurations), default=len(pumps))
        if self.start_level_tag and at_once > 1:
            yield (
                "one pair of trigger levels runs one pump; give each pump its own, or list"
                " configurations of one pump each"
            )

    @property
    def capacity_m3h(self) -> tuple[float, ...]:
        """The most that it delivers with every pump in service, as a daily profile."""
        if self.configurations:
            most_m3h = max(self.flow_m3h_of(option) for option in self.configurations)
        elif self.pumps:
            most_m3h = sum(pump.flow_m3h for pump in self.pumps.values())
        else:
            return self.max_m3h or (float("inf"),)
        return tuple(min(limit, most_m3h) for limit in self.max_m3h or (most_m3h,))


def _scaled(part: Pump | Configuration, seen: Performance) -> Pump | Configuration:
    shares = dict.fromkeys(("power_kw", "min_speed_power_kw"), seen.power_share)
    shares["flow_m3h"] = seen.flow_share
    stated = {key: value for key, value in part if key in shares and value}
    return part.model_copy(update={key: value * shares[key] for key, value in stated.items()})
