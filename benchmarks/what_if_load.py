"""Whether a flood of what-ifs delays the polls or a real plan: python -m benchmarks.what_if_load

The real daemon polls the simulated Ein Ziv, with its pumps, over OPC UA. A logged-in client in
another process asks for previews without pause. Rounds with and without it take turns, and in each
the daemon makes one real plan.
"""

import asyncio
import json
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from benchmarks.timed_daemon import POLL_S, PROCESSES, TimedDaemon, play_plant, started
from controller.files.example_files import example_path
from controller.files.passwords import hash_password, write_passwords
from controller.files.site.load import load_site
from controller.model.operators import Operators
from controller.service.logs import configure_logs
from simulators.closed_loop import with_poll
from simulators.ports import on_free_ports

ROUNDS, POLLS_A_ROUND, CLIENTS = 5, 20, 8
LOGIN = {"name": "bench", "password": "a long password"}
PREVIEW = {"action": "preview", "kind": "outage", "element": "P3", "from": "6h", "to": "2h"}


def _flood(url: str, flooding: Any, answers: Any) -> None:
    headers = {"Origin": url.rstrip("/"), "Content-Type": "application/json"}

    def post(path: str, body: object) -> tuple[HTTPResponse, bytes]:
        with closing(HTTPConnection(urlsplit(url).netloc, timeout=20)) as connection:
            connection.request("POST", path, json.dumps(body), headers)
            reply = connection.getresponse()
            return reply, reply.read()

    def again_and_again(_: int) -> None:
        while flooding.wait():
            with suppress(OSError):
                answers.put(post("/api/act", PREVIEW)[0].status)

    reply, body = post("/api/login", LOGIN)
    headers["Cookie"] = reply.headers["Set-Cookie"].partition(";")[0]
    headers["X-Pumpwright-Token"] = json.loads(body)["token"]
    list(ThreadPoolExecutor(CLIENTS).map(again_and_again, range(CLIENTS)))


async def _real_plan_s(daemon: TimedDaemon) -> float:
    planning = daemon.controller.planning
    before = planning.record
    daemon.controller.replan()
    while planning.record is before:
        await asyncio.sleep(POLL_S / 2)
    assert planning.record
    return planning.record.solve_s


async def _measure(daemon: TimedDaemon) -> None:
    running = await daemon.take_control()
    assert daemon.snapshot
    flooding, answers = PROCESSES.Event(), PROCESSES.Queue()
    client = started(_flood, daemon.web.url, flooding, answers)
    delays_s: list[list[float]] = [[], []]
    plans_s: list[list[float]] = [[], []]
    late = [0, 0]
    for flooded in (0, 1) * ROUNDS:
        (flooding.set if flooded else flooding.clear)()
        await daemon.next_delays_s(4)
        while not flooded and daemon.desk.is_previewing:
            await asyncio.sleep(POLL_S)
        late[flooded] -= daemon.snapshot.counts["late_polls"]
        polls, plan_s = await asyncio.gather(
            daemon.next_delays_s(POLLS_A_ROUND), _real_plan_s(daemon)
        )
        late[flooded] += daemon.snapshot.counts["late_polls"]
        delays_s[flooded].extend(polls)
        plans_s[flooded].append(plan_s)
    flooding.clear()
    await asyncio.sleep(2)
    statuses = Counter(answers.get() for _ in range(answers.qsize()))
    client.kill()
    daemon.stop()
    await running
    print(f"{statuses[200]} previews were started, and {statuses[429]} turned away.")
    print("          poll's delay, ms: median   90%  worst   late polls   real plan, s")
    for flooded, name in enumerate(("quiet", "flooded")):
        median, most, worst = 1e3 * np.percentile(delays_s[flooded], [50, 90, 100])
        print(
            f"{name:27} {median:6.1f} {most:5.1f} {worst:6.1f} {late[flooded]:12}"
            f" {np.median(plans_s[flooded]):14.2f}"
        )


def main() -> None:
    """Print the delays with and without the flood."""
    configure_logs("text", "error")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "operators.txt"
        write_passwords(file, {LOGIN["name"]: hash_password(LOGIN["password"])})
        site = on_free_ports(with_poll(load_site(example_path("ein-ziv-pumps.toml")), POLL_S), 0)
        site = site.model_copy(update={"operators": Operators(passwords_file=file)})
        plant = started(play_plant, site)
        try:
            asyncio.run(_measure(TimedDaemon(site, Path(folder))))
        finally:
            plant.kill()


if __name__ == "__main__":
    main()
