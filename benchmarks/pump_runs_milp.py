"""Pump scheduling as a mixed-integer programme, for HiGHS to solve by itself.

For fixed-speed pumps that may run in any combination, over one day. It is built from the site
file alone. A binary says whether each pump runs in each slot; minimum times are the tight
inequalities over sums of starts and stops; starts are counted around the clock; volumes keep
their limits at every slot's end, and so throughout, and end no lower than they began.
"""

import math
import time
from typing import NamedTuple

import highspy
import numpy as np

from controller.model.local_time import daily_steps
from controller.model.series import DAY_S
from controller.model.site import Site
from controller.model.station import Pump


class Result(NamedTuple):
    """The best that HiGHS found, and what it proved."""

    cost: float  # infinite if nothing was found
    bound: float
    cpu_seconds: float


def solve_milp(site: Site, start_s: float, slot_minutes: int, seconds: float) -> Result:
    """Schedule the pumps with a binary for each pump and slot."""
    times_s = np.arange(start_s, start_s + DAY_S + 1, 60 * slot_minutes)
    slots, hours = len(times_s) - 1, slot_minutes / 60
    model = highspy.Highs()
    model.silent()
    flows_m3h = []
    for station in site.stations.values():
        tariff = site.tariffs[station.tariff]
        prices = tariff.fixed_prices(site.holidays, site.tz, *times_s[[0, -1]]).means(times_s)
        flow_m3h = np.zeros(slots)
        for pump in station.pumps.values():
            on = model.addBinaries(slots, obj=(prices * pump.power_kw * hours).tolist())
            _add_rules(model, pump, on, slot_minutes)
            flow_m3h = pump.flow_m3h * on + flow_m3h
        flows_m3h.append(flow_m3h)
    for signs, reservoir in zip(site.incidence(), site.reservoirs.values(), strict=True):
        demand_m3h = daily_steps([reservoir.demand_m3h], site.tz, times_s)[0]
        links = [signs[index] * flows_m3h[index] for index in np.flatnonzero(signs)]
        volumes_m3 = model.addVariables(slots, lb=max(reservoir.min_m3), ub=min(reservoir.max_m3))
        for slot, before_m3 in enumerate([reservoir.initial_m3, *volumes_m3[:-1]]):
            change_m3 = hours * (sum(link[slot] for link in links) - demand_m3h[slot])
            model.addConstr(volumes_m3[slot] == before_m3 + change_m3)
        model.addConstr(volumes_m3[-1] >= reservoir.initial_m3)
    began = time.process_time()
    # HiGHS's own limit is on the wall clock, which would cheat it on a busy machine.
    model.cbMipInterrupt += lambda event: event.interrupt(time.process_time() - began > seconds)
    model.run()
    info = model.getInfo()
    return Result(info.objective_function_value, info.mip_dual_bound, time.process_time() - began)


def _add_rules(model: highspy.Highs, pump: Pump, on: np.ndarray, slot_minutes: int) -> None:
    slots = len(on)
    starts, stops = model.addBinaries(slots), model.addBinaries(slots)
    run, rest = (
        max(math.ceil(minutes / slot_minutes), 1)
        for minutes in (pump.min_run_minutes, pump.min_rest_minutes)
    )
    for slot in range(slots):  # index -1 closes the day
        model.addConstr(on[slot] - on[slot - 1] == starts[slot] - stops[slot])
        model.addConstr(sum(starts[slot - back] for back in range(run)) <= on[slot])
        model.addConstr(sum(stops[slot - back] for back in range(rest)) <= 1 - on[slot])
    if pump.max_starts_per_day is not None:
        model.addConstr(starts.sum() <= pump.max_starts_per_day)
