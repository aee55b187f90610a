"""The running plan, shifted to now: a warm start, and the memory that makes one possible."""

from typing import NamedTuple

import numpy as np

from controller.model.plan import Plan
from controller.model.series import DAY_S, Floats
from controller.model.site import Site
from controller.planning.flows.problem import Problem, Solution


class PreviousPlan(NamedTuple):
    """The previous plan on the new steps. Beyond its end, it repeats its last day."""

    flows_m3h: Floats  # the best that were found, which a kept schedule differs from
    volumes_m3: Floats  # theirs, [reservoir, boundary after now]
    water_values: Floats
    running_m3h: Floats
    forgone: float  # money lately lost by keeping schedules that were not the best


def remember(
    problem: Problem, best: Solution, best_m3: Floats, running_m3h: Floats, forgone: Floats
) -> dict[str, Floats]:
    """All the steps that were solved, also those after the horizon. `best_m3` is after now."""
    return {
        "times_s": problem.times_s,
        "flows_m3h": best.flows_m3h + problem.uncontrolled_m3h,
        "volumes_m3": np.column_stack([problem.initial_m3, best_m3]),
        "water_values": best.water_values,
        "running_m3h": running_m3h + problem.uncontrolled_m3h,
        "forgone": forgone,
    }


def recall(site: Site, previous: Plan | None, times_s: Floats) -> PreviousPlan | None:
    """None if there is no previous plan, or it is of another network or another day."""
    if previous is None:
        return None
    if (previous.reservoirs, previous.stations) != (tuple(site.reservoirs), tuple(site.stations)):
        return None
    values = previous.water_values
    own = {
        "times_s": previous.times_s,
        "flows_m3h": previous.flows_m3h,
        "volumes_m3": previous.volumes_m3,
        "water_values": np.zeros_like(previous.demand_m3h) if values is None else values,
        "running_m3h": previous.flows_m3h,
        "forgone": np.zeros_like(previous.times_s),
    }
    kept = previous.memory if own.keys() <= previous.memory.keys() else own
    old_s = kept["times_s"]
    if not old_s[0] <= times_s[0] < old_s[-1] or not all(np.isfinite(kept[k]).all() for k in own):
        return None
    middles_s = (times_s[:-1] + times_s[1:]) / 2
    middles_s -= DAY_S * np.ceil(np.maximum(middles_s - old_s[-1], 0.0) / DAY_S)
    steps = np.clip(np.searchsorted(old_s, middles_s) - 1, 0, len(old_s) - 2)
    fading = np.exp((old_s[0] - times_s[0]) / DAY_S)
    return PreviousPlan(
        kept["flows_m3h"][:, steps],
        kept["volumes_m3"][:, steps + 1],
        kept["water_values"][:, steps],
        kept["running_m3h"][:, steps],
        float(np.interp(times_s[0], old_s, kept["forgone"]) * fading),
    )
