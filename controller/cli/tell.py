"""`pumpwright tell`."""

import json
import os
import socket
import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from controller.cli.options import JsonOption, SiteArgument, print_json
from controller.cli.state_dir import StateDirOption, state_dir_of
from controller.cli.terminal import print_line
from controller.model.errors import InputError, Mistake
from controller.service.socket_path import SOCKET_NAME, short_path

What = Literal[
    "outage", "expected-back", "cleaning", "fill", "demand", "power-limit", "hand-back",
    "withdraw", "acknowledge", "shelve", "unshelve",
]  # fmt: skip
TIMEOUT_S = 20.0
ASK_AGAIN_S = 0.2
LIMIT_MISSED = 3  # the exit status, as for a plan that is not feasible
_OPTIONS = {"from": "--from", "to": "--to", "reason": "--reason", "amount": "AMOUNT"}

Reply = dict[str, Any]


def command(
    site_file: SiteArgument,
    what: Annotated[
        What, typer.Argument(help="An instruction, or what to do with one or an alarm.")
    ],
    name: Annotated[
        str,
        typer.Argument(
            help="A station, pump, reservoir, meter or `all`; or a number or alarm from `status`."
        ),
    ],
    amount: Annotated[str, typer.Argument(help='Such as 90%, "500 gpm" or "40 kW".')] = "",
    start: Annotated[
        str, typer.Option("--from", "--by", help='Such as 06:00 or "tomorrow 08:00"; or now.')
    ] = "",
    end: Annotated[
        str, typer.Option("--to", "--at", "--for", help="A time, or a span such as 2h.")
    ] = "",
    reason: Annotated[str, typer.Option(help="Why, for the page and the audit.")] = "",
    author: Annotated[str, typer.Option(help="Your name; your account's by default.")] = "",
    preview: Annotated[bool, typer.Option("--preview", help="Only show its effect.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Give it at once, whatever limit it costs.")
    ] = False,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a running daemon an instruction, withdraw one, or acknowledge an alarm."""
    daemon = _Daemon(state_dir_of(site_file, state_dir), author)
    if preview and what in ("withdraw", "acknowledge", "shelve", "unshelve"):
        raise InputError("", Mistake("--preview", f"is for instructions, and not for {what}"))
    if what == "withdraw":
        if not (name.isdecimal() and len(name) < 10):
            raise InputError("", Mistake("NAME", f"must be an instruction's number, not {name!r}"))
        reply = daemon.ask(action=what, number=int(name), reason=reason)
    elif what in ("acknowledge", "shelve", "unshelve"):
        reply = daemon.ask(action=what, alarm=name, to=end, reason=reason)
    else:
        ask = {"kind": what.replace("-", "_"), "element": name, "amount": amount}
        ask |= {"from": start, "to": end, "reason": reason}
        if not (preview or reason):
            raise InputError("", Mistake("--reason", "say why, for whoever is on the next shift"))
        # Handing back is the safe way out, so nothing may hold it up.
        if preview or not (force or what == "hand-back"):
            _preview(daemon, ask, preview, as_json)
        reply = daemon.ask(action="give", **ask)
    if as_json:
        print_json(reply)
    else:
        print_line(" ".join(filter(None, (reply["text"], reply.get("warning")))))


def _preview(daemon: "_Daemon", ask: dict[str, str], only: bool, as_json: bool) -> None:
    """Show the effect, and exit unless the instruction is then to be given."""
    reply = daemon.ask(action="preview", **ask)
    while reply["state"] == "planning":
        time.sleep(ASK_AGAIN_S)
        reply |= daemon.ask(action="preview_result", number=reply["number"])
    status = 1 if reply["state"] == "failed" else LIMIT_MISSED * bool(reply["limits_missed"])
    if not as_json:
        print_line(f"What if: {reply['text']}", "bold")
        verdict = reply.get("verdict") or f"There is no preview: {reply['failure']}."
        for line in (verdict, *reply.get("limits_missed", ()), *reply.get("effects", ())):
            print_line(f"  {line}")
        if status and not only:
            print_line("It was NOT given. To give it all the same, add --force.", "bold")
    elif only or status:
        print_json(reply)
    if only or status:
        raise typer.Exit(status)


class _Daemon:
    """The running daemon's command socket."""

    def __init__(self, state_dir: Path, author: str) -> None:
        self._path = state_dir / SOCKET_NAME
        self._author = " ".join((author or os.environ.get("SUDO_USER", "")).split())

    def ask(self, **request: Any) -> Reply:
        try:
            with socket.socket(socket.AF_UNIX) as connection, short_path(self._path) as address:
                connection.settimeout(TIMEOUT_S)
                connection.connect(address)
                connection.sendall(f"{self._author}\n{json.dumps(request)}\n".encode())
                with connection.makefile("rb") as answer:
                    reply: Reply = json.loads(answer.read())
        except PermissionError:
            raise OSError(f"only the daemon's own user and root may open {self._path}") from None
        except (FileNotFoundError, ConnectionRefusedError):
            hint = "Is it running, with this --state-dir, and was it started with [operators]?"
            raise OSError(f"no daemon listens at {self._path}. {hint}") from None
        except (OSError, ValueError):
            raise OSError("the daemon did not answer; see with `status` what it has done") from None
        if "problem" in reply:
            raise InputError("", Mistake(_OPTIONS.get(reply["field"], ""), reply["problem"]))
        return reply
