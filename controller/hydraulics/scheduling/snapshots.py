"""EPANET's solution at an instant, and its slopes, which like instants share."""

import numpy as np

from controller.hydraulics.epanet.simulator import Replay, Simulator
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.series import DAY_S, HOUR_S, Floats

# Differences over smaller steps would be more local, and drown in EPANET's own tolerance.
LEVEL_STEP_M = 0.05
SPEED_STEP = 0.01
# Two instants share their slopes if they differ by less than one pump's running, or by less than
# these. Smaller values give truer slopes for more solutions.
NEAR_S, NEAR_FILL, NEAR_SPEED = 1.5 * HOUR_S, 0.25, 0.05
SOLUTIONS_PER_HOUR = 10  # of the plan: the most that one linearisation spends on new slopes
REMEMBERED = 500  # instants: solving again, against the time to find the nearest


class Snapshots:
    """A state is the volumes, a place for the merit, and the speeds of the variable pumps."""

    def __init__(self, task: HydraulicTask, simulator: Simulator) -> None:
        self.task, self.simulator = task, simulator
        self.variable = [pump for pump, rule in enumerate(task.rules) if rule.min_speed < 1]
        ends_m3 = [[tank.volumes_m3[end] for tank in simulator.tanks] for end in (0, -1)]
        self._lowest_m3, self._highest_m3 = np.array(ends_m3)
        self._places: Floats = np.empty(0)  # [snapshot, feature]
        self._jacobians: list[Floats] = []  # each [tank + column, state]

    def forget(self) -> None:
        """Drop every snapshot, so that slopes are taken again at the present levels."""
        self._jacobians = []

    def jacobians(
        self, replay: Replay, rows: np.ndarray, speeds: Floats, hours: Floats, effort: float
    ) -> Floats:
        """The slopes at these rows of a replay, each of which stands for so many hours.

        Each takes those of the nearest snapshot. New ones are made where that is worst, so a large
        network gets its slopes roughly at once, and more truly with each iteration.
        """
        places, tanks = self._places_of(replay, rows, speeds), len(self._lowest_m3)
        del self._jacobians[:-REMEMBERED]
        gaps, nearest = np.full(len(rows), 1e6), np.zeros(len(rows), dtype=int)
        known = [self._places[-len(self._jacobians) :]] if self._jacobians else []
        if known:
            squares = (known[0] ** 2).sum(axis=1) - 2 * places @ known[0].T
            gaps, nearest = squares.min(axis=1) + (places**2).sum(axis=1), squares.argmin(axis=1)
        solutions = effort * SOLUTIONS_PER_HOUR * self.task.end_s / HOUR_S
        for _ in range(1 + int(solutions / (1 + 2 * tanks))):
            if gaps[worst := int(np.argmax(gaps * hours * (gaps > 0.99)))] <= 0.99:
                break
            new_gaps = ((places - places[worst]) ** 2).sum(axis=1)
            nearest[new_gaps < gaps] = len(self._jacobians)
            gaps = np.minimum(gaps, new_gaps)
            self._jacobians.append(self._jacobian(replay, rows[worst], speeds[worst]))
            known.append(places[worst])
        self._places = np.vstack(known)
        found = np.array([self._jacobians[k] for k in nearest.tolist()])
        volumes_m3 = replay.volumes_m3[rows]
        inside = (volumes_m3 > self._lowest_m3) & (volumes_m3 < self._highest_m3)
        found[:, :, :tanks] *= inside[:, None]  # past its limits, a level stands still
        for part in (self.task.columns.power, self.task.columns.flow):
            found[:, tanks:][:, part][:, : speeds.shape[1]][speeds == 0] = 0
        return found

    def solutions(
        self, replay: Replay, rows: np.ndarray, periods: np.ndarray, speeds: Floats
    ) -> Floats:
        """At these rows of a replay, had the pumps run at these speeds."""
        simulator, held = self.simulator, None
        times_s = np.minimum(replay.times_s[rows], self.task.marks_s[periods + 1] - 1)
        for row, time_s, own in zip(rows.tolist(), times_s.tolist(), speeds.tolist(), strict=True):
            if held != (held := (row, time_s)):
                simulator.hold(time_s, replay.volumes_m3[row], replay.link_states[row])
            simulator.command(own)
            simulator.solve()
        return simulator.solutions()[0]

    def _places_of(self, replay: Replay, rows: np.ndarray, speeds: Floats) -> Floats:
        """Instants as points, at a distance of 1 where they are too unlike to share slopes."""
        volumes_m3, ranges_m3 = replay.volumes_m3[rows], self._highest_m3 - self._lowest_m3
        fills = np.clip((volumes_m3 - self._lowest_m3) / ranges_m3, 0, 1)
        angles = 2 * np.pi * replay.times_s[rows] / DAY_S
        return np.hstack(
            [
                speeds > 0,
                speeds[:, self.variable] / NEAR_SPEED,
                2 * (volumes_m3 >= self.simulator.shut_m3),
                replay.link_states[rows, ::2] > 0,
                fills / (NEAR_FILL * np.sqrt(len(ranges_m3))),
                np.transpose([np.cos(angles), np.sin(angles)]) * DAY_S / (2 * np.pi * NEAR_S),
            ]
        )

    def _jacobian(self, replay: Replay, row: int, speeds: Floats) -> Floats:
        """Central differences around one row of a replay."""
        simulator, volumes_m3, widths = self.simulator, replay.volumes_m3[row], {}
        tanks = len(volumes_m3)
        simulator.hold(replay.times_s[row], volumes_m3, replay.link_states[row])
        simulator.command(speeds.tolist())
        simulator.solve()
        for place in np.flatnonzero(volumes_m3 < simulator.shut_m3).tolist():
            tank, ends_m3 = simulator.tanks[place], []
            level_m = tank.level_m(volumes_m3[place])
            for step_m in (LEVEL_STEP_M, -LEVEL_STEP_M):
                ends_m3.append(tank.volume_m3(simulator.hold_level(place, level_m + step_m)))
                simulator.solve()
            widths[place] = max(ends_m3[0] - ends_m3[1], 1e-9)
            simulator.hold_level(place, level_m)
        for column, pump in enumerate(self.variable, tanks + 1):
            for step in (SPEED_STEP, -SPEED_STEP) if speeds[pump] else ():
                simulator.command((speeds + step * (np.arange(len(speeds)) == pump)).tolist())
                simulator.solve()
                widths[column] = 2 * SPEED_STEP
        solved = simulator.solutions()[0]
        jacobian = np.zeros((solved.shape[1], tanks + 1 + len(self.variable)))
        jacobian[:, list(widths)] = (solved[1::2] - solved[2::2]).T / list(widths.values())
        # A higher level can only slow a tank's filling: anything else is a valve's step, or noise.
        jacobian[:, np.flatnonzero(jacobian.diagonal()[:tanks] > 1e-6)] = 0
        return jacobian
