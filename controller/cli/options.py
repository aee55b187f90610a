"""Arguments and output streams that several commands share."""

import json
import time
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer
from rich.console import Console

from controller.files.credentials import use_site_credentials
from controller.model.errors import InputError, Mistake
from controller.model.local_time import unix_seconds
from controller.model.typed_times import is_skipped, read_time

SiteArgument = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file.", callback=use_site_credentials)
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

# Markup is off because names come from users' files.
results = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(document: Any) -> None:
    """Print a result on standard output as one line of strict JSON, which has no NaN."""
    print(json.dumps(document, allow_nan=False))


def parse_time_s(text: str | None, zone: ZoneInfo, option: str) -> float:
    """An ISO 8601 option as Unix seconds: in the zone if it has no offset, and now if absent."""
    if text is None:
        return float(int(time.time()))
    if (moment := read_time(text)) is None:
        cause = f"{text!r} is not a time such as 2026-01-15T12:00, between 1971 and 2200"
        raise InputError("", Mistake(option, cause))
    if is_skipped(moment, zone):
        raise InputError("", Mistake(option, f"the clocks in {zone.key} skip {text}"))
    return unix_seconds(moment, zone)
