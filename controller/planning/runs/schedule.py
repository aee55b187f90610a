"""A schedule of runs, and exactly what follows from it."""

from dataclasses import dataclass

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.planning.flows.problem import TOLERANCE_M3
from controller.planning.runs.task import (
    LEAST_HOURS,
    LIMIT_PRICE,
    MARGIN_PRICE,
    SPILL_PRICE,
    Ceiling,
    RunTask,
    inside_steps,
)
from controller.planning.system.run_algebra import Span
from controller.planning.system.station_model import Bools, Ints
from controller.planning.system.steps import steps_at


@dataclass(frozen=True, eq=False)
class RunSchedule:
    """When each pump runs and how fast, and the flows of the other stations."""

    spans: tuple[list[Span], ...]  # [pump], within its rules
    speeds: Floats  # [pump, T], while it runs
    flows_m3h: Floats  # [S, T], read for stations without pumps


@dataclass(frozen=True, eq=False)
class StationStates:
    """The stations over intervals in which nothing changes."""

    steps: Ints  # [interval]
    running: Bools  # [pump, interval]
    flows_m3h: Floats  # [S, interval]
    power_kw: Floats
    forbidden: Bools  # [S, interval], a combination that is not allowed, or not in service

    def load(self, ceiling: Ceiling) -> Floats:
        """[interval]: the summed power or flow that a ceiling limits."""
        values = self.power_kw if ceiling.of_power else self.flows_m3h
        return ceiling.sign * values[ceiling.stations].sum(axis=0)


@dataclass(frozen=True, eq=False)
class ScoredSchedule:
    """A schedule, with what follows from it and what the search makes of that."""

    schedule: RunSchedule
    times_s: Floats  # step boundaries and switches
    states: StationStates
    volumes_m3: Floats  # [R, time]
    unserved_m3: Floats  # [R, interval]
    excesses: Floats  # [ceiling], the most that it is passed by
    money: float
    starts: float  # the price put on them
    penalties: Floats  # [R], the price put on its limits, margins and ending
    feasible: bool  # the site's limits, and a required ending, are kept
    score: float  # what is minimised: money, starts, penalties and what is forbidden


def better(one: ScoredSchedule, other: ScoredSchedule) -> ScoredSchedule:
    """Keeping every limit comes before any score. The first stays on a tie."""
    return min(one, other, key=lambda scored: (not scored.feasible, scored.score))


def station_states(
    task: RunTask, schedule: RunSchedule, running: Bools, steps: Ints
) -> StationStates:
    """The stations in each interval, given the pumps that run in it and its step."""
    flows_m3h, power_kw = schedule.flows_m3h[:, steps], steady_power_kw(task, schedule)[:, steps]
    forbidden = np.zeros(flows_m3h.shape, dtype=bool)
    speeds = running * schedule.speeds[:, steps]
    out_of_service = running & ~task.usable[:, steps]
    for station, bank in task.banks.items():
        flows_m3h[station], power_kw[station], allowed = bank.model.output(speeds[bank.pumps])
        forbidden[station] = ~allowed | out_of_service[bank.pumps].any(axis=0)
    return StationStates(steps, running, flows_m3h, power_kw, forbidden)


def steady_power_kw(task: RunTask, schedule: RunSchedule) -> Floats:
    """[S, T]: the power of the stations that run at one flow through each step."""
    power_kw, rows = task.power_kw * (schedule.flows_m3h > 0), task.adjustable
    (a, b, c), flows_m3h = (part[rows] for part in task.power.terms), schedule.flows_m3h[rows]
    power_kw[rows] = np.maximum((a * flows_m3h + b) * flows_m3h + c, 0) * (flows_m3h > TOLERANCE_M3)
    return power_kw


def money_per_hour(task: RunTask, states: StationStates) -> Floats:
    """[interval]. As in a plan's cost, a curve's constant term is left out."""
    steps, rows = states.steps, task.adjustable
    power_kw, flows_m3h = states.power_kw.copy(), states.flows_m3h
    a, b = task.power.a[rows][:, steps], task.power.b[rows][:, steps]
    power_kw[rows] = (a * flows_m3h[rows] + b) * flows_m3h[rows]
    energy = task.prices_per_kwh[:, steps] * power_kw
    money = (energy + task.water_per_m3[:, steps] * flows_m3h).sum(axis=0)
    for ceiling in task.ceilings:
        if ceiling.import_prices is not None:
            imported_kw = np.maximum(states.load(ceiling) - ceiling.limit[steps], 0.0)
            money += ceiling.import_prices[steps] * imported_kw
    return money


def score_schedule(task: RunTask, schedule: RunSchedule) -> ScoredSchedule:
    """Work out a schedule's volumes and its score. A plan's own bill comes from `evaluate`."""
    switches_s = [np.array(spans).ravel() for spans in schedule.spans]
    times_s = np.unique(np.concatenate([task.times_s, *switches_s]))
    running = np.array([np.searchsorted(s, times_s[:-1], "right") % 2 == 1 for s in switches_s])
    states = station_states(task, schedule, running, steps_at(task.times_s, times_s[:-1]))
    return _scored(task, schedule, times_s, states)


