"""`pumpwright check`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import SiteArgument, results
from controller.model.errors import InputError, Mistake
from controller.model.site import Site


def command(
    site_file: SiteArgument,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every tag on the PLCs. Writes nothing.")
    ] = False,
) -> None:
    """Validate a site file and the files that it names."""
    from controller.files.site_file import load_site

    site = load_site(site_file)
    _check_named_files(site, site_file)
    counts = {
        "reservoir": len(site.reservoirs),
        "station": len(site.stations),
        "pump": len(site.pumps),
    }
    held = [f"{count} {what}{'s' * (count != 1)}" for what, count in counts.items() if count]
    results.print(f"{site_file} is valid: {site.name}, {', '.join(held)}.", soft_wrap=True)
    for note in _notes(site):
        results.print(f"Note: {note}", soft_wrap=True)
    if connect:
        from controller.cli.check_connect import check_connect

        if not site.plcs:
            raise InputError(site_file, Mistake("plcs", "is missing, so --connect has no PLC"))
        raise typer.Exit(0 if check_connect(site) else 1)


def _check_named_files(site: Site, site_file: Path) -> None:
    from controller.files.site_data import load_histories, load_published
    from controller.service.setup import linked_mistakes, missing_for_run

    mistakes = missing_for_run(site) if site.control.mode == "control" and site.plcs else []
    if mistakes := mistakes + linked_mistakes(site, load_published, load_histories):
        raise InputError(site_file, *mistakes)


def _notes(site: Site) -> list[str]:
    """What is valid, but may not be meant."""
    from controller.control.orders import can_be_commanded
    from controller.service.setup import missing_for_run, waits_enough

    notes = [f"before `run`: {m.place} {m.cause}" for m in missing_for_run(site)]
    fed = {station.destination for station in site.stations.values()}
    for name, reservoir in site.reservoirs.items():
        if not min(reservoir.min_m3) <= reservoir.initial_m3 <= max(reservoir.max_m3):
            notes.append(f"{name} starts outside its limits")
        if name not in fed and sum(reservoir.demand_m3h) > 0 and site.hydraulics is None:
            notes.append(f"{name} has demand, but no station fills it")
    if site.control.mode == "advisory" or not site.plcs:
        return notes
    for name, station in site.stations.items():
        if not can_be_commanded(station):
            notes.append(f"{name} has no tag to command it by, so it stays on the PLC's control")
    for name, plc in site.plcs.items():
        if not waits_enough(site, name):
            seconds = plc.heartbeat_timeout_seconds
            notes.append(f"PLC {name} is taken to wait {seconds:g} s, which is under three polls")
    return notes
