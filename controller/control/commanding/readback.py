"""Writes are repeated until the tag reads back what was written."""

from collections.abc import Iterable, Mapping

from controller.model.signals import Reading, Readings, Signal

FLOAT32_TOLERANCE = 1e-5


def matches(reading: Reading | None, value: float) -> bool:
    """Whether a tag holds this value, as nearly as its type allows."""
    if reading is None or reading.value is None:
        return False
    if reading.value == value:
        return True
    tolerance = max(0.51 * reading.resolution, 1e-4)
    return abs(reading.value - value) <= tolerance + FLOAT32_TOLERANCE * abs(value)


class ReadBack:
    """The writes to one PLC that have yet to show in their tags."""

    def __init__(self) -> None:
        self._unconfirmed: dict[Signal, list[tuple[float, float]]] = {}  # (value, when first sent)
        self._confirmed: set[Signal] = set()  # the tag holds something that we wrote
        self.refusals: dict[Signal, str] = {}  # what the PLC answered, where it refused

    def observe(self, readings: Readings) -> None:
        """Confirm each write that its tag now shows."""
        for signal, sent in list(self._unconfirmed.items()):
            reading = readings.get(signal)
            shown = [index for index, (value, _) in enumerate(sent) if matches(reading, value)]
            if shown:
                del sent[: shown[-1] + 1]
                self._confirmed.add(signal)
                self.refusals.pop(signal, None)
            if not sent:
                del self._unconfirmed[signal]

    def to_write(
        self, wanted: Mapping[Signal, float], readings: Readings, elapsed_s: float
    ) -> dict[Signal, float]:
        """Those that the tags do not hold yet, which are then taken as sent."""
        writes = {}
        for signal, value in wanted.items():
            settled = signal in self._confirmed and signal not in self._unconfirmed
            if settled and matches(readings.get(signal), value):
                continue
            writes[signal] = value
            sent = self._unconfirmed.setdefault(signal, [])
            if not sent or sent[-1][0] != value:
                sent.append((value, elapsed_s))
                del sent[1:-32]
        return writes

    def confirmed(self, signals: Iterable[Signal]) -> bool:
        """Whether each of these tags has shown something that we wrote."""
        return self._confirmed.issuperset(signals)

    def presume(self, signals: Iterable[Signal]) -> None:
        """Take these as confirmed, because the daemon before this one had."""
        self._confirmed.update(signals)

    def overdue(self, signals: Iterable[Signal], before_s: float) -> list[Signal]:
        """Those that still do not show what was sent before this time."""
        waiting = self._unconfirmed
        if not waiting:
            return []
        return [s for s in signals if s in waiting and waiting[s][0][1] <= before_s]

    def forget(self, signals: Iterable[Signal]) -> None:
        """Control was given up, so these tags must be written and confirmed afresh."""
        for signal in signals:
            self._confirmed.discard(signal)
            self._unconfirmed.pop(signal, None)
            self.refusals.pop(signal, None)
