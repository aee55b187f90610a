"""Episodes in real time: the daemon's own process, real OPC UA, and a proxy that can blackhole."""

import asyncio
import random
import sys
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from pathlib import Path

from benchmarks.soak.checker import REGAIN_S, Checker, Finding
from benchmarks.soak.faults import draw_fault
from benchmarks.soak.offline import Outcome
from benchmarks.soak.sites import VARIANTS, site_text
from controller.files.site.load import parse_site
from controller.service.clock import Clock
from simulators.plant import Plant
from simulators.ports import free_ports
from simulators.proxy import BlackholeProxy
from simulators.server import PlantServer

# "lost" stops the server and starts it again; "killed" is kill -9; "blackhole" is the proxy.
KINDS = ("killed", "blackhole", "lost", "killed", "blackhole", "shifted-namespaces", "trip",
         "lost", "bad-quality", "ignored-writes", "slow-replies", "rival-heartbeat")  # fmt: skip
LOOK_S = 0.25
START_S = 120.0


class DaemonProcess:
    """The real daemon, on the site file in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    async def start(self) -> None:
        """Run it, with its log in the folder."""
        command = ("-m", "controller.cli", "run", "site.toml", "--state-dir", "state")
        with (self._folder / "daemon.log").open("a") as log:
            self.process = await asyncio.create_subprocess_exec(
                sys.executable, *command, cwd=self._folder, stderr=log
            )

    async def kill(self) -> None:
        """As `kill -9` does."""
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.process.wait()


async def run_installation(seed: int, episodes: int) -> Outcome:
    """One plant and its daemon, through several episodes in turn."""
    rng, variant = random.Random(seed), VARIANTS[seed % len(VARIANTS)]
    main, far, page = free_ports(3)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        proxies = [await stack.enter_async_context(BlackholeProxy(port)) for port in (main, far)]
        text = site_text(variant, random.Random(seed), (proxies[0].port, proxies[1].port, page))
        (folder / "site.toml").write_text(text, encoding="utf-8")
        site, clock = parse_site(site_text(variant, rng, (main, far, page))), Clock()
        plant = Plant(site, clock.now_s(), seed=seed, demand_noise=0.05, sensor_noise=0.0005)
        checker, daemon = Checker(plant, jitter_s=site.control.poll_seconds), DaemonProcess(folder)
        await stack.enter_async_context(PlantServer(plant, clock))
        await daemon.start()
        stack.push_async_callback(daemon.kill)
        await _watch(checker, START_S, lambda: plant.remote_stations == set(site.stations))
        for number in range(seed * episodes, (seed + 1) * episodes):
            kind = KINDS[number % len(KINDS)]
            fault = draw_fault(site, rng, kind, checker.elapsed_s, rng.uniform(1, 30))
            checker.expect(fault)
            checker.counts[f"{kind} episodes"] += 1
            proxy = proxies[fault.target == "far"]
            if kind == "killed":
                await daemon.kill()
            elif kind == "blackhole":
                proxy.blackholed = True
            else:
                plant.begin(replace(fault, at_s=0))
            await _watch(checker, fault.for_s)
            proxy.blackholed = False
            if kind == "killed":
                await daemon.start()
            await _watch(checker, REGAIN_S + 1)
            if daemon.process.returncode is not None:
                log = (folder / "daemon.log").read_text()[-2000:]
                checker.findings.append(Finding("not regained", fault.at_s, f"it ended: {log}"))
                break
    return Outcome(f"seed {seed}, {variant}", checker.finish(), checker.regained_s, checker.counts)


async def _watch(
    checker: Checker, seconds: float, done: Callable[[], bool] = lambda: False
) -> None:
    end_s = checker.elapsed_s + seconds
    while checker.elapsed_s < end_s and not done():
        checker.look()
        await asyncio.sleep(LOOK_S)
