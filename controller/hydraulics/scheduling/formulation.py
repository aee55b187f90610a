"""From the requirements to the task that the search works on: prices, limits and their weights."""

import numpy as np

from controller.hydraulics.epanet.clock import SimulationClock, simulation_clock
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.outputs import Columns
from controller.hydraulics.epanet.simulator import TRICKLE_M3H
from controller.hydraulics.scheduling.minute_rules import minute_rules
from controller.hydraulics.scheduling.needs import needs_of
from controller.hydraulics.scheduling.output_constraints import (
    output_limits,
    restricted_combinations,
)
from controller.hydraulics.scheduling.service import consumers_of, delivery_totals, service_limits
from controller.hydraulics.scheduling.task import HydraulicTask, Limits
from controller.hydraulics.scheduling.volume_constraints import (
    LIMIT_OVER_MARGIN,
    volume_constraints,
)
from controller.hydraulics.scheduling.water_rules import licence_totals, turnover_falls
from controller.model.grid import rule_edges_s
from controller.model.local_time import clock_edges
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.requirements.statement import Requirements, requirements_of
from controller.planning.requirements.stations import unscheduled_tariff
from controller.planning.system.network import depths
from controller.planning.system.zones import zone_links

FIRST_MARKS_S = (600, 1800)  # the daemon's first periods are short, to hurry a low level back
NO_FLOW_SHARE = 0.02  # of a pump's usual flow. More would bar slow running that does no harm
VALVE_START_SHARE = 0.5  # of a mean pump's start: what opening a valve must save
BLOCK_S = 3 * 3600  # a limit is priced by its worst miss in each block; shorter makes larger LPs


def plan_clock(site: Site, situation: Situation, network: Network) -> SimulationClock:
    """A rolling plan ends when the model's day begins, so all of a day's re-plans share an end."""
    origin_s = situation.now_s // 60 * 60 if situation.rolling else situation.now_s
    end_s, last_s = situation.times_s[situation.horizon_steps], situation.times_s[-1]
    if situation.rolling and last_s > end_s:
        end_s = clock_edges([network.start_clock_s], site.tz, end_s - 1, last_s)[1]
    return simulation_clock(site, network, (origin_s, end_s), network.period_s, situation.rolling)


def tariffs_of(site: Site, network: Network) -> dict[str, str]:
    """The tariff of every pump of the model, the scheduled ones first."""
    scheduled = {pump: s.tariff for s in site.stations.values() for pump in s.pumps}
    return scheduled | {p: unscheduled_tariff(site, p) for p in network.pumps if p not in scheduled}


def build_task(site: Site, situation: Situation, network: Network) -> HydraulicTask:
    """The task, on periods that break wherever a price or a limit changes."""
    assert site.hydraulics
    clock = plan_clock(site, situation, network)
    rules = minute_rules(requirements_of(site, situation), clock.origin_s, clock.length_s)
    refills_s = _refills_s(site, situation, network, clock)
    outages_s = [time_s for rule in rules for span in rule.outages for time_s in span]
    marks_s = _marks_s(site, situation, clock, [*outages_s, *refills_s, *(refills_s - 60)])
    requirements = requirements_of(site, situation, clock.origin_s + marks_s)
    stations = np.array([row for row, s in enumerate(site.stations.values()) for _ in s.pumps])
    combinations = restricted_combinations(site, stations)
    nodes = tuple(dict.fromkeys(limit.node for limit in requirements.pressures))
    consumers = consumers_of(site, network, bool(situation.margins_m3.any()))
    columns = Columns(tuple(tariffs_of(site, network)), nodes, consumers)
    rates = _rates(requirements, network, columns, stations)
    per_m3, tanks = _water_value(site, rates, columns), [network.tanks[n] for n in site.reservoirs]
    early = np.searchsorted([*FIRST_MARKS_S, HOUR_S], marks_s[:-1], side="right")
    valves = np.array([name not in network.pumps for name in site.pumps])
    flows_m3h, least_m3h = np.zeros((2, len(columns.pumps)))
    stated_m3h = [(pump.flow_m3h, pump.min_flow_m3h) for pump in site.pumps.values()]
    flows_m3h[: len(rules)], least_m3h[: len(rules)] = np.transpose(stated_m3h) * ~valves
    no_flow_m3h = np.maximum(NO_FLOW_SHARE * flows_m3h, TRICKLE_M3H) * (flows_m3h > 0)
    running_costs = _running_costs(site, rates, marks_s, valves)
    uncapped = [pump.max_starts_per_day is None for pump in site.pumps.values()]
    limited = requirements, tanks, per_m3, columns
    return HydraulicTask(
        requirements=requirements,
        clock=clock,
        columns=columns,
        rules=rules,
        stations=stations,
        marks_s=marks_s,
        blocks=np.unique(early + (marks_s[:-1] - clock.length_s) // BLOCK_S, return_inverse=True)[
            1
        ],
        rates=_less_rebates(requirements, rates, stations),
        volumes=volume_constraints(requirements, tanks, per_m3, np.isin(marks_s[1:], refills_s)),
        output_limits=Limits.stacked([output_limits(*limited, stations), service_limits(*limited)]),
        combinations=combinations,
        forbidden_per_hour=LIMIT_OVER_MARGIN * per_m3 * flows_m3h.sum(),
        idle_per_hour=LIMIT_OVER_MARGIN * per_m3 * np.maximum(flows_m3h, flows_m3h.mean()),
        totals=delivery_totals(requirements, per_m3, columns)
        + licence_totals(requirements, per_m3, columns, stations),
        falls=turnover_falls(requirements, tanks, per_m3),
        may_fill=np.array([site.may_fill(name) for name in site.reservoirs]),
        valves=valves,
        needs=needs_of(site),
        no_flow_m3h=no_flow_m3h,
        least_m3h=np.maximum(no_flow_m3h, least_m3h),
        running_costs=running_costs,
        # A cap on starts says how many are wanted, so only a pump without one pays for them.
        start_costs=running_costs * uncapped * site.hydraulics.start_cost_minutes / 60,
    )


