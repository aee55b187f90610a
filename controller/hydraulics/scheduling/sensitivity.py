"""How volumes, outputs and cost answer to each switching time and speed, to first order.

The state is [volumes, merit so far, speeds of variable pumps]. Between events it is carried by
the Jacobian of EPANET's solution. Delaying a switch by an hour adds the rates before it less the
rates after it.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.simulator import Replay, Simulator
from controller.hydraulics.scheduling.meter_rates import meter_rates
from controller.hydraulics.scheduling.segments import Segments
from controller.hydraulics.scheduling.snapshots import Snapshots
from controller.hydraulics.scheduling.switches import Switches
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.series import HOUR_S, Floats
from controller.planning.system.run_algebra import true_spans

HALVINGS = 3  # of each segment, to carry the slopes through it: accuracy, against time


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The slopes of one replay against its switching times and speeds."""

    segments: Segments
    transitions: Floats  # [segment, state, state]
    slopes: Floats  # [event, state, variable], at the event itself, which may be moving
    output_slopes: Floats  # [segment, column, state]
    speed_slopes: Floats  # [segment, variable pump, variable]
    output_jumps: Floats  # [switch, column], the outputs before it less those after
    forbidden: Floats  # [switch, before and after], an hour's penalty for running so

    @property
    def count(self) -> int:
        """How many variables there are."""
        return self.slopes.shape[2]


