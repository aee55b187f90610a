"""Where a file that the site names as `credential:NAME` really is."""

import os
from pathlib import Path

from controller.model.plc import CREDENTIAL_PREFIX


def locate(path: Path) -> Path:
    """The real path of a file that may be a systemd credential, or a ValueError."""
    if not str(path).startswith(CREDENTIAL_PREFIX):
        return path
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise ValueError(
            "is a systemd credential, but CREDENTIALS_DIRECTORY is not set"
            " and there is no folder `credentials` beside the site file"
        )
    return Path(folder) / str(path).removeprefix(CREDENTIAL_PREFIX)


def use_site_credentials(site_file: Path) -> Path:
    """Outside the service, take credentials from the `credentials` folder beside the site file."""
    if (folder := site_file.absolute().parent / "credentials").is_dir():
        os.environ.setdefault("CREDENTIALS_DIRECTORY", str(folder))
    return site_file
