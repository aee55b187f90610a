"""Memory, tasks and descriptors of the real daemon over 30 simulated days of OPC UA.

The plant's server shares the daemon's process, so its growth would be counted too.
"""

import argparse
import asyncio
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import psutil

from controller.cli.demo_run import demo_site
from controller.model.series import DAY_S, HOUR_S
from controller.model.status import Snapshot
from controller.service.clock import PacedClock
from controller.service.daemon import Daemon
from controller.service.logs import configure_logs
from controller.service.setup import Setup
from simulators.backtest.savings import open_account
from simulators.events import Event
from simulators.plant import Plant
from simulators.server import PlantServer

POLL_S = 300.0
SPEED = 10_000
START_S = 1768471200.0


class Sample(NamedTuple):
    daemon_mb: float
    planner_mb: float
    tasks: int
    descriptors: int


def sample() -> Sample:
    process = psutil.Process()
    planner_bytes = sum(child.memory_info().rss for child in process.children())
    tasks = len(asyncio.all_tasks())
    return Sample(process.memory_info().rss / 1e6, planner_bytes / 1e6, tasks, process.num_fds())


async def run(days: int) -> list[Sample]:
    """Each day has a trip, a surge, a bad level, a restart of the server and a reload."""
    site, clock = demo_site(POLL_S), PacedClock(START_S, SPEED)
    script = (("lost", "main", 2), ("surge", "V5", 9), ("trip", "P3", 14), ("nan", "V2.level", 16))
    events = [
        Event(kind, target, day * DAY_S + hour * HOUR_S, HOUR_S)
        for day in range(days)
        for kind, target, hour in script
    ]
    plant = Plant(site, START_S, demand_noise=0.05, sensor_noise=0.0005, events=events)
    samples: list[Sample] = []

    def polled(snapshot: Snapshot) -> None:
        if clock.elapsed_s() >= (len(samples) + 1) * DAY_S:
            samples.append(sample())
            plans = sum(snapshot.status.replans.values())
            figures = "{:7.1f} MB {:7.1f} MB {:3} tasks {:3} descriptors".format(*samples[-1])
            print(f"day {len(samples):2} {figures} {plans:6} plans  {snapshot.status.mode}")
            daemon.stop() if len(samples) == days else daemon.reload()
        if daemon.controller.planning.outstanding is None:
            clock.allow(POLL_S)

    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(lambda: Setup(site, {}), Path(folder), clock, open_account)
        daemon.on_poll = polled
        async with PlantServer(plant, clock):
            await daemon.run()
    return samples


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    configure_logs("text", "error")
    first, *rest = asyncio.run(run(parser.parse_args().days))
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
