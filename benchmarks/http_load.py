"""How much HTTP clients delay the poll loop: python -m benchmarks.http_load [RESERVOIRS]...

The real daemon polls a simulated plant over OPC UA. Plant and clients have processes of their own.
A poll's delay runs from when it was due to when it ended. Clients on the same machine slow the
daemon wherever they aim, so each kind is compared with itself aimed at a twin of the server in
another process. The last column is steadier on a busy machine: a poll's CPU time plus all that
the server's thread spent during it, over the former.
"""

import asyncio
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from benchmarks.random_networks import random_site
from benchmarks.timed_daemon import POLL_S, PROCESSES, TimedDaemon, clocks_s, play_plant, started
from controller.model.series import Floats
from controller.model.site import Site
from controller.model.status import Snapshot
from controller.service.logs import configure_logs
from controller.service.metrics import render_metrics
from controller.web import pacing
from controller.web.server import WebServer
from simulators.closed_loop import with_poll
from simulators.ports import free_ports
from simulators.tagging import fully_tagged

ROUNDS, POLLS_A_ROUND = 6, 7
# The last shows what the server's limit on its CPU time is worth.
CLIENTS = {"slow": 500, "oversized": 16, "many": 64, "many, unpaced": 64}


class Tally(NamedTuple):
    """What was measured under one kind of client."""

    delays_s: list[float]
    clocks_s: Floats  # in all, and during polls


def _site(reservoirs: int) -> Site:
    url = f"opc.tcp://127.0.0.1:{free_ports(1)[0]}"
    site = with_poll(fully_tagged(random_site(1, reservoirs)), POLL_S)
    plcs = {name: plc.model_copy(update={"url": url}) for name, plc in site.plcs.items()}
    http = site.http.model_copy(update={"listen": "127.0.0.1:0"})
    return site.model_copy(update={"plcs": plcs, "http": http})


async def _client(kind: str, port: int, path: str) -> None:
    request = f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n".encode()
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        if kind == "slow":
            for byte in request:
                writer.write(bytes([byte]))
                await writer.drain()
                await asyncio.sleep(0.5)
        else:
            filler = b"X: " + b"x" * 200_000 + b"\r\n" if kind == "oversized" else b""
            writer.write(request + filler + b"\r\n")
            await reader.read()
    finally:
        writer.transport.abort()


def _play_clients(kind: str, port: int, site: Site) -> None:
    names = list(site.reservoirs)
    trends = [f"/api/trends?reservoir={a}&reservoir={b}" for a in names[:7] for b in names[:7]]
    paths = cycle(p for each in trends for p in ("/metrics", "/api/status", "/", each))

    async def again_and_again() -> None:
        while True:
            with suppress(OSError):
                await _client(kind, port, next(paths))

    async def all_at_once() -> None:
        await asyncio.gather(*(again_and_again() for _ in range(CLIENTS[kind])))

    asyncio.run(all_at_once())


def _play_twin(snapshot: Snapshot, port: int, share: Any) -> None:
    with WebServer(("127.0.0.1", port), lambda: snapshot, render_metrics):
        while True:
            time.sleep(POLL_S)
            snapshot = replace(snapshot, taken_monotonic_s=time.monotonic())
            pacing.CPU_SHARE = share.value


async def _measure(site: Site, daemon: TimedDaemon) -> dict[tuple[str, str], Tally]:
    running, usual_share = await daemon.take_control(), pacing.CPU_SHARE
    assert daemon.snapshot
    ports = {"daemon": urlsplit(daemon.web.url).port, "twin": free_ports(1)[0]}
    share = PROCESSES.Value("d", usual_share)
    twin = started(_play_twin, daemon.snapshot, ports["twin"], share)
    tallies = {case: Tally([], np.zeros((2, 3))) for case in product(CLIENTS, ports)}
    for (kind, target), tally in list(tallies.items()) * ROUNDS:
        pacing.CPU_SHARE = share.value = 1.0 if kind.endswith("unpaced") else usual_share
        clients = started(_play_clients, kind, ports[target], site)
        await daemon.next_delays_s(2)  # the last clients' requests drain meanwhile
        before_s = np.array([clocks_s(), daemon.in_polls_s])
        tally.delays_s.extend(await daemon.next_delays_s(POLLS_A_ROUND))
        tally.clocks_s[:] += np.array([clocks_s(), daemon.in_polls_s]) - before_s
        clients.kill()
    twin.kill()
    pacing.CPU_SHARE = usual_share
    daemon.stop()
    await running
    return tallies


def main(sizes: list[int]) -> None:
    """Print the delays on sites of these sizes."""
    configure_logs("text", "error")
    PROCESSES.set_forkserver_preload(["controller.service.daemon", "simulators.server"])
    print("reservoirs  clients        server CPU  median ms  ratio  90% ms  ratio  CPU ratio")
    for size in sizes:
        site = _site(size)
        plant = started(play_plant, site)
        with tempfile.TemporaryDirectory() as folder:
            tallies = asyncio.run(_measure(site, TimedDaemon(site, Path(folder))))
        plant.kill()
        for kind in CLIENTS:
            delays_s, ((cpu_s, real_s, _), (taken_s, _, own_s)) = tallies[kind, "daemon"]
            ours_s = np.percentile(delays_s, [50, 90])
            ratios = ours_s / np.percentile(tallies[kind, "twin"].delays_s, [50, 90])
            print(
                f"{size:10}  {kind:14} {cpu_s / real_s:10.0%} {1e3 * ours_s[0]:10.1f}"
                f" {ratios[0]:6.2f} {1e3 * ours_s[1]:7.1f} {ratios[1]:6.2f}"
                f" {1 + taken_s / own_s:10.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [7, 200])
