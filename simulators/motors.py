"""Pumps that take their time: what turns, of all that the PLC program asks for."""

import math
from collections import Counter, deque

from controller.model.site import Site
from simulators.events import Script
from simulators.physics import Drive

HABITS = frozenset({"slow-start", "slow-stop", "staggered-starts", "off-curve", "inefficient"})


class Motors:
    """Delays starts and stops, and weakens flows, as the plant's habits say.

    There is a motor for each pump, and for each station that lists none.
    """

    def __init__(self, site: Site, script: Script) -> None:
        self._script = script
        self._motors = [
            (motor, name, site.plc_of(station), bool(station.pumps))
            for name, station in site.stations.items()
            for motor in station.pumps or (name,)
        ]
        self._rates: dict[str, float] = {}  # a speed, or a flow
        self._due_s: dict[str, float] = {}  # when each start or stop in progress will happen
        self._last_start_s: dict[str, float] = {}  # by PLC
        self._halted: set[str] = set()  # stopped by a trip or a dip, and not at rest by order since
        self.restarts: deque[tuple[str, float]] = deque(maxlen=1000)  # by itself, and when
        self.withdrawn_starts: Counter[str] = Counter()  # called off before the pump ran

    @property
    def next_change_s(self) -> float:
        """When the next start or stop in progress is done."""
        return min(self._due_s.values()) if self._due_s else math.inf

    def follow(self, drive: Drive, now_s: float) -> None:
        """Change what is asked into what the equipment does. A trip stops it at once."""
        habits = not HABITS.isdisjoint(self._script.active)
        if not (habits or drive.stopped or self._halted or self._due_s):
            self._rates = drive.flows_m3h | drive.speeds
            return
        for motor, station, plc, is_pump in self._motors:
            asked = drive.speeds if is_pump else drive.flows_m3h
            rate, turning = asked.get(motor, 0.0), self._rates.setdefault(motor, 0.0) > 0
            if not habits or motor not in asked or motor in drive.stopped:
                self._due_s.pop(motor, None)
            elif (rate > 0) == turning:
                if self._due_s.pop(motor, None) and not turning and motor not in self._halted:
                    self.withdrawn_starts[motor] += 1
            elif now_s < self._switch_s(motor, station, plc, now_s) - 1e-4:
                rate = asked[motor] = self._rates[motor]
            else:
                del self._due_s[motor]
            self._rates[motor] = rate
            if drive.stopped or self._halted:
                self._note_halt(motor, drive, rate, now_s)
            if habits and (wear := self._script.find("off-curve", motor, station)):
                drive.flow_shares[motor] = wear.amount
            if habits and (wear := self._script.find("inefficient", motor, station)):
                drive.power_shares[motor] = wear.amount

    def _note_halt(self, motor: str, drive: Drive, rate: float, now_s: float) -> None:
        if motor in drive.stopped:
            self._halted.add(motor)
        elif motor in self._halted and motor not in self._due_s:
            self._halted.remove(motor)
            if rate:
                self.restarts.append((motor, now_s))

    def _switch_s(self, motor: str, station: str, plc: str, now_s: float) -> float:
        if motor not in self._due_s:
            starts = not self._rates[motor]
            if starts and (gap := self._script.find("staggered-starts", plc)):
                now_s = max(now_s, self._last_start_s.get(plc, -math.inf) + gap.amount)
                self._last_start_s[plc] = now_s
            slow = self._script.find("slow-start" if starts else "slow-stop", motor, station)
            self._due_s[motor] = now_s + (slow.amount if slow else 0.0)
        return self._due_s[motor]
