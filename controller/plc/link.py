"""The daemon's link to one PLC. It reconnects by itself, and no call on it raises or hangs."""

import asyncio
import contextlib
import random
import time
from typing import Self

from asyncua import ua

from controller.model.signals import Commands, Reading, Signal, points
from controller.model.site import Site
from controller.plc.bindings import Bindings
from controller.plc.connection import Connection
from controller.plc.credentials import Credentials, load_credentials
from controller.plc.expiry import expiries_of
from controller.plc.problems import LinkError, error_problem

# The wait between attempts to connect doubles from the first to the longest. Shorter regains
# control sooner, and presses harder on a PLC that is starting.
FIRST_BACKOFF_S, LONGEST_BACKOFF_S = 0.25, 5.0
TEND_S = 0.1  # how often a connection is looked after; shorter notices a close sooner, for more CPU
RECHECK_TAGS_S = 5.0  # shorter finds a mended tag sooner, with more requests
_SESSION_KEYS = ("url", "security", "username", "timeout_seconds")


def backoff_s(failures: int) -> float:
    """How long to wait before connecting again, after so many failures in a row.

    Jitter keeps the clients of a restarted PLC from all arriving together.
    """
    longest_s = min(FIRST_BACKOFF_S * 2 ** min(failures, 10), LONGEST_BACKOFF_S)
    return random.uniform(longest_s / 2, longest_s)


class PlcLink:
    """Keeps a connection to one PLC in the background, and reads and writes through it."""

    def __init__(self, site: Site, name: str) -> None:
        """Raises InputError if a certificate, key or password cannot be read."""
        self.name, self._site, self._plc = name, site, site.plcs[name]
        self._points = [point for point in points(site) if point.plc == name]
        self._signals = {point.signal for point in self._points}
        self._credentials: Credentials = load_credentials(site, name)
        self.expiries = expiries_of(self._credentials, None)
        self._bindings: Bindings | None = None
        self._last_read_on: Bindings | None = None
        self._connections = self._failures = 0
        self._tried = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self.problem = "not connected yet"

    @property
    def connected(self) -> bool:
        """Whether a session is open and its tags have been looked up."""
        return self._bindings is not None

    @property
    def reconnects(self) -> int:
        """How many sessions have been opened after the first."""
        return max(self._connections - 1, 0)

    @property
    def started(self) -> bool:
        """Whether it is connected or trying to be."""
        return self._task is not None

    def take_settings_of(self, other: "PlcLink") -> bool:
        """Use another link's tags and settings, unless they need a session of their own."""
        same = all(getattr(self._plc, key) == getattr(other._plc, key) for key in _SESSION_KEYS)
        if not same or self._credentials != other._credentials:
            return False
        self._site = other._site
        if (self._plc, self._points) != (other._plc, other._points):
            self._plc, self._points, self._signals = other._plc, other._points, other._signals
        return True

    def start(self) -> None:
        """Begin connecting, and keep reconnecting until `close` is called."""
        self._task = self._task or asyncio.create_task(self._run(), name=f"plc {self.name}")

    async def close(self) -> None:
        """End the session, and stop reconnecting."""
        task, self._task = self._task, None
        self._bindings, self.problem = None, "closed"
        # Python 3.11's wait_for, which asyncua uses, can swallow a cancellation.
        while task and not task.done():
            task.cancel()
            await asyncio.wait([task], timeout=self._plc.timeout_seconds)

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def wait_connected(self, seconds: float) -> bool:
        """Wait for the outcome of the next attempt, unless it is connected already."""
        if not self.connected:
            self._tried.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._tried.wait()
        return self.connected

    async def read(self) -> dict[Signal, Reading]:
        """Read every tag. While the PLC cannot be reached, each reading says why."""
        if bindings := self._bindings:
            try:
                async with asyncio.timeout(self._plc.timeout_seconds):
                    readings = await bindings.read() if bindings.points is self._points else {}
                    while bindings.points is not self._points:  # a reload has changed them
                        bindings = await self._bind_again(bindings)
                        readings = await bindings.read()
            except Exception as error:
                self._drop(bindings, error)
            else:
                self._last_read_on, self._failures = bindings, 0
                return readings
        problem = self.problem or "the connection was lost"
        return {point.signal: Reading(None, problem) for point in self._points}

    async def write(self, commands: Commands) -> dict[Signal, str]:
        """Send this PLC's commands, heartbeat last, and return those that failed and why.

        Signals of other PLCs are ignored. Nothing is sent unless the last read was on the same
        connection, because the commands would rest on stale readings.
        """
        unsent = {signal: value for signal, value in commands.items() if signal in self._signals}
        bindings = self._bindings
        if bindings is None or bindings is not self._last_read_on:
            return dict.fromkeys(
                unsent, self.problem or "it was decided before the PLC reconnected"
            )
        failed: dict[Signal, str] = {}
        try:
            async with asyncio.timeout(self._plc.timeout_seconds):
                # The heartbeat vouches for the rest, so it goes only once they are answered.
                failed |= await bindings.write(
                    {s: v for s, v in unsent.items() if s.kind != "heartbeat"}
                )
                unsent = {s: v for s, v in unsent.items() if s.kind == "heartbeat"}
                return failed | await bindings.write(unsent)
        except Exception as error:
            if not isinstance(error, ua.UaStatusCodeError):  # a refusal leaves it fit for reading
                self._drop(bindings, error)
            return failed | dict.fromkeys(unsent, error_problem(error, self._plc.timeout_seconds))

    async def _bind(self, connection: Connection) -> Bindings:
        connection.plc = self._plc
        bindings = Bindings(connection, self._points)
        await bindings.describe()
        return bindings

    async def _bind_again(self, old: Bindings) -> Bindings:
        old.poller.close()
        bindings = await self._bind(old.connection)
        bindings.beats = old.beats
        if self._bindings is old:
            self._bindings = bindings
        return bindings

    def _drop(self, bindings: Bindings | None, error: Exception) -> None:
        in_use = self._bindings and self._bindings.connection
        if (bindings and bindings.connection) is in_use and self._task:
            self._bindings, self.problem = None, error_problem(error, self._plc.timeout_seconds)

    async def _run(self) -> None:
        while self._task:
            connection = bindings = None
            try:
                if self._connections or self._failures:  # a file may have been put right since
                    self._credentials = await asyncio.to_thread(
                        load_credentials, self._site, self.name
                    )
                connection = await Connection.open(self._plc, self._credentials)
                self.expiries = expiries_of(self._credentials, connection.server_certificate)
                fresh = await self._bind(connection)
                if self._task:
                    self._bindings = bindings = fresh
                    self.problem, self._connections = "", self._connections + 1
                    self._tried.set()
                    await self._tend(connection)
            except Exception as error:
                self._drop(bindings, error)
                self._tried.set()
            finally:
                if connection:
                    await connection.close()
            if self._task:
                await asyncio.sleep(backoff_s(self._failures))
                self._failures += 1

    async def _tend(self, connection: Connection) -> None:
        """Look after a connection for as long as it is the one in use."""
        checked_s = time.monotonic()
        while (bindings := self._bindings) and bindings.connection is connection:
            if not connection.is_open:
                raise LinkError("the PLC closed the connection")
            await connection.keep_alive()
            if time.monotonic() - checked_s > RECHECK_TAGS_S:
                bindings.undescribed |= bindings.problems.keys()
                checked_s = time.monotonic()
            if bindings.undescribed:
                await bindings.describe()
            await asyncio.sleep(TEND_S)
