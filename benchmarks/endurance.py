"""Memory, tasks and descriptors of the real daemon over 30 simulated days of OPC UA."""

import argparse
import asyncio
import multiprocessing
import sys
import tempfile
from multiprocessing.synchronize import Event as EventFlag
from pathlib import Path
from typing import NamedTuple

import psutil

from controller.cli.demo_run import demo_site
from controller.model.series import DAY_S, HOUR_S
from controller.model.site import Site
from controller.model.status import Snapshot
from controller.service.clock import PacedClock
from controller.service.daemon import Daemon
from controller.service.logs import configure_logs
from controller.service.setup import Setup
from simulators.events import Event
from simulators.plant import Plant
from simulators.savings.estimate import open_account
from simulators.server import PlantServer

POLL_S = 300.0
SPEED = 10_000
START_S = 1768471200.0


class Sample(NamedTuple):
    """What the daemon holds at one moment."""

    daemon_mb: float
    planner_mb: float
    tasks: int
    descriptors: int


class SharedClock(PacedClock):
    """The daemon paces it, and the plant's process follows."""

    def __init__(self) -> None:
        super().__init__(START_S, SPEED)
        self._shared = multiprocessing.Array("d", [0.0, 0.0, self._origin_s])

    def allow(self, seconds: float) -> None:
        """Let more time pass, in the plant's process too."""
        super().allow(seconds)
        self._shared[:] = [self._from_s, self._until_s, self._origin_s]

    def elapsed_s(self) -> float:
        """The time as the daemon's process last allowed it."""
        self._from_s, self._until_s, self._origin_s = self._shared[:]
        return super().elapsed_s()


def sample(plant_pid: int | None) -> Sample:
    """Measure this process and its planner, leaving the plant out."""
    process = psutil.Process()
    planner_bytes = sum(p.memory_info().rss for p in process.children() if p.pid != plant_pid)
    tasks = len(asyncio.all_tasks())
    return Sample(process.memory_info().rss / 1e6, planner_bytes / 1e6, tasks, process.num_fds())


async def serve_plant(site: Site, clock: SharedClock, days: int, ready: EventFlag) -> None:
    """Each day has a restart of the server, a surge, a trip and a bad level."""
    script = (("lost", "main", 2), ("surge", "V5", 9), ("trip", "P3", 14), ("nan", "V2.level", 16))
    events = [
        Event(kind, target, day * DAY_S + hour * HOUR_S, HOUR_S)
        for day in range(days)
        for kind, target, hour in script
    ]
    plant = Plant(site, START_S, demand_noise=0.05, sensor_noise=0.0005, events=events)
    async with PlantServer(plant, clock) as server:
        ready.set()
        await server.ticking


async def run_daemon(
    site: Site, clock: SharedClock, days: int, plant_pid: int | None
) -> list[Sample]:
    """It is reloaded once a day."""
    samples: list[Sample] = []

    def polled(snapshot: Snapshot) -> None:
        if clock.elapsed_s() >= (len(samples) + 1) * DAY_S:
            samples.append(sample(plant_pid))
            plans = sum(snapshot.status.replans.values())
            figures = "{:7.1f} MB {:7.1f} MB {:3} tasks {:3} descriptors".format(*samples[-1])
            print(f"day {len(samples):2} {figures} {plans:6} plans  {snapshot.status.mode}")
            daemon.stop() if len(samples) == days else daemon.reload()
        if daemon.controller.planning.outstanding is None:
            clock.allow(POLL_S)

    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(lambda: Setup(site, {}), Path(folder), clock, open_account)
        daemon.on_poll = polled
        await daemon.run()
    return samples


def main() -> int:
    """Run for so many days, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    configure_logs("text", "error")
    days, site, clock = parser.parse_args().days, demo_site(POLL_S), SharedClock()
    ready = multiprocessing.Event()
    plant = multiprocessing.get_context("fork").Process(
        target=lambda: asyncio.run(serve_plant(site, clock, days, ready))
    )
    plant.start()
    try:
        ready.wait(120)
        first, *rest = asyncio.run(run_daemon(site, clock, days, plant.pid))
    finally:
        plant.kill()
    growth = {
        name: max(getattr(s, name) for s in rest) / was for name, was in first._asdict().items()
    }
    print(
        "Highest after day 1, against day 1:", ", ".join(f"{n} {r:.3f}" for n, r in growth.items())
    )
    # A sample may catch one of the tasks that come and go, such as a save.
    level = rest[-1].tasks <= first.tasks + 2 and rest[-1].descriptors <= first.descriptors + 1
    return not (level and growth["daemon_mb"] < 1.1 and growth["planner_mb"] < 1.1)


if __name__ == "__main__":
    sys.exit(main())
