"""From the site, its situation and the continuous plan to the scheduling task."""

from dataclasses import replace

import numpy as np

from controller.model.series import DAY_S, Floats
from controller.planning.evaluation.operation import NOTICED_M3
from controller.planning.flows.planner import FlowResult
from controller.planning.flows.problem import Problem
from controller.planning.requirements.ending import Ending
from controller.planning.requirements.statement import Requirements
from controller.planning.runs.ceilings import least_flows, upper_ceilings
from controller.planning.runs.quotas import run_quotas
from controller.planning.runs.task import (
    ENDING_PRICE,
    SPILL_PRICE,
    Bank,
    EndingPrices,
    RunTask,
    ScheduledPump,
)
from controller.planning.system.operating_points import usable_points
from controller.planning.system.run_algebra import spans_where
from controller.planning.system.station_model import (
    Bools,
    Ints,
    StationModel,
    station_model,
    usable_pumps,
)

# A start is priced at so many minutes' pumping: wear, against cost. The daemon's starts are real.
START_MINUTES = 0.5
ROLLING_START_MINUTES = 1.0
LOCKED_STARTS = 30.0  # the price of a day without a start in hand for a trip or a surge
ENDING_LEEWAY = 0.2  # of a m³'s value, for ending a rolling plan away from the continuous one


def build_task(requirements: Requirements, flows: FlowResult) -> RunTask:
    """The task, within the limits that the flows were able to keep."""
    site, situation, problem = requirements.site, requirements.situation, flows.horizon
    incidence, guide = site.incidence(), flows.operation
    per_m3 = _costs_per_m3(problem)
    dearest_per_m3 = _dearest_per_m3(problem, per_m3)
    pumps: list[ScheduledPump] = []
    banks, usable, max_m3h = {}, [], problem.max_m3h.copy()
    minutes = ROLLING_START_MINUTES if situation.rolling else START_MINUTES
    for row, (name, station) in enumerate(site.stations.items()):
        if not station.pumps or name in situation.uncontrolled_m3h:
            continue
        model = station_model(station)
        banks[row] = Bank(model, slice(len(pumps), len(pumps) + len(station.pumps)))
        in_service = usable_pumps(site, name, situation, problem.times_s)
        # Rationed flows are means over a step. A whole pump may deliver more, for a part of it.
        max_m3h[row] = requirements.stations.max_m3h[row, : len(problem.hours)]
        usable.append(_able(model, in_service, max_m3h[row]))
        for place, (pump_name, settings) in enumerate(station.pumps.items()):
            service, end_s = spans_where(usable[-1][place], problem.times_s), problem.times_s[-1]
            rules = replace(requirements.pump_rules[pump_name], service=service, end_s=float(end_s))
            start_cost = minutes / 60 * settings.flow_m3h * (per_m3[row] + dearest_per_m3 / 10)
            locked = LOCKED_STARTS / DAY_S * (situation.rolling and (rules.max_starts or 0) > 1)
            pumps.append(
                ScheduledPump(pump_name, row, place, rules, start_cost, locked * start_cost)
            )
    most_m3h = max(bank.model.full_m3h.sum() for bank in banks.values())
    forbidden_per_hour = SPILL_PRICE * dearest_per_m3 * most_m3h * max(problem.hours.sum(), 1)
    ceilings = upper_ceilings(
        problem,
        max_m3h,
        guide.power_kw,
        banks,
        dearest_per_m3,
        forbidden_per_hour,
        situation.rolling,
    )
    ceilings += tuple(least_flows(requirements, guide.flows_m3h, dearest_per_m3))
    steady = [row for source in requirements.source_flows for row in source.steady.tolist()]
    most_per_m3 = ENDING_PRICE * dearest_per_m3
    water_values = np.clip(flows.solution.water_values, -most_per_m3, most_per_m3)
    demand_m3h = situation.demand_m3h[:, : len(problem.hours)]
    floors_m3 = requirements.volumes.floors_m3
    return RunTask(
        times_s=problem.times_s,
        incidence=incidence,
        initial_m3=problem.initial_m3,
        demand_m3h=demand_m3h,
        unserved_m3h=demand_m3h - guide.demand_m3h,
        soft_min_m3=_with_margins(problem.hard_min_m3, problem.soft_min_m3, np.maximum),
        soft_max_m3=_with_margins(problem.hard_max_m3, problem.soft_max_m3, np.minimum),
        hard_min_m3=problem.hard_min_m3,
        hard_max_m3=problem.hard_max_m3,
        floors_m3=floors_m3,
        ending=_ending(
            requirements.ending, guide.volumes_m3[:, -1], water_values[:, -1], dearest_per_m3
        ),
        prices_per_kwh=problem.prices_per_kwh,
        water_per_m3=problem.water_per_m3,
        max_m3h=max_m3h,
        pumps=tuple(pumps),
        banks=banks,
        usable=np.vstack(usable),
        ceilings=ceilings,
        quotas=run_quotas(flows, dearest_per_m3),
        flows_m3h=guide.flows_m3h,
        power_kw=guide.power_kw,
        water_values=water_values,
        adjustable=np.setdiff1d(_adjustable(problem, incidence, list(banks)), steady).astype(int),
        power=problem.power,
        dearest_per_m3=dearest_per_m3,
        forbidden_per_hour=forbidden_per_hour,
        start_gaps=requirements.start_gaps,
        rationed=bool((floors_m3 - NOTICED_M3 > guide.volumes_m3[:, 1:].T).any()),
    )


