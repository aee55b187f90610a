"""The files that `[operators]` names: passwords, the proxy's secret, and the page's certificate."""

import ssl
from pathlib import Path

from controller.files.credentials import locate
from controller.files.passwords import read_passwords
from controller.files.text import read_text
from controller.model.errors import InputError, Mistake
from controller.model.operators import Operators
from controller.model.site import Site

LEAST_SECRET_LENGTH = 16


def real_path(path: Path, key: str) -> Path:
    """Where a file is, which may be a systemd credential."""
    try:
        return locate(path)
    except ValueError as error:
        raise InputError("", Mistake(f"operators.{key}", str(error))) from None


def password_hashes(operators: Operators) -> dict[str, str]:
    """Each operator's hash, as the file has it at this moment."""
    file = operators.passwords_file
    return read_passwords(real_path(file, "passwords_file")) if file else {}


def proxy_secret(operators: Operators) -> str | None:
    """What the proxy must send to be believed; None without a proxy."""
    if operators.proxy_secret_file is None:
        return None
    secret = read_text(real_path(operators.proxy_secret_file, "proxy_secret_file"), 4096).strip()
    if len(secret) < LEAST_SECRET_LENGTH:
        cause = f"must hold a secret of at least {LEAST_SECRET_LENGTH} characters"
        raise InputError("", Mistake("operators.proxy_secret_file", cause))
    return secret


def tls_context(operators: Operators | None) -> ssl.SSLContext | None:
    """The page's TLS settings; None without a certificate."""
    if operators is None or operators.certificate is None or operators.private_key is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    key = real_path(operators.private_key, "private_key")
    try:
        context.load_cert_chain(operators.certificate, key, password=b"")
    except OSError as error:
        why = "they are not a PEM certificate and its unencrypted key"
        cause = why if isinstance(error, ssl.SSLError) else error.strerror
        place = "operators.certificate"
        raise InputError("", Mistake(place, f"cannot be used with private_key: {cause}")) from None
    return context


def check_operator_files(site: Site) -> None:
    """Raise an InputError if any of them cannot be used."""
    if site.operators:
        password_hashes(site.operators)
        proxy_secret(site.operators)
        tls_context(site.operators)
