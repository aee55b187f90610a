"""Lines and tables for a terminal, whose text may come from a PLC or an operator."""

import re

from rich.table import Table
from rich.text import Text

from controller.cli.options import results

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _text(text: str, style: str = "") -> Text:
    """A PLC's own words reach here, and must not be able to drive the terminal."""
    return Text(_CONTROL_CHARACTERS.sub(" ", text), style)


def print_line(text: str, style: str = "") -> None:
    """Print a line that may hold anybody's words."""
    results.print(_text(text, style), soft_wrap=True)


def print_table(headings: list[str], numbers: range, rows: list[list[str]]) -> None:
    """Print a table whose columns in `numbers` are set to the right."""
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="right" if column in numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    results.print("", table)