def _able(model: StationModel, in_service: Bools, max_m3h: Floats) -> Bools:
    """[pump, step]: in service, and in some combination that can run."""
    if model.combinations is None:
        return in_service & ((model.full_m3h * model.min_speed)[:, None] <= max_m3h + 1e-6)
    listed = model.combinations.T
    return listed @ usable_points(model, listed.astype(float), in_service, max_m3h + 1e-6)


def _costs_per_m3(problem: Problem) -> Floats:
    """[S]: the most that the last m³ of each station costs, or earns."""
    cost = problem.cost
    slopes = np.abs(cost.slopes + 2 * cost.curvatures * cost.widths_m3h)
    return (slopes * (cost.widths_m3h > 0)).max(axis=(0, 2))


def _dearest_per_m3(problem: Problem, per_m3: Floats) -> float:
    """By the dearest route, with a share of the peak charges. Loops are cut short."""
    delivered = np.zeros(len(problem.initial_m3) + 1)
    for _ in range(min(len(problem.initial_m3), 6)):
        np.maximum.at(delivered, problem.destinations, delivered[problem.origins] + per_m3)
    kw_per_m3h = problem.power.costed_kw(problem.max_m3h).max(axis=1)
    kw_per_m3h /= np.maximum(problem.max_m3h.max(axis=1), 1e-9)
    peak_per_m3 = [
        peak.price_per_kw * kw_per_m3h[meter.stations].max() / max(problem.hours.sum(), 1)
        for meter in problem.meters
        for peak in meter.peaks
    ]
    return float(delivered.max() + max(peak_per_m3, default=0.0)) or 1.0


def _with_margins(site_m3: Floats, planned_m3: Floats, stricter: np.ufunc) -> Floats:
    """The planned limits, whose last column is the ending, with the margin there instead."""
    margins_m3 = (planned_m3 - site_m3)[:, :-1]
    return stricter(site_m3 + np.column_stack([margins_m3, margins_m3[:, -1]]), site_m3)


def _ending(ending: Ending, final_m3: Floats, values: Floats, dearest: float) -> EndingPrices:
    """The runs aim to end where the flows do."""
    if ending.free:
        return EndingPrices(final_m3, ending.salvage_per_m3, -ending.salvage_per_m3, required=False)
    if not ending.required:
        leeway = ENDING_LEEWAY * (np.abs(values) + dearest / 10)
        return EndingPrices(final_m3, leeway + values, leeway - values, required=False)
    price = np.full(len(final_m3), dearest)
    return EndingPrices(final_m3, ENDING_PRICE * price, 1.5 * price, required=True)


def _adjustable(problem: Problem, incidence: Floats, banks: list[int]) -> Ints:
    """Stations with a curve, within two reservoirs or meters of a station with pumps."""
    stations = np.arange(incidence.shape[1])
    links = np.vstack([incidence != 0, *(np.isin(stations, m.stations) for m in problem.meters)])
    near = np.isin(stations, banks)
    for _ in range(2):
        near |= links[links[:, near].any(axis=1)].any(axis=0)
    near[list(problem.power.points)] = False
    return np.flatnonzero(near & problem.max_m3h.any(axis=1))
