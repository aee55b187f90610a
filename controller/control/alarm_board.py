"""From conditions to alarms, after ISA-18.2: delays, priorities, and one alarm for one cause."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from controller.model.series import HOUR_S
from controller.model.status import Alarm, AlarmKind

OFF_DELAY_S = 10.0  # longer rides out more flicker, and shows a recovery later
# An alarm that returns this soon is chattering, and then stays until it has been clear as long.
# Longer means fewer alarms, and a stale one on the screen for longer.
CHATTER_S = HOUR_S

Key = tuple[AlarmKind, str]


class Condition(NamedTuple):
    """Something that is wrong at this poll."""

    kind: AlarmKind
    element: str
    text: str
    consequence: bool = False  # another condition is its cause, and has the alarm
    on_delay_s: float = 0.0  # most conditions are debounced where they are found
    urgent: bool = False  # supply is at stake, whatever its kind


class AlarmBoard:
    """`active` is what operators are shown; `consequences` are left to their causes."""

    def __init__(self) -> None:
        self.active: dict[Key, Alarm] = {}
        self.consequences: dict[Key, Alarm] = {}
        self.holding: dict[Key, Condition] = {}  # at this poll, whatever the delays
        self.outside: dict[Key, str] = {}  # raised by the service, or between polls
        self._since_s: dict[Key, tuple[float, float]] = {}  # elapsed, and by the clock
        self._last_s: dict[Key, float] = {}  # when each recent alarm's condition last held
        self._chattering: set[Key] = set()

    def update(self, conditions: Collection[Condition], now_s: float, elapsed_s: float) -> None:
        """Take in all that is wrong at this poll."""
        if not (conditions or self.outside or self.holding or self._last_s or self.active):
            return
        outside = (Condition(*key, text) for key, text in self.outside.items())
        self.holding = {(each.kind, each.element): each for each in (*conditions, *outside)}
        self._since_s = {key: self._since_s.get(key, (elapsed_s, now_s)) for key in self.holding}
        self._last_s = {key: s for key, s in self._last_s.items() if elapsed_s - s < CHATTER_S}
        self._chattering &= self._last_s.keys()
        before, self.active, self.consequences = self.active, {}, {}
        for key, condition in self.holding.items():
            from_s, since_s = self._since_s[key]
            if key in before:
                since_s = before[key].since_s
            elif condition.consequence:
                self.consequences[key] = Alarm(*key, condition.text, since_s)
                self._since_s[key] = (elapsed_s, since_s)  # its delay begins when its cause ends
                continue
            elif elapsed_s - from_s < condition.on_delay_s:
                continue
            elif key in self._last_s and key not in self.outside:
                self._chattering.add(key)
            self.active[key] = Alarm(*key, condition.text, since_s, urgent=condition.urgent)
            self._last_s[key] = elapsed_s
        for key, alarm in before.items():
            off_delay_s = CHATTER_S if key in self._chattering else OFF_DELAY_S
            if key not in self.active and elapsed_s - self._last_s.get(key, -1e9) < off_delay_s:
                self.active[key] = alarm if alarm.cleared else _cleared(alarm)

    def replace(self, kind: AlarmKind, texts: Mapping[str, str]) -> None:
        """Set all the outside conditions of one kind."""
        others = {key: text for key, text in self.outside.items() if key[0] != kind}
        self.outside = others | {(kind, element): text for element, text in texts.items()}


def _cleared(alarm: Alarm) -> Alarm:
    return alarm._replace(text=f"clear for now: {alarm.text}", cleared=True)
