"""`pumpwright certificate`."""

import json
import re
import socket
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import results
from controller.model.errors import InputError, Mistake


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="NAME.der or NAME.pem; the key goes to NAME.key.")
    ] = Path("pumpwright.der"),
    hosts: Annotated[
        list[str] | None,
        typer.Option("--host", help="A name or address of this machine. May be repeated."),
    ] = None,
    uri: Annotated[
        str | None, typer.Option(help="The application URI; urn:HOST:pumpwright by default.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 1826,
) -> None:
    """Make the client's certificate and key. It never overwrites."""
    from controller.plc.certificates import create_certificate, key_path_of, thumbprint

    hosts = hosts or [socket.gethostname()]
    for host in hosts:
        if not re.fullmatch(r"[A-Za-z0-9_.:-]+", host):
            raise InputError("", Mistake("--host", f"{host!r} is not a host name or an address"))
    uri = uri or f"urn:{hosts[0]}:pumpwright"
    if not re.fullmatch(r"[A-Za-z][\w+.-]*:[!-~]+", uri):
        raise InputError("", Mistake("--uri", f"{uri!r} is not a URI such as urn:works:pumpwright"))
    certificate = create_certificate(path, uri, hosts, days)
    quoted = [json.dumps(str(p.absolute()), ensure_ascii=False) for p in (path, key_path_of(path))]
    results.print(
        f"Made {path} for {uri}, valid until {certificate.not_valid_after_utc:%Y-%m-%d}.\n"
        f"Its thumbprint is {thumbprint(certificate)}.\n"
        "Add it to the certificates that the PLC trusts, and this to the PLC's entry in the site"
        f" file:\n\ncertificate = {quoted[0]}\nprivate_key = {quoted[1]}",
        soft_wrap=True,
    )
