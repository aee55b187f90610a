"""The reservoirs, ceilings and quotas of the linear programme that moves switches."""

import numpy as np

from controller.model.series import Floats
from controller.planning.runs.continuous import Variable
from controller.planning.runs.task import (
    LEAST_HOURS,
    LIMIT_PRICE,
    MARGIN_PRICE,
    SPILL_PRICE,
    TOLERANCE,
    Ceiling,
    RunTask,
    inside_steps,
)
from controller.planning.runs.timeline import Timeline
from controller.planning.solvers.linear import LinearProgramme
from controller.planning.system.station_model import Bools, Ints

BRIEF_HOURS = 0.2  # just over the longest slot, by which placed runs may overlap


def add_reservoirs(
    programme: LinearProgramme,
    task: RunTask,
    line: Timeline,
    times: Ints,
    variables: list[Variable],
    switching: list[int],
) -> list[Ints]:
    """Follow each volume that these stations or the variables move, from moment to moment.

    Returns the moments that must keep their order.
    """
    moving = task.incidence[:, [*switching, *(each.station for each in variables)]].any(axis=1)
    reservoirs = np.flatnonzero(moving | ~moving.any())
    orders = [line.moments_of(np.flatnonzero(task.incidence[row])) for row in reservoirs]
    counts = np.array([len(moments) - 1 for moments in orders])
    tanks, lasts = np.repeat(reservoirs, counts), np.cumsum(counts) - 1
    since, until = (np.concatenate([m[part] for m in orders]) for part in (np.s_[:-1], np.s_[1:]))
    steps = line.states.steps[since]
    net_m3h = (task.incidence @ line.states.flows_m3h)[tanks, since]
    net_m3h -= task.demand_m3h[tanks, steps]

    initial_m3 = np.where(since == 0, task.initial_m3[tanks], 0.0)
    rows = programme.rows(initial_m3, initial_m3)
    programme.add(rows, times[until], -net_m3h)
    programme.add(rows, times[since], net_m3h)
    volumes, signs = _volume_parts(programme, task, tanks, steps, line.stations[until] < 0)
    later = np.flatnonzero(since > 0)
    programme.add(rows, volumes, signs)
    programme.add(rows[later], volumes[:, later - 1], -signs)
    programme.add(rows, programme.columns(task.unserved_per_m3[tanks, steps]), -1.0)
    hours = line.hours[until] - line.hours[since]
    for variable in (variable for variable in variables if variable.m3h.any()):
        share = task.incidence[tanks, variable.station]
        at = np.flatnonzero(share)
        added_m3 = share[at] * variable.m3h[since[at]] * hours[at]
        programme.add(rows[at], variable.columns[steps[at]], -added_m3)
    if task.rationed:
        drawing = (task.draws @ (line.states.flows_m3h > 0))[tanks, since]
        at = np.flatnonzero(drawing | np.append(drawing[1:] & (since[1:] > 0), False))
        rows = programme.rows((task.floors_m3 + task.rounding_m3)[tanks[at]], np.inf)
        programme.add(rows, volumes[:, at], signs)
        price = SPILL_PRICE * task.dearest_per_m3 * task.plan_hours
        programme.add(rows, programme.columns(np.full(len(at), price)), 1.0)

    ending, rounding_m3 = task.ending, task.rounding_m3
    aim_m3 = np.clip(
        ending.volumes_m3 + rounding_m3 / 4,
        task.hard_min_m3[:, -1] + rounding_m3,
        task.hard_max_m3[:, -1] - rounding_m3,
    )[reservoirs]
    rows = programme.rows(aim_m3, aim_m3)
    programme.add(rows, volumes[:, lasts], signs)
    programme.add(rows, programme.columns(ending.below_price[reservoirs]), 1.0)
    programme.add(rows, programme.columns(ending.above_price[reservoirs]), -1.0)
    return orders


