"""`pumpwright backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.options import JsonOption, SiteArgument, parse_time_s, print_json
from controller.cli.output_files import check_output_path
from controller.cli.table_options import DateOrderOption, DecimalOption, TimezoneOption
from controller.model.errors import InputError, Mistake
from controller.model.feeds import HistoryUnit, PriceUnit
from controller.model.typed_times import read_date

MOST_DAYS = 3660


def _option(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, show_default=False, **settings)


def _recorded(text: str, *names: str, **settings: Any) -> Any:
    return _option(text, *names, rich_help_panel="Recorded demand and prices", **settings)


def command(
    site_file: SiteArgument,
    days: Annotated[
        float | None,
        _option("7 by default; 3 with single pumps, 1 with EPANET.", min=0.01, max=MOST_DAYS),
    ] = None,
    start: Annotated[
        str | None,
        _option("By default it ends where the records end, or last midnight.", metavar="TIME"),
    ] = None,
    seed: Annotated[int, _option("The same seed gives the same noise.", min=0)] = 0,
    demand_noise: Annotated[
        float | None,
        _option("Hourly deviation of demand, in percent: 5, or 0 with records.", min=0, max=100),
    ] = None,
    sensor_noise: Annotated[
        float, typer.Option(min=0, max=100, help="Deviation of each reading, in percent.")
    ] = 0.05,
    replan_minutes: Annotated[
        float | None,
        _option("Between routine plans: the site's, or 60 with EPANET.", min=1, max=1440),
    ] = None,
    report: Annotated[Path | None, _option("Also write an HTML report.", metavar="FILE")] = None,
    as_json: JsonOption = False,
    demand: Annotated[
        Path | None, _recorded("Demand, in columns named for reservoirs.", metavar="FILE")
    ] = None,
    demand_column: Annotated[
        list[str] | None,
        _recorded("Pair a reservoir with a column. May be repeated.", metavar="RESERVOIR=COLUMN"),
    ] = None,
    demand_unit: Annotated[HistoryUnit | None, _recorded("Where the file names none.")] = None,
    demand_from: Annotated[
        str | None, _recorded("Play the demand of this day on the first day.", metavar="DATE")
    ] = None,
    scale_demand: Annotated[
        bool, _recorded("Scale each record to its reservoir's mean demand.", "--scale-demand")
    ] = False,
    prices: Annotated[Path | None, _recorded("Day-ahead prices.", metavar="FILE")] = None,
    price_series: Annotated[str | None, _recorded("The area or list.", metavar="NAME")] = None,
    price_column: Annotated[str | None, _recorded("The column of prices.", metavar="NAME")] = None,
    price_unit: Annotated[PriceUnit | None, _recorded("Where the file names none.")] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Run the daemon on a simulated plant, beside level control and perfect foresight."""
    from controller.cli.backtest_output import print_results, with_progress
    from controller.files.site.load import load_site
    from simulators.backtest.document import backtest_document
    from simulators.backtest.input_files import FileOptions
    from simulators.backtest.inputs import Request, build_scenario
    from simulators.backtest.report import report_html

    _check_needed("--demand", demand, demand_column=demand_column, demand_unit=demand_unit)
    _check_needed(
        "--prices",
        prices,
        price_series=price_series,
        price_column=price_column,
        price_unit=price_unit,
    )
    _check_needed(
        "--demand or --prices",
        demand or prices,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
    )
    site = load_site(site_file)
    if report:
        check_output_path(report, "--report", ".html", ".htm")
    request = Request(
        now_s=parse_time_s(None, site.tz, "--start"),
        start_s=None if start is None else parse_time_s(start, site.tz, "--start"),
        days=days,
        replan_minutes=replan_minutes,
        seed=seed,
        demand_noise=None if demand_noise is None else demand_noise / 100,
        sensor_noise=sensor_noise / 100,
        demand_file=demand,
        demand_columns=tuple(demand_column or ()),
        demand_options=FileOptions(None, timezone, demand_unit, date_order, decimal),
        demand_from=None if demand_from is None else read_date(demand_from, "--demand-from"),
        scale_demand=scale_demand,
        price_file=prices,
        price_options=FileOptions(
            price_column, timezone, price_unit, date_order, decimal, price_series
        ),
    )
    comparison = with_progress(build_scenario(site, request))
    document = backtest_document(comparison)
    if as_json:
        print_json(document)
    else:
        print_results(document, comparison.scenario.site)
    if report:
        report.write_text(report_html(comparison), encoding="utf-8")


def _check_needed(needed: str, file: Path | None, **options: object) -> None:
    for name, value in options.items():
        if value and file is None:
            raise InputError("", Mistake(f"--{name.replace('_', '-')}", f"needs {needed}"))
