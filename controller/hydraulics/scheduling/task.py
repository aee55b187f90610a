"""What a schedule is judged by: its cost, and how far it misses each limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.hydraulics.epanet.clock import SimulationClock
from controller.hydraulics.epanet.outputs import Columns
from controller.hydraulics.epanet.simulator import Replay
from controller.hydraulics.scheduling.needs import Needs
from controller.hydraulics.scheduling.totals import Total
from controller.hydraulics.scheduling.water_rules import Fall
from controller.model.series import HOUR_S, Floats
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.statement import Requirements
from controller.planning.system.run_algebra import Span, spans_where
from controller.planning.system.station_model import StationModel

# Of the penalty on what is forbidden. More would shun good schedules for a hiccup at a long step.
UNBALANCED_SHARE = 0.01


class Limits(NamedTuple):
    """Rows of `matrix @ values >= least`, each priced by the unit of its worst miss in a block."""

    matrix: Floats  # [limit, tank] for volumes, [limit, column] for outputs
    least: Floats  # [period, limit]
    weights: Floats  # [limit]

    def misses(self, values: Floats, periods: np.ndarray) -> Floats:
        """[time, limit]: by how much each limit is missed; below 0 where it is kept."""
        return self.least[periods] - values @ self.matrix.T

    @staticmethod
    def stacked(parts: Sequence[tuple[Floats, Floats, Floats]]) -> "Limits":
        """All the rows of several limits."""
        matrices, leasts, weights = zip(*parts, strict=True)
        return Limits(np.vstack(matrices), np.hstack(leasts), np.concatenate(weights))


class VolumeConstraints(NamedTuple):
    """What the search asks of the tanks. Each array is [tank]."""

    limits: Limits
    final_m3: Floats  # the least to end with
    final_per_m3: Floats  # the penalty for ending lower
    ending_slack_m3: Floats  # how far that is below the stated target
    floors_m3: Floats  # where stations must stop drawing, if that is above the model's lowest level
    brims: Limits  # no step aims past these, though being there breaks no limit


class Score(NamedTuple):
    """A replay's cost, less any salvage value, and the penalty on its misses."""

    cost: float
    penalty: float  # each miss at about what the water would cost


