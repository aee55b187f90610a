"""The EPANET model behind an imported site."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.model.fields import Count, Number, Section, SitePath

Evaluations = Annotated[int, Field(strict=True, ge=1)]


class Hydraulics(Section):
    """Plan on an EPANET model."""

    model: SitePath
    """The `.inp` file. Reservoirs and pumps carry the ids of its tanks and pumps."""
    min_pressure_m: dict[str, Number] = {}
    """The least pressure at each named node."""
    max_pressure_m: dict[str, Number] = {}
    """The most pressure at each named node."""
    may_fill: tuple[str, ...] = ()
    """Tanks that shut their own inlet when full, so that being full breaks no limit."""
    unmetered_inflow: tuple[str, ...] = ()
    """Tanks whose zone takes water past the stations; the daemon keeps to the model's demand."""
    unscheduled_pumps: dict[str, str] = {}
    """The tariff of each pump that is left to the model's own controls; `default` if not named."""
    seed: Count = 0
    """Seeds the search."""
    evaluations: Evaluations | None = None
    """End the search after this many replays. With the seed, this makes a plan reproducible."""
    replan_evaluations: Evaluations = 30
    """The replays that a routine re-plan may use while the running schedule keeps its limits."""

    @model_validator(mode="after")
    def _pressures_in_order(self) -> Self:
        for node, most_m in self.max_pressure_m.items():
            if self.min_pressure_m.get(node, most_m) > most_m:
                raise ValueError(f"min_pressure_m is above max_pressure_m at node {node!r}")
        return self
