"""How volumes, outputs and cost answer to each switching time and speed, to first order.

The state is [volumes, merit so far, speeds of variable pumps]. Between events it is carried by
the Jacobian of EPANET's solution. Delaying a switch by an hour adds the rates before it less the
rates after it.
"""

from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en

from controller.hydraulics.simulator import Replay, Simulator
from controller.hydraulics.switches import Switches
from controller.hydraulics.task import Task
from controller.model.series import HOUR_S, Floats

LEVEL_STEP_M = 0.05
SPEED_STEP = 0.01
REMEMBERED = 4000
HALVINGS = 3


@dataclass(frozen=True, eq=False)
class Segments:
    """The spans between events, which are the task's marks and the switches. Some are empty."""

    times_s: np.ndarray  # [event]
    rows: np.ndarray  # [event], in the replay
    switches: np.ndarray  # [event], negative for a mark
    periods: np.ndarray  # [segment]
    pieces: np.ndarray  # [segment, pump]
    speeds: Floats  # [segment, pump]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    segments: Segments
    transitions: Floats  # [segment, state, state]
    slopes: Floats  # [event, state, variable], at the event itself, which may be moving
    output_slopes: Floats  # [segment, column, state]
    speed_slopes: Floats  # [segment, variable pump, variable]


def segments_of(task: Task, switches: Switches, ties: Floats, replay: Replay) -> Segments:
    """Events at one instant are ordered by `ties`, where a mark counts as 0."""
    marks = len(task.marks_s)
    mark_ties = np.concatenate([[-np.inf], np.zeros(marks - 2), [np.inf]])
    times_s = np.concatenate([task.marks_s, switches.times_s])
    order = np.lexsort((np.concatenate([mark_ties, ties]), times_s))
    times_s, which = times_s[order], order - marks
    pumps = np.append(switches.pumps, -1)[np.maximum(which[:-1], -1)]
    passed = np.cumsum(pumps[:, None] == np.arange(len(task.rules)), axis=0)
    pieces = switches.first_pieces[:-1] + passed
    periods = np.cumsum(which[:-1] < 0) - 1
    rows = np.searchsorted(replay.times_s, times_s)
    return Segments(times_s, rows, which, periods, pieces, switches.speeds[pieces])


