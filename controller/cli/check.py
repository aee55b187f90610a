"""`pumpwright check`."""

from functools import partial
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
    from controller.cli.check_notes import site_notes
    from controller.files.site.load import load_site, placed_in_file, read_site_text
    from controller.files.site.plausibility import doubts

    site = load_site(site_file)
    _check_named_files(site, site_file)
    unlikely = list(doubts(site))
    if impossible := [doubt.fault for doubt in unlikely if doubt.impossible]:
        raise placed_in_file(site_file, impossible)
    valves = sum(len(s.pumps) for s in site.stations.values() if s.kind == "valve")
    counts = {
        "reservoir": len(site.reservoirs),
        "station": len(site.stations),
        "pump": len(site.pumps) - valves,
        "valve": valves,
    }
    held = [f"{count} {what}{'s' * (count != 1)}" for what, count in counts.items() if count]
    results.print(f"{site_file} is valid: {site.name}, {', '.join(held)}.", soft_wrap=True)
    placed = placed_in_file(site_file, [doubt.fault for doubt in unlikely]).mistakes
    notes = [read_site_text(site_file).note, *(f"{each.place}: {each.cause}" for each in placed)]
    for note in filter(None, notes + site_notes(site)):
        results.print(f"Note: {note}", soft_wrap=True)
    if connect:
        from controller.cli.check_connect import check_connect

        if not site.plcs:
            raise InputError(site_file, Mistake("plcs", "is missing, so --connect has no PLC"))
        raise typer.Exit(0 if check_connect(site) else 1)


def _check_named_files(site: Site, site_file: Path) -> None:
    from controller.files.site.linked_data import load_histories, load_published
    from controller.files.site.load import respelt
    from controller.service.installed import check_service_access
    from controller.service.setup import linked_mistakes, missing_for_run

    mistakes = missing_for_run(site) if site.control.mode == "control" and site.plcs else []
    access = partial(check_service_access, site_file=site_file)
    checks = (load_published, load_histories, access)
    if mistakes := mistakes + linked_mistakes(site, *checks):
        raise InputError(site_file, *respelt(site_file, mistakes))
