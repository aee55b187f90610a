"""What the plant's sensors say: the truth, with noise and faults."""

import math
import random

from controller.model.signals import Point, Reading, Signal
from controller.model.site import Site
from simulators.events import Event, Script

SPIKE_SHARE = 0.5  # of the sensor's span
ANALOGUE = frozenset({"level", "flow", "demand", "power", "pump_power"})
HELD = ANALOGUE | {"running"}  # an outstation sends its alarms at once
_QUALITY_PROBLEMS = {
    "missing": "the tag does not exist",
    "bad-quality": "its quality is bad",
    "uncertain": "its quality is uncertain",
    "forced": "its value is forced",
    "saturated": "it is at a limit of its range",
    "dead-device": "its device does not answer",
}


class Instruments:
    """Every tag's sensor, with the habits and faults that the script gives it."""

    def __init__(self, site: Site, script: Script, seed: int, noise: float) -> None:
        self._script, self._noise, self._random = script, noise, random.Random(seed)
        self._last: dict[Signal, float] = {}  # what a tag keeps, if it freezes
        self._readings: dict[Signal, Reading] = {}
        self._reports: dict[Signal, tuple[float, float]] = {}  # a held value, and its period
        self._faults: dict[Signal, dict[str, Event]] = {}
        self._faults_of: object = None  # the state of the script that they were found in
        self._spans = {
            Signal("level", name): r.level_m(max(r.max_m3)) - r.level_m(min(r.min_m3))
            for name, r in site.reservoirs.items()
        }

    def faults(self, point: Point) -> dict[str, Event]:
        """The events that now hold for a tag, by kind."""
        signal, active = point.signal, self._script.active
        if active is not self._faults_of:
            self._faults_of, self._faults = active, {}
        if signal not in self._faults:
            targets = (f"{signal.element}.{signal.kind}", signal.element, point.plc)
            found = {kind: self._script.find(kind, *targets) for kind in active}
            self._faults[signal] = {kind: event for kind, event in found.items() if event}
        return self._faults[signal]

    def measure(self, point: Point, truth: float, now_s: float) -> float:
        """The number in the tag, which may be NaN."""
        signal, value, faults = point.signal, truth, self.faults(point)
        if signal.kind in ANALOGUE:
            value = self._sensed(signal, truth, faults)
        if "held" in faults and faults["held"].amount and signal.kind in HELD:
            period = now_s // faults["held"].amount
            if signal not in self._reports or self._reports[signal][1] != period:
                self._reports[signal] = (value, period)
            value = self._reports[signal][0]
        if "frozen" in faults or ("cpu-stop" in faults and not point.written):
            return self._last.setdefault(signal, value)
        self._last[signal] = value
        if "nan" in faults:
            return math.nan
        if fault := faults.get("implausible"):
            return fault.amount
        if (fault := faults.get("glitches")) and self._random.random() < fault.amount:
            return 0.0
        if (fault := faults.get("spikes")) and self._random.random() < fault.amount:
            value += self._random.choice((-1, 1)) * SPIKE_SHARE * self._spans.get(signal, truth)
        return value

    def reading(self, point: Point, truth: float, now_s: float) -> Reading:
        """What the daemon would get from the tag: its value, or why it has none."""
        signal = point.signal
        if self._script.active:
            value, faults = self.measure(point, truth, now_s), self.faults(point)
            for kind, problem in _QUALITY_PROBLEMS.items() if faults else ():
                if kind in faults:
                    return Reading(None, problem)
        else:
            value = self._sensed(signal, truth, {}) if signal.kind in ANALOGUE else truth
            self._last[signal] = value
        if not math.isfinite(value):
            return Reading(None, "it is not a number")
        # Most tags stand still, and a reader need not convert the same reading again.
        reading = self._readings.get(signal)
        if reading is None or reading.value != value:
            reading = self._readings[signal] = Reading(value)
        return reading

    def _sensed(self, signal: Signal, truth: float, faults: dict[str, Event]) -> float:
        """An analogue value, as a healthy but imperfect instrument reports it."""
        value = truth * faults["biased"].amount if "biased" in faults else truth
        if self._noise:
            value += self._random.gauss(0, self._noise) * self._spans.get(signal, truth)
        if "stepped" in faults and (step := faults["stepped"].amount * self._spans.get(signal, 0)):
            value = round(value / (step / 100)) * step / 100
        return value
