"""Runs and rests that come and go within a linear programme's step.

An opening is a run or a rest of no length, which the step may widen. A short piece may shrink to
nothing. So one step can change the shape of the whole schedule, where that pays for its starts.
"""

from random import Random
from typing import NamedTuple

import numpy as np

from controller.hydraulics.scheduling.soft_programme import SoftProgramme
from controller.hydraulics.scheduling.switches import Opening, Switches
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.plan import Run
from controller.model.series import HOUR_S, Floats
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.rule_repair import repaired_runs
from controller.planning.system.run_algebra import Runs, Schedule, painted, speed_at

DRAWS = 4  # places for each opening, of which the price picks one: greed, against variety
CLEAR_S = 3600  # from the pump's own switches, which could do the same without a start
WORTHWHILE = 0.25  # of its reach: an opening that is widened less would not pay for its start
ROUNDS = 6  # of deciding pieces that came out too short; the pump rules repair any that are left


def drawn_openings(
    task: HydraulicTask, schedule: Schedule, random: Random, boldness: float
) -> list[Opening]:
    """For this share of the stations: a run where power is cheap, and a rest where it is dear."""
    found = []
    for station in np.unique(task.stations).tolist() if boldness else ():
        pumps = [p for p in np.flatnonzero(task.stations == station).tolist() if task.rules[p].free]
        for speed in (1.0, 0.0) if pumps and random.random() < boldness else ():
            draws = [_drawn(task, schedule, pumps, speed, random) for _ in range(DRAWS)]
            for _, opening in sorted(filter(None, draws), key=lambda draw: draw[0]):
                if _fits(opening, schedule[opening.pump], task.rules[opening.pump]):
                    found.append(opening)
                    break
    return found


def _drawn(
    task: HydraulicTask, schedule: Schedule, pumps: list[int], speed: float, random: Random
) -> tuple[float, Opening] | None:
    """An opening at any time or at an end of its price, and how much that price is against it."""
    time_s, backward = random.randrange(0, task.end_s, 60), random.random() < 0.5
    period, clear_s = int(task.periods_at(np.array(time_s))), CLEAR_S
    if random.random() < 0.5:
        time_s, clear_s = int(task.price_spans_s[int(backward), period, pumps[0]]), 0
    clear = [
        pump
        for pump in pumps
        if bool(speed_at(schedule[pump], time_s)) != bool(speed)
        and all(abs(edge_s - time_s) > clear_s for run in schedule[pump] for edge_s in run[:2])
    ]
    if not clear or not 0 < time_s < task.end_s:
        return None
    opening = Opening(random.choice(clear), Run(time_s, time_s, speed), backward)
    return (2 * speed - 1) * task.rates[period, opening.pump], opening


def _fits(opening: Opening, runs: Runs, rule: PumpRules) -> bool:
    """Whether the pump's rules leave room for it."""
    time_s, _, speed = opening.piece
    length_s = rule.min_run_s if speed else rule.min_rest_s
    from_s = time_s - length_s * opening.backward
    runs = painted(runs, max(from_s, 0), min(from_s + length_s, rule.end_s), speed)
    return repaired_runs(runs, rule) == runs


class ShortPieces(NamedTuple):
    """The pieces that a step could leave with no length. Each array is [piece]."""

    firsts: np.ndarray  # the switch that begins it; the next one ends it
    lengths_h: Floats
    least_h: Floats  # if it stays
    usual_h: Floats  # the length over which its start is paid for
    wear: Floats

    def costs(self, count: int) -> Floats:
        """[variable]: the starts' wear, as if it grew with each piece's length."""
        costs = np.zeros(count)
        costs[self.firsts] -= self.wear / self.usual_h
        costs[self.firsts + 1] += self.wear / self.usual_h
        return costs

    def after(self, moves: Floats) -> Floats:
        """Their lengths after a step."""
        return self.lengths_h + moves[self.firsts + 1] - moves[self.firsts]

    def wear_added(self, moves: Floats) -> float:
        """By the starts that a step makes, less those that it saves."""
        return float(self.wear @ (1 * (self.after(moves) > 1e-4) - (self.lengths_h > 0)))


def short_pieces(
    task: HydraulicTask, switches: Switches, bounds: Floats, wear: Floats | None
) -> ShortPieces:
    """Those between two switches that could meet; none, unless `wear` says what a start costs."""
    timed, running = len(switches.times_s), switches.speeds > 0
    lengths_h, (low, high) = np.diff(switches.times_s) / HOUR_S, bounds[:, :timed]
    turns = running[switches.pieces] != running[switches.pieces - 1]
    short = (np.diff(switches.pumps) == 0) & turns[:-1] & turns[1:] & (wear is not None)
    firsts = np.flatnonzero(short & (lengths_h <= high[:-1] - low[1:]))
    pumps, lengths_h = switches.pumps[firsts], lengths_h[firsts]
    reach_h = high[firsts + 1] - low[firsts]
    rests_s, runs_s = np.array([(rule.min_rest_s, rule.min_run_s) for rule in task.rules]).T
    least_h = np.where(running[switches.pieces[firsts]], runs_s[pumps], rests_s[pumps]) / HOUR_S
    least_h = np.where(
        lengths_h > 0, np.minimum(least_h, lengths_h), np.maximum(least_h, WORTHWHILE * reach_h)
    )
    usual_h = np.where(lengths_h > 0, lengths_h, np.maximum(reach_h, least_h))
    return ShortPieces(
        firsts, lengths_h, least_h, usual_h, 0 * usual_h if wear is None else wear[pumps]
    )


def decided_moves(programme: SoftProgramme, short: ShortPieces) -> Floats | None:
    """The programme's best moves in which each short piece is either gone or long enough."""
    pairs = np.column_stack([short.firsts, short.firsts + 1])
    rows = programme.rows(pairs, np.tile([-1.0, 1.0], (len(pairs), 1)), -short.lengths_h).tolist()
    moves = programme.moves()
    for _ in range(ROUNDS):
        if moves is None:
            break
        lengths_h = short.after(moves)
        if not len(
            between := np.flatnonzero((lengths_h > 1e-4) & (lengths_h < short.least_h - 1e-4))
        ):
            break
        for k in between.tolist():
            # As it was: that is always possible, which a change might not be.
            now_h = short.lengths_h[k]
            programme.bound_row(rows[k], *((short.least_h[k] - now_h, np.inf) if now_h else (0, 0)))
        moves = programme.moves()
    return moves
