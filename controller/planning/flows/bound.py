"""The Lagrangian lower bound: true for any water values, and tight for the right ones."""

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.problem import Problem
from controller.planning.system.curves import Curve


def lifts_per_m3(problem: Problem, water_values: Floats) -> Floats:
    """[station, step]: how much more a m³ is worth after the station than before it."""
    values = np.concatenate([water_values, np.zeros((1, water_values.shape[1]))])
    return values[problem.destinations] - values[problem.origins]


def holding_costs(problem: Problem, water_values: Floats) -> Floats:
    """[reservoir, boundary after now]: the value that a m³ loses by being kept past it."""
    later = np.concatenate([water_values[:, 1:], problem.salvage_per_m3[:, None]], axis=1)
    return water_values - later


def lower_bound(
    problem: Problem, water_values: Floats, side_values: Floats, above: bool = False
) -> float:
    """No flows within the limits have a lower objective.

    With `above`, it bounds the problem that is solved, whose meters never count too little.
    """
    cost, total = problem.cost, 0.0
    if problem.coupled:
        cost, total = _with_side_rows(problem, np.maximum(side_values, 0.0), above)
    total += least_step_costs(problem, cost, water_values).sum()
    total += (water_values * problem.demand_m3h).sum(axis=0) @ problem.hours
    return float(total - water_values[:, 0] @ problem.initial_m3)


def least_step_costs(problem: Problem, cost: Curve, water_values: Floats) -> Floats:
    """[step]: the least that pumping can cost beyond its worth, and that storage can lose."""
    pumping = cost.least_less(lifts_per_m3(problem, water_values)).sum(axis=0) * problem.hours
    holding = holding_costs(problem, water_values)
    return pumping + (holding * np.where(holding > 0, *problem.reachable_m3)).sum(axis=0)


def _with_side_rows(problem: Problem, values: Floats, above: bool) -> tuple[Curve, float]:
    """The cost with each kW and m³ priced at its rows' values, and the terms that hold no flow."""
    side, shape = problem.side, problem.max_m3h.shape
    load, standing_kw = problem.power.load_curve(problem.max_m3h, above)
    standing_kw = standing_kw + problem.power.drawn_kw(problem.uncontrolled_m3h)
    per_kw, per_m3h = ((values @ matrix).reshape(shape) for matrix in side[:2])
    total = side.constant - values @ side.most + (per_kw * standing_kw).sum()
    total += np.minimum(side.own_prices + values @ side.on_own, 0.0) @ side.own_most
    ends_m3h = np.sort(np.concatenate([problem.cost.ends_m3h, load.ends_m3h]), axis=0)
    cost, load = problem.cost.split(ends_m3h), load.split(ends_m3h)
    per_kwh = per_kw / problem.hours
    slopes = cost.slopes + per_kwh * load.slopes + per_m3h / problem.hours
    return Curve(cost.widths_m3h, slopes, cost.curvatures + per_kwh * load.curvatures), total
