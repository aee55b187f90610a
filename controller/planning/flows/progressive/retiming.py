"""The sweep of `po`: hold the volumes at the ends of each stretch, and re-time what lies between.

Each stretch takes the water value at which its stations bring just what it needs, given the values
of the stretches beside it. Pumping thereby moves from steps where it costs more than that value to
steps where it costs less. Then the cuts are moved, so that the next sweep has better stretches.
"""

from typing import NamedTuple

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.bound import holding_costs
from controller.planning.flows.problem import Problem
from controller.planning.flows.progressive.brakes import SPECK_M3, FlowBrake, ValueBrake
from controller.planning.flows.progressive.stretches import Stretches
from controller.planning.system.curves import whole

AT_LIMIT = 1e-5  # of a range; a volume that starts nearer than this is held at the limit
# Margins move between plans, and the limits with them. A volume this near one is held too, if the
# last plan's water value changed there by more than rounding, as a share of the mean cost of a m³.
NEAR_LIMIT, VALUE_ROUNDING = 0.05, 1e-6


class Guide(NamedTuple):
    """Where an earlier plan met its limits, and what its water was worth."""

    volumes_m3: Floats  # [reservoir, boundary after now]
    water_values: Floats


class Retiming:
    """A trajectory and its water values, improved in place. Flows keep within their capacities.

    Until the sweeps settle, the volumes that follow may cross a limit by about `unsettled_m3`.
    """

    def __init__(self, problem: Problem, flows_m3h: Floats, guide: Guide | None) -> None:
        self.problem, cost, hours = problem, problem.cost, problem.hours
        self.low_m3, self.high_m3 = problem.reachable_m3
        self.needs_m3 = problem.needs_m3()
        # [piece, station, step], like the cost.
        self.moved_m3, self.widths_m3 = cost.filled_m3h(flows_m3h) * hours, cost.widths_m3h * hours
        self.slopes, self.bends = cost.slopes, 2 * cost.curvatures / hours
        self.usable = self.widths_m3 > 0
        costs = np.abs(self.slopes + self.bends * self.widths_m3 / 2)[self.usable]
        # The mean cost of a m³ sets the scale. Where pumping is free, what is left may have worth.
        least = max(0.01 * problem.salvage_per_m3.max(), 1e-12)
        self.per_m3 = max(costs.sum() / max(len(costs), 1), least)
        self.flow_brake = FlowBrake(self.widths_m3, self.bends, self.per_m3, guide is not None)
        self.value_brake = ValueBrake(self.needs_m3.shape, self.per_m3)
        self.weights, self.unsettled_m3 = np.ones(self.needs_m3.shape), np.inf
        volumes_m3, self.water_values = guide or ((self.low_m3 + self.high_m3) / 2, self._costs())
        # [reservoir, boundary after now]: 1 where the volume is held full, -1 where at its least.
        self.held = self._first_cuts(volumes_m3)
        self.roomy = self.high_m3 > self.low_m3 + SPECK_M3
        self.held[~self.roomy] = 1
        self._stretches: Stretches | None = None  # of the last sweep

    @property
    def flows_m3h(self) -> Floats:
        """[station, step]."""
        return whole(self.moved_m3) / self.problem.hours

    def sweep(self) -> None:
        """Re-time every stretch against its neighbours, and then move the cuts."""
        problem, cuts = self.problem, self.held != 0
        open_ended = ~cuts[:, -1]
        cuts[:, -1] = True
        if self._stretches is None or (cuts != self._stretches.cuts).any():
            self._stretches = Stretches(problem, cuts)
        stretches = self._stretches
        numbers, salvaged = stretches.numbers, stretches.numbers[open_ended, -1]
        # Where two stretches were joined, the one whose stations respond more sets the value.
        values = stretches.sums(self.water_values * self.weights) / stretches.sums(self.weights)
        values[salvaged] = problem.salvage_per_m3[open_ended]
        wanted_m3, responses = self._answers(stretches.lifts(values))

        # What each stretch would then lack, and the values that would balance them all.
        held_m3 = np.where(self.held > 0, self.high_m3, self.low_m3) * cuts
        needs_m3 = self.needs_m3 + held_m3
        needs_m3[:, 1:] -= held_m3[:, :-1]
        brought_m3, drawn_m3 = stretches.at_ends(whole(wanted_m3))
        lacking_m3 = stretches.sums(needs_m3) - brought_m3 + drawn_m3
        by_station = whole(responses)
        totals = np.add(*stretches.at_ends(by_station)) * (1 + 1e-10)
        totals += self.value_brake.responses(stretches, lacking_m3)
        totals[salvaged] = 1e30  # water that is left over has its salvage value, whatever comes
        rises = stretches.balancing_rises(by_station, totals, lacking_m3)
        self.value_brake.note(rises[numbers])
        self.water_values, self.weights = (values + rises)[numbers], totals[numbers]

        # The flows at those values, and the volumes that they would give between the cuts.
        wanted_m3 += responses * stretches.lifts(rises)
        surplus_m3 = problem.net_m3h(whole(wanted_m3)) - needs_m3
        left_m3 = stretches.sums(surplus_m3)
        left_m3[salvaged] = 0.0
        surplus_m3 -= (left_m3 / stretches.steps)[numbers]
        crossed_m3 = self._move_cuts(surplus_m3.cumsum(axis=1) + held_m3)
        possible_m3 = np.minimum(np.maximum(wanted_m3, 0.0), self.widths_m3)
        self.moved_m3 += self.flow_brake.braked_m3(possible_m3 - self.moved_m3)
        unmoved_m3 = np.abs(wanted_m3 - self.moved_m3).sum()
        self.unsettled_m3 = np.abs(left_m3).sum() + crossed_m3 + unmoved_m3

    def _first_cuts(self, volumes_m3: Floats) -> np.ndarray:
        """Where these volumes are at a limit, or were before it moved."""
        holding = holding_costs(self.problem, self.water_values) / self.per_m3

        def near(side: int, room_m3: Floats) -> np.ndarray:
            share = np.where(side * holding < -VALUE_ROUNDING, NEAR_LIMIT, AT_LIMIT)
            return room_m3 <= share * (self.high_m3 - self.low_m3) + SPECK_M3

        return np.where(
            near(1, self.high_m3 - volumes_m3), 1, -1 * near(-1, volumes_m3 - self.low_m3)
        )

    def _answers(self, lifts: Floats) -> tuple[Floats, Floats]:
        """What each station would move at these lifts, and how much more for each unit more."""
        gains, bends = lifts - self.slopes - self.bends * self.moved_m3, self.flow_brake.bends
        free_m3 = self.moved_m3 + gains / bends
        wanted_m3 = np.minimum(np.maximum(free_m3, 0.0), self.widths_m3)
        # One that is on its way to a limit gets there only if the gain lasts.
        on_the_way = np.abs(wanted_m3 - self.moved_m3) / (np.abs(gains) + 1e-9 * self.per_m3)
        return wanted_m3, np.where((wanted_m3 == free_m3) & self.usable, 1 / bends, on_the_way)

    def _move_cuts(self, volumes_m3: Floats) -> float:
        """Cut where a volume is furthest beyond a limit, and join where holding one loses money.

        Gives the m³ by which the new cuts were crossed.
        """
        held = self.held
        beyond_m3 = np.maximum(volumes_m3 - self.high_m3, self.low_m3 - volumes_m3).ravel()
        crossed = ((beyond_m3 > SPECK_M3) & (held.ravel() == 0)).nonzero()[0]
        held[(held * holding_costs(self.problem, self.water_values) > 0) & self.roomy] = 0
        if not len(crossed):
            return 0.0
        sides, beyond_m3 = np.sign(volumes_m3 - self.low_m3).take(crossed), beyond_m3[crossed]
        firsts = np.ones(len(crossed), dtype=bool)
        firsts[1:] = (crossed[1:] > crossed[:-1] + 1) | (sides[1:] != sides[:-1])
        worst_m3 = np.maximum.reduceat(beyond_m3, firsts.nonzero()[0])
        worst = beyond_m3 == worst_m3[firsts.cumsum() - 1]
        held.put(crossed[worst], sides[worst])
        return float(worst_m3.sum())

    def _costs(self) -> Floats:
        """A first guess at water values: the mean cost of bringing a m³ to each reservoir."""
        cuts = np.zeros(self.needs_m3.shape, dtype=bool)
        cuts[:, -1] = True
        stretches, weights = Stretches(self.problem, cuts), self.moved_m3 + 1e-3 * self.widths_m3
        marginal = self.slopes + self.bends * self.moved_m3
        costs = np.subtract(*stretches.at_ends((weights * marginal).sum(axis=0)))
        totals = np.add(*stretches.at_ends(weights.sum(axis=0))) * (1 + 1e-9) + SPECK_M3
        return stretches.balancing_rises(weights.sum(axis=0), totals, costs)[stretches.numbers]
