"""One linear programme: the best small move of every switch and speed together."""

from dataclasses import dataclass, field
from typing import NamedTuple

import highspy
import numpy as np

from controller.hydraulics.sensitivity import Segments, Sensitivity
from controller.hydraulics.simulator import Replay
from controller.hydraulics.switches import SPEED_PER_HOUR, Switches
from controller.hydraulics.task import Task
from controller.model.series import HOUR_S, Floats

MAX_NODES = 200


class Step(NamedTuple):
    moves: Floats  # hours for each switch, then the change of each speed
    gain: float  # the fall in merit that it promises
    penalty: float  # what it leaves of the misses
    withheld: float  # what twice the reach would add to that, at most
    prices: Floats  # [event, tank], what a m³ more at each event saves through the limits


class Rows(NamedTuple):
    """slopes @ moves + slack >= misses, where the rows of one group share a priced slack."""

    slopes: Floats
    misses: Floats
    groups: np.ndarray
    weights: Floats
    events: np.ndarray
    by_tank: Floats  # [row, tank], the slope against each volume at the event


@dataclass
class Stepper:
    task: Task
    coupled: np.ndarray  # [pump, pump]: one's flow depends on whether the other runs
    highs: highspy.Highs = field(default_factory=highspy.Highs)

    def __post_init__(self) -> None:
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("mip_max_nodes", MAX_NODES)

    def step(
        self,
        switches: Switches,
        sensitivity: Sensitivity,
        replay: Replay,
        reach_h: Floats,
        strictness: float,
        whole_minutes: bool = False,
    ) -> Step:
        task, tanks = self.task, replay.volumes_m3.shape[1]
        low, high = self._bounds(switches, sensitivity.segments, reach_h)
        rows = _reachable(_limit_rows(task, sensitivity, replay), np.maximum(-low, high))
        order, order_misses = self._order_rows(switches, sensitivity.segments, high - low)
        _, firsts, slacks = np.unique(rows.groups, return_index=True, return_inverse=True)
        count, limits = switches.count, len(rows.misses)
        matrix = np.zeros((limits + len(order), count + len(firsts)))
        matrix[:limits, :count], matrix[limits:, :count] = rows.slopes, order
        matrix[np.arange(limits), count + slacks] = 1
        final = sensitivity.slopes[-1]
        slack_costs = strictness * rows.weights[firsts]
        costs = np.concatenate([final[tanks] - task.salvage_per_m3 @ final[:tanks], slack_costs])
        worst = np.zeros(len(firsts))
        np.maximum.at(worst, slacks, rows.misses)
        timed = len(switches.times_s) if whole_minutes else 0
        values, duals = self._solve(
            costs,
            np.concatenate([low, np.zeros(len(firsts))]),
            np.concatenate([high, np.full(len(firsts), np.inf)]),
            matrix,
            np.concatenate([rows.misses, order_misses]),
            timed,
        )
        prices = np.zeros((len(sensitivity.slopes), tanks))
        if values is None:
            return Step(np.zeros(count), 0.0, 0.0, 0.0, prices)
        np.add.at(prices, rows.events, duals[:limits, None] * rows.by_tank)
        moves, left = values[:count], (costs - duals @ matrix)[:count]
        held_back = np.abs(moves) > 0.999 * np.where(moves > 0, high, -low)
        withheld = float(np.abs(left * moves) @ held_back)
        penalty = float(rows.weights[firsts] @ values[count:])
        return Step(moves, float(slack_costs @ worst - costs @ values), penalty, withheld, prices)

    def _bounds(self, switches: Switches, segments: Segments, reach_h: Floats) -> Floats:
        """A switch stops at the next change of its price, and at the edge of an outage."""
        task, timed = self.task, len(switches.times_s)
        periods = segments.periods[segments.events]
        bounds = np.array([-reach_h, reach_h])
        bounds[:, timed:] *= SPEED_PER_HOUR
        earliest_s, latest_s = task.price_spans_s[:, periods, switches.pumps]
        for pump, rule in enumerate(task.rules):
            for j in switches.of(pump) if rule.down or not rule.free else ():
                time_s = switches.times_s[j]
                if not rule.free:
                    earliest_s[j] = latest_s[j] = time_s
                elif switches.speeds[switches.pieces[j]]:
                    earliest_s[j] = max([earliest_s[j], *(b for _, b in rule.down if b <= time_s)])
                else:
                    latest_s[j] = min([latest_s[j], *(a for a, _ in rule.down if a >= time_s)])
        owners = np.searchsorted(switches.first_pieces, switches.variable, side="right") - 1
        speeds = switches.speeds[switches.variable]
        least = np.array([task.rules[pump].min_speed for pump in owners.tolist()]) - speeds
        low = np.concatenate([(earliest_s - switches.times_s) / HOUR_S, least])
        high = np.concatenate([(latest_s - switches.times_s) / HOUR_S, 1 - speeds])
        return np.array([np.clip(low, bounds[0], 0), np.clip(high, 0, bounds[1])])

    def _order_rows(
        self, switches: Switches, segments: Segments, widths: Floats
    ) -> tuple[Floats, Floats]:
        """Pump rules hold, and coupled pumps switch in the order that the slopes assume."""
        gaps = list(switches.gaps(self.task.rules))
        latest: dict[int, int] = {}
        pumps, coupled = switches.pumps.tolist(), self.coupled.tolist()
        for switch in segments.switches[segments.switches >= 0].tolist():
            pump = pumps[switch]
            gaps += [(j, switch, 0) for other, j in latest.items() if coupled[pump][other]]
            latest[pump] = switch
        table = np.array(gaps, dtype=int).reshape(-1, 3)
        times_s, widths = np.append(switches.times_s, 0), np.append(widths, 0)
        earlier, later, least_s = table.T
        misses_h = np.minimum(least_s - times_s[later] + times_s[earlier], 0) / HOUR_S
        kept = np.flatnonzero(misses_h + widths[earlier] + widths[later] > 0)
        matrix = np.zeros((len(kept), switches.count + 1))
        matrix[np.arange(len(kept)), later[kept]] += 1
        matrix[np.arange(len(kept)), earlier[kept]] -= 1
        return matrix[:, :-1], misses_h[kept]

    def _solve(
        self, costs: Floats, low: Floats, high: Floats, matrix: Floats, least: Floats, timed: int
    ) -> tuple[Floats | None, Floats]:
        """The first `timed` variables move by whole minutes."""
        units = np.where(np.arange(len(costs)) < timed, 1 / 60, 1.0)
        scale = max(float(np.abs(costs * units).max(initial=0)), 1e-12) / 1e3
        matrix = matrix * units
        rows, columns = np.nonzero(np.abs(matrix) > 1e-7)
        self.highs.passModel(
            len(costs), len(least), len(rows), 2, 1, 0.0,
            costs * units / scale, low / units, high / units, least, np.full(len(least), np.inf),
            np.searchsorted(rows, np.arange(len(least) + 1)).astype(np.int32),
            columns.astype(np.int32), matrix[rows, columns],
            (np.arange(len(costs)) < timed).astype(np.int32),
        )  # fmt: skip
        self.highs.run()
        solution = self.highs.getSolution()
        if not solution.value_valid or not len(costs):
            return None, least
        return np.array(solution.col_value) * units, np.array(solution.row_dual) * scale