def _volume_parts(
    programme: LinearProgramme, task: RunTask, tanks: Ints, steps: Ints, at_boundary: Bools
) -> tuple[Ints, Floats]:
    """A volume is the signed sum of a part inside the margins and priced parts beyond."""

    def limit_m3(limits_m3: Floats, looser: np.ufunc) -> Floats:
        inside_m3 = inside_steps(limits_m3, looser)[tanks, steps]
        return np.where(at_boundary, limits_m3[tanks, steps + 1], inside_m3)

    min_m3 = limit_m3(task.hard_min_m3, np.minimum) + task.rounding_m3[tanks]
    max_m3 = np.maximum(limit_m3(task.hard_max_m3, np.maximum) - task.rounding_m3[tanks], min_m3)
    low_m3 = np.clip(limit_m3(task.soft_min_m3, np.minimum), min_m3, max_m3)
    high_m3 = np.clip(limit_m3(task.soft_max_m3, np.maximum), low_m3, max_m3)
    price = task.penalty_per_m3[tanks] * np.maximum(at_boundary * task.hours[steps], LEAST_HOURS)
    outside = MARGIN_PRICE + LIMIT_PRICE
    beyond = (
        (-1.0, MARGIN_PRICE, low_m3 - min_m3),
        (1.0, MARGIN_PRICE, max_m3 - high_m3),
        (-1.0, outside, min_m3),
        (1.0, outside + SPILL_PRICE * task.plan_hours, np.inf),
    )
    parts = [(programme.columns(0.0, low_m3, high_m3), 1.0)]
    parts += [(programme.columns(p * price, 0.0, m3), sign) for sign, p, m3 in beyond if np.any(m3)]
    return np.array([part[0] for part in parts]), np.array([[part[1]] for part in parts])


def add_ceiling(
    programme: LinearProgramme,
    task: RunTask,
    line: Timeline,
    ceiling: Ceiling,
    variables: list[Variable],
) -> tuple[Ints, Floats]:
    """The ceiling's moments, and the price of an hour of each interval between them."""
    moments = line.moments_of(ceiling.stations)
    since, lasting = moments[:-1], np.diff(line.hours[moments]) > 0
    steps = line.states.steps[since]
    room = ceiling.limit[steps] - line.states.load(ceiling)[since]
    paid = 0.0
    if ceiling.peak:
        # A peak that is held for a while may be reached again. Brief overlaps are squeezed out.
        held = np.diff(line.hours[moments]) >= np.minimum(task.hours[steps], BRIEF_HOURS) - 1e-9
        paid = float(-room[held].min(initial=0.0))
    over = room + paid < -TOLERANCE
    if own := [variable for variable in variables if variable.station in ceiling.stations]:
        at = np.flatnonzero(np.isfinite(room) & (lasting | ~over))
        rows = programme.rows(-np.inf, room[at])
        for variable in own:
            gains = variable.kw if ceiling.of_power else variable.m3h
            programme.add(rows, variable.columns[steps[at]], ceiling.sign * gains[since[at]])
        if ceiling.peak:
            excess = programme.columns(ceiling.peak.price_at(ceiling.peak.least_kw + paid))
        elif ceiling.import_prices is not None:
            hours = np.diff(line.hours[moments])
            excess = programme.columns((ceiling.import_prices[steps] * hours)[at])
        else:
            excess = programme.columns(np.full(len(at), ceiling.over_per_hour / ceiling.scale))
        programme.add(rows, excess, -1.0)
    return moments, ceiling.over_rate(-room - paid)


def add_quotas(
    programme: LinearProgramme,
    task: RunTask,
    line: Timeline,
    times: Ints,
    variables: list[Variable],
) -> None:
    """What is used of each quota is linear in the times, as the rates between them are known."""
    states, steps = line.states, line.states.steps
    for quota in task.quotas:
        rates = quota.rates(states.flows_m3h, states.power_kw, steps)
        row = programme.rows(-np.inf, quota.most - quota.rounding)
        slopes = -np.diff(rates, prepend=0.0, append=0.0)
        at = np.flatnonzero(np.abs(slopes) > TOLERANCE)
        programme.add(row, times[at], slopes[at])
        for variable in (each for each in variables if quota.weights[each.station].any()):
            gains = variable.m3h
            if quota.base_kw is not None:  # nothing counts while the meter exports
                gains = variable.kw * ((rates > 0) | (quota.base_kw[steps] >= 0))
            added = quota.weights[variable.station, steps] * gains * np.diff(line.hours)
            programme.add(row, variable.columns[steps], added)
        programme.add(row, programme.columns(quota.price), -1.0)
