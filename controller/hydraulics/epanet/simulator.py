"""Replaying schedules in a model that is set up, and solving it at single instants."""

import ctypes
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from math import inf

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.actuators import actuators_of
from controller.hydraulics.epanet.controls import read_controls, read_rules
from controller.hydraulics.epanet.engine import NoSolution, Project, solve
from controller.hydraulics.epanet.library import bare
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.outputs import Columns, Outputs
from controller.hydraulics.epanet.reader import Read, Reader
from controller.hydraulics.epanet.setup import AT_LIMIT_M, RIM_M, set_level
from controller.model.plan import Run
from controller.model.series import Floats
from controller.planning.system.run_algebra import Schedule, tidy

CHECK_STEP_S = 60  # of the replay that a plan stands on; longer is quicker, and flatters it
BRIM_M = 0.0025  # a level this close to the model's limit counts as full or empty
TRICKLE_M3H = 0.01  # less than this through a pump is EPANET's rounding
# A step or two that fail to converge, as when a valve turns, move too little water to matter.
UNBALANCED_ALLOWED_S = 180
_advance, _set_time = bare("nextH", "L"), bare("settimeparam", "il")


@dataclass(frozen=True, eq=False)
class Replay:
    """What EPANET gave at each of its steps."""

    times_s: np.ndarray  # [n + 1], whole seconds
    volumes_m3: Floats  # [n + 1, tank]
    outputs: Floats  # [n + 1, column], each holding until the next time
    link_states: Floats  # [n + 1, 2 × link], status and setting of links under the model's control
    pressures_m: Floats  # [n + 1, consumer]
    unbalanced: list[int]  # the steps at which EPANET did not converge


def runs_of(replay: Replay, columns: Columns, least_m3h: Floats | float = TRICKLE_M3H) -> Schedule:
    """When each pump was on and delivered at least so much."""
    outputs = replay.outputs[:-1]
    speeds = outputs[:, columns.speed] * (outputs[:, columns.flow] >= least_m3h)
    schedule = []
    for own in speeds.T:
        firsts = np.flatnonzero(np.diff(own, prepend=-1.0))
        edges_s = replay.times_s[[*firsts, -1]].tolist()
        schedule.append(tidy(map(Run, edges_s, edges_s[1:], own[firsts].tolist())))
    return tuple(schedule)


@dataclass(frozen=True)
class Rig:
    """What a simulator switches and reads."""

    tanks: Sequence[str]
    columns: Columns
    commanded: int  # how many of the columns' pumps follow a schedule; the rest, their controls
    settings: Mapping[str, float]  # full speeds and valve settings
    may_fill: Collection[str] = ()


