"""The stored records over HTTP: a day to browse, tables as CSV, and the monthly report."""

import asyncio
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from controller.model.errors import InputError
from controller.model.local_time import iso, local_datetime
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.status import Status
from controller.model.typed_times import read_date
from controller.web.answers import Answer, json_answer, plain, selection_problem
from controller.web.office import Past
from controller.web.trends_document import Selection, past_document

PATHS = ("/api/history", "/api/history.csv", "/api/report", "/api/report.csv")
MOST_SHOWN = 500  # rows of each table on the page; the CSV has them all
# Cells in one download. More allows a longer span, which may outlast the connection's time.
MOST_CELLS = 400_000
ROWS_A_TURN = 100  # between which the server answers others
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def day_span_s(site: Site, first: date, last: date) -> tuple[float, float]:
    """From the start of one local day to the end of another."""
    days = (first, last + timedelta(days=1))
    start_s, end_s = (datetime.combine(day, time(), site.tz).timestamp() for day in days)
    return start_s, end_s


def csv_lines(rows: Iterable[list[Any]]) -> Iterator[str]:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    yield "\ufeff"  # so that Excel reads it as UTF-8
    writer = csv.writer(line := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row)
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def report_rows(report: Mapping[str, Any]) -> Iterator[list[Any]]:
    """A monthly report as a table: its headings, each day, and the total."""
    money = f" ({report['currency']})" * bool(report["currency"])
    yield [
        "day", "hours in control", "energy (kWh)", f"cost{money}", f"level control{money}",
        f"saved{money}",
    ]  # fmt: skip
    keys = ("hours", "energy_kwh", "cost", "level_control_cost", "saved")
    for day in [*report["days"], report["total"] | {"day": "total"}]:
        yield [day["day"], *(day[key] for key in keys)]


async def answer(
    past: Past, status: Status, path: str, query: Mapping[str, str], asked: Selection
) -> Answer:
    """The reply to a request for one of `PATHS`."""
    site, today = status.site, local_datetime(status.now_s, status.site.tz).date().isoformat()
    try:
        if path.startswith("/api/report"):
            month = read_date(query.get("month", today[:7]), "month", month=True)
            report = past.month(site, month)
            if path.endswith(".csv"):
                return await _download(report_rows(report), f"savings-{month:%Y-%m}")
            return json_answer(report)
        first = read_date(query.get("from", today), "from")
        if path.endswith(".csv"):
            last, table = read_date(query.get("to", str(first)), "to"), query.get("table", "plant")
            span_s = day_span_s(site, first, last)
            headings = next(rows := past.table(site, table, *span_s))
            if past.count(table, *span_s) * len(headings) > MOST_CELLS:
                return plain(413, "that is too much; ask for fewer days, or use pumpwright history")
            return await _download(chain([headings], rows), f"{table}-{first}-{last}")
        asked = asked.or_all(site)
        return selection_problem(site, asked) or json_answer(await _day(past, site, first, asked))
    except InputError as error:
        return plain(400, str(error))


async def _day(past: Past, site: Site, day: date, asked: Selection) -> dict[str, Any]:
    span_s, intervals = day_span_s(site, day, day), []
    for interval in past.intervals(site, *span_s):
        intervals.append(interval)
        await asyncio.sleep(0)
    shown = past_document(site, intervals, (span_s[0], span_s[1] + HOUR_S), asked)
    edges = [iso(time_s, site.tz) for time_s in span_s]
    document: dict[str, Any] = {"from": edges[0], "to": edges[1], "past": shown}
    for name in ("events", "actions", "writes"):
        headings, *rows = islice(past.table(site, name, *span_s), MOST_SHOWN + 2)
        more = len(rows) > MOST_SHOWN
        document[name] = {"headings": headings, "rows": rows[:MOST_SHOWN], "more": more}
    return document


async def _download(rows: Iterator[list[Any]], name: str) -> Answer:
    lines, taken = csv_lines(rows), list[str]()
    while part := list(islice(lines, ROWS_A_TURN)):
        taken += part
        await asyncio.sleep(0)
    return Answer(200, "text/csv; charset=utf-8", "".join(taken).encode(), file_name=f"{name}.csv")
