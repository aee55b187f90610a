"""A daemon whose polls are timed, and a plant in another process, for benchmarks of load."""

import asyncio
import multiprocessing
import threading
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

from controller.model.series import Floats
from controller.model.site import Site
from controller.model.status import Mode
from controller.service.clock import Clock
from controller.service.daemon import Daemon
from controller.service.logs import configure_logs
from controller.service.setup import Setup
from simulators.plant import Plant
from simulators.server import PlantServer

POLL_S = 0.5
PROCESSES = multiprocessing.get_context("forkserver")


class TimedDaemon(Daemon):
    """The real daemon, which notes how late each poll ends and what its clocks counted."""

    def __init__(self, site: Site, folder: Path) -> None:
        super().__init__(lambda: Setup(site, {}), folder)
        self.delays_s: list[float] = []
        self.in_polls_s = np.zeros(3)
        self._due_s = float("inf")

    async def _poll(self, poll_s: float) -> None:
        due_s = min(self._due_s, time.monotonic())
        before_s = clocks_s()
        await super()._poll(poll_s)
        self.in_polls_s += clocks_s() - before_s
        ended_s = time.monotonic()
        self.delays_s.append(ended_s - due_s)
        self._due_s = ended_s if ended_s > due_s + 1.5 * poll_s else due_s + poll_s

    async def next_delays_s(self, polls: int) -> list[float]:
        """Wait for so many more polls, and return their delays."""
        done = len(self.delays_s)
        while len(self.delays_s) < done + polls:
            await asyncio.sleep(POLL_S / 2)
        return self.delays_s[done : done + polls]

    async def take_control(self) -> asyncio.Task[None]:
        """Start running, and return the run's task once the daemon is in control."""
        running = asyncio.create_task(self.run())
        while not self.snapshot or self.snapshot.status.mode is not Mode.IN_CONTROL:
            if (await asyncio.wait([running], timeout=POLL_S))[0]:
                running.result()
        return running


def clocks_s() -> Floats:
    """The CPU time of the server's thread, real time, and the CPU time of the poll loop."""
    thread = next(thread for thread in threading.enumerate() if thread.name == "web")
    cpu_clock = time.pthread_getcpuclockid(thread.ident or 0)
    return np.array([time.clock_gettime(cpu_clock), time.monotonic(), time.thread_time()])


def play_plant(site: Site) -> None:
    """Serve the simulated plant until the process is ended."""

    async def serve() -> None:
        async with PlantServer(Plant(site, time.time()), Clock()):
            await asyncio.Event().wait()

    configure_logs("text", "error")
    asyncio.run(serve())


def started(part: Callable[..., None], *arguments: Any) -> BaseProcess:
    """Run a function in a process of its own."""
    process = PROCESSES.Process(target=part, args=arguments, daemon=True)
    process.start()
    return process
