"""Heartbeats on 5 PLCs with 2,000 tags, polled each second, while 200 reservoirs are planned.

Then the daemon is reloaded and restarted, and must hand back no station.
"""

import argparse
import asyncio
import gc
import json
import random
import signal
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.soak.online import DaemonProcess
from controller.files.site.load import parse_site
from controller.model.signals import Signal
from controller.service.clock import Clock
from simulators.plant import Plant
from simulators.ports import free_ports
from simulators.server import PlantServer

PLCS, RESERVOIRS, STATIONS = 5, 200, 320
POLL_S = 1.0
CHANGE_OVER_S = 25.0  # longer than the heartbeat timeout


def large_site_text(ports: list[int]) -> str:
    """A random tree, and second feeds from the source, in 96 steps with hourly prices."""
    rng = random.Random(0)

    def tags(element: str, *kinds: str) -> str:
        return "".join(f'{kind}_tag = "nsu=urn:large;s={element}.{kind}"\n' for kind in kinds)

    bands = ", ".join(
        f'{{ from = "{hour}:00", to = "{hour + 1}:00", price = {rng.uniform(0.05, 0.3):.3f} }}'
        for hour in range(24)
    )
    text = f"""format = 1\nname = "Large"\ntimezone = "UTC"\n[horizon]\nstep_minutes = 15
[planner]
method = "po-1989"  # the slow one, so that a plan is nearly always being solved
[control]\nmode = "control"\npoll_seconds = {POLL_S}\nreplan_minutes = 0.02
[http]\nlisten = "127.0.0.1:{ports[PLCS]}"\n[tariffs.default]\nbands = [{bands}]\n[sources.S]\n"""
    for plc in range(PLCS):
        text += f'[plcs.{plc}]\nurl = "opc.tcp://127.0.0.1:{ports[plc]}"\nsecurity = "none"\n'
        text += tags(f"PLC{plc}", "heartbeat")
    parents = [-1 if row < 5 else rng.randrange(row) for row in range(RESERVOIRS)]
    demands_m3h = [rng.uniform(30, 120) for _ in parents]
    through_m3h = list(demands_m3h)
    for row in reversed(range(5, RESERVOIRS)):
        through_m3h[parents[row]] += through_m3h[row]
    for row, demand_m3h in enumerate(demands_m3h):
        most_m3 = round(8 * through_m3h[row])
        text += f'[reservoirs.R{row}]\nplc = "{row % PLCS}"\ndemand_m3h = {demand_m3h:.0f}\n'
        text += f"min_m3 = {most_m3 / 10}\nmax_m3 = {most_m3}\ninitial_m3 = {most_m3 / 2}\n"
        text += f"area_m2 = {most_m3 / 5}\n" + tags(f"R{row}", "level", "demand")
    for number in range(STATIONS):
        row = number % RESERVOIRS
        origin = "S" if number >= RESERVOIRS or parents[row] < 0 else f"R{parents[row]}"
        most_m3h = round(through_m3h[row] * (2 if number < RESERVOIRS else 0.4))
        text += f'[stations.P{number}]\nplc = "{row % PLCS}"\nfrom = "{origin}"\nto = "R{row}"\n'
        curve = f"a = {0.1 / most_m3h:.3g}, b = {rng.uniform(0.2, 0.9):.2f}"
        text += f"max_m3h = {most_m3h}\npower_kw = {{ {curve} }}\n"
        text += tags(f"P{number}", "setpoint", "flow", "available", "local", "remote")
    return text


def note_beat(beats_s: dict[str, list[float]], tag: Signal, _: float) -> None:
    """Note when each heartbeat reaches its PLC."""
    if tag.kind == "heartbeat":
        beats_s[tag.element].append(time.monotonic())


async def change_over(plant: Plant, daemon: DaemonProcess, restart: bool) -> tuple[float, int]:
    """The longest gap in a heartbeat, and the most stations that were out of control at once."""
    beats_s = {name: [time.monotonic()] for name in plant.site.plcs}
    plant.on_write = partial(note_beat, beats_s)
    daemon.process.send_signal(signal.SIGUSR2 if restart else signal.SIGHUP)
    end_s, fewest = time.monotonic() + CHANGE_OVER_S, STATIONS
    while time.monotonic() < end_s:
        if restart and daemon.process.returncode is not None:
            await daemon.start()
        fewest = min(fewest, len(plant.remote_stations))
        await asyncio.sleep(0.2)
    return max(np.diff([*b, end_s]).max() for b in beats_s.values()), STATIONS - fewest


async def measure(seconds: float) -> bool:
    """Poll the large site for so long, print the gaps, and say whether all was well."""
    text, clock = large_site_text(free_ports(PLCS + 1)), Clock()
    site = parse_site(text)
    plant = Plant(site, clock.now_s(), demand_noise=0.05, sensor_noise=0.0005)
    beats_s: dict[str, list[float]] = {name: [] for name in site.plcs}

    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "site.toml").write_text(text, encoding="utf-8")
        daemon = DaemonProcess(Path(name))
        async with PlantServer(plant, clock):
            await daemon.start()
            try:
                async with asyncio.timeout(180):
                    while len(plant.remote_stations) < STATIONS:
                        await asyncio.sleep(0.5)
                gc.freeze()  # a full collection would stall the simulated PLCs for half a second
                log, process = Path(name) / "daemon.log", psutil.Process(daemon.process.pid)
                skipped, cpu_s = len(log.read_text().splitlines()), sum(process.cpu_times()[:2])
                plant.on_write, start_s = partial(note_beat, beats_s), time.monotonic()
                await asyncio.sleep(seconds)
                ends_s, cpu_s = (start_s, time.monotonic()), sum(process.cpu_times()[:2]) - cpu_s
                lines = [json.loads(line) for line in log.read_text().splitlines()[skipped:]]
                changes = [await change_over(plant, daemon, restart) for restart in (False, True)]
            finally:
                await daemon.kill()
    solves_s = [line["solve_seconds"] for line in lines if line["event"] == "plan"]
    gaps = np.concatenate([np.diff(sorted([*b, *ends_s])) for b in beats_s.values()]) / POLL_S
    missed = int(np.maximum(np.round(gaps) - 1, 0).sum())
    print(f"{len(plant.points)} tags on {PLCS} PLCs, {RESERVOIRS} reservoirs, {seconds:g} s")
    print(f"Plans: {len(solves_s)}, solving for {sum(solves_s) / seconds:.0%} of the time")
    print(f"Heartbeats: {len(gaps) - PLCS}; missed: {missed}; longest gap {gaps.max():.2f} polls")
    print(f"The poll loop's process used {cpu_s / seconds:.0%} of a core")
    for what, (gap_s, lost) in zip(("reload", "restart"), changes, strict=True):
        print(f"A {what}: longest gap {gap_s:.1f} s; stations handed back: {lost}")
    return missed == 0 and bool(solves_s) and not any(lost for _, lost in changes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    sys.exit(not asyncio.run(measure(parser.parse_args().seconds)))
