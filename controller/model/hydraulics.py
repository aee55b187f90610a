"""The EPANET model behind an imported site."""

from controller.model.fields import Number, Section, SitePath


class Hydraulics(Section):
    """Plan on an EPANET model."""

    model: SitePath
    """The `.inp` file."""
    min_pressure_m: dict[str, Number] = {}
    """The least pressure at each named node."""
    max_pressure_m: dict[str, Number] = {}
    """The most pressure at each named node."""
