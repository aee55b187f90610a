"""Ways to take each safeguard out, to show that the checks can fail and that the backstop holds."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from controller.control import outlook, uncontrolled_flows
from controller.control.backstop import Backstop
from controller.control.commanding.guard import Guard, Verdict
from controller.control.commanding.stagger import Stagger
from controller.control.estimation import debounce, pumps
from controller.control.estimation.response import SwitchTimer
from controller.planning.flows import rationing
from controller.planning.runs import floors


def _at_once(bit: debounce.StatusBit, reading: float | None, elapsed_s: float) -> bool:
    if reading is not None and bool(reading) != bit.value:
        bit.value, bit.raw, bit.changed_s = bool(reading), bool(reading), elapsed_s
    return bit.value


def _barred(pump: pumps.PumpTracker, from_s: float, failed: bool) -> None:
    pump.failed, pump.held_off_until_s = True, from_s + pumps.RETRY_S


def _soon_pumping_again(site: Any, situation: Any, present_m3h: Any, *_: Any) -> Any:
    return uncontrolled_flows.uncontrolled_flows(site, situation, present_m3h)


# For each safeguard, what to replace: an owner, its attribute and the stand-in.
SAFEGUARDS: dict[str, list[tuple[object, str, Callable[..., object] | object]]] = {
    "guard": [(Guard, "check", lambda _, tracker, order, *rest: Verdict(order))],
    "backstop": [(Backstop, "update", lambda *_: None)],
    "patience": [(SwitchTimer, "allowed_s", 10.0), (pumps, "FAILED_START_S", 10.0)],
    "debounce": [(debounce.StatusBit, "update", _at_once)],
    "retry": [(pumps.PumpTracker, "_hold_off", _barred)],
    "stagger": [(Stagger, "spread", lambda _, tracker, order, elapsed_s: order)],
    "floors": [(rationing, "FLOOR_SLACK_M3", math.inf), (floors, "NEGLIGIBLE_M3", math.inf)],
    "operator-hold": [(outlook, "uncontrolled_flows", _soon_pumping_again)],
}


@contextmanager
def without(*safeguards: str) -> Iterator[None]:
    """The decision code with these safeguards taken out."""
    with ExitStack() as stack:
        for name in safeguards:
            for owner, attribute, stand_in in SAFEGUARDS[name]:
                stack.enter_context(patch.object(owner, attribute, stand_in))
        yield
