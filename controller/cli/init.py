"""`pumpwright init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import results
from controller.files.example_files import example_names, example_path
from controller.model.errors import InputError, Mistake


def command(
    file: Annotated[
        Path | None, typer.Argument(help="The file to write; site.toml by default.")
    ] = None,
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(example_names())}.")
    ] = "starter",
) -> None:
    """Write a commented site file to start from, or one of the examples. Never overwrites."""
    if example not in (known := example_names()):
        raise InputError("", Mistake("--example", f"must be one of {', '.join(known)}"))
    source = example_path(known[example])
    target = file or Path("site.toml" if source.suffix == ".toml" else source.name)
    text = source.read_text(encoding="utf-8")
    # An example's data files go beside it.
    data = [path for path in source.parent.glob("*.csv") if f'"{path.name}"' in text]
    copies = {target: source} | {target.parent / path.name: path for path in data}
    for path in copies:
        if path.exists():
            raise InputError(path, Mistake("", "already exists, and was left as it is"))
    target.parent.mkdir(parents=True, exist_ok=True)
    for path, origin in copies.items():
        path.write_bytes(origin.read_bytes())
        results.print(f"Wrote {path}", soft_wrap=True)
    following = "plan {}" if source.suffix == ".toml" else "import {} --out site"
    results.print(f"Next: pumpwright {following.format(shlex.quote(str(target)))}", soft_wrap=True)
