"""The linear programmes of one pass of retiming."""

from dataclasses import replace

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.model.situation import SecondsLeft
from controller.planning.requirements.rule_repair import repaired_spans
from controller.planning.runs.balance import add_ceiling, add_quotas, add_reservoirs
from controller.planning.runs.continuous import add_variables, adjusted
from controller.planning.runs.schedule import (
    RunSchedule,
    money_per_hour,
)
from controller.planning.runs.staggering import switch_gaps
from controller.planning.runs.task import CROWDING_PRICE, RunTask
from controller.planning.runs.timeline import Timeline, switch_times_s, timeline
from controller.planning.solvers.linear import LinearProgramme
from controller.planning.system.run_algebra import Span
from controller.planning.system.station_model import Bools, Ints

INERTIA = 0.1  # of a start's price, for each hour that a switch moves: steadiness, against cost


def best_speeds(
    task: RunTask, schedule: RunSchedule, seconds_left: SecondsLeft
) -> RunSchedule | None:
    """The cheapest speeds and adjustable flows, with every switch held where it is."""
    if seconds_left() <= 0:
        return None
    line, programme = timeline(task, schedule, None), LinearProgramme()
    variables = add_variables(programme, task, schedule, line)
    for ceiling in task.ceilings:
        add_ceiling(programme, task, line, ceiling, variables)
    times = programme.columns(0.0, line.hours, line.hours)
    add_reservoirs(programme, task, line, times, variables, [])
    add_quotas(programme, task, line, times, variables)
    solution = programme.solve(seconds_left())
    return solution and adjusted(task, schedule, variables, solution.values)


def moved_switches(
    task: RunTask,
    schedule: RunSchedule,
    pulls: Floats | None,
    held_until_s: Floats | float,
    seconds_left: SecondsLeft,
    stagger: bool = False,
) -> tuple[RunSchedule, Floats | None] | None:
    """The cheapest times in the present order, and each switch's pull to pass its neighbours."""
    if seconds_left() <= 0:
        return None
    line, programme = timeline(task, schedule, pulls), LinearProgramme()
    variables = add_variables(programme, task, schedule, line)
    avoided = [add_ceiling(programme, task, line, ceiling, variables) for ceiling in task.ceilings]
    for station in task.banks:
        moments = line.moments_of(np.array([station]))
        forbidden = line.states.forbidden[station, moments[:-1]]
        avoided.append((moments, task.forbidden_per_hour * forbidden))
    gaps, earliest, latest = _rule_limits(task, schedule, line)
    held_until_s = np.broadcast_to(held_until_s, len(task.max_m3h))
    held_hours = (held_until_s[line.stations] - task.times_s[0]) / HOUR_S
    earliest = np.maximum(earliest, np.minimum(line.hours, held_hours))
    latest = np.where(line.hours < held_hours, line.hours, latest)
    times = programme.columns(_time_costs(task, line, avoided), earliest, latest)
    _add_inertia(programme, task, line, times)
    free = [station for station in task.banks if held_until_s[station] < np.inf]
    orders = add_reservoirs(programme, task, line, times, variables, free)
    add_quotas(programme, task, line, times, variables)
    before, after, shut = _orders(line, avoided + [(m, np.zeros(len(m) - 1)) for m in orders])
    order_rows = _add_gaps(programme, times[before], times[after], 0.0, np.where(shut, 0, np.inf))
    first, second = gaps[:2].astype(int)
    _add_gaps(programme, times[first], times[second], gaps[2], np.inf)
    if stagger:
        first, second, hours = switch_gaps(task, schedule, line)
        rows = _add_gaps(programme, times[first], times[second], hours, np.inf)
        price = CROWDING_PRICE * task.dearest_per_m3 * task.max_m3h[list(task.banks)].max()
        programme.add(rows, programme.columns(np.full(len(rows), price)), 1.0)
    if not (solution := programme.solve(seconds_left(), presolve=stagger)):
        return None

    count, duals = len(line.hours), solution.duals[order_rows]
    pressed = np.bincount(before, duals, count) - np.bincount(after, duals, count)
    pulls = _shared(line, pressed - solution.reduced_costs[times], before[shut], after[shut])
    times_s = np.round(task.times_s[0] + solution.values[times[line.switches]] * HOUR_S + 1e-3)
    spans = spans_at(task, schedule, np.clip(times_s, task.times_s[0], task.times_s[-1]))
    same_runs = list(map(len, spans)) == list(map(len, schedule.spans))
    schedule = replace(adjusted(task, schedule, variables, solution.values), spans=spans)
    return schedule, pulls if same_runs else None


