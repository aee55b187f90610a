"""`pumpwright plan`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import JsonOption, SiteArgument, messages, parse_time_s, print_json
from controller.cli.output_files import check_output_path
from controller.model.errors import InputError, Mistake
from controller.model.settings import Method


def command(
    site_file: SiteArgument,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The start, in ISO 8601; now by default.")
    ] = None,
    method: Annotated[Method | None, typer.Option(help="Overrides planner.method.")] = None,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, a row a step.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as PNG, SVG or PDF.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write an imported site's plan as an EPANET .inp."),
    ] = None,
) -> None:
    """Make one plan from the reservoirs' initial volumes. Exits with 3 if none is feasible."""
    from controller.cli.plan_output import print_csv, print_tables
    from controller.cli.plan_progress import print_comparison, shown_progress
    from controller.files.site.load import load_site
    from controller.model.plan_document import plan_document
    from controller.planners import solve
    from controller.service.one_off import situation_from_files

    if as_json and as_csv:
        raise InputError("", Mistake("--csv", "cannot be combined with --json"))
    site = load_site(site_file)
    if plot:
        from controller.cli.plot import check_plot_path, write_plot

        check_plot_path(plot)
    if export and site.hydraulics is None:
        raise InputError(site_file, Mistake("--export", "needs a site with [hydraulics]"))
    if export:
        check_output_path(export, "--export")
    situation, warnings = situation_from_files(site, parse_time_s(at, site.tz, "--at"))
    with shown_progress(site) as report:
        plan = solve(site, situation, method, report=report)
    if site.hydraulics and not as_csv:
        from controller.planners import with_water_age

        plan = with_water_age(site, situation, plan)
    if as_json:
        print_json(plan_document(site, plan, warnings))
    elif as_csv:
        print_csv(site, plan)
    else:
        print_tables(site, plan)
        print_comparison(site, plan)
    for text in (*warnings, *plan.warnings, *(violation.text for violation in plan.violations)):
        messages.print(text, soft_wrap=True)
    if plot:
        write_plot(site, plan, plot)
    if export:
        from controller.hydraulics.export import export_plan

        export_plan(site, situation, plan, export)
    raise typer.Exit(0 if plan.feasible else 3)
