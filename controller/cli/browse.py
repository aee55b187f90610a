"""`pumpwright browse`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import JsonOption, messages, print_json
from controller.cli.tag_table import print_table, printable, value_text
from controller.files.credentials import use_site_credentials
from controller.model.errors import InputError, Mistake

if TYPE_CHECKING:
    from controller.model.plc import Plc

OBJECTS_FOLDER = "i=85"


def _plcs(where: str, only: str | None) -> "dict[str, Plc]":
    from controller.files.site.load import load_site
    from controller.model.plc import Plc, check_url

    if "://" in where:
        try:
            return {where: Plc(url=check_url(where), security="none")}
        except ValueError as error:
            raise InputError("", Mistake("URL", str(error))) from None
    plcs = load_site(use_site_credentials(Path(where))).plcs
    if not plcs:
        raise InputError(where, Mistake("plcs", "there is no PLC to browse"))
    if only is not None and only not in plcs:
        raise InputError(where, Mistake("--plc", f"{only!r} is not one of {', '.join(plcs)}"))
    return {name: plc for name, plc in plcs.items() if only in (None, name)}


def _toml_string(text: str) -> str:
    """Siemens' names hold double quotes, which read best in a literal string."""
    literal = '"' in text and "'" not in text and text.isprintable()
    return f"'{text}'" if literal else json.dumps(text, ensure_ascii=False)


def _json_value(raw: object) -> object:
    if isinstance(raw, float) and not math.isfinite(raw):
        return None
    return raw if isinstance(raw, int | float | str | None) else str(raw)


def command(
    where: Annotated[
        str, typer.Argument(metavar="SITE|URL", help="A site file, or an open server's URL.")
    ],
    only: Annotated[str | None, typer.Option("--plc", help="Only this PLC of the site.")] = None,
    under: Annotated[
        str, typer.Option(metavar="NODE", help="Start at this node.", show_default=False)
    ] = OBJECTS_FOLDER,
    match: Annotated[str, typer.Option(help="Only tags whose id or path holds this text.")] = "",
    as_json: JsonOption = False,
) -> None:
    """List a PLC's tags in the form that the site file takes. It writes nothing."""
    import asyncio

    from controller.plc.credentials import credentials_of
    from controller.plc.nodes import split_node
    from controller.plc.problems import LinkError
    from controller.plc.survey import browse

    plcs = _plcs(where, only)
    try:
        split_node(under)
    except ValueError as error:
        raise InputError("", Mistake("--under", str(error))) from None
    found, failed = [], False
    for name, plc in plcs.items():
        try:
            tags, gaps = asyncio.run(browse(plc, credentials_of(name, plc), under))
        except InputError as error:
            raise InputError(where, *error.mistakes) from None
        except LinkError as error:
            messages.print(printable(f"{name}: {error}"), soft_wrap=True)
            failed = True
            continue
        for gap in gaps:
            messages.print(printable(f"{name}: not listed whole: {gap}"), soft_wrap=True)
        failed |= bool(gaps)
        found += [
            (name, path, seen)
            for path, seen in tags
            if match.casefold() in f"{seen.node} {path}".casefold()
        ]
    keys = ("plc", "tag", "value", "type", "quality", "access", "path")
    tag_form, value_form = (str, _json_value) if as_json else (_toml_string, value_text)
    rows = [
        (name, tag_form(s.node), value_form(s.raw), s.variable.type_name, s.quality,
         s.variable.access, path)
        for name, path, s in found
    ]  # fmt: skip
    if as_json:
        print_json([dict(zip(keys, row, strict=True)) for row in rows])
    elif rows:
        table = [("PLC", *map(str.capitalize, keys[1:])), *rows]
        print_table([[str(cell) for cell in row[len(plcs) == 1 :]] for row in table])
    elif not failed:
        messages.print("No tag was found.")
    if failed:
        raise typer.Exit(1)
