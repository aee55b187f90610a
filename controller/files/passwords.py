"""The operators' passwords file: a line `NAME:HASH` for each, hashed with Argon2id."""

import os
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from argon2 import PasswordHasher, extract_parameters
from argon2.exceptions import InvalidHashError, VerificationError

from controller.files.text import read_text
from controller.model.errors import InputError, Mistake

MAX_BYTES = 2**20
LEAST_LENGTH = 10  # longer is harder to guess, and likelier to be written on the wall
NAME = re.compile(r"\w[\w .@'-]{0,63}")
# Argon2id at OWASP's least memory. More slows a thief of the file, and takes a core for longer.
_HASHER = PasswordHasher(time_cost=3, memory_cost=19 * 1024, parallelism=1)


def read_passwords(path: Path) -> dict[str, str]:
    """Each operator's hash, or an InputError that lists the bad lines."""
    hashes, mistakes = dict[str, str](), []
    for number, line in enumerate(read_text(path, MAX_BYTES).splitlines(), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        name, _, digest = (part.strip() for part in line.partition(":"))
        if not (NAME.fullmatch(name) and _is_hash(digest)):
            cause = "is not NAME:HASH; write it with `pumpwright password`"
            mistakes.append(Mistake(f"line {number}", cause))
        elif named(hashes, name):
            mistakes.append(Mistake(f"line {number}", f"{name} is listed twice"))
        hashes[name] = digest
    if mistakes:
        raise InputError(path, *mistakes)
    return hashes


def named(hashes: Mapping[str, str], name: str) -> str | None:
    """The operator whom a typed name means. A phone's keyboard adds capitals and spaces."""
    return next((known for known in hashes if known.casefold() == name.strip().casefold()), None)


def write_passwords(path: Path, hashes: Mapping[str, str]) -> None:
    """Replace the operators. A new file is its owner's alone; an old keeps rights and comments."""
    lines = read_text(path, MAX_BYTES).splitlines() if path.exists() else []
    lines = [line for line in lines if line.lstrip().startswith("#")]
    lines += [f"{name}:{digest}" for name, digest in hashes.items()]
    new = path.with_name(f".{path.name}.new")
    new.unlink(missing_ok=True)
    new.touch(0o600)
    new.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    with suppress(FileNotFoundError):
        old = path.stat()
        new.chmod(old.st_mode & 0o777)
        with suppress(PermissionError):
            os.chown(new, old.st_uid, old.st_gid)
    new.replace(path)


def hash_password(password: str) -> str:
    """A salted hash."""
    return _HASHER.hash(_normal(password))


def is_password(digest: str, password: str) -> bool:
    """Whether a password is the one behind a hash. It takes a while, on purpose."""
    try:
        return _HASHER.verify(digest, _normal(password))
    except (VerificationError, InvalidHashError):
        return False


def _normal(password: str) -> bytes:
    """Keyboards differ in how they send an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _is_hash(digest: str) -> bool:
    try:
        return digest.isascii() and bool(extract_parameters(digest))
    except InvalidHashError:
        return False