class Simulator:
    """Owns the hydraulic solver of a project, which must not be edited afterwards."""

    def __init__(
        self,
        project: Project,
        network: Network,
        rig: Rig,
        breaks_s: Sequence[int],
        added_m3: Mapping[str, float] | None = None,
    ) -> None:
        self.project, self.network, self.columns = project, network, rig.columns
        self.tanks = [network.tanks[name] for name in rig.tanks]
        actuators = actuators_of(network, rig.columns.pumps, rig.settings)
        self.commanded = actuators[: rig.commanded]
        self.outputs = Outputs(project, network, rig.columns, actuators, rig.commanded)
        self.breaks_s = {int(time_s) for time_s in breaks_s}
        self.controls = read_controls(project)
        moved = {action.link for rule in read_rules(project) for action in rule.actions}
        moved |= {control.link for control in self.controls}
        self.links = sorted(link for link in moved if link <= len(network.links))
        self.first_link_states: Floats | None = None  # in place of the model's initial ones
        # From these volumes up, a tank that may fill has shut its inlet.
        self.shut_m3 = np.array([t.volume_m3(t.max_level_m - AT_LIMIT_M) for t in self.tanks])
        self.shut_m3[[name not in rig.may_fill for name in rig.tanks]] = np.inf
        tanks = [tank.index for tank in self.tanks]
        self._levels_m = [
            en.getnodevalue(project, i, en.TANKLEVEL) * network.units.m for i in tanks
        ]
        self._added_m3 = np.array([(added_m3 or {}).get(name, 0.0) for name in rig.tanks])
        states = [Read(en.LINKCOUNT, code, self.links) for code in (en.STATUS, en.SETTING)]
        volumes, inflows = (Read(en.NODECOUNT, code, tanks) for code in (en.TANKVOLUME, en.DEMAND))
        self._steps = Reader(project, [volumes, *states, *self.outputs.reads])
        self._instants = Reader(project, [inflows, *self.outputs.reads])
        self._speeds: list[Sequence[float]] = []  # of each instant that has been solved
        self._commands: Sequence[float] = ()
        en.openH(project)
        en.initH(project, en.INITFLOW)

    def replay(
        self, schedule: Schedule, step_s: int = CHECK_STEP_S, later: tuple[float, int] = (inf, 0)
    ) -> Replay:
        """Follow the commanded runs, in whole seconds. `later` is a time, and the step from it."""
        project, end_s, reader = self.project, max(self.breaks_s), self._steps
        for tank, level_m in zip(self.tanks, self._levels_m, strict=True):
            set_level(project, self.network, tank, level_m)
        en.initH(project, en.INITFLOW)
        if self.first_link_states is not None:
            self._set_links(self.first_link_states)
        reader.clear()
        self._commands = ()
        changes, taken_s = _changes(schedule), ctypes.c_long()
        times_s: list[int] = []
        unbalanced, now_s, set_s, taken = [], 0, 0, ctypes.addressof(taken_s)
        for until_s in sorted((self.breaks_s | changes.keys()) - {0}):
            for pump, speed in changes.get(now_s, {}).items():
                self.commanded[pump].command(project, speed)
            step_s = later[1] if now_s >= later[0] else step_s
            while now_s < until_s:
                if (wanted_s := min(step_s, until_s - now_s)) != set_s:
                    _set_time(project, en.HYDSTEP, set_s := wanted_s)
                if not solve(project):
                    unbalanced.append(len(times_s))
                times_s.append(now_s)
                reader.take()
                _advance(project, taken)
                now_s += taken_s.value or end_s
        solve(project)
        reader.take()
        volumes, statuses, settings, *values = reader.values()
        steps_s = np.array([*times_s, end_s])
        outputs, pressures_m = self.outputs.of(values, _speeds(schedule, steps_s))
        volumes_m3 = volumes * self.network.units.m3 - self._added_m3
        states = np.stack([statuses, settings], axis=2).reshape(len(steps_s), -1)
        return Replay(steps_s, volumes_m3, outputs, states, pressures_m, unbalanced)

    def hold(self, time_s: int, volumes_m3: Floats, link_states: Floats | None = None) -> None:
        """Put the model at an instant, for `solve`. Only a tank that may fill is left full."""
        _set_time(self.project, en.HTIME, int(time_s))
        for row, (tank, volume_m3) in enumerate(zip(self.tanks, volumes_m3.tolist(), strict=True)):
            if volume_m3 >= self.shut_m3[row]:
                set_level(self.project, self.network, tank, tank.max_level_m)
            else:
                self.hold_level(row, tank.level_m(volume_m3))
        if link_states is not None and self.links:
            self._set_links(link_states)

    def hold_level(self, row: int, level_m: float) -> float:
        """Set a tank's level just inside its limits, and give the level that was set."""
        tank = self.tanks[row]
        level_m = min(max(level_m, tank.min_level_m + RIM_M), tank.max_level_m - RIM_M)
        set_level(self.project, self.network, tank, level_m)
        return level_m

    def command(self, speeds: Sequence[float]) -> None:
        """Set the commanded pumps, for `solve`."""
        for actuator, speed, was in zip_longest(self.commanded, speeds, self._commands):
            if speed != was:
                actuator.command(self.project, speed)
        self._commands = speeds

    def solve(self) -> None:
        """Solve the instant held, and keep the result for `solutions`."""
        try:
            solve(self.project)
        except NoSolution:
            self.solutions()
            raise
        self._instants.take()
        self._speeds.append(self._commands)

    def solutions(self) -> tuple[Floats, Floats]:
        """Of each instant solved since the last call: the solution, and consumers' pressures.

        The first is [instant, each tank's inflow in m³/h and then the columns].
        """
        inflows, *values = self._instants.values()
        speeds = np.reshape(self._speeds, (len(inflows), len(self.commanded)))
        outputs, pressures_m = self.outputs.of(values, speeds)
        self._instants.clear()
        self._speeds = []
        return np.hstack([inflows * self.network.units.m3h, outputs]), pressures_m

    def solved(self, settings: Sequence[Sequence[float]]) -> Floats:
        """The inflows and outputs at the instant held, with the pumps at each of these speeds."""
        for speeds in settings:
            self.command(speeds)
            self.solve()
        return self.solutions()[0]

    def _set_links(self, states: Floats) -> None:
        for link, (status, setting) in zip(self.links, states.reshape(-1, 2).tolist(), strict=True):
            if setting > 0 and en.getlinktype(self.project, link) not in (en.PIPE, en.GPV):
                en.setlinkvalue(self.project, link, en.SETTING, setting)
            else:
                en.setlinkvalue(self.project, link, en.STATUS, min(status, en.OPEN))


def _changes(schedule: Schedule) -> dict[int, dict[int, float]]:
    changes: dict[int, dict[int, float]] = {0: dict.fromkeys(range(len(schedule)), 0.0)}
    for pump, runs in enumerate(schedule):
        for run in runs:
            changes.setdefault(int(run.on_s), {})[pump] = run.speed
            changes.setdefault(int(run.off_s), {})[pump] = 0.0
    return changes


def _speeds(schedule: Schedule, times_s: np.ndarray) -> Floats:
    """[time, pump]. The last time has the speeds of the step before it."""
    speeds, times = np.zeros((len(times_s), len(schedule))), times_s.tolist()
    for pump, runs in enumerate(schedule):
        for on_s, off_s, speed in runs:
            speeds[bisect_left(times, int(on_s)) : bisect_left(times, int(off_s)), pump] = speed
    speeds[-1] = speeds[-2]
    return speeds
