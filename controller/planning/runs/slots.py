"""The task on a grid of equal slots, on which runs are first placed."""

import math

import numpy as np

from controller.model.series import DAY_S, HOUR_S, Floats
from controller.planning.runs.schedule import ScoredSchedule
from controller.planning.runs.task import RunTask, inside_steps
from controller.planning.system.operating_points import fill
from controller.planning.system.steps import step_means, steps_at

# Shorter slots and longer tables place runs better; time grows with the square of their number.
SHORTEST_SLOT_S = 120.0
LONGEST_SLOT_S = 600.0
SLOTS_TO_FILL = 5  # a reservoir's range, by the largest pump on it
MOST_SLOTS_AT_ONCE = 312
LONGEST_TABLE_S = DAY_S + 2 * HOUR_S


class Slots:
    """The task's values by slot, and the duties that the continuous plan suggests."""

    def __init__(self, task: RunTask) -> None:
        self.task = task
        span_s = task.times_s[-1] - task.times_s[0]
        count = math.ceil(span_s / _slot_s(task))
        self.edges_s = task.times_s[0] + np.linspace(0, span_s, count + 1).round()
        self.hours = np.diff(self.edges_s) / HOUR_S
        self.at_once = min(MOST_SLOTS_AT_ONCE, int(LONGEST_TABLE_S * count / span_s))
        self.demand_m3h = self.means(task.demand_m3h - task.unserved_m3h)
        prices_per_kwh, water_per_m3 = task.prices_per_kwh, task.water_per_m3
        for quota in task.quotas:
            if quota.base_kw is None:
                water_per_m3 = water_per_m3 + quota.value * quota.weights
            else:
                prices_per_kwh = prices_per_kwh + quota.value * quota.weights * (quota.base_kw >= 0)
        self.prices_per_kwh, self.water_per_m3 = map(self.means, (prices_per_kwh, water_per_m3))
        self.water_values = self.means(task.water_values)
        self.usable = self.least(task.usable.astype(float)) > 0
        self.limits = [self.least(ceiling.limit[None])[0] for ceiling in task.ceilings]
        # [R, slot], for the volume at the slot's end.
        self.soft_min_m3 = -self.least(-inside_steps(task.soft_min_m3, np.minimum))
        self.soft_max_m3 = self.least(inside_steps(task.soft_max_m3, np.maximum))
        self.guide_duties, self.guide_speeds = np.zeros((2, *task.usable.shape))  # by step
        for row, (model, pumps) in task.banks.items():
            self.guide_duties[pumps], self.guide_speeds[pumps] = fill(
                model,
                task.usable[pumps],
                task.max_m3h[row],
                task.prices_per_kwh[row],
                task.flows_m3h[row],
            )

    def means(self, values: Floats, times_s: Floats | None = None) -> Floats:
        """[row, slot]: each slot's mean of values by step, or of values between other times."""
        return step_means(values, self.task.times_s if times_s is None else times_s, self.edges_s)

    def least(self, values: Floats) -> Floats:
        """[row, slot]: each slot's least of values by step."""
        edges_s = np.union1d(self.task.times_s, self.edges_s)[:-1]
        pieces = values[:, steps_at(self.task.times_s, edges_s)]
        return np.minimum.reduceat(pieces, np.searchsorted(edges_s, self.edges_s[:-1]), axis=1)


class SlotLoads:
    """Mean flow and power by slot. A pump that is not yet placed runs for a share of each slot."""

    def __init__(self, slots: Slots, scored: ScoredSchedule) -> None:
        self.slots, self.task, states = slots, slots.task, scored.states
        self.flows_m3h = slots.means(states.flows_m3h, scored.times_s)
        self.power_kw = slots.means(states.power_kw, scored.times_s)
        self.duties = slots.means(states.running.astype(float), scored.times_s)
        self.settled = np.ones(self.duties.shape, dtype=bool)
        self.excesses = scored.excesses


def _slot_s(task: RunTask) -> float:
    range_m3 = (task.soft_max_m3 - task.soft_min_m3).mean(axis=1)
    fill_hours = min(
        range_m3[task.incidence[:, row] != 0].min(initial=np.inf) / bank.model.full_m3h.max()
        for row, bank in task.banks.items()
    )
    slot_s = min(max(fill_hours * HOUR_S / SLOTS_TO_FILL, SHORTEST_SLOT_S), LONGEST_SLOT_S)
    # Whole fractions of an hour meet the times at which prices change.
    return HOUR_S / math.ceil(HOUR_S / slot_s)
