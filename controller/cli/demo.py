"""`pumpwright demo`."""

import asyncio
import math
from typing import Annotated

import typer

from controller.model.errors import InputError, Mistake


def command(
    hours: Annotated[
        float | None, typer.Option(min=0.5, max=8760, help="Simulated hours; 24 by default.")
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep running, to be watched on the page, until Ctrl-C.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(min=1, max=20000, help="Times real time: 1440, or 240 with --watch."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The page's port; any free one by default.")
    ] = 0,
) -> None:
    """Run the daemon and a simulated Ein Ziv together, over OPC UA, on a fast clock."""
    from controller.cli.demo_run import run_demo
    from controller.service.logs import configure_logs

    for option, number in (("--hours", hours), ("--speed", speed)):
        if number is not None and math.isnan(number):
            raise InputError("", Mistake(option, "must be a number"))
    configure_logs("text", "error")
    hours = hours or (math.inf if watch else 24)
    asyncio.run(run_demo(hours, speed or (240 if watch else 1440), port))