def _limit_rows(task: Task, sensitivity: Sensitivity, replay: Replay) -> list[Rows]:
    segments, tanks = sensitivity.segments, replay.volumes_m3.shape[1]
    periods = task.periods_at(replay.times_s[:-1])
    events = np.arange(len(segments.periods)) + np.array([[0], [1]])  # [end of segment, segment]
    limits = task.volume_limits
    both = [limits.misses(v, periods) for v in (replay.volumes_m3[:-1], replay.volumes_m3[1:])]
    misses = limits.misses(replay.volumes_m3[segments.rows[events]], segments.periods)
    misses = _lifted(misses, np.maximum(*both), segments)
    # A segment starts where the last one ended, and needs no second row for that.
    blocks = task.blocks[segments.periods]
    repeated = (misses[0, 1:] <= misses[1, :-1]) & (blocks[1:] == blocks[:-1])[:, None]
    misses[0, 1:][repeated] = -np.inf
    slopes = limits.matrix @ sensitivity.slopes[:, :tanks]
    by_tank = np.broadcast_to(limits.matrix, (*misses.shape, tanks))
    found = [_flat(slopes[events], misses, blocks, limits.weights, events, by_tank, 0)]
    limits = task.output_limits
    if len(limits.weights):
        lasts = np.maximum(segments.rows[1:] - 1, 0)
        misses = limits.misses(
            replay.outputs[np.array([segments.rows[:-1], lasts])], segments.periods
        )
        misses = _lifted(misses, limits.misses(replay.outputs[:-1], periods), segments)
        misses[:, np.diff(segments.rows) == 0] = -np.inf
        by_state = limits.matrix @ sensitivity.output_slopes
        slopes = by_state[:, :, :tanks] @ sensitivity.slopes[events, :tanks]
        slopes += by_state[:, :, tanks + 1 :] @ sensitivity.speed_slopes
        by_tank = np.array([by_state[:, :, :tanks]] * 2)
        found.append(_flat(slopes, misses, blocks, limits.weights, events, by_tank, 1))
    ending = Rows(
        sensitivity.slopes[-1, :tanks],
        task.final_m3 - replay.volumes_m3[-1],
        -1 - np.arange(tanks),
        np.full(tanks, task.final_per_m3),
        np.full(tanks, len(segments.periods)),
        np.eye(tanks),
    )
    return [*found, ending]


def _lifted(at_ends: Floats, by_step: Floats, segments: Segments) -> Floats:
    """Each segment's worst miss, put at whichever of its two ends is worse."""
    lasting = np.flatnonzero(np.diff(segments.rows))
    worst = at_ends.max(axis=0)
    worse_end = at_ends == worst
    worst[lasting] = np.maximum.reduceat(by_step, segments.rows[lasting], axis=0)
    return np.where(worse_end, worst, at_ends)


def _flat(
    slopes: Floats,
    misses: Floats,
    blocks: np.ndarray,
    weights: Floats,
    events: np.ndarray,
    by_tank: Floats,
    family: int,
) -> Rows:
    ends, segments, limits = where = np.nonzero(np.isfinite(misses))
    groups = 2 * (blocks[segments] * len(weights) + limits) + family
    return Rows(
        slopes[where],
        misses[where],
        groups,
        weights[limits],
        events[ends, segments],
        by_tank[where],
    )


def _reachable(families: list[Rows], reach: Floats) -> Rows:
    """Only the rows that a move within reach could break."""
    kept = [rows.misses + np.abs(rows.slopes) @ reach > 0 for rows in families]
    parts = [[part[keep] for part in rows] for rows, keep in zip(families, kept, strict=True)]
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))
