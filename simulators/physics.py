"""What a simulated plant needs of its physics. Everything is keyed by the site file's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(slots=True)
class Drive:
    """What the PLC program asks of the equipment for one step."""

    flows_m3h: dict[str, float] = field(default_factory=dict)  # stations that list no pumps
    speeds: dict[str, float] = field(default_factory=dict)  # pumps: 0 is off, 1 is full speed
    # Stations left to the physics' own controls. They and their pumps are in neither table above.
    own_control: set[str] = field(default_factory=set)
    # Pumps, and stations that list none, which stand still whatever those controls say.
    stopped: set[str] = field(default_factory=set)
    # Pumps, and stations that list none, which deliver only this share of their stated flow.
    flow_shares: dict[str, float] = field(default_factory=dict)
    power_shares: dict[str, float] = field(default_factory=dict)  # and draw this share


@dataclass(slots=True)
class Outcome:
    """What happened in one step. Rates are means over it."""

    flows_m3h: dict[str, float]  # by station
    power_kw: dict[str, float]  # by station, and by any pump that belongs to none
    speeds: dict[str, float]  # by pump, at the step's end
    demand_m3h: Mapping[str, float]  # by reservoir: what was asked for, served or not
    unserved_m3: float = 0.0
    spilled_m3: float = 0.0
    # Limits other than volumes that were broken, by a stable name such as "pressure at 55".
    broken_limits: tuple[str, ...] = ()
    power_shares: Mapping[str, float] = field(default_factory=dict)  # those of the drive, if used


class Physics(Protocol):
    """Water and power. It starts at the plant's start time, from each `initial_m3`."""

    has_own_controls: bool  # whether it can serve as the stations' local control
    volumes_m3: dict[str, float]  # by reservoir, now

    def step(
        self,
        now_s: float,
        seconds: float,
        drive: Drive,
        demand_m3h: Mapping[str, float],
        usual_m3h: Mapping[str, float],
    ) -> Outcome:
        """Move on from now_s. The zones draw demand_m3h, where the site file says usual_m3h."""
        ...
