"""The keys, certificates and password that a PLC's entry in the site file names."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from controller.files.credentials import locate
from controller.model.errors import InputError, Mistake
from controller.model.plc import CREDENTIAL_PREFIX, Plc
from controller.model.site import Site
from controller.plc.certificates import (
    application_uri,
    parse_certificates,
    parse_private_key,
    without_mark,
)
from controller.plc.trust import Trust, load_trust_store

MAX_FILE_BYTES = 1_000_000
# The keys that name a secret, and the credential that the unit has ready for each.
CREDENTIAL_NAMES = {
    "private_key": "plc-key",
    "password_file": "plc-password",
    "user_private_key": "plc-user-key",
}
_Content = TypeVar("_Content")


@dataclass(frozen=True)
class Identity:
    """A certificate and its private key, with which a client or a user proves who it is."""

    certificate: x509.Certificate
    key: RSAPrivateKey = field(repr=False, compare=False)  # the certificate names it


@dataclass(frozen=True)
class Credentials:
    """All that is needed to log in to one PLC, and to know that it is the right one."""

    client: Identity | None = None
    trust: Trust | None = None
    password: str | None = field(default=None, repr=False)
    user: Identity | None = None


def _content(path: Path) -> bytes:
    with locate(path).open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"is larger than {MAX_FILE_BYTES:,} bytes")
    if content == b"\n" and locate(path) != path:  # the unit's stand-in for an absent file
        raise ValueError("is blank; put it in the site's credentials folder, then restart the unit")
    return without_mark(content)


def _password(path: Path) -> str:
    try:
        password = _content(path).decode().rstrip("\r\n")
    except UnicodeDecodeError:
        raise ValueError("is not UTF-8 text") from None
    if not password or "\n" in password:
        raise ValueError("must hold the password alone, on one line")
    return password


def _certificate(path: Path) -> x509.Certificate:
    return parse_certificates(_content(path))[0]


def _remedy(key: str, path: Path) -> str:
    """What to do about a file that this process may not read."""
    if str(path).startswith(CREDENTIAL_PREFIX):
        return "Credentials are root's, so run this with sudo"
    if name := CREDENTIAL_NAMES.get(key):
        return (
            "The service has a user of its own: move the file to credentials/"
            f'{name} beside the site file, write "{CREDENTIAL_PREFIX}{name}" here, and restart'
        )
    return "It is no secret, so let everyone read it and enter its folder: chmod o+rX"


class _Loader:
    """Reads one PLC's files and gathers all that is wrong with them."""

    def __init__(self, name: str, plc: Plc) -> None:
        self._name, self._plc = name, plc
        self.mistakes: list[Mistake] = []

    def refuse(self, key: str, cause: str) -> None:
        # A password typed where its file's name belongs must not be repeated.
        shown = "the file" if key == "password_file" else getattr(self._plc, key)
        self.mistakes.append(Mistake(f"plcs.{self._name}.{key}", f"{shown} {cause}"))

    def load(self, key: str, read: Callable[[Path], _Content]) -> _Content | None:
        try:
            return read(path) if (path := getattr(self._plc, key)) else None
        except PermissionError:
            self.refuse(
                key, f"cannot be read by this user. {_remedy(key, getattr(self._plc, key))}"
            )
        except OSError as error:
            self.refuse(key, f"cannot be read: {error.strerror}")
        except ValueError as error:
            self.refuse(key, str(error))
        return None

    def identity(self, certificate_key: str, private_key: str) -> Identity | None:
        certificate = self.load(certificate_key, _certificate)
        key = self.load(private_key, lambda path: parse_private_key(_content(path)))
        if certificate is None or key is None:
            return None
        if certificate.public_key() != key.public_key():
            self.refuse(private_key, f"is not the key of {certificate_key}")
        return Identity(certificate, key)


def credentials_of(name: str, plc: Plc) -> Credentials:
    """Read the certificates, keys and password that a PLC's entry names.

    An InputError lists every mistake by its key in the site file, and never shows a secret.
    """
    loader = _Loader(name, plc)
    client = loader.identity("certificate", "private_key")
    if client and application_uri(client.certificate) is None:
        loader.refuse("certificate", "names no application URI; `pumpwright certificate` does")
    pinned = loader.load("server_certificate", _certificate)
    credentials = Credentials(
        client,
        Trust((pinned,), pinned=True) if pinned else loader.load("trust_store", load_trust_store),
        loader.load("password_file", _password),
        loader.identity("user_certificate", "user_private_key"),
    )
    if loader.mistakes:
        raise InputError("", *loader.mistakes)
    return credentials


def load_credentials(site: Site, name: str) -> Credentials:
    """Read the credentials of the site's PLC of this name, or raise InputError."""
    return credentials_of(name, site.plcs[name])
