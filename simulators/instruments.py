"""What the plant's sensors say: the truth, with noise and faults."""

import math
import random

from controller.model.signals import Point, Reading, Signal
from controller.model.site import Site
from simulators.events import Event, Script

SPIKE_SHARE = 0.5  # of the sensor's span
_QUALITY_PROBLEMS = {
    "missing": "the tag does not exist",
    "bad-quality": "its quality is bad",
    "uncertain": "its quality is uncertain",
}


def fault_on(script: Script, kind: str, point: Point) -> Event | None:
    if kind not in script.active:
        return None
    signal = point.signal
    return script.find(kind, f"{signal.element}.{signal.kind}", signal.element, point.plc)


class Instruments:
    def __init__(self, site: Site, script: Script, seed: int, noise: float) -> None:
        self._script, self._noise, self._random = script, noise, random.Random(seed)
        self._frozen: dict[Signal, float] = {}
        self._spans = {
            Signal("level", name): r.level_m(max(r.max_m3)) - r.level_m(min(r.min_m3))
            for name, r in site.reservoirs.items()
        }

    def measure(self, point: Point, truth: float) -> float:
        """The number in the tag, which may be NaN."""
        signal, value = point.signal, truth
        if self._noise and signal.kind in ("level", "flow", "demand"):
            value += self._random.gauss(0, self._noise) * self._spans.get(signal, truth)
        if self._frozen and not fault_on(self._script, "frozen", point):
            self._frozen.pop(signal, None)
        if not self._script.active:
            return value
        if fault_on(self._script, "frozen", point):
            return self._frozen.setdefault(signal, value)
        if fault_on(self._script, "nan", point):
            return math.nan
        if fault := fault_on(self._script, "implausible", point):
            return fault.amount
        if (fault := fault_on(self._script, "spikes", point)) and (
            self._random.random() < fault.amount
        ):
            value += self._random.choice((-1, 1)) * SPIKE_SHARE * self._spans.get(signal, truth)
        return value

    def reading(self, point: Point, truth: float) -> Reading:
        """What a link would make of the tag."""
        value = self.measure(point, truth)
        if self._script.active:
            for kind, problem in _QUALITY_PROBLEMS.items():
                if fault_on(self._script, kind, point):
                    return Reading(None, problem)
        return Reading(value) if math.isfinite(value) else Reading(None, "it is not a number")
