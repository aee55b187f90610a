"""Cycles in the network unrolled over time, found by Bellman-Ford, for what a repair must undo."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.problem import TOLERANCE_M3, Problem
from controller.planning.flows.progressive.trajectory import Trajectory
from controller.planning.solvers.quadratic import node_grid
from controller.planning.system.network import Links

TOLL = 1e-6  # on each arc, so that of two cycles that help alike the shorter is taken


class Residual:
    """Each station's flow and each reservoir's storage as an arc; then each again, reversed."""

    def __init__(self, trajectory: Trajectory, most_hops: int) -> None:
        self.trajectory, self.most_hops = trajectory, most_hops
        problem = trajectory.problem
        nodes, later = node_grid(*problem.demand_m3h.shape)
        self.outside = nodes.size
        ends = np.vstack([nodes, np.full(nodes.shape[1], self.outside)])
        later[:, -1] = self.outside
        starts = np.concatenate([ends[problem.origins], nodes]).ravel()
        stops = np.concatenate([ends[problem.destinations], later]).ravel()
        self.tails, self.heads = np.append(starts, stops), np.append(stops, starts)
        moved_m3 = trajectory.flows_m3h * problem.hours
        spare_m3 = problem.max_m3h * problem.hours - moved_m3
        rooms_m3 = [spare_m3, trajectory.above_m3[:-1], moved_m3, trajectory.below_m3[:-1]]
        self.rooms_m3 = np.concatenate(rooms_m3).ravel()

    def cancel(self, helps: np.ndarray, usable: np.ndarray) -> float:
        """Fill cycles of usable arcs of which some help; the m³ that went through those."""
        moved_m3 = np.zeros_like(self.rooms_m3)
        for cycle in self._cycles(TOLL - helps, np.flatnonzero(usable)):
            if helps[cycle].any():
                moved_m3[cycle] += max((self.rooms_m3[cycle] - moved_m3[cycle]).min(), 0.0)
        flows_m3h, hours = self.trajectory.flows_m3h, self.trajectory.problem.hours
        more_m3, less_m3 = moved_m3.reshape(2, -1, len(hours))[:, : len(flows_m3h)]
        self.trajectory.start_from(flows_m3h + (more_m3 - less_m3) / hours)
        return float(moved_m3[helps].sum())

    def _cycles(self, costs: Floats, arcs: np.ndarray) -> Iterator[np.ndarray]:
        """Follow the cheapest ways in backwards, to a loop or to where water enters the network."""
        leaving = arcs[self.heads[arcs] == self.outside]
        arcs = arcs[self.heads[arcs] != self.outside]
        distances, ways_in, falling = self._cheapest_ways(arcs, costs[arcs])
        totals = distances[self.tails[leaving]] + costs[leaving]
        closing = leaving[np.argsort(totals)[: np.count_nonzero(totals < 0)]]
        ways, befores = ways_in.tolist(), self.tails[ways_in].tolist()
        spent: set[int] = set()
        starts = [
            (node, [arc])
            for node, arc in zip(self.tails[closing].tolist(), closing.tolist(), strict=True)
        ]
        for node, path in starts + [(node, []) for node in falling.tolist()]:
            met: dict[int, int] = {}
            while ways[node] >= 0 and node not in met and node not in spent:
                met[node] = len(path)
                path.append(ways[node])
                node = befores[node]
            if node in met:
                yield np.array(path[met[node] :])
            elif node == self.outside and path and self.heads[path[0]] == node:
                yield np.array(path)
                continue
            spent.update(met)

    def _cheapest_ways(
        self, arcs: np.ndarray, costs: Floats
    ) -> tuple[Floats, np.ndarray, np.ndarray]:
        """Each node's distance from outside, its last arc, and the nodes that are still falling."""
        tails, heads = self.tails[arcs], self.heads[arcs]
        distances = np.full(self.outside + 1, 100 * np.abs(costs).max(initial=0.0))
        distances[self.outside] = 0.0
        ways_in, better = np.full(self.outside + 1, -1), arcs[:0]
        for _ in range(self.most_hops):
            offers = distances[tails] + costs
            better = np.flatnonzero(offers < distances[heads])
            if not len(better):
                break
            offers, nodes = offers[better], heads[better]
            np.minimum.at(distances, nodes, offers)
            best = better[offers == distances[nodes]]
            ways_in[heads[best]] = arcs[best]
        return distances, ways_in, np.unique(heads[better])


def relieve(trajectory: Trajectory, settled_m3: float) -> float:
    """Move volumes towards their limits round cycles that push none further out; the m³ gained."""
    residual = Residual(trajectory, 2 * sum(trajectory.above_m3.shape))
    beyond_m3 = -np.roll(residual.rooms_m3, len(residual.rooms_m3) // 2)
    helps = beyond_m3 > settled_m3
    residual.rooms_m3 = np.where(helps, beyond_m3, residual.rooms_m3)
    return residual.cancel(helps, residual.rooms_m3 > settled_m3)


def without_circling(problem: Problem, flows_m3h: Floats) -> Floats:
    """Without water that goes round through free valves, which no cost would ever stop."""
    if not _has_loop(problem.links):
        return flows_m3h
    free = problem.cost.at(flows_m3h) == 0
    while True:
        passing = free & (flows_m3h * problem.hours > TOLERANCE_M3)
        if not _has_loop(tuple(compress(problem.links, passing.any(axis=1)))):
            return flows_m3h
        residual = Residual(Trajectory(problem, flows_m3h), 2 * int(passing.sum(axis=0).max()) + 2)
        helps = np.zeros((2, len(flows_m3h) + len(problem.initial_m3), len(problem.hours)), bool)
        helps[1, : len(flows_m3h)] = passing
        if not residual.cancel(helps.ravel(), helps.ravel()):
            return flows_m3h
        flows_m3h = residual.trajectory.flows_m3h


@lru_cache(maxsize=8)
def _has_loop(links: Links) -> bool:
    while links:
        filled = {destination for _, destination in links}
        fed = tuple(link for link in links if link[0] in filled)
        if fed == links:
            return True
        links = fed
    return False
