"""The instructions that stand, and what they ask of the guard and the hand-over now."""

import numpy as np

from controller.model.instructions import Instruction, InstructionKind, Target
from controller.model.series import DAY_S, Floats
from controller.model.site import Site

SHOWN_AFTER_S = DAY_S  # one that has ended stays on the page's charts, which go back this far


class InstructionBook:
    """Holds instructions. They only ever take something away from what the daemon may do."""

    def __init__(self) -> None:
        self.all: tuple[Instruction, ...] = ()
        self.active: tuple[Instruction, ...] = ()  # as of the last poll
        self._holding: set[tuple[InstructionKind, Target, str]] = set()  # what those are about
        self._news: list[str] = []

    def put(self, instruction: Instruction, news: str = "") -> None:
        """Add an instruction, or replace the one of its number. `news` is the reason to re-plan."""
        others = (each for each in self.all if each.number != instruction.number)
        self.all = tuple(sorted((*others, instruction)))
        self._news += [news] * bool(news)

    def update(self, now_s: float) -> list[str]:
        """Call this first in each poll. It returns the reasons to plan again."""
        before, news, self._news = self.active, self._news, []
        if not (self.all or before):
            return news
        self.all = tuple(each for each in self.all if each.end_s > now_s - SHOWN_AFTER_S)
        self.active = tuple(each for each in self.all if each.holds_at(now_s))
        self._holding = {(each.kind, each.target, each.element) for each in self.active}
        # The plan had every start and end in it. But these two may end with the plant still out.
        kinds = (InstructionKind.OUTAGE, InstructionKind.EXPECTED_BACK)
        ended = [each for each in before if each.kind in kinds and each not in self.active]
        return news + [f"{each.element} was due back" for each in ended]

    def is_out(self, target: Target, name: str) -> bool:
        """Whether an operator now has this station or pump out of service."""
        return bool(self.active) and (InstructionKind.OUTAGE, target, name) in self._holding

    def is_cleaned(self, reservoir: str) -> bool:
        """Whether an operator now has this reservoir out of service."""
        wanted = (InstructionKind.CLEANING, "reservoir", reservoir)
        return bool(self.active) and wanted in self._holding

    def handed_back(self, site: Site) -> dict[str, str]:
        """The stations that must now be on their PLCs' own control, and why."""
        found: dict[str, str] = {}
        for each in self.active:
            found |= dict.fromkeys(stations_handed_back(site, each), _why_handed_back(each))
        return found

    def extra_demand_m3h(self, site: Site, start_s: float, end_s: float) -> Floats:
        """[reservoir]: the mean of the announced demand in a span, which no forecast may learn.

        It is NaN for a reservoir that was out of service, whose level then tells nothing.
        """
        extra_m3h, names = np.zeros(len(site.reservoirs)), list(site.reservoirs)
        for each in self.all:
            seconds = min(each.end_s, end_s) - max(each.start_s, start_s)
            if seconds > 0 and each.target == "reservoir" and each.element in names:
                row = names.index(each.element)
                if each.kind is InstructionKind.DEMAND:
                    extra_m3h[row] += each.amount * seconds / (end_s - start_s)
                elif each.kind is InstructionKind.CLEANING:
                    extra_m3h[row] = np.nan
        return extra_m3h


def stations_handed_back(site: Site, instruction: Instruction) -> list[str]:
    """The stations that an instruction leaves to their PLCs while it holds.

    With a reservoir drained or bypassed, its level says nothing of what its stations should do.
    """
    name = instruction.element
    if instruction.kind is InstructionKind.HAND_BACK:
        return [each for each in site.stations if name in ("", each)]
    if instruction.kind is InstructionKind.CLEANING:
        return [n for n, s in site.stations.items() if name in (s.origin, s.destination)]
    return []


def _why_handed_back(instruction: Instruction) -> str:
    if instruction.kind is InstructionKind.CLEANING:
        return f"{instruction.element} is out of service"
    return f"{instruction.author} handed it back"