def _running_costs(site: Site, rates: Floats, marks_s: np.ndarray, valves: np.ndarray) -> Floats:
    prices = np.average(np.abs(rates[:, : len(valves)]), axis=0, weights=np.diff(marks_s))
    costs = prices * [pump.power_kw for pump in site.pumps.values()]
    costs[valves] = VALVE_START_SHARE * costs.mean()
    return costs


def _refills_s(
    site: Site, situation: Situation, network: Network, clock: SimulationClock
) -> Floats:
    """A rolling plan is back at its final volumes as each day of the model begins.

    Were that asked only at its end, which moves on every day, it would never come to pass.
    """
    if not situation.rolling or site.horizon.ending != "volumes":
        return np.empty(0)
    span_s = clock.origin_s, clock.origin_s + clock.length_s
    return clock_edges([network.start_clock_s], site.tz, *span_s)[1:-1] - clock.origin_s


def _marks_s(
    site: Site, situation: Situation, clock: SimulationClock, others_s: list[float]
) -> np.ndarray:
    """Every hour of the clock, and wherever a price or a limit changes."""
    start_s, end_s = clock.origin_s, clock.origin_s + clock.length_s
    site = situation.extras.limited(site)
    profiles = [p for r in site.reservoirs.values() for p in (r.min_m3, r.max_m3)]
    profiles += [source.price_per_m3 for source in site.sources.values()]
    profiles += [station.max_m3h or () for station in site.stations.values()]
    profiles += [meter.max_kw or () for meter in site.meters.values()]
    clock_s = [np.arange(24) * HOUR_S]
    clock_s += [np.flatnonzero(p != np.roll(p, 1)) * DAY_S / len(p) for p in profiles if p]
    found = [clock_edges(np.concatenate(clock_s), site.tz, start_s, end_s) - start_s]
    found.append(rule_edges_s(site, start_s, end_s) - start_s)
    for prices in situation.prices.values():
        found.append(prices.edges_s[1:-1][np.diff(prices.values) != 0] - start_s)
    found.append(np.array([*others_s, *(FIRST_MARKS_S if situation.rolling else ())]))
    return np.unique(np.clip(np.round(np.concatenate(found)), 0, clock.length_s)).astype(int)


def _rates(
    requirements: Requirements, network: Network, columns: Columns, stations: np.ndarray
) -> Floats:
    prices, times_s = requirements.situation.prices, requirements.times_s
    rates = np.zeros((columns.count, len(times_s) - 1))
    rates[columns.power] = [
        prices[tariff].means(times_s) if tariff in prices else 0 * times_s[1:]  # a valve needs none
        for tariff in tariffs_of(requirements.site, network).values()
    ]
    rates[columns.flow][: len(stations)] = requirements.stations.water_per_m3[stations]
    return np.ascontiguousarray(rates.T)


def _less_rebates(requirements: Requirements, rates: Floats, stations: np.ndarray) -> Floats:
    """Behind solar power the pumps pay only the lost export, and the meter charges the rest."""
    rates = rates.copy()
    for meter in requirements.meters:
        rates[:, np.flatnonzero(np.isin(stations, meter.stations))] -= meter.rebates[:, None]
    return rates


def _water_value(site: Site, rates: Floats, columns: Columns) -> float:
    """More than a m³ can cost: the dearest hour of each station on the dearest way to a zone."""
    dearest = dict(zip(columns.pumps, np.abs(rates[:, columns.power]).max(axis=0), strict=True))
    costs = [
        max(dearest[name] * pump.power_kw / pump.flow_m3h for name, pump in station.pumps.items())
        for station in site.stations.values()
    ]
    links, source = zone_links(site)
    depth, values = np.append(depths(links, source), 0), np.zeros(source + 1)
    # A zone's boosters come after the stations that feed it.
    ways = sorted(
        zip(links, costs, strict=True), key=lambda w: (depth[w[0][1]], w[0][0] == w[0][1])
    )
    for (origin, destination), cost in ways:
        values[destination] = max(values[destination], values[origin] + cost)
    return float(values.max() + np.abs(rates[:, columns.flow]).max(initial=0)) or 1.0