@dataclass(frozen=True, eq=False)
class HydraulicTask:
    """Times are the simulation's seconds. Prices and limits are constant within a period."""

    requirements: Requirements  # on the task's periods
    clock: SimulationClock
    columns: Columns
    rules: tuple[PumpRules, ...]
    stations: np.ndarray  # of each scheduled pump
    marks_s: np.ndarray  # [period + 1]
    blocks: np.ndarray  # [period], the run of periods that shares one worst miss
    rates: Floats  # [period, column], money an hour for each unit of output
    volumes: VolumeConstraints
    output_limits: Limits
    combinations: list[tuple[np.ndarray, StationModel]]  # the pumps of each restricted station
    forbidden_per_hour: float
    idle_per_hour: Floats  # [pump]: the penalty for being on without its least flow
    totals: list[Total]
    falls: list[Fall]
    may_fill: np.ndarray  # [tank]
    valves: np.ndarray  # [scheduled pump]: whether it is a valve or a pipe
    needs: Needs
    no_flow_m3h: Floats  # [pump]: less than this is no flow. It is 0 where that does no harm
    least_m3h: Floats  # [pump]: the same, or its least flow if that is more
    running_costs: Floats  # [scheduled pump]: of an hour, at the mean price
    start_costs: Floats  # [scheduled pump]: what a start must save

    @property
    def end_s(self) -> int:
        """When the simulation ends."""
        return self.clock.length_s

    @cached_property
    def price_spans_s(self) -> np.ndarray:
        """When each scheduled pump's present price began and will end, [2, period, pump]."""
        spans_s = np.empty((2, len(self.rates), len(self.rules)), dtype=int)
        for pump in range(len(self.rules)):
            changes = np.flatnonzero((np.diff(self.rates[:, pump]) != 0) | self._rules_change) + 1
            edges_s = self.marks_s[[0, *changes, -1]]
            index = np.searchsorted(changes, np.arange(len(self.rates)), side="right")
            spans_s[:, :, pump] = edges_s[index], edges_s[index + 1]
        return spans_s

    @cached_property
    def _rules_change(self) -> np.ndarray:
        """[mark inside]: whether a meter's terms or a quota begin or end there."""
        stated = self.requirements
        terms: list[np.ndarray] = [quota.hours(stated.times_s) > 0 for quota in stated.quotas]
        for meter in stated.meters:
            terms += [meter.base_kw, meter.max_kw, *(peak.steps for peak in meter.peaks)]
            terms += [block.steps for block in meter.blocks]
        table = np.reshape(terms, (-1, len(self.rates)))
        return np.any(table[:, 1:] != table[:, :-1], axis=0)

    def periods_at(self, times_s: np.ndarray) -> np.ndarray:
        """The period in force at each time."""
        return np.searchsorted(self.marks_s[1:-1], times_s, side="right")

    def idle(self, outputs: Floats) -> np.ndarray:
        """[row, pump]: whether it is on without its least flow."""
        return (outputs[:, self.columns.speed] > 0) & (
            outputs[:, self.columns.flow] < self.least_m3h
        )

    def idle_spans(self, replay: Replay) -> list[list[Span]]:
        """By scheduled pump, when it is on without its least flow."""
        idle = self.idle(replay.outputs[:-1])[:, : len(self.rules)]
        if not idle.any():
            return [[] for _ in self.rules]
        return [[*spans_where(own, replay.times_s)] for own in idle.T]

    def penalty_rates(self, outputs: Floats, periods: np.ndarray) -> Floats:
        """An hour's penalty for running like this; it makes a shorter miss a smaller one."""
        limits = self.output_limits
        rates = np.maximum(limits.misses(outputs, periods), 0) @ limits.weights
        rates += self.idle(outputs) @ self.idle_per_hour
        for pumps, model in self.combinations:
            allowed = model.match(outputs[:, self.columns.speed][:, pumps].T > 0)[0]
            rates += self.forbidden_per_hour * ~allowed
        return rates

    def worst_output_miss(self, replay: Replay) -> float:
        """The most that a pressure, a flow or a power misses its limit by, in its own unit."""
        misses = self.output_limits.misses(replay.outputs, self.periods_at(replay.times_s))[:-1]
        margins = (self.columns.consumers.tiers - 1) * len(self.columns.consumers.firsts)
        return float(misses[:, : misses.shape[1] - margins].max(initial=0))  # those come last

    def score(self, replay: Replay) -> Score:
        """What the search makes of a replay. A plan's own bill comes from `evaluate`."""
        periods = self.periods_at(replay.times_s[:-1])
        firsts = np.flatnonzero(np.diff(self.blocks[periods], prepend=-1))
        volumes_m3, outputs = replay.volumes_m3, replay.outputs[:-1]
        limits = self.volumes.limits
        misses = np.maximum(*(limits.misses(v, periods) for v in (volumes_m3[:-1], volumes_m3[1:])))
        penalty = _worst_by_block(misses, firsts) @ limits.weights
        penalty += self.volumes.final_per_m3 @ np.maximum(self.volumes.final_m3 - volumes_m3[-1], 0)
        limits, hours = self.output_limits, np.diff(replay.times_s) / HOUR_S
        penalty += _worst_by_block(limits.misses(outputs, periods), firsts) @ limits.weights
        penalty += self.penalty_rates(outputs, periods) @ hours
        penalty += sum(t.per_unit * max(t.excess(replay, periods), 0) for t in self.totals)
        penalty += sum(fall.per_m3 * max(fall.excess_m3(replay), 0) for fall in self.falls)
        if replay.unbalanced:
            penalty += UNBALANCED_SHARE * self.forbidden_per_hour * hours[replay.unbalanced].sum()
        cost = hours @ (self.rates[periods] * outputs).sum(axis=1)
        for meter in self.requirements.meters:
            load_kw = outputs[:, : len(self.rules)] @ np.isin(self.stations, meter.stations)
            cost += meter.metered_charges(self.clock.origin_s + replay.times_s, load_kw)
        cost -= self.requirements.ending.salvage_per_m3 @ (volumes_m3[-1] - volumes_m3[0])
        return Score(float(cost), float(penalty))


def _worst_by_block(misses: Floats, firsts: np.ndarray) -> Floats:
    return np.maximum(np.maximum.reduceat(misses, firsts, axis=0), 0).sum(axis=0)
