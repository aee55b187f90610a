"""The EPANET model behind an imported site."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.model.fields import Count, NotNegative, Number, Positive, Section, SitePath

Evaluations = Annotated[int, Field(strict=True, ge=1)]


class Hydraulics(Section):
    """Plan on an EPANET model."""

    model: SitePath
    """The `.inp` file. Reservoirs and pumps carry the ids of its tanks and pumps."""
    first_day: date | None = None
    """The date of the model's first day, so that patterns longer than a day follow the calendar."""
    service_pressure_m: Number | None = None
    """The least pressure at every consumer. Without it, only named nodes are guarded."""
    lowered_pressure_m: dict[str, Number] = {}
    """The service pressure of each consumer to whom the model's own controls give less."""
    undelivered_m3: NotNegative | None = None
    """In a pressure-driven model, the most demand that may go undelivered in a day."""
    min_pressure_m: dict[str, Number] = {}
    """The least pressure at each named node."""
    max_pressure_m: dict[str, Number] = {}
    """The most pressure at each named node."""
    may_fill: tuple[str, ...] = ()
    """Tanks that shut their own inlet when full, so that being full breaks no limit."""
    out_of_use: tuple[str, ...] = ()
    """Tanks of the model that take no part in supply, and so are not reservoirs of the site."""
    unmetered_inflow: tuple[str, ...] = ()
    """Tanks whose zone takes water past the stations; the daemon keeps to the model's demand."""
    unscheduled_pumps: dict[str, str] = {}
    """The tariff of each pump that is left to the model's own controls; `default` if not named."""
    unscheduled_valves: tuple[str, ...] = ()
    """Valves to leave to the model's own controls. Their stations are then ignored."""
    valve_settings: dict[str, Number] = {}
    """The setting of a scheduled valve while it is open, in the model's units; else fully open."""
    full_speeds: dict[str, Positive] = {}
    """The model's speed setting that is a pump's full speed, where that is not 1."""
    start_cost_minutes: NotNegative = 4
    """A pump with no cap on starts makes one only to save the cost of running this long."""
    seed: Count = 0
    """Seeds the search."""
    evaluations: Evaluations | None = None
    """End the search after this many replays. With the seed, this makes a plan reproducible."""
    replan_evaluations: Evaluations = 30
    """The most replays for a routine re-plan. A day's first, or one with a miss, gets more."""

    @model_validator(mode="after")
    def _pressures_in_order(self) -> Self:
        for node, most_m in self.max_pressure_m.items():
            if self.min_pressure_m.get(node, most_m) > most_m:
                raise ValueError(f"min_pressure_m is above max_pressure_m at node {node!r}")
        return self
