"""`pumpwright history`."""

import sys
from calendar import monthrange
from datetime import datetime
from itertools import chain
from typing import Annotated, Any, Literal

import typer

from controller.cli.options import JsonOption, SiteArgument, print_json
from controller.cli.state_dir import StateDirOption, state_dir_of
from controller.model.errors import InputError, Mistake
from controller.model.typed_times import read_date

Table = Literal["plant", "events", "actions", "plans", "writes", "savings"]


def command(
    site_file: SiteArgument,
    table: Annotated[Table, typer.Argument(help="savings is the monthly report.")] = "events",
    first: Annotated[str, typer.Option("--from", help="The first day; today by default.")] = "",
    last: Annotated[str, typer.Option("--to", help="The last day; today by default.")] = "",
    month: Annotated[str, typer.Option(help="A month such as 2026-01, in place of those.")] = "",
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV. plant always does.")] = False,
    as_json: JsonOption = False,
    state_dir: StateDirOption = None,
) -> None:
    """Show or export what the daemon has stored, in the site's units. It may be running or not."""
    from controller.cli.terminal import print_line, print_table
    from controller.files.site.load import load_site
    from controller.service.records import Records
    from controller.web.looking_back import csv_lines, day_span_s, report_rows

    site, records = load_site(site_file), Records(state_dir_of(site_file, state_dir))
    today = datetime.now(site.tz).date()
    if (first or last) and (month or table == "savings"):
        raise InputError("", Mistake("--from", "does not go with --month, or with savings"))
    if as_json and table != "savings":
        raise InputError("", Mistake("--json", "is for savings; the other tables have --csv"))
    day = read_date(month, "--month", month=True) if month else today.replace(day=1)
    if table == "savings":
        report = records.month(site, day)
        if as_json:
            print_json(report)
            return
        rows = report_rows(report)
    else:
        days = day, day.replace(day=monthrange(day.year, day.month)[1])
        if not month:
            end = read_date(last, "--to") if last else today
            days = read_date(first, "--from") if first else end, end
        rows = records.table(site, table, *day_span_s(site, *days))
    headings = next(rows)
    if as_csv or table == "plant":
        sys.stdout.buffer.writelines(t.encode() for t in csv_lines(chain([headings], rows)))
        return
    if table != "savings":
        for stamp, *cells in rows:
            print_line("  ".join([stamp[:19].replace("T", " "), *filter(None, map(_cell, cells))]))
        return
    print_line(f"{site.name}, {day:%B %Y}: {_summary(report)}", "bold")
    print_table(headings, range(1, 6), [[*map(_cell, row)] for row in rows])


def _cell(value: Any) -> str:
    return f"{value:,.2f}" if isinstance(value, float) else "" if value is None else str(value)


def _summary(report: dict[str, Any]) -> str:
    from controller.web.wording import amount

    total = report["total"]
    if not total["hours"]:
        return "no time in control is on record."
    usual, side = total["level_control_cost"], "more" if total["saved"] < 0 else "less"
    share = f" ({abs(total['saved']) / usual:.1%})" if usual > 0 else ""
    return (
        f"about {amount(abs(total['saved']), report['currency'])}{share} {side} than level control."
    )
