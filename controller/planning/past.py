"""The running plan, shifted to now: a warm start, and the memory that makes one possible."""

from typing import NamedTuple

import numpy as np

from controller.model.plan import Plan
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.site import Site
from controller.planning.problem import Problem, Solution


class Past(NamedTuple):
    """The previous plan on the new steps. Beyond its end, it repeats its last day."""

    flows_m3h: Floats
    filling_m3h: Floats  # [reservoir, step]
    volumes_m3: Floats  # [reservoir, boundary after now]
    water_values: Floats
    forgone: float  # money lately lost by keeping schedules that were not the best


def remember(
    problem: Problem, solution: Solution, forgone: float, losses: Floats
) -> dict[str, Floats]:
    """All the steps that were solved, also those after the horizon."""
    return {
        "times_s": problem.times_s,
        "flows_m3h": solution.flows_m3h + problem.imposed_m3h,
        "volumes_m3": problem.volumes_m3(solution.flows_m3h),
        "water_values": solution.water_values,
        "forgone": forgone + np.append(0.0, np.cumsum(losses)),
    }


def recall(site: Site, previous: Plan | None, times_s: Floats) -> Past | None:
    """None if there is no previous plan, or it is of another network or another day."""
    if previous is None:
        return None
    if (previous.reservoirs, previous.stations) != (tuple(site.reservoirs), tuple(site.stations)):
        return None
    own = {
        "times_s": previous.times_s,
        "flows_m3h": previous.flows_m3h,
        "volumes_m3": previous.volumes_m3,
        "water_values": 0 * previous.demand_m3h
        if previous.water_values is None
        else previous.water_values,
        "forgone": 0 * previous.times_s,
    }
    kept = previous.memory if own.keys() <= previous.memory.keys() else own
    old_s, flows_m3h, volumes_m3, water_values, forgone = arrays = [kept[key] for key in own]
    if not old_s[0] <= times_s[0] < old_s[-1] or not all(np.isfinite(a).all() for a in arrays):
        return None
    middles_s = (times_s[:-1] + times_s[1:]) / 2
    middles_s -= DAY_S * np.ceil(np.maximum(middles_s - old_s[-1], 0.0) / DAY_S)
    steps = np.clip(np.searchsorted(old_s, middles_s) - 1, 0, len(old_s) - 2)
    filling_m3h = np.diff(volumes_m3, axis=1) / np.diff(old_s) * HOUR_S
    fading = np.exp((old_s[0] - times_s[0]) / DAY_S)
    return Past(
        flows_m3h[:, steps],
        filling_m3h[:, steps],
        volumes_m3[:, steps + 1],
        water_values[:, steps],
        float(np.interp(times_s[0], old_s, forgone) * fading),
    )
