"""Files that a command will write, checked before its long run begins."""

import os
from pathlib import Path

from controller.model.errors import InputError, Mistake


def check_output_path(path: Path, option: str, *suffixes: str) -> None:
    """Refuse a path that cannot be written, or that ends in none of any suffixes given."""
    folder = path.absolute().parent
    if suffixes and path.suffix.lower() not in suffixes:
        cause = f"the file's name must end in {' or '.join(suffixes)}"
    elif path.is_dir():
        cause = "is a folder"
    elif not folder.is_dir():
        cause = "its folder does not exist"
    elif not os.access(path if path.exists() else folder, os.W_OK):
        cause = "cannot be written"
    else:
        return
    raise InputError(path, Mistake(option, cause))
