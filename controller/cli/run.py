"""`pumpwright run`."""

import asyncio
import os
import signal
from pathlib import Path
from typing import Annotated

import structlog
import typer

from controller.cli.options import SiteArgument
from controller.cli.state_dir import default_state_dir
from controller.model.errors import InputError
from controller.service.logs import LogFormat, LogLevel, configure_logs, logs_to_journal


def command(
    site_file: SiteArgument,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where the state is kept; by default systemd's state directory, "
            "or a folder for this site file in ~/.local/state/pumpwright.",
        ),
    ] = None,
    log_format: Annotated[
        LogFormat, typer.Option(help="auto is text on a terminal and JSON elsewhere.")
    ] = "auto",
    log_level: Annotated[LogLevel, typer.Option(help="debug logs every write.")] = "info",
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Only read the site as a start or a reload would, and exit."
        ),
    ] = False,
) -> None:
    """Run the daemon. SIGHUP reloads the site file; SIGTERM ends it; SIGUSR2, for a restart."""
    # The imports below take a while, and a signal during them must not be a failure.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGUSR2):
        signal.signal(number, lambda *_: os._exit(0))
    configure_logs(log_format, log_level)
    try:
        if dry_run:
            from controller.service.setup import load_setup

            load_setup(site_file.absolute())
        else:
            asyncio.run(_serve(site_file.absolute(), state_dir or default_state_dir(site_file)))
    except InputError as error:
        if not logs_to_journal():
            raise
        structlog.get_logger().error("site file refused", problem=str(error))
        raise typer.Exit(2) from None


async def _serve(site_file: Path, state_dir: Path) -> None:
    from controller.files.site.load import load_site
    from controller.service.daemon import Daemon
    from controller.service.setup import load_setup
    from simulators.savings.estimate import open_account

    daemon = Daemon(lambda: load_setup(site_file), state_dir, open_account=open_account)
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, daemon.stop)
    loop.add_signal_handler(signal.SIGINT, daemon.stop)
    loop.add_signal_handler(signal.SIGHUP, daemon.reload)
    loop.add_signal_handler(signal.SIGUSR2, daemon.stop_for_restart, lambda: load_site(site_file))
    await daemon.run()
