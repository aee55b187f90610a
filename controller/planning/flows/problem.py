"""A plan's problem as arrays: a convex-cost flow on the network unrolled over time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.planning.flows.rules import FlowRules
from controller.planning.flows.side_rows import SideRows, side_rows
from controller.planning.requirements.meters import MeterLimits
from controller.planning.system.curves import Curve
from controller.planning.system.network import Links, depths
from controller.planning.system.power import Power

# Less than these beyond a limit is a solver's rounding; tighter ones would refuse good answers.
TOLERANCE_M3 = 1e-3
TOLERANCE_KW = 1e-3
LARGE = 500_000  # reservoirs × steps × the lesser of the two


class Solution(NamedTuple):
    """Flows, and the multipliers that a bound on their cost is computed from."""

    flows_m3h: Floats  # [station, step], without uncontrolled flows
    water_values: Floats  # [reservoir, step], money per m³
    side_values: Floats  # [side row], what a unit more of room would save
    method: str
    sweeps: int = 0
    proven: bool = False  # within the gap that was asked for


@dataclass(frozen=True, eq=False)
class Problem:
    """R reservoirs, S stations and T steps. Row R stands for every source."""

    times_s: Floats  # [T + 1]
    origins: np.ndarray  # [S], rows
    destinations: np.ndarray
    initial_m3: Floats  # [R]
    demand_m3h: Floats  # [R, T], with what uncontrolled flows take and bring
    uncontrolled_m3h: Floats  # [S, T]
    soft_min_m3: Floats  # [R, T + 1], inside the margins; the last column is the ending
    soft_max_m3: Floats
    hard_min_m3: Floats  # [R, T + 1]
    hard_max_m3: Floats
    salvage_per_m3: Floats  # [R]
    prices_per_kwh: Floats  # [S, T]
    water_per_m3: Floats  # [S, T]
    power: Power
    cost: Curve  # money per hour; the convex envelope where the true cost is not convex
    meters: tuple[MeterLimits, ...] = ()  # with convex charges
    rules: FlowRules | None = None

    @property
    def coupled(self) -> bool:
        """Whether anything but the mass balance ties its stations or its steps together."""
        return bool(self.meters or self.rules)

    @property
    def large(self) -> bool:
        """Whether PIQP may take seconds over it, and with loops many."""
        return self.demand_m3h.size * min(self.demand_m3h.shape) > LARGE

    @cached_property
    def side(self) -> SideRows:
        """The meters and the rules as rows."""
        most_kw = self.power.most_kw(self.max_m3h) + self.power.drawn_kw(self.uncontrolled_m3h)
        return side_rows(self.meters, self.rules, most_kw, self.max_m3h)

    @cached_property
    def hours(self) -> Floats:
        """[T]: each step's length."""
        return np.diff(self.times_s) / HOUR_S

    @cached_property
    def links(self) -> Links:
        """Each station's origin and destination."""
        return tuple(zip(self.origins.tolist(), self.destinations.tolist(), strict=True))

    @property
    def depths(self) -> np.ndarray:
        """[R]: how many stations lie on the longest way from a source."""
        return depths(self.links, len(self.initial_m3))

    @cached_property
    def max_m3h(self) -> Floats:
        """[S, T]; 0 while a station is down or under local control."""
        return self.cost.ends_m3h[-1]

    @cached_property
    def concavity(self) -> Floats:
        """[S, T]: the true cost is above its envelope by this × X × (max − X) an hour."""
        return np.maximum(-self.prices_per_kwh * self.power.a, 0.0)

    @cached_property
    def reachable_m3(self) -> tuple[Floats, Floats]:
        """[R, T]: the limits after now, drawn in where they lie far beyond what flows can reach.

        A lake's limits would otherwise swamp the solver's scaling and the bound.
        """
        most_m3 = self.max_m3h @ self.hours
        rows = len(self.initial_m3) + 1
        through_m3 = sum(np.bincount(r, most_m3, rows) for r in (self.origins, self.destinations))
        reach_m3 = 2 * (np.asarray(through_m3)[:-1] + np.abs(self.demand_m3h) @ self.hours) + 1
        low_m3, high_m3 = self.soft_min_m3[:, 1:], self.soft_max_m3[:, 1:]
        least, most = (self.initial_m3 - reach_m3)[:, None], (self.initial_m3 + reach_m3)[:, None]
        return np.minimum(np.maximum(low_m3, least), high_m3), np.maximum(
            np.minimum(high_m3, most), low_m3
        )

    @cached_property
    def _cells(self) -> list[np.ndarray]:
        """For each station and step, its place in a flat [R + 1, T]: where it fills, and draws."""
        steps = np.arange(len(self.hours))
        return [
            (r[:, None] * len(steps) + steps).ravel() for r in (self.destinations, self.origins)
        ]

    def in_and_out_m3h(self, flows_m3h: Floats) -> tuple[Floats, Floats]:
        """[R, T]: what these flows bring to each reservoir, and what they take from it."""
        shape, size, values = self.demand_m3h.shape, self.demand_m3h.size, flows_m3h.ravel()
        inflows_m3h, outflows_m3h = (
            np.bincount(cells, values, size)[:size].reshape(shape).astype(float, copy=False)
            for cells in self._cells
        )
        return inflows_m3h, outflows_m3h

    def net_m3h(self, flows_m3h: Floats) -> Floats:
        """[R, T]: what these flows bring to each reservoir, less what they take from it."""
        return np.subtract(*self.in_and_out_m3h(flows_m3h))

    def volumes_m3(self, flows_m3h: Floats) -> Floats:
        """[R, T + 1]: the volumes that follow from these flows and the demand."""
        changes_m3 = (self.net_m3h(flows_m3h) - self.demand_m3h) * self.hours
        return np.concatenate([self.initial_m3[:, None], changes_m3], axis=1).cumsum(axis=1)

    def needs_m3(self, given_m3h: Floats | None = None) -> Floats:
        """[R, T]: what each step lacks after the given flows and, in the first, the water held."""
        given = 0.0 if given_m3h is None else self.net_m3h(given_m3h)
        needs_m3 = (self.demand_m3h - given) * self.hours
        needs_m3[:, 0] -= self.initial_m3
        return needs_m3

    def lacking_m3h(self, flows_m3h: Floats) -> Floats:
        """[R, T]: what these flows and the demand take from a reservoir after it is empty."""
        lacking_m3 = np.maximum.accumulate(np.maximum(-self.volumes_m3(flows_m3h), 0.0), axis=1)
        return np.diff(lacking_m3, axis=1) / self.hours

    def keeps_volumes(self, flows_m3h: Floats) -> bool:
        """Whether these flows keep the soft limits and the ending."""
        volumes_m3 = self.volumes_m3(flows_m3h)
        beyond_m3 = np.maximum(self.soft_min_m3 - volumes_m3, volumes_m3 - self.soft_max_m3)
        return bool(beyond_m3[:, 1:].max() <= TOLERANCE_M3)

    def drawn_kw(self, flows_m3h: Floats) -> Floats:
        """[S, T]: the true power at these flows, with the uncontrolled flows added."""
        return self.power.drawn_kw(flows_m3h + self.uncontrolled_m3h)

    def holds(self, flows_m3h: Floats) -> bool:
        """Whether flows within their capacities keep every other limit."""
        if not self.keeps_volumes(flows_m3h):
            return False
        if self.rules and self.rules.breach(flows_m3h) > TOLERANCE_M3:
            return False
        if not self.meters:
            return True
        power_kw = self.drawn_kw(flows_m3h)
        return all((m.load_kw(power_kw) <= m.max_kw + TOLERANCE_KW).all() for m in self.meters)

    def running_costs(self, flows_m3h: Floats) -> Floats:
        """[T]: the true cost of energy and water, with pumps free to share each step."""
        above = self.concavity * flows_m3h * (self.max_m3h - flows_m3h)
        return (self.cost.at(flows_m3h) + above).sum(axis=0) * self.hours

    def objective(self, flows_m3h: Floats) -> float:
        """Running costs and the meters' charges, less the salvage value."""
        above = self.concavity * flows_m3h * (self.max_m3h - flows_m3h)
        return self.convex_objective(flows_m3h) + float(above.sum(axis=0) @ self.hours)

    def convex_objective(self, flows_m3h: Floats) -> float:
        """The objective with each cost replaced by its convex envelope, which solvers minimise."""
        total = self.cost.at(flows_m3h).sum(axis=0) @ self.hours
        if self.meters:
            power_kw = self.drawn_kw(flows_m3h)
            total += sum(meter.charges(meter.load_kw(power_kw)) for meter in self.meters)
        if self.rules:
            total += self.rules.charges(flows_m3h)
        if self.salvage_per_m3.any():
            total -= self.salvage_per_m3 @ self.volumes_m3(flows_m3h)[:, -1]
        return float(total)

    def cost_scale(self, flows_m3h: Floats, steps: int | None = None) -> float:
        """What tolerances are shares of: the first steps' cost, even if gains cancel it out."""
        costs = self.running_costs(flows_m3h)[:steps]
        return float(max(abs(costs.sum()), 0.01 * np.abs(costs).sum(), 1e-9))

    def widened(self, volumes_m3: Floats) -> "Problem":
        """With limits that admit these volumes."""
        low_m3, high_m3 = (
            np.minimum(self.soft_min_m3, volumes_m3),
            np.maximum(self.soft_max_m3, volumes_m3),
        )
        return replace(self, soft_min_m3=low_m3, soft_max_m3=high_m3)

    def with_fixed_flows(self, stations: np.ndarray, flows_m3h: Floats) -> "Problem":
        """With these stations' flows taken as given."""
        given_m3h, widths_m3h = np.zeros_like(flows_m3h), self.cost.widths_m3h.copy()
        given_m3h[stations], widths_m3h[:, stations] = flows_m3h[stations], 0.0
        return replace(
            self,
            demand_m3h=self.demand_m3h - self.net_m3h(given_m3h),
            uncontrolled_m3h=self.uncontrolled_m3h + given_m3h,
            cost=replace(self.cost, widths_m3h=widths_m3h),
            rules=self.rules and self.rules.given(given_m3h),
        )

    def ending_at(self, final_m3: Floats) -> "Problem":
        """With these final volumes in place of its ending."""
        low_m3, high_m3 = self.soft_min_m3.copy(), self.soft_max_m3.copy()
        low_m3[:, -1] = high_m3[:, -1] = final_m3
        return replace(self, soft_min_m3=low_m3, soft_max_m3=high_m3, salvage_per_m3=0 * final_m3)

    def cropped(self, steps: int, flows_m3h: Floats) -> "Problem":
        """The first steps alone, given the flows planned after them."""
        power_kw = self.drawn_kw(flows_m3h) if self.meters else flows_m3h
        return replace(
            self,
            times_s=self.times_s[: steps + 1],
            demand_m3h=self.demand_m3h[:, :steps],
            uncontrolled_m3h=self.uncontrolled_m3h[:, :steps],
            soft_min_m3=self.soft_min_m3[:, : steps + 1],
            soft_max_m3=self.soft_max_m3[:, : steps + 1],
            hard_min_m3=self.hard_min_m3[:, : steps + 1],
            hard_max_m3=self.hard_max_m3[:, : steps + 1],
            prices_per_kwh=self.prices_per_kwh[:, :steps],
            water_per_m3=self.water_per_m3[:, :steps],
            power=self.power.cropped(steps),
            cost=self.cost.part(slice(None), slice(steps)),
            meters=tuple(meter.cropped(steps, power_kw) for meter in self.meters),
            rules=self.rules and self.rules.cropped(steps, flows_m3h),
        )
