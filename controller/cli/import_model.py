"""`pumpwright import`: an EPANET model becomes a site."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from controller.cli.options import results
from controller.model.errors import InputError, Mistake
from controller.model.fields import check_timezone
from controller.model.typed_times import read_date
from controller.model.units import M3H_PER_UNIT

if TYPE_CHECKING:
    from controller.hydraulics.importer.import_model import Imported

HIGHEST_PRESSURE_M = 10_000


def _pressure_option(word: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="NODE=METRES", help=f"The {word} pressure at a node; may repeat.")


def command(
    model: Annotated[Path, typer.Argument(metavar="NET.inp", help="The EPANET model.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the site.")],
    max_starts: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The most starts a day for each pump.")
    ] = None,
    min_pressure: Annotated[list[str] | None, _pressure_option("least")] = None,
    max_pressure: Annotated[list[str] | None, _pressure_option("most")] = None,
    timezone: Annotated[str, typer.Option(help="The time zone of the model's clock.")] = "UTC",
    service_pressure: Annotated[
        str, typer.Option(metavar="METRES", help="The least pressure at every consumer, or none.")
    ] = "14",
    first_day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date of the model's first day.")
    ] = None,
) -> None:
    """Turn an EPANET model into a site file."""
    from controller.hydraulics.importer.draft import ImportOptions
    from controller.hydraulics.importer.import_model import import_model

    try:
        check_timezone(timezone)
    except ValueError as error:
        raise InputError("", Mistake("--timezone", str(error))) from None
    least_m, most_m = (
        _limits(min_pressure, "--min-pressure"),
        _limits(max_pressure, "--max-pressure"),
    )
    service_m = _service_pressure_m(service_pressure)
    day = None if first_day is None else read_date(first_day, "--first-day")
    options = ImportOptions(max_starts, least_m, most_m, timezone, service_m, day)
    _show(import_model(model, out, options))


def _metres(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _service_pressure_m(text: str) -> float | None:
    if text.strip().lower() == "none":
        return None
    if not 0 <= _metres(text) <= HIGHEST_PRESSURE_M:
        cause = f"{text!r} is neither a number of metres from 0, such as 20, nor none"
        raise InputError("", Mistake("--service-pressure", cause))
    return _metres(text)


def _limits(texts: list[str] | None, option: str) -> dict[str, float]:
    limits = {}
    for text in texts or ():
        node, _, number = text.rpartition("=")
        metres = _metres(number)
        if not node or not abs(metres) <= HIGHEST_PRESSURE_M:
            raise InputError("", Mistake(option, f"{text!r} is not NODE=METRES, such as J12=25.5"))
        limits[node.strip()] = metres
    return limits


def _show(imported: "Imported") -> None:
    from controller.hydraulics.importer.draft import clock

    draft = imported.draft
    table = Table(box=None, pad_edge=False)
    for heading in ("Station", "Pumps"):
        table.add_column(heading, overflow="fold")
    for heading in (draft.units.flow.replace("m3", "m³"), "error", "kW", "error"):
        table.add_column(heading, justify="right")
    station_of = {pump: name for name, station in draft.stations.items() for pump in station.pumps}
    for pumps, fit in draft.survey.fits.items():
        flow = (f"{fit.flow_m3h / M3H_PER_UNIT[draft.units.flow]:,.1f}", f"{fit.flow_error:.1%}")
        power = (f"{fit.power_kw:,.1f}", f"{fit.power_error:.1%}")
        table.add_row(station_of[pumps[0]], " + ".join(pumps), *flow, *power)
    zones = "; ".join(" with ".join(zone) for zone in draft.layout.zones)
    results.print(f"Tanks, by zone: {zones}\n")
    results.print(table)
    results.print("Errors are RMS over levels and demands. Plans use the model itself.\n")
    for note in imported.notes:
        results.print(f"- {note}")
    for path in imported.set_aside:
        results.print(f"- An earlier file is kept as {path}.", soft_wrap=True)
    start = f"{draft.options.first_day or '2026-01-15'}T{clock(draft.network.start_clock_s)}"
    next_step = f"pumpwright plan {shlex.quote(str(imported.site_path))} --at {start}"
    results.print(f"\nWrote {imported.site_path}. Next: {next_step}", soft_wrap=True)
