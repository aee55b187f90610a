"""The tables of a file in any of the formats. Its content decides which, not its name."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.files.tables.crosstab import unpivoted
from controller.files.tables.csv_rows import csv_rows
from controller.files.tables.entsoe_rows import entsoe_rows
from controller.files.tables.json_rows import json_rows
from controller.files.tables.layout import find_table
from controller.files.tables.rows import EmptyTableError, Rows
from controller.files.tables.table import Table
from controller.files.tables.workbook_rows import workbook_rows
from controller.files.text import decode_text, read_bytes, without_stray_bytes
from controller.model.errors import InputError, Mistake

MAX_TABLE_BYTES = 50_000_000


@contextmanager
def enough_memory(name: str | Path) -> Iterator[None]:
    """Turn a lack of memory into an error that names the file."""
    try:
        yield
    except MemoryError:
        cause = "is too large for the memory that is free; export fewer tags or days"
        raise InputError(name, Mistake("", cause)) from None


def read_tables(path: str | Path) -> list[Table]:
    """A text file's table, or one for each sheet or JSON list that holds data."""
    with enough_memory(path):
        return _tables(_sources(read_bytes(path, MAX_TABLE_BYTES), str(path)), str(path))


def parse_tables(data: bytes, name: str) -> list[Table]:
    """Find the tables in data that is already in memory, such as a feed's reply."""
    return _tables(_sources(data, name), name)


def _tables(sources: Iterable[Rows], name: str) -> list[Table]:
    tables = [table for rows in sources if (table := find_table(unpivoted(rows, name), name))]
    if not tables:
        raise EmptyTableError(name, Mistake("", "holds no rows of data"))
    return tables


def _sources(data: bytes, name: str) -> Iterable[Rows]:
    if data.startswith(b"PK\x03\x04"):
        return workbook_rows(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "is an old or password-protected Excel file; save it as xlsx or CSV"
        raise InputError(name, Mistake("", cause))
    text = decode_text(without_stray_bytes(data), name)
    if "```" in text:  # pasted from a chat or a wiki
        text = re.sub(r"(?m)^```.*", "", text)
    if re.match(r"\s*<", text):
        return [entsoe_rows(text, name)]
    if re.match(r"(\s*(//|#|/\*).*\n)*\s*(\{|\[\s*[{\[\]])", text):
        return json_rows(text, name)
    return [csv_rows(text, name)]
