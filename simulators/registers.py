"""The tags that the daemon writes, and each PLC's watchdog on its heartbeat."""

import heapq
import math

from controller.model.signals import Signal, points
from controller.model.site import Site


class Registers:
    """Holds the last value written to each tag, and until when each PLC obeys the daemon."""

    def __init__(self, site: Site) -> None:
        self._plc_of = {point.signal: point.plc for point in points(site) if point.written}
        self._plcs = site.plcs
        self.values = dict.fromkeys(self._plc_of, 0.0)
        self.trusted_until_s = dict.fromkeys(site.plcs, -math.inf)
        self._late: list[tuple[float, int, Signal, float]] = []
        self._order = 0

    def store(self, signal: Signal, value: float, now_s: float) -> None:
        """Put a value in a tag. A heartbeat that has changed restarts its PLC's watchdog."""
        name = self._plc_of[signal]
        plc = self._plcs[name]
        if plc.heartbeat_tag is None:  # with no watchdog, the last command stands for ever
            self.trusted_until_s[name] = math.inf
        elif signal.kind == "heartbeat" and value != self.values[signal]:
            self.trusted_until_s[name] = now_s + plc.heartbeat_timeout_seconds
        self.values[signal] = value

    def store_later(self, signal: Signal, value: float, due_s: float) -> None:
        """Hold a write back until a time, as a slow gateway does."""
        self._order += 1
        heapq.heappush(self._late, (due_s, self._order, signal, value))

    def move_to(self, now_s: float) -> None:
        """Apply the delayed writes that are due by this time."""
        while self._late and self._late[0][0] <= now_s:
            _, _, signal, value = heapq.heappop(self._late)
            self.store(signal, value, now_s)

    def next_change_s(self, now_s: float) -> float:
        """When a watchdog next expires or a late write lands."""
        next_s = self._late[0][0] if self._late else math.inf
        for time_s in self.trusted_until_s.values():
            if now_s < time_s < next_s:
                next_s = time_s
        return next_s
