"""The site file's settings for the horizon, the planner, control and HTTP."""

import re
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from controller.model.fields import GapSeconds, NotNegative, Percent, Positive, Section

Method = Literal["auto", "po", "po-1989"]
METHODS = get_args(Method)
StepMinutes = Annotated[int, Field(strict=True, ge=1, le=1440)]


class FineSteps(Section):
    """Shorter steps near the present."""

    until_hours: Positive
    """How far from now they reach."""
    minutes: StepMinutes
    """Their length."""


class Horizon(Section):
    """How far a plan looks, and how it ends."""

    hours: Annotated[float, Field(strict=True, ge=0.25, le=24 * 366)] = 24
    """Its length. Whole days end at the same clock time, so a day may have 23 or 25 hours."""
    step_minutes: StepMinutes = 60
    """The length of a step. Steps also break where a band, an outage or a window starts or ends."""
    fine_steps: tuple[FineSteps, ...] = ()
    """Shorter steps near the present."""
    ending: Literal["volumes", "full", "salvage"] = "volumes"
    """At `final_m3`; or full, when the next cheap period ends; or freely, at a salvage value."""


class PlannerSettings(Section):
    """How plans are made."""

    method: Method = "auto"
    """`auto` is progressive optimality with a solver to hand; `po` and `po-1989` use it alone."""
    gap_percent: Annotated[float, Field(strict=True, gt=0, le=100)] = 0.005
    """`auto` and `po` stop once a plan is proven this close to the optimum."""
    seconds: Positive = 30
    """The time allowed for one plan."""
    keep_percent: Percent = 0.1
    """A re-plan keeps the running schedule unless a change saves this share of its cost."""


class ControlSettings(Section):
    """How the daemon behaves."""

    mode: Literal["advisory", "control"] = "advisory"
    """In advisory mode it plans and shows, and writes nothing."""
    poll_seconds: Annotated[float, Field(strict=True, ge=0.01, le=3600)] = 2
    """The time between polls and between heartbeats."""
    replan_minutes: Annotated[float, Field(strict=True, ge=0.01, le=1440)] = 15
    """The time between routine re-plans."""
    margin_percent: Annotated[float, Field(strict=True, ge=0, le=40)] = 5
    """The least margin inside each limit, as a share of the reservoir's range."""
    level_deviation_percent: Annotated[float, Field(strict=True, gt=0, le=100)] = 3
    """Re-plan when a level is this share of its range from the plan."""
    demand_deviation_percent: Positive = 20
    """Re-plan when demand is this far from the forecast."""
    debounce_seconds: NotNegative = 60
    """How long a level or demand must stay astray to cause a re-plan."""
    blind_minutes: NotNegative = 30
    """How long to carry on from the mass balance when a level cannot be trusted."""
    follow_seconds: Positive = 120
    """How long equipment may take to obey before it is an alarm; more if it is seen to be slow."""
    start_gap_seconds: GapSeconds = 10
    """The least time between any two starts on the site, and between any two stops."""
    plan_expiry_minutes: Positive | None = None
    """When a plan is too old to obey; by default 3 × `replan_minutes`, and at least 2."""
    retention_days: Positive = 90
    """How long the history and the audit are kept."""

    @property
    def plan_expiry_s(self) -> float:
        """The age at which a plan is no longer obeyed, and the stations are handed back."""
        return 60 * (self.plan_expiry_minutes or max(3 * self.replan_minutes, 2))


class HttpSettings(Section):
    """Where the page, `/metrics` and `/healthz` are served."""

    listen: str = "127.0.0.1:9480"
    """`HOST:PORT`."""

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        match = re.fullmatch(r"(\[[0-9A-Fa-f:]+\]|[\w.-]+):(\d{1,5})", listen)
        if not match or int(match[2]) > 65535:
            raise ValueError(f'must be HOST:PORT, such as "127.0.0.1:9480", not {listen!r}')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port to listen on, without the brackets of an IPv6 address."""
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)
