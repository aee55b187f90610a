"""One linear programme: the best small move of every switch and speed together."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.hydraulics.epanet.simulator import Replay
from controller.hydraulics.scheduling.limit_rows import LimitRows, PathLimits, final_rows
from controller.hydraulics.scheduling.reshaping import ShortPieces, decided_moves, short_pieces
from controller.hydraulics.scheduling.segments import Segments
from controller.hydraulics.scheduling.sensitivity import Sensitivity
from controller.hydraulics.scheduling.soft_programme import SoftProgramme
from controller.hydraulics.scheduling.staggering import start_gap_rows
from controller.hydraulics.scheduling.switches import SPEED_PER_HOUR, Switches
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.series import HOUR_S, Floats

DRAG = 0.03  # of a pump's running cost, at a radius of an hour: surer steps, against smaller gains
MENDING_DRAG = (
    0.1  # of the penalty on an hour of what is forbidden: what moving a switch an hour costs
)


class Step(NamedTuple):
    """A proposed move of every switch and speed, and what it should bring."""

    moves: Floats  # hours for each switch, then the change of each speed
    gain: float  # the fall in merit that it promises
    penalty: float  # what it leaves of the misses
    withheld: float  # what twice the reach would add to that, at most
    prices: Floats  # [event, tank], what a m³ more at each event saves through the limits


class Terms(NamedTuple):
    """What a step is to do, beyond lowering the merit."""

    penalty_weight: float
    wear: Floats | None  # [pump]: what a start must save, if short runs and rests may come and go
    whole_minutes: bool
    staggered: bool
    overshoot: float  # if not 0, it is the least move that would mend so many times each miss


@dataclass
class Subproblem:
    """The linear programme of one iteration, with a priced slack for each miss."""

    task: HydraulicTask
    coupled: np.ndarray  # [pump, pump]: one's flow depends on whether the other runs
    programme: SoftProgramme = field(default_factory=SoftProgramme)

    def step(
        self,
        switches: Switches,
        sensitivity: Sensitivity,
        replay: Replay,
        radius_h: Floats,
        terms: Terms,
    ) -> Step:
        """The best step within each variable's radius; no move at all if HiGHS finds none."""
        task, tanks, programme = self.task, replay.volumes_m3.shape[1], self.programme
        bounds = self._bounds(switches, sensitivity.segments, radius_h)
        timed, final = len(switches.times_s), sensitivity.slopes[-1]
        if terms.whole_minutes:
            bounds[:, :timed] = np.trunc(bounds[:, :timed] * (60 + 1e-9)) / 60
        costs = final[tanks] - task.requirements.ending.salvage_per_m3 @ final[:tanks]
        short = short_pieces(task, switches, bounds, terms.wear)
        money = max(float(np.abs(costs).max(initial=0)), 1e-3 * task.forbidden_per_hour, 1e-9)
        drags = self._drags(switches, radius_h, terms)
        programme.begin(
            costs + short.costs(switches.count) + drags, bounds, terms.penalty_weight, money
        )
        path, ending = PathLimits(task, sensitivity, replay), final_rows(task, sensitivity, replay)
        # A move's size is the move and twice what it falls below 0.
        dragged = np.flatnonzero(drags * bounds[0])
        pairs = np.column_stack([dragged, programme.columns(2 * drags[dragged])])
        programme.rows(pairs, np.ones(pairs.shape), np.zeros(len(pairs)))
        if terms.overshoot:
            for misses in (path.misses, ending.misses):
                misses[misses > 0] *= terms.overshoot
        self._keep_order(switches, sensitivity.segments, short, terms.staggered)
        programme.limits(ending)
        programme.watch(path)
        prices = np.zeros((len(sensitivity.slopes), tanks))
        moves = decided_moves(programme, short)
        if moves is not None:
            rows, duals, reduced = programme.outcome()
            np.add.at(prices, rows.events, duals[:, None] * rows.by_tank)
            held_back = np.abs(moves) > 0.999 * np.where(moves > 0, bounds[1], -bounds[0])
            withheld = float(np.abs(reduced * moves) @ held_back)
            if terms.whole_minutes:
                withheld = 0.0
                moves = self._on_minutes(moves, timed, rows)
                rows = rows if moves is None else programme.outcome()[0]
        if moves is None:
            return Step(np.zeros(switches.count), 0.0, 0.0, 0.0, prices)
        before, after = (_penalty(rows, rows.misses - rows.slopes @ m) for m in (0 * moves, moves))
        gain = terms.penalty_weight * (before - after) - costs @ moves - short.wear_added(moves)
        return Step(moves, float(gain), after, withheld, prices)

    def _on_minutes(self, moves: Floats | None, timed: int, rows: LimitRows) -> Floats | None:
        """Round one switch at a time, the weightiest first, so that the rest can make up for it."""
        programme, sizes = self.programme, (rows.weights @ np.abs(rows.slopes))[:timed] + 1e-9
        while moves is not None:
            minutes = 60 * moves[:timed]
            if not (broken := np.abs(minutes - minutes.round()) > 1e-3).any():
                break
            switch, costs = int(np.argmax(sizes * broken)), {}
            for move_h in (np.floor(minutes[switch]) / 60, np.ceil(minutes[switch]) / 60):
                programme.bound(switch, move_h, move_h)
                costs[move_h] = programme.cost()
            programme.bound(switch, *[min(costs, key=costs.__getitem__)] * 2)
            moves = programme.moves()
        return moves

    def _drags(self, switches: Switches, radius_h: Floats, terms: Terms) -> Floats:
        """What an hour's move must save. Moves that gain next to nothing only add to the error."""
        drags = np.zeros(switches.count)
        if terms.overshoot:
            drags[:] = MENDING_DRAG * self.task.forbidden_per_hour
        elif terms.wear is not None:
            timed = len(switches.pumps)
            drags[:timed] = DRAG * radius_h[:timed] * self.task.running_costs[switches.pumps]
        return drags

    def _bounds(self, switches: Switches, segments: Segments, radius_h: Floats) -> Floats:
        """A switch stops at the next change of its price, and at the edge of an outage."""
        task, timed = self.task, len(switches.times_s)
        periods = segments.periods[segments.events]
        bounds = np.array([-radius_h, radius_h])
        bounds[:, timed:] *= SPEED_PER_HOUR
        earliest_s, latest_s = task.price_spans_s[:, periods, switches.pumps]
        for pump, rule in enumerate(task.rules):
            for j in switches.of(pump) if rule.outages or not rule.free else ():
                time_s = switches.times_s[j]
                if not rule.free:
                    earliest_s[j] = latest_s[j] = time_s
                elif switches.speeds[switches.pieces[j]]:
                    earliest_s[j] = max(
                        [earliest_s[j], *(b for _, b in rule.outages if b <= time_s)]
                    )
                else:
                    latest_s[j] = min([latest_s[j], *(a for a, _ in rule.outages if a >= time_s)])
        owners = np.searchsorted(switches.first_pieces, switches.variable, side="right") - 1
        speeds = switches.speeds[switches.variable]
        least = np.array([task.rules[pump].min_speed for pump in owners.tolist()]) - speeds
        low = np.concatenate([(earliest_s - switches.times_s) / HOUR_S, least])
        high = np.concatenate([(latest_s - switches.times_s) / HOUR_S, 1 - speeds])
        low[switches.pinned] = high[switches.pinned] = 0
        high[switches.openings] = low[switches.openings + 1] = 0
        return np.array([np.clip(low, bounds[0], 0), np.clip(high, 0, bounds[1])])

    def _keep_order(
        self, switches: Switches, segments: Segments, short: ShortPieces, staggered: bool
    ) -> None:
        """Pump rules hold, and coupled pumps switch in the order that the slopes assume."""
        free = {(a, a + 1) for a in short.firsts.tolist()}
        gaps = [gap for gap in switches.gaps(self.task.rules) if gap[:2] not in free]
        gaps += start_gap_rows(self.task, switches) if staggered else ()
        order = segments.switches[segments.switches >= 0]
        order = order[~np.isin(order, switches.pinned)]
        # [place in the order, pump]: the place of its latest switch before then, or -1.
        own = switches.pumps[order, None] == np.arange(len(self.coupled))
        latest = np.maximum.accumulate(np.where(own, np.arange(len(order))[:, None], -1), axis=0)
        places, pumps = np.nonzero(self.coupled[switches.pumps[order]] & (latest >= 0))
        turns = np.column_stack([order[latest[places, pumps]], order[places], 0 * places])
        table = np.vstack([np.array(gaps, dtype=int).reshape(-1, 3), turns])
        times_s = np.append(switches.times_s, 0)
        low, high = np.column_stack([self.programme.bounds, [0, 0]])
        earlier, later, least_s = table.T
        misses_h = np.minimum(least_s - times_s[later] + times_s[earlier], 0) / HOUR_S
        kept = (misses_h + high[earlier] - low[later] > 0) & (earlier != later)
        pairs = table[kept, :2]
        self.programme.rows(pairs, (pairs >= 0) * np.array([-1.0, 1.0]), misses_h[kept])


def _penalty(rows: LimitRows, misses: Floats) -> float:
    """Each group's worst miss, at its weight."""
    groups = np.unique(rows.groups, return_inverse=True)[1]
    worst = np.zeros(len(groups))
    np.maximum.at(worst, groups, rows.weights * misses)
    return float(worst.sum())
