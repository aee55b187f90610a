"""`pumpwright forecast`: forecast the hours after a history's last row."""

from typing import Annotated

import typer

from controller.cli.options import JsonOption, print_json, results
from controller.cli.table_options import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    FileArgument,
    GapsOption,
    GoodQualityOption,
    SeriesOption,
    TimestampsOption,
    TimezoneOption,
    print_messages,
)
from controller.files.countries import country_of
from controller.model.calendar import Holidays
from controller.model.errors import InputError, Mistake
from controller.model.feeds import Measure
from controller.model.local_time import iso

BAR_WIDTH = 30


def _holidays(code: str | None, timezone: str | None) -> Holidays:
    """The named calendar; by default that of the time zone's country, if it has one."""
    place = country_of(timezone) if code is None else code.upper()
    country, _, subdivision = ("" if place == "NONE" else place).partition("-")
    try:
        return Holidays(country=country or None, subdivision=subdivision or None)
    except ValueError:
        if code is None:
            return Holidays()
        cause = f"no calendar is known for {code!r}; use a code such as IT or DE-BY, or none"
        raise InputError("", Mistake("--holidays", cause)) from None


def command(
    file: FileArgument,
    series: SeriesOption = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    hours: Annotated[int, typer.Option(min=1, max=24 * 366, help="How many hours.")] = 24,
    holidays: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            help="Whose holidays count as Sundays: IT, DE-BY or none. By default, those of "
            "--timezone's country.",
        ),
    ] = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    measure: Annotated[
        Measure | None,
        typer.Option(help="Whether the values are flows, a counter's readings or volumes."),
    ] = None,
    timestamps: TimestampsOption = None,
    gaps: GapsOption = None,
    good_quality: GoodQualityOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast the hours after a history's last row."""
    from controller.files.tables.history import read_history
    from controller.files.tables.read_options import ReadOptions
    from controller.forecasting.history import TooShortError, forecast_after

    calendar = _holidays(holidays, timezone)
    options = ReadOptions(
        column, timezone, None, date_order, decimal, series, timestamps, gaps, measure, good_quality
    )
    read = read_history(file, options)
    print_messages(read, as_json)
    try:
        forecast = forecast_after(read.series, read.zone, calendar, hours)
    except TooShortError as error:
        cause = str(error) if as_json else f"{error}\n{read.account}"
        raise InputError(file, Mistake(f'column "{read.header}"', cause)) from None
    times = [iso(time_s, read.zone) for time_s in forecast.edges_s[:-1]]
    values = [float(f"{value:.6g}") for value in forecast.values]
    if as_json:
        print_json({"times": times, "values": values})
        return
    largest = max(map(abs, values)) or 1
    decimals = max(0, 3 - int(f"{largest:e}".partition("e")[2]))
    print(f"{'Hour from':<25}  {'Forecast':>10}")
    for time, value in zip(times, values, strict=True):
        print(f"{time}  {value:10.{decimals}f}  {'#' * round(BAR_WIDTH * value / largest)}")
    place = "-".join(filter(None, [calendar.country, calendar.subdivision])) or "none"
    results.print(f"\n{read.account} Holidays: {place}.", soft_wrap=True)