class Lineariser:
    """Works out slopes from EPANET's solutions at single instants, without further replays."""

    def __init__(self, task: HydraulicTask, simulator: Simulator) -> None:
        self.task, self.simulator = task, simulator
        self.tanks, self.snapshots = len(simulator.tanks), Snapshots(task, simulator)
        rows = {tank.index: row for row, tank in enumerate(simulator.tanks)}
        self._watched = {
            simulator.links.index(control.link): rows[control.node]
            for control in simulator.controls
            if control.kind in (en.LOWLEVEL, en.HILEVEL) and control.node in rows
        }

    def rates(self, solutions: Floats, periods: np.ndarray, penalty_weight: float) -> Floats:
        """How fast each volume and the merit grow, an hour, [solution, tank + 1]."""
        outputs = solutions[:, self.tanks :]
        money = (self.task.rates[periods] * outputs).sum(axis=1)
        if penalty_weight:
            money += penalty_weight * self.task.penalty_rates(outputs, periods)
        return np.column_stack([solutions[:, : self.tanks], money])

    def sensitivity(
        self,
        switches: Switches,
        segments: Segments,
        replay: Replay,
        exact: bool,
        brief_s: float = 0.0,
        effort: float = 1.0,
    ) -> Sensitivity:
        """The slopes of a replay. With `exact`, each switch's effect is solved afresh.

        A full tank forgets its past, but only while it still gets full. So one that is full for
        less than `brief_s`, which a step may well undo, counts as just short of it.
        """
        replay, opened = self._without_brief_fills(replay, brief_s)
        middles, variable = (segments.rows[:-1] + segments.rows[1:]) // 2, self.snapshots.variable
        hours, lasting = np.diff(segments.times_s) / HOUR_S, np.diff(segments.rows) > 0
        found = self.snapshots.jacobians(
            replay, middles[lasting], segments.speeds[lasting], hours[lasting], effort
        )
        jacobians = np.zeros((len(hours), *found.shape[1:]))
        jacobians[lasting] = found
        transitions = self._transitions(segments, replay, jacobians)
        timed, count, events = len(switches.times_s), self.tanks + 1, segments.events
        sides = np.column_stack([events - 1, events]).ravel()
        solutions, periods = (
            self._sides(segments, replay, jacobians, exact, opened),
            segments.periods[sides],
        )
        rates = self.rates(solutions, periods, 0.0)
        forbidden = self.task.penalty_rates(solutions[:, self.tanks :], periods).reshape(-1, 2)
        rates[:, -1] += meter_rates(self.task, replay, solutions[:, self.tanks :], periods)
        before, after = rates.reshape(-1, 2, count).swapaxes(0, 1)
        speed_slopes = np.zeros((len(transitions), len(variable), switches.count))
        speed_slopes[:, :, timed:] = segments.pieces[:, variable, None] == switches.variable
        slopes = np.zeros((len(segments.times_s), transitions.shape[1], switches.count))
        carried, jumps = slopes[0].copy(), before - after
        for event, switch in enumerate(segments.switches[:-1].tolist()):
            if switch >= 0:
                carried[:count, switch] = jumps[switch]
            if variable:
                carried[count:] = speed_slopes[event]
            carried = slopes[event + 1] = transitions[event] @ carried
        slopes[events, :count, np.arange(timed)] = before
        by_state, by_switch = jacobians[:, self.tanks :], solutions[::2] - solutions[1::2]
        return Sensitivity(
            segments,
            transitions,
            slopes,
            by_state,
            speed_slopes,
            by_switch[:, self.tanks :],
            forbidden,
        )

    def _without_brief_fills(self, replay: Replay, brief_s: float) -> tuple[Replay, np.ndarray]:
        """The replay with such tanks a little lower, and the rows that this changed."""
        shut_m3, times_s = self.simulator.shut_m3, np.append(replay.times_s, replay.times_s[-1])
        brief = replay.volumes_m3 >= shut_m3
        for own in brief.T:
            for first, last in true_spans(own) if own.any() else ():
                own[first:last] = times_s[last] - times_s[first] < brief_s
        volumes_m3 = np.where(brief, shut_m3 - 1e-6, replay.volumes_m3)
        return replace(replay, volumes_m3=volumes_m3), np.asarray(brief.any(axis=1))

    def _sides(
        self, segments: Segments, replay: Replay, jacobians: Floats, exact: bool, opened: np.ndarray
    ) -> Floats:
        """The solution just before each switch and just after it. The replay has most of them."""
        events, tanks, flows = segments.events, self.tanks, self.task.columns.flow
        sides, rows = np.column_stack([events - 1, events]).ravel(), segments.rows[events].repeat(2)
        lasted, before = np.diff(segments.rows)[sides] > 0, np.arange(len(sides)) % 2 == 0
        steps = np.clip(rows - before, 0, len(replay.times_s) - 2)
        gained_m3 = replay.volumes_m3[steps + 1] - replay.volumes_m3[steps]
        inflows_m3h = gained_m3 * HOUR_S / np.diff(replay.times_s)[steps, None]
        found = np.hstack([inflows_m3h, replay.outputs[steps]])
        found[before] += (jacobians[events - 1, :, :tanks] @ gained_m3[before, :, None])[..., 0]
        # The step before says little of an instant at which more changed than the switch.
        shut = replay.volumes_m3 >= self.simulator.shut_m3
        changed = np.isin(replay.times_s[rows], self.task.clock.edges_s) | exact
        changed |= (shut[steps] != shut[rows]).any(axis=1)
        changed |= (replay.link_states[steps] != replay.link_states[rows]).any(axis=1)
        if (unknown := ~lasted | opened[steps] | (before & changed)).any():
            keys = rows[unknown] * len(jacobians) + sides[unknown]
            keys, places = np.unique(keys, return_inverse=True)
            at, own = np.divmod(keys, len(jacobians))
            periods, speeds = segments.periods[own], segments.speeds[own]
            found[unknown] = self.snapshots.solutions(replay, at, periods, speeds)[places]
        # Where the replay has been through a side, it knows better whether a pump had its flow.
        found[:, tanks:][lasted, flows] = replay.outputs[steps[lasted], flows]
        return found

    def _transitions(self, segments: Segments, replay: Replay, jacobians: Floats) -> Floats:
        tanks, money = self.tanks, self.task.rates[segments.periods]
        growth = np.zeros((len(jacobians), jacobians.shape[2], jacobians.shape[2]))
        growth[:, :tanks] = jacobians[:, :tanks]
        growth[:, tanks] = np.einsum("kc,kcs->ks", money, jacobians[:, tanks:])
        hours = np.diff(segments.times_s) / HOUR_S / 2**HALVINGS
        # Implicit steps stay stable where tanks level out within minutes.
        transitions = np.linalg.inv(np.eye(growth.shape[1]) - growth * hours[:, None, None])
        for _ in range(HALVINGS):
            transitions = transitions @ transitions
        self._add_own_switches(transitions, segments, replay)
        return transitions

    def _add_own_switches(self, transitions: Floats, segments: Segments, replay: Replay) -> None:
        """A fuller tank brings forward the model's own level controls, and its own inlet's."""
        full = replay.volumes_m3[:-1] >= self.simulator.shut_m3
        turns = np.argwhere(full[1:] & ~full[:-1]).tolist()  # each a step, and a tank
        for link, row in self._watched.items():
            steps = np.flatnonzero(np.diff(replay.link_states[:-1, 2 * link]))
            turns += [[step, row] for step in steps.tolist()]
        if not turns and not full.any():
            return
        hours = np.diff(replay.times_s)[:, None] / HOUR_S
        money = self.task.rates[self.task.periods_at(replay.times_s[:-1])] * replay.outputs[:-1]
        rates = np.column_stack([np.diff(replay.volumes_m3, axis=0) / hours, money.sum(axis=1)])
        for step, row in sorted(turns):
            before, after = rates[step], rates[step + 1]
            if abs(before[row]) > 0.02 * abs(after - before)[: self.tanks].max():
                transition = transitions[np.searchsorted(segments.rows, step, side="right") - 1]
                jump = (after - before) / before[row]
                transition[: self.tanks + 1] += np.outer(jump, transition[row])
        counts = np.vstack([0 * full[0], np.cumsum(full, axis=0)])[segments.rows]
        transitions[:, : self.tanks][np.diff(counts, axis=0) > 0] = 0