def _shared(line: Timeline, pulls: Floats, before: Ints, after: Ints) -> Floats:
    """[switch]: those that must stay together pull together, to pass a boundary side by side."""
    groups = np.arange(len(pulls))
    for pair in zip(before.tolist(), after.tolist(), strict=True):
        groups[groups == groups[pair[1]]] = groups[pair[0]]
    groups, own = groups[line.switches], pulls[line.switches]
    return np.bincount(groups, own)[groups] + 1e-6 * own if len(before) else own


def _time_costs(task: RunTask, line: Timeline, avoided: list[tuple[Ints, Floats]]) -> Floats:
    """[moment]: what it costs to make it an hour later."""
    costs = -np.diff(money_per_hour(task, line.states), prepend=0.0, append=0.0)
    for moments, rates in avoided:
        lasting = np.diff(line.hours[moments]) > 0
        costs[moments] -= np.diff(rates * lasting, prepend=0.0, append=0.0)
    return np.where(line.stations < 0, 0.0, costs)


def _add_inertia(programme: LinearProgramme, task: RunTask, line: Timeline, times: Ints) -> None:
    """Among equally cheap times, a switch stays where it is; the sooner it is, the more so."""
    hours = line.hours[line.switches]
    prices = (
        INERTIA * np.array([pump.start_cost for pump in task.pumps])[line.pumps] / (1 + hours / 6)
    )
    rows = programme.rows(hours, hours)
    programme.add(rows, times[line.switches], 1.0)
    for sign in (1.0, -1.0):
        programme.add(rows, programme.columns(prices), sign)


def _orders(line: Timeline, lists: list[tuple[Ints, Floats]]) -> tuple[Ints, Ints, Bools]:
    """Pairs of moments that keep their order, and those that must also stay together."""
    before, after = (np.concatenate([m[p] for m, _ in lists]) for p in (np.s_[:-1], np.s_[1:]))
    shut = np.concatenate([rates > 0 for _, rates in lists])
    shut &= line.hours[before] == line.hours[after]
    # Bounds already keep a switch inside its step.
    needed = shut | ((line.stations[before] >= 0) & (line.stations[after] >= 0))
    pairs, which = np.unique((before * len(line.hours) + after)[needed], return_inverse=True)
    return *np.divmod(pairs, len(line.hours)), np.bincount(which, shut[needed], len(pairs)) > 0


def _add_gaps(
    programme: LinearProgramme,
    first: Ints,
    second: Ints,
    least: Floats | float,
    most: Floats | float,
) -> Ints:
    rows = programme.rows(least + np.zeros(len(first)), most)
    programme.add(rows, second, 1.0)
    programme.add(rows, first, -1.0)
    return rows


def _rule_limits(
    task: RunTask, schedule: RunSchedule, line: Timeline
) -> tuple[Floats, Floats, Floats]:
    """Least gaps, as rows of first moment, second moment and hours; and each moment's bounds."""
    is_boundary = line.stations < 0
    earliest = np.maximum.accumulate(np.where(is_boundary, line.hours, 0))
    latest = np.minimum.accumulate(np.where(is_boundary, line.hours, np.inf)[::-1])[::-1]
    gaps = []
    for index, (pump, spans) in enumerate(zip(task.pumps, schedule.spans, strict=True)):
        rules, moments = pump.rules, line.switches[line.pumps == index].tolist()
        # Parting a run that wraps around would take a start and a whole rest: placing decides that.
        pinned = [moments[0], moments[-1]] if rules.wraps(spans) else []
        if len(moments) > 1 and spans[-1][1] - spans[-1][0] < rules.min_run_s:
            pinned = [moments.pop()]  # a later plan will finish this run
        starting = [number % 2 == rules.running for number in range(len(moments))]
        for first, second, gap_s in rules.least_gaps_s(starting):
            if first < 0:
                earliest[moments[second]] = max(earliest[moments[second]], gap_s / HOUR_S)
            elif first < second or not rules.wraps(spans):
                gaps.append((moments[first], moments[second], gap_s / HOUR_S))
        earliest[pinned] = latest[pinned] = line.hours[pinned]
    return np.reshape(gaps, (-1, 3)).T, np.minimum(earliest, line.hours), latest


def spans_at(task: RunTask, schedule: RunSchedule, times_s: Floats) -> tuple[list[Span], ...]:
    """Each pump's runs with its switches at these times, as far as its rules allow."""
    ends = np.cumsum([len(own_s) for own_s in switch_times_s(task, schedule)])
    spans = []
    for pump, own_s in zip(task.pumps, np.split(times_s, ends[:-1]), strict=True):
        edges_s = [pump.rules.start_s] * pump.rules.running + own_s.tolist()
        spans.append(repaired_spans(pump.rules, zip(edges_s[::2], edges_s[1::2], strict=True)))
    return tuple(spans)
