"""A schedule as numbers to move: the time of each switch, and each variable speed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from controller.model.plan import Run
from controller.model.series import HOUR_S, Floats
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.rule_repair import repaired_runs
from controller.planning.system.run_algebra import Runs, Schedule, pieces

SPEED_PER_HOUR = 0.1  # a speed may move this far where a switch may move an hour


class Opening(NamedTuple):
    """A run or a rest of no length."""

    pump: int
    piece: Run
    backward: bool  # whether it grows into the time before it


@dataclass(frozen=True, eq=False)
class Switches:
    """Each pump's runs and rests in turn are its pieces. A switch ends one and begins the next."""

    times_s: np.ndarray  # [switch], pump after pump
    pumps: np.ndarray  # [switch]
    pieces: np.ndarray  # [switch], the one that it begins
    speeds: Floats  # [piece]
    first_pieces: np.ndarray  # [pump + 1]
    variable: np.ndarray  # the pieces whose speed may change
    openings: np.ndarray  # the switches that begin an empty piece, which a step may widen
    backward: np.ndarray  # [opening]: whether its beginning moves then, and not its end

    @property
    def count(self) -> int:
        """The variables: times first, then speeds."""
        return len(self.times_s) + len(self.variable)

    @property
    def pinned(self) -> np.ndarray:
        """The switch of each opening that stays where it is."""
        return self.openings + self.backward

    def of(self, pump: int) -> range:
        """The numbers of one pump's switches."""
        return range(self.first_pieces[pump] - pump, self.first_pieces[pump + 1] - pump - 1)

    def moved(self, moves: Floats) -> tuple[Floats, Floats]:
        """The times and the variable speeds after a step, which moves switches by hours."""
        timed = len(self.times_s)
        times_s = self.times_s + np.round(moves[:timed] * HOUR_S)
        return times_s, self.speeds[self.variable] + moves[timed:]

    def schedule(self, times_s: Floats, speeds: Floats, rules: Sequence[PumpRules]) -> Schedule:
        """The schedule with these times, and these speeds for the variable pieces."""
        all_speeds = self.speeds.copy()
        all_speeds[self.variable] = speeds
        result = []
        for pump, rule in enumerate(rules):
            own = self.of(pump)
            edges_s = pairwise([0, *times_s[own.start : own.stop].tolist(), rule.end_s])
            own_speeds = all_speeds[self.first_pieces[pump] : self.first_pieces[pump + 1]].tolist()
            runs = tuple(Run(*span, speed) for span, speed in zip(edges_s, own_speeds, strict=True))
            result.append(repaired_runs(runs, rule))
        return tuple(result)

    def gaps(self, rules: Sequence[PumpRules]) -> Iterator[tuple[int, int, float]]:
        """(a, b, seconds): switch b comes at least that long after a; -1 is the plan's start."""
        running = (self.speeds > 0).tolist()
        for pump, rule in enumerate(rules):
            own = self.of(pump)
            yield from ((a, b, 0) for a, b in pairwise(own))
            turns = [j for j in own if running[self.pieces[j] - 1] != running[self.pieces[j]]]
            for a, b, gap_s in rule.least_gaps_s([running[self.pieces[j]] for j in turns]):
                yield -1 if a < 0 else turns[a], turns[b], gap_s


def _padded(runs: Runs, rule: PumpRules, random: Random) -> list[Run]:
    """The pieces, with an empty one wherever a switch sits on an end of the plan."""
    found = pieces(runs, rule.end_s)
    first, last = found[0].speed, found[-1].speed
    if not rule.free:
        return found
    if rule.around_the_clock:
        if bool(first) == bool(last):
            return found
        if random.random() < 0.5:
            return [Run(0, 0, last), *found]
        return [*found, Run(rule.end_s, rule.end_s, first)]
    before = [Run(0, 0, float(rule.running))] if bool(first) != rule.running else []
    return before + found + ([Run(rule.end_s, rule.end_s, 0.0)] if last else [])


def _opened(found: list[Run], openings: Sequence[Run]) -> list[Run]:
    """The pieces, split by an empty one at each opening."""
    for opening in openings:
        k = next(k for k, piece in enumerate(found) if piece.off_s > opening.on_s)
        halves = found[k]._replace(off_s=opening.on_s), found[k]._replace(on_s=opening.on_s)
        found[k : k + 1] = halves[0], opening, halves[1]
    return found


def switches_of(
    schedule: Schedule,
    rules: Sequence[PumpRules],
    random: Random,
    openings: Sequence[Opening] = (),
) -> Switches:
    """A schedule's switches and variable speeds."""
    padded = [
        _opened(_padded(runs, rule, random), [each.piece for each in openings if each.pump == pump])
        for pump, (runs, rule) in enumerate(zip(schedule, rules, strict=True))
    ]
    flat = [(pump, piece) for pump, own in enumerate(padded) for piece in own]
    first_pieces = np.cumsum([0, *map(len, padded)])
    begun = np.delete(np.arange(len(flat)), first_pieces[:-1])
    variable = [
        place
        for place, (pump, piece) in enumerate(flat)
        if piece.speed and rules[pump].min_speed < 1 and rules[pump].free
    ]
    return Switches(
        times_s=np.array([piece.on_s for _, piece in flat], dtype=int)[begun],
        pumps=np.array([pump for pump, _ in flat])[begun],
        pieces=begun,
        speeds=np.array([piece.speed for _, piece in flat], dtype=float),
        first_pieces=first_pieces,
        variable=np.array(variable, dtype=int),
        openings=np.array([flat.index(each[:2]) - each.pump - 1 for each in openings], dtype=int),
        backward=np.array([each.backward for each in openings], dtype=bool),
    )