def _scored(
    task: RunTask, schedule: RunSchedule, times_s: Floats, states: StationStates
) -> ScoredSchedule:
    hours = np.diff(times_s) / HOUR_S
    net_m3h = task.incidence @ states.flows_m3h - task.demand_m3h[:, states.steps]
    owing_m3 = np.cumsum(np.column_stack([task.initial_m3, net_m3h * hours]), axis=1)
    volumes_m3 = not_below_empty(owing_m3)
    unserved_m3 = np.diff(volumes_m3 - owing_m3)

    money = float(money_per_hour(task, states) @ hours)
    forbidden = task.forbidden_per_hour * float(states.forbidden.sum(axis=0) @ hours)
    excesses = np.zeros(len(task.ceilings))
    for number, ceiling in enumerate(task.ceilings):
        excess = states.load(ceiling) - ceiling.limit[states.steps]
        excesses[number] = excess.max()
        if peak := ceiling.peak:
            money += peak.charge_at(peak.least_kw + excess.max()) - peak.charge_at(peak.least_kw)
        else:
            forbidden += float(ceiling.over_rate(excess) @ hours)
    penalties, within_limits = _penalties(task, times_s, volumes_m3)
    if unserved_m3.any():
        penalties += (unserved_m3 * task.unserved_per_m3[:, states.steps]).sum(axis=1)
        more_m3 = unserved_m3.sum(axis=1) - task.unserved_m3h @ task.hours
        within_limits &= bool(more_m3.max() <= TOLERANCE_M3)
    passed = 0.0
    for quota in task.quotas:
        rates = quota.rates(states.flows_m3h, states.power_kw, states.steps)
        over = float(rates @ hours) - quota.most
        passed += quota.price * max(over, 0.0)
        within_limits &= not (quota.firm and over > 5 * TOLERANCE_M3)
    starts = sum(
        pump.cost_of_starts(spans) for pump, spans in zip(task.pumps, schedule.spans, strict=False)
    )
    score = money + starts + penalties.sum() + forbidden + passed
    feasible = within_limits and not forbidden
    outcome = states, volumes_m3, unserved_m3, excesses
    return ScoredSchedule(schedule, times_s, *outcome, money, starts, penalties, feasible, score)


def not_below_empty(volumes_m3: Floats) -> Floats:
    """An empty reservoir serves no demand, and owes none afterwards."""
    return volumes_m3 + np.maximum.accumulate(np.maximum(-volumes_m3, 0), axis=-1)


def ideal_score(task: RunTask) -> float:
    """The score of the continuous plan, which runs can approach and can hardly beat."""
    steps, nothing = np.arange(len(task.hours)), np.zeros((0, len(task.hours)), dtype=bool)
    states = StationStates(steps, nothing, task.flows_m3h, task.power_kw, nothing)
    return _scored(
        task, RunSchedule((), np.ones(task.usable.shape), task.flows_m3h), task.times_s, states
    ).score


def _penalties(task: RunTask, times_s: Floats, volumes_m3: Floats) -> tuple[Floats, bool]:
    edges = np.searchsorted(times_s, task.times_s)
    ends_m3 = volumes_m3[:, edges[1:]]
    lowest_m3 = np.minimum.reduceat(volumes_m3[:, :-1], edges[:-1], axis=1)
    highest_m3 = np.maximum.reduceat(volumes_m3[:, :-1], edges[:-1], axis=1)

    def outside_m3(low_m3: Floats, high_m3: Floats) -> Floats:
        """[R, T]: the worst in each step, leaving out what the start already was."""
        under_m3 = inside_steps(low_m3, np.minimum) - lowest_m3
        over_m3 = highest_m3 - inside_steps(high_m3, np.maximum)
        under_m3[:, 0] -= np.maximum(low_m3[:, 0] - task.initial_m3, 0)
        over_m3[:, 0] -= np.maximum(task.initial_m3 - high_m3[:, 0], 0)
        at_ends_m3 = np.maximum(low_m3[:, 1:] - ends_m3, ends_m3 - high_m3[:, 1:])
        return np.maximum(np.maximum(np.maximum(under_m3, over_m3), at_ends_m3), 0)

    beyond_m3 = outside_m3(task.hard_min_m3, task.hard_max_m3)
    priced = MARGIN_PRICE * outside_m3(task.soft_min_m3, task.soft_max_m3) + LIMIT_PRICE * beyond_m3
    if beyond_m3.any():
        spilt_m3 = outside_m3(task.hard_min_m3 - np.inf, task.hard_max_m3)
        priced += SPILL_PRICE * task.plan_hours * spilt_m3
    penalties = task.penalty_per_m3 * (priced @ np.maximum(task.hours, LEAST_HOURS))
    ending, left_m3 = task.ending, ends_m3[:, -1] - task.ending.volumes_m3
    leeway_m3 = 2 * task.rounding_m3 + TOLERANCE_M3 if ending.required else 0.0
    short_m3, spare_m3 = np.maximum(-left_m3 - leeway_m3, 0), np.maximum(left_m3 - leeway_m3, 0)
    penalties += ending.below_price * short_m3 + ending.above_price * spare_m3
    return penalties, bool(
        beyond_m3.max() <= TOLERANCE_M3 and not (ending.required and short_m3.any())
    )
