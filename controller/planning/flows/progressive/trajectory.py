"""A trajectory that is being improved: what a change would cost, and how much room it has."""

from typing import NamedTuple

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.problem import Problem
from controller.planning.flows.progressive.routes import Routes

UNLIMITED_M3 = 1e13
AT_CORNER_M3H = 1e-7


class Side(NamedTuple):
    """Moving z m³ more (or less) costs slope·z + curvature·z², for z up to room_m3.

    The last column stands for the time after the plan, where water has its salvage value.
    """

    slope: Floats
    curvature: Floats
    room_m3: Floats


class Trajectory:
    """Flows within their capacities, and the volumes that follow; changed in place."""

    def __init__(self, problem: Problem, flows_m3h: Floats) -> None:
        self.problem = problem
        self.start_from(flows_m3h)

    def start_from(self, flows_m3h: Floats) -> None:
        """Take these flows, clipped to their capacities."""
        problem = self.problem
        self.flows_m3h = np.clip(flows_m3h, 0.0, problem.max_m3h)
        volumes_m3 = problem.volumes_m3(self.flows_m3h)
        # [reservoir or source, boundary after now]; negative beyond the limit.
        self.above_m3 = np.full((len(volumes_m3) + 1, len(problem.hours)), UNLIMITED_M3)
        self.below_m3 = self.above_m3.copy()
        self.above_m3[:-1] = (problem.soft_max_m3 - volumes_m3)[:, 1:]
        self.below_m3[:-1] = (volumes_m3 - problem.soft_min_m3)[:, 1:]

    def station_sides(self, stations: np.ndarray) -> Floats:
        """[more or less, a Side's field, station, step], as far as the next corner of the cost."""
        problem = self.problem
        cost = problem.cost.part(stations)
        filled_m3h = cost.filled_m3h(self.flows_m3h[stations])
        slopes, spare_m3h = (
            cost.slopes + 2 * cost.curvatures * filled_m3h,
            cost.widths_m3h - filled_m3h,
        )
        more = np.array([slopes, cost.curvatures / problem.hours, spare_m3h * problem.hours])
        less = np.array([-slopes, more[1], filled_m3h * problem.hours])
        sides = np.empty((2, 3, len(stations), len(problem.hours) + 1))
        if len(slopes) == 1:
            sides[..., :-1] = more[:, 0], less[:, 0]
        else:
            first = (spare_m3h > AT_CORNER_M3H).argmax(axis=0)
            last = len(slopes) - 1 - (filled_m3h[::-1] > AT_CORNER_M3H).argmax(axis=0)
            sides[0, ..., :-1] = np.take_along_axis(more, first[None, None], axis=1)[:, 0]
            sides[1, ..., :-1] = np.take_along_axis(less, last[None, None], axis=1)[:, 0]
        salvage = np.append(problem.salvage_per_m3, 0.0)
        lift = salvage[problem.destinations[stations]] - salvage[problem.origins[stations]]
        sides[:, 0, :, -1], sides[:, 1, :, -1] = (lift, -lift), 0.0
        sides[:, 2, :, -1] = cost.ends_m3h[-1] @ problem.hours
        return sides

    def sides(self, routes: Routes) -> tuple[Side, Side]:
        """For more, and for less, along each route."""
        # [leg, more or less, a Side's field, route, step]
        both = np.array([self.station_sides(stations) for stations in routes.stations.T])
        both = np.where(routes.signs.T[:, None, None, :, None] > 0, both, both[:, ::-1])
        more, less = (
            Side(legs[:, 0].sum(axis=0), legs[:, 1].sum(axis=0), legs[:, 2].min(axis=0))
            for legs in both.swapaxes(0, 1)
        )
        return more, less

    def move(self, routes: Routes, more_m3: Floats) -> None:
        """Pass this much more in each step along routes that share no station."""
        rows, legs = np.nonzero(routes.signs)
        stations = routes.stations[rows, legs]
        change_m3h = routes.signs[rows, legs, None] * more_m3[rows] / self.problem.hours
        changed_m3h = np.maximum(self.flows_m3h[stations] + change_m3h, 0.0)
        self.flows_m3h[stations] = np.minimum(changed_m3h, self.problem.max_m3h[stations])
        passed_m3 = np.cumsum(more_m3, axis=1)
        for ends, gained_m3 in ((routes.takers, passed_m3), (routes.givers, -passed_m3)):
            np.subtract.at(self.above_m3, ends, gained_m3)
            np.add.at(self.below_m3, ends, gained_m3)