class Lineariser:
    """Remembers Jacobians by period and pumps running, as they change little with the levels."""

    def __init__(self, task: Task, simulator: Simulator) -> None:
        self.task, self.simulator = task, simulator
        self.tanks = len(simulator.tanks)
        self.variable = [pump for pump, rule in enumerate(task.rules) if rule.min_speed < 1]
        self._jacobians: dict[tuple, Floats] = {}
        rows = {tank.index: row for row, tank in enumerate(simulator.tanks)}
        self._watched = {
            simulator.links.index(control.link): rows[control.node]
            for control in simulator.controls
            if control.kind in (en.LOWLEVEL, en.HILEVEL) and control.node in rows
        }

    def forget(self) -> None:
        self._jacobians.clear()

    def hold(self, replay: Replay, row: int, period: int) -> None:
        time_s = min(replay.times_s[row], self.task.marks_s[period + 1] - 1)
        self.simulator.hold(time_s, replay.volumes_m3[row], replay.link_states[row])

    def rates(self, solutions: Floats, periods: np.ndarray, strictness: float) -> Floats:
        """How fast each volume and the merit grow, an hour, [solution, tank + 1]."""
        outputs = solutions[:, self.tanks :]
        money = (self.task.rates[periods] * outputs).sum(axis=1)
        money += strictness * self.task.penalty_rates(outputs, periods)
        return np.column_stack([solutions[:, : self.tanks], money])

    def sensitivity(
        self, switches: Switches, segments: Segments, replay: Replay, strictness: float
    ) -> Sensitivity:
        jacobians = self._segment_jacobians(segments, replay)
        transitions = self._transitions(segments, replay, jacobians, strictness)
        before, after = self._rates_at_switches(segments, replay, strictness)
        timed, count = len(switches.times_s), self.tanks + 1
        speed_slopes = np.zeros((len(transitions), len(self.variable), switches.count))
        speed_slopes[:, :, timed:] = segments.pieces[:, self.variable, None] == switches.variable
        slopes = np.zeros((len(segments.times_s), transitions.shape[1], switches.count))
        carried, jumps = slopes[0].copy(), before - after
        for event, switch in enumerate(segments.switches[:-1].tolist()):
            if switch >= 0:
                carried[:count, switch] = jumps[switch]
            if self.variable:
                carried[count:] = speed_slopes[event]
            carried = slopes[event + 1] = transitions[event] @ carried
        events = np.flatnonzero(segments.switches >= 0)
        slopes[events, :count, segments.switches[events]] = before[segments.switches[events]]
        return Sensitivity(segments, transitions, slopes, jacobians[:, self.tanks :], speed_slopes)

    def _rates_at_switches(
        self, segments: Segments, replay: Replay, strictness: float
    ) -> tuple[Floats, Floats]:
        events = np.flatnonzero(segments.switches >= 0)
        solutions = np.empty((2, len(events), self.tanks + self.task.columns.count))
        periods, speeds = np.empty(len(events), dtype=int), segments.speeds.tolist()
        for event in events.tolist():
            switch = segments.switches[event]
            periods[switch] = segments.periods[event]
            self.hold(replay, segments.rows[event], periods[switch])
            for side in (0, 1):
                solutions[side, switch] = self.simulator.solve(speeds[event - 1 + side])
        before, after = (self.rates(side, periods, strictness) for side in solutions)
        return before, after

    def _segment_jacobians(self, segments: Segments, replay: Replay) -> Floats:
        """[segment, tank + column, state]"""
        if len(self._jacobians) > REMEMBERED:
            self.forget()
        middles = (segments.rows[:-1] + segments.rows[1:]) // 2
        rough = np.hstack([np.round(segments.speeds * 20), replay.link_states[middles]]).tolist()
        found = []
        for segment, period in enumerate(segments.periods.tolist()):
            key = (period, *rough[segment])
            if key not in self._jacobians:
                self.hold(replay, middles[segment], period)
                volumes_m3, speeds = replay.volumes_m3[middles[segment]], segments.speeds[segment]
                self._jacobians[key] = self._jacobian(volumes_m3, speeds.tolist())
            found.append(self._jacobians[key])
        return np.array(found)

    def _jacobian(self, volumes_m3: Floats, speeds: list[float]) -> Floats:
        simulator, tanks = self.simulator, self.tanks
        jacobian = np.zeros((tanks + self.task.columns.count, tanks + 1 + len(self.variable)))
        simulator.solve(speeds)  # settles the flows, so that the differences are not of its error
        for row, tank in enumerate(simulator.tanks):
            level_m = tank.level_m(volumes_m3[row])
            high_m, high = (
                simulator.hold_level(row, level_m + LEVEL_STEP_M),
                simulator.solve(speeds),
            )
            low_m, low = simulator.hold_level(row, level_m - LEVEL_STEP_M), simulator.solve(speeds)
            simulator.hold_level(row, level_m)
            jacobian[:, row] = (high - low) / max(
                tank.volume_m3(high_m) - tank.volume_m3(low_m), 1e-9
            )
        for column, pump in enumerate(self.variable, tanks + 1):
            if speeds[pump]:
                steps = SPEED_STEP * (np.arange(len(speeds)) == pump)
                high, low = simulator.solve(speeds + steps), simulator.solve(speeds - steps)
                jacobian[:, column] = (high - low) / (2 * SPEED_STEP)
        return jacobian

    def _transitions(
        self, segments: Segments, replay: Replay, jacobians: Floats, strictness: float
    ) -> Floats:
        tanks, limits = self.tanks, self.task.output_limits
        missed = limits.misses(replay.outputs[segments.rows[:-1]], segments.periods) > 0
        money = (
            self.task.rates[segments.periods] - strictness * missed * limits.weights @ limits.matrix
        )
        growth = np.zeros((len(jacobians), jacobians.shape[2], jacobians.shape[2]))
        growth[:, :tanks] = jacobians[:, :tanks]
        growth[:, tanks] = np.einsum("kc,kcs->ks", money, jacobians[:, tanks:])
        # A tank's own level can only hold it back; a rising slope is a valve's step, or noise.
        own = np.arange(tanks)
        growth[:, :, :tanks] *= (growth[:, own, own] <= 1e-6)[:, None, :]
        hours = np.diff(segments.times_s) / HOUR_S / 2**HALVINGS
        # Implicit steps stay stable where tanks level out within minutes.
        transitions = np.linalg.inv(np.eye(growth.shape[1]) - growth * hours[:, None, None])
        for _ in range(HALVINGS):
            transitions = transitions @ transitions
        self._add_own_switches(transitions, segments, replay)
        return transitions

    def _add_own_switches(self, transitions: Floats, segments: Segments, replay: Replay) -> None:
        """A fuller tank brings forward the model's own level controls, and its own inlet's."""
        for row in np.flatnonzero(self.task.may_fill):
            full = replay.volumes_m3[:, row] >= self.simulator.tanks[row].volumes_m3[-1] - 1e-3
            transitions[np.diff(np.cumsum(full)[segments.rows]) > 0, row] = 0
        if not self._watched:
            return
        hours = np.diff(replay.times_s)[:, None] / HOUR_S
        money = self.task.rates[self.task.periods_at(replay.times_s[:-1])] * replay.outputs[:-1]
        rates = np.column_stack([np.diff(replay.volumes_m3, axis=0) / hours, money.sum(axis=1)])
        for link, row in self._watched.items():
            for step in np.flatnonzero(np.diff(replay.link_states[:-1, 2 * link])):
                before, after = rates[step], rates[step + 1]
                if abs(before[row]) > 0.02 * abs(after - before)[: self.tanks].max():
                    transition = transitions[np.searchsorted(segments.rows, step, side="right") - 1]
                    jump = (after - before) / before[row]
                    transition[: self.tanks + 1] += np.outer(jump, transition[row])
