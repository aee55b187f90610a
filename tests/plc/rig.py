"""A simulated PLC on a free port, with a link to it."""

import asyncio
import contextlib
from dataclasses import dataclass

import pytest

from controller.cli.main import main
from controller.plc.link import PlcLink
from simulators.events import parse_event
from simulators.plant import Plant
from simulators.server import PlantServer
from tests.simulators.sites import LEVEL, MIDNIGHT_S, one_tank
from tests.support import free_port


class StillClock:
    """The plant then moves only when a test advances it."""

    def elapsed_s(self):
        return 0.0


def url(port=None):
    return f"opc.tcp://127.0.0.1:{port or free_port()}"


def status_of(*arguments):
    with pytest.raises(SystemExit) as caught:
        main([str(argument) for argument in arguments])
    return caught.value.code


def with_plc(site, **keys):
    return site.model_copy(update={"plcs": {"main": site.plcs["main"].model_copy(update=keys)}})


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def good_read(link, signal=LEVEL):
    async with asyncio.timeout(60):
        while (readings := await link.read())[signal].value is None:
            await asyncio.sleep(0.02)
    return readings


@dataclass
class Rig:
    plant: Plant
    server: PlantServer
    link: PlcLink

    async def begin(self, text):
        self.plant.begin(parse_event(text))
        await self.server.settle()

    async def end(self, text):
        self.plant.end(parse_event(text))
        await self.server.settle()


def served(site, *faults):
    return PlantServer(Plant(site, MIDNIGHT_S, events=map(parse_event, faults)), StillClock())


@contextlib.asynccontextmanager
async def linked(*faults, plc=None, **changes):
    """Connected, and read once."""
    site = one_tank(plc={"url": url(), "timeout_seconds": 20, **(plc or {})}, **changes)
    async with served(site, *faults) as server, PlcLink(site, "main") as link:
        assert await link.wait_connected(60), link.problem
        await link.read()
        yield Rig(server.plant, server, link)


async def refusal(site):
    """Why a link cannot connect."""
    async with PlcLink(site, "main") as link:
        assert not await link.wait_connected(60)
        return link.problem
