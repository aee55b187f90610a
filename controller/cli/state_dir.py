"""How a command finds the state folder of a site's daemon."""

import hashlib
import os
from pathlib import Path
from typing import Annotated

import typer

StateDirOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The daemon's, if `run` was given one.")
]


def default_state_dir(site_file: Path) -> Path:
    """Where a site's state is kept unless `--state-dir` says otherwise."""
    if folders := os.environ.get("STATE_DIRECTORY"):
        return Path(folders.split(":")[0])
    base = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    digest = hashlib.sha256(bytes(site_file.resolve())).hexdigest()[:8]
    return base / "pumpwright" / f"{site_file.stem}-{digest}"


def state_dir_of(site_file: Path, given: Path | None) -> Path:
    """Where the daemon of a site file keeps its state, whether systemd or a person started it."""
    from controller.service.installed import installed_folder

    if given is None and (folder := installed_folder(site_file)):
        return folder.parents[2] / "var" / "lib" / "pumpwright" / folder.name
    return given or default_state_dir(site_file)
