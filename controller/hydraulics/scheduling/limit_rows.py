"""A task's limits as rows of a linear programme. Few of them bind, so few are ever written out."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.epanet.simulator import Replay
from controller.hydraulics.scheduling.segments import Segments
from controller.hydraulics.scheduling.sensitivity import Sensitivity
from controller.hydraulics.scheduling.task import HydraulicTask, Limits
from controller.model.series import HOUR_S, Floats
from controller.planning.system.run_algebra import true_spans

CLOSE = 0.3  # of a move: rows so near go in at once. More makes larger programmes, and fewer rounds
CHUNK = 128  # rows that are written out at once: calls, against memory


class LimitRows(NamedTuple):
    """slopes @ moves + slack >= misses, where the rows of one group share a priced slack."""

    slopes: Floats
    misses: Floats
    groups: np.ndarray  # below 0 for all but the limits along the path
    weights: Floats
    events: np.ndarray
    by_tank: Floats  # [row, tank], the slope against each volume at the event


class PathLimits:
    """The limits that hold all the time, at both ends of each segment: [end, segment, limit]."""

    def __init__(self, task: HydraulicTask, sensitivity: Sensitivity, replay: Replay) -> None:
        segments, tanks = sensitivity.segments, replay.volumes_m3.shape[1]
        periods, blocks = task.periods_at(replay.times_s[:-1]), task.blocks[segments.periods]
        volumes = Limits.stacked([task.volumes.limits, task.volumes.brims])
        outputs = task.output_limits
        self._events = np.arange(len(blocks)) + np.array([[0], [1]])
        both = [volumes.misses(v, periods) for v in (replay.volumes_m3[:-1], replay.volumes_m3[1:])]
        low = volumes.misses(replay.volumes_m3[segments.rows[self._events]], segments.periods)
        low = _lifted(low, np.maximum(*both), segments)
        brims = low[:, :, len(task.volumes.limits.weights) :]
        np.minimum(brims, 0, out=brims)
        # A segment starts where the last one ended, and needs no second row for that.
        repeated = (low[0, 1:] <= low[1, :-1]) & (blocks[1:] == blocks[:-1])[:, None]
        low[0, 1:][repeated] = -np.inf
        steps = np.array([segments.rows[:-1], np.maximum(segments.rows[1:] - 1, 0)])
        out = outputs.misses(replay.outputs[steps], segments.periods)
        out = _lifted(out, outputs.misses(replay.outputs[:-1], periods), segments)
        out[:, np.diff(segments.rows) == 0] = -np.inf
        self.misses = np.concatenate([low, out], axis=2)
        self._weights = np.concatenate([volumes.weights, outputs.weights])
        self.groups = blocks[:, None] * len(self._weights) + np.arange(len(self._weights))
        self._by_state = np.zeros((*self.groups.shape, sensitivity.slopes.shape[1]))
        self._by_state[:, : len(volumes.weights), :tanks] = volumes.matrix
        self._by_state[:, len(volumes.weights) :] = outputs.matrix @ sensitivity.output_slopes
        self._sensitivity, self._tanks = sensitivity, tanks

    def after(self, moves: Floats) -> Floats:
        """The misses that these moves would leave."""
        sensitivity = self._sensitivity
        states = (sensitivity.slopes @ moves)[self._events]
        states[:, :, self._tanks + 1 :] = sensitivity.speed_slopes @ moves
        return self.misses - (self._by_state @ states[..., None])[..., 0]

    def peaks(self, misses: Floats) -> np.ndarray:
        """Where a miss is at least as great as those before and after it in its block."""
        ends = misses.max(axis=0)
        peak, apart = np.ones(ends.shape, dtype=bool), self.groups[1:] != self.groups[:-1]
        peak[1:] &= (ends[1:] >= ends[:-1]) | apart
        peak[:-1] &= (ends[:-1] >= ends[1:]) | apart
        return peak & (misses == ends) & np.isfinite(misses)

    def worst(self, misses: Floats) -> np.ndarray:
        """Where a miss is the greatest of its group."""
        greatest = np.full(self.groups.max() + 1, -np.inf)
        np.maximum.at(greatest, self.groups, misses.max(axis=0))
        return misses == greatest[self.groups]

    def close(self, reach: Floats) -> np.ndarray:
        """The rows that are broken, or that a part of one move could break."""
        steepest = np.abs(self._sensitivity.slopes[-1, : self._tanks] * reach).max(
            axis=1, initial=0
        )
        return self.misses + np.abs(self._by_state[..., : self._tanks]) @ (CLOSE * steepest) > 0

    def rows(self, chosen: np.ndarray) -> LimitRows:
        """The chosen rows, written out."""
        ends, segments, limits = where = np.nonzero(chosen)
        by_state, events = self._by_state[segments, limits], self._events[ends, segments]
        by_tank, by_speed = by_state[:, : self._tanks], by_state[:, self._tanks + 1 :]
        sensitivity, slopes = self._sensitivity, np.zeros((len(ends), self._sensitivity.count))
        for first in range(0, len(events), CHUNK):
            own = slice(first, first + CHUNK)
            slopes[own] = (by_tank[own, None] @ sensitivity.slopes[events[own], : self._tanks])[
                :, 0
            ]
        if by_speed.size:
            slopes += np.einsum("rp,rpv->rv", by_speed, sensitivity.speed_slopes[segments])
        groups, weights = self.groups[segments, limits], self._weights[limits]
        return LimitRows(slopes, self.misses[where], groups, weights, events, by_tank)


def final_rows(task: HydraulicTask, sensitivity: Sensitivity, replay: Replay) -> LimitRows:
    """The rows for the ending, for any totals and falls, and for forbidden spells."""
    tanks = replay.volumes_m3.shape[1]
    ending = LimitRows(
        sensitivity.slopes[-1, :tanks],
        task.volumes.final_m3 - replay.volumes_m3[-1],
        -1 - np.arange(tanks),
        task.volumes.final_per_m3,
        np.full(tanks, len(sensitivity.segments.periods)),
        np.eye(tanks),
    )
    totals = (_total(task, place, sensitivity, replay) for place in range(len(task.totals)))
    falls = (_fall(task, place, sensitivity, replay) for place in range(len(task.falls)))
    return stacked([ending, *totals, *falls, *_spells(task, sensitivity, replay)])


def _spells(task: HydraulicTask, sensitivity: Sensitivity, replay: Replay) -> list[LimitRows]:
    """A row for each spell of forbidden running, which its switches can shorten to nothing."""
    if not sensitivity.forbidden.any():
        return []
    segments, tanks = sensitivity.segments, replay.volumes_m3.shape[1]
    rates = task.penalty_rates(replay.outputs[:-1], task.periods_at(replay.times_s[:-1]))
    so_far = np.append(0, np.cumsum(rates * np.diff(replay.times_s) / HOUR_S))
    penalties, (before, after) = np.diff(so_far[segments.rows]), sensitivity.forbidden.T
    forbidden, events = penalties > 0, segments.events
    forbidden[events[before > 0] - 1] = forbidden[events[after > 0]] = True
    spans, found = true_spans(forbidden), []
    for place, (first, last) in enumerate(spans, 1 + tanks + len(task.totals) + len(task.falls)):
        slopes = np.zeros(sensitivity.count)
        slopes[: len(events)] = (after - before) * ((events >= first) & (events <= last))
        row = slopes, penalties[first:last].sum(), -place, 1.0, first, np.zeros(tanks)
        found.append(LimitRows(*(np.array([part]) for part in row)))
    return found


def stacked(parts: list[LimitRows]) -> LimitRows:
    """All the rows of several parts."""
    return LimitRows(*map(np.concatenate, zip(*parts, strict=True)))


def _total(task: HydraulicTask, place: int, sensitivity: Sensitivity, replay: Replay) -> LimitRows:
    """A total changes with the levels and speeds in each segment, and with each switch's time."""
    total, segments, tanks = task.totals[place], sensitivity.segments, replay.volumes_m3.shape[1]
    weights, hours = total.weights[segments.periods], np.diff(segments.times_s) / HOUR_S
    by_state = np.einsum("k,kc,kcs->ks", hours, weights, sensitivity.output_slopes)
    means = (sensitivity.slopes[:-1, :tanks] + sensitivity.slopes[1:, :tanks]) / 2
    slopes = np.einsum("ks,ksv->v", by_state[:, :tanks], means)
    slopes += np.einsum("ks,ksv->v", by_state[:, tanks + 1 :], sensitivity.speed_slopes)
    slopes[: len(segments.events)] += (weights[segments.events] * sensitivity.output_jumps).sum(1)
    excess = total.excess(replay, task.periods_at(replay.times_s[:-1]))
    row = -slopes, excess, -1 - tanks - place, total.per_unit, len(hours), np.zeros(tanks)
    return LimitRows(*(np.array([part]) for part in row))


def _fall(task: HydraulicTask, place: int, sensitivity: Sensitivity, replay: Replay) -> LimitRows:
    """A tank's draw-down is its volume at one mark less that at a later one."""
    fall, segments, tanks = task.falls[place], sensitivity.segments, replay.volumes_m3.shape[1]
    marks = np.flatnonzero(segments.switches < 0)
    first, last = marks[np.searchsorted(task.marks_s[:-1], fall.span_s)]
    slopes = sensitivity.slopes[first, fall.tank] - sensitivity.slopes[last, fall.tank]
    group = -1 - tanks - len(task.totals) - place
    row = slopes, fall.excess_m3(replay), group, fall.per_m3, last, -np.eye(tanks)[fall.tank]
    return LimitRows(*(np.array([part]) for part in row))


def _lifted(at_ends: Floats, by_step: Floats, segments: Segments) -> Floats:
    """Each segment's worst miss, put at whichever of its two ends is worse."""
    lasting = np.flatnonzero(np.diff(segments.rows))
    worst = at_ends.max(axis=0)
    worse_end = at_ends == worst
    worst[lasting] = np.maximum.reduceat(by_step, segments.rows[lasting], axis=0)
    return np.where(worse_end, worst, at_ends)
