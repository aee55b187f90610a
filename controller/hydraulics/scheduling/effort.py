"""How much a search may spend, and how far each of its optimisations goes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from controller.model.situation import SecondsLeft


@dataclass
class Budget:
    """The time and the replays that a search may use."""

    seconds_left: SecondsLeft
    evaluations: float = float("inf")
    reserve_s: float = 0.0
    used: int = 0
    iteration_s: float = 0.0  # what the last took: one is not begun without the time for it

    @property
    def spent(self) -> bool:
        """Whether the search must stop."""
        return (
            self.used >= self.evaluations
            or self.seconds_left() <= self.reserve_s + self.iteration_s
        )

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """For a stage that may use only so much of the time that is left."""
        reserve_s = self.reserve_s
        if (left_s := self.seconds_left()) < np.inf:
            self.reserve_s += (1 - share) * max(left_s - reserve_s, 0)
        try:
            yield
        finally:
            self.reserve_s = reserve_s


@dataclass(frozen=True)
class SlpSettings:
    """How far one optimisation goes. A lenient one may miss a limit on its way."""

    iterations: int
    radius_h: float
    precision: float  # stop once a step promises less than this share of the merit
    patience: int = 6  # steps over which progress is judged
    lenient: bool = False
    polishing: bool = False  # slopes are solved afresh, and start gaps are kept
    whole_minutes: bool = False
    mending: bool = False  # nothing moves but to mend a miss
    reshaping: bool = False  # runs and rests may come and go
    effort: float = 1.0  # times the usual number of solutions for new slopes
