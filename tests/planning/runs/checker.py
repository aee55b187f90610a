"""Checks pump runs against the site file alone. It shares no code with the planner."""

import math
from itertools import pairwise

import numpy as np

from controller.model.grid import downtime
from controller.model.local_time import daily_at

DAY_S = 86400


def rule_breaks(pump, spans, forced_stops_s=()):
    """For a pump's whole history, as (on, off); off is infinite while it runs."""
    breaks = [
        f"a run of {off - on} s"
        for on, off in spans
        if off - on < 60 * pump.min_run_minutes and off not in forced_stops_s
    ]
    breaks += [
        f"a rest of {on - off} s"
        for (_, off), (on, _) in pairwise(spans)
        if on - off < 60 * pump.min_rest_minutes
    ]
    return breaks + _too_many(pump, [on for on, _ in spans])


def _too_many(pump, starts_s):
    most = max((sum(0 <= t - first <= DAY_S for t in starts_s) for first in starts_s), default=0)
    cap = pump.max_starts_per_day
    return [f"{most} starts in 24 hours"] if cap is not None and most > cap else []


def spans_of(runs):
    spans = []
    for on, off, _ in runs:
        if spans and spans[-1][1] == on:
            on = spans.pop()[0]
        spans.append((on, off))
    return spans


def planned_breaks(site, situation, plan, station, name):
    pump, state = site.pumps[name], situation.pumps.get(name)
    now_s, end_s = plan.times_s[[0, -1]]
    spans = spans_of(plan.runs[name])
    uncapped = pump.model_copy(update={"max_starts_per_day": None})
    if state is None:
        daily = abs(end_s - now_s - DAY_S) <= 3600
        wraps = daily and bool(spans) and (spans[0][0], spans[-1][1]) == (now_s, end_s)
        starts_s = [on for on, _ in spans[int(wraps) :]]
        if daily and spans and not wraps:  # the day repeats
            spans.append(tuple(time_s + end_s - now_s for time_s in spans[0]))
        return rule_breaks(uncapped, spans) + _too_many(pump, starts_s)
    goes_on = state.running and bool(spans) and spans[0][0] == now_s
    starts_s = [on for on, _ in spans[int(goes_on) :]]
    if goes_on:
        spans[0] = (state.since_s, spans[0][1])
    else:
        spans.insert(0, (state.since_s, now_s) if state.running else (-math.inf, state.since_s))
    forced_s = [end_s, state.since_s]
    if state.running:  # an outage ends a run that is under way
        stop_s = spans[0][1]
        forced_s += [stop_s] * _is_down(site, situation, station, name, stop_s + 0.5)
        if (origin := site.stations[station].origin) in plan.reservoirs:  # and so does a floor
            left_m3 = plan.volumes_at(stop_s)[plan.reservoirs.index(origin)]
            forced_s += [stop_s] * bool(left_m3 < site.reservoirs[origin].floor_m3 + 1)
    return rule_breaks(uncapped, spans, forced_s) + _too_many(pump, [*state.starts_s, *starts_s])


def _is_down(site, situation, station, name, time_s):
    if name in situation.unavailable_pumps or station in situation.unavailable_stations:
        return True
    units = site.stations[station], site.pumps[name]
    return any(
        downtime(site, u, time_s, time_s + 1).values[0] for u in units if u.outages or u is units[0]
    )


def station_output(station, speeds):
    """Flow and power at these speeds, by pump name; None if the combination is not allowed."""
    flow_m3h = power_kw = 0.0
    for name, speed in speeds.items():
        pump = station.pumps[name]
        assert pump.min_speed - 1e-9 <= speed <= 1
        slow_kw = pump.min_speed_power_kw or pump.min_speed * pump.power_kw
        flow_m3h += speed * pump.flow_m3h
        power_kw += np.interp(speed, [pump.min_speed, 1], [slow_kw, pump.power_kw])
    if not speeds or not station.configurations:
        return flow_m3h, power_kw
    for option in station.configurations:
        if set(option.pumps) == set(speeds):
            pumps = [station.pumps[name] for name in speeds]
            full_m3h, full_kw = sum(p.flow_m3h for p in pumps), sum(p.power_kw for p in pumps)
            flow_share = (option.flow_m3h or full_m3h) / full_m3h
            return flow_m3h * flow_share, power_kw * (option.power_kw or full_kw) / full_kw
    return None


def plan_breaks(site, situation, plan):
    """Everything wrong with a plan, as (kind, element), having replayed its runs."""
    breaks = {
        ("rule", f"{name}: {cause}")
        for station in site.stations
        for name in site.stations[station].pumps
        for cause in planned_breaks(site, situation, plan, station, name)
        if station not in situation.uncontrolled_m3h
    }
    switches_s = {t for runs in plan.runs.values() for run in runs for t in run[:2]}
    volumes_m3 = dict(zip(site.reservoirs, situation.volumes_m3, strict=True))
    pumped_m3, used_kwh = np.zeros((2, *plan.flows_m3h.shape))
    for start_s, end_s in pairwise(sorted(switches_s | set(plan.times_s))):
        middle_s, hours = (start_s + end_s) / 2, (end_s - start_s) / 3600
        step, powers_kw, drawn, before_m3 = plan.step_at(middle_s), {}, set(), dict(volumes_m3)
        for row, (name, station) in enumerate(site.stations.items()):
            output = plan.flows_m3h[row, step], plan.power_kw[row, step]
            if station.pumps and name not in situation.uncontrolled_m3h:
                output = _replay(site, situation, plan, name, middle_s, breaks)
            pumped_m3[row, step] += output[0] * hours
            used_kwh[row, step] += output[1] * hours
            powers_kw[name] = output[1]
            volumes_m3[station.destination] += output[0] * hours
            if station.origin in volumes_m3:
                volumes_m3[station.origin] -= output[0] * hours
                if output[0] and name not in situation.uncontrolled_m3h:
                    drawn.add(station.origin)
        for name, meter in site.meters.items():
            cap_kw = daily_at(meter.max_kw or (math.inf,), site.tz, middle_s)
            if sum(powers_kw[station] for station in meter.stations) > cap_kw + 1e-3:
                breaks.add(("power", name))
        for row, (name, reservoir) in enumerate(site.reservoirs.items()):
            left_m3 = volumes_m3[name] - situation.demand_m3h[row, step] * hours
            if name in drawn and min(before_m3[name], left_m3) < reservoir.floor_m3 - 0.1:
                breaks.add(("refused", name))
            volumes_m3[name] = max(left_m3, 0)
            breaks |= _outside(site, name, reservoir, volumes_m3[name], middle_s)
        if not np.allclose(list(volumes_m3.values()), plan.volumes_at(end_s), rtol=0, atol=0.01):
            breaks.add(("account", "volumes"))
    step_hours = np.diff(plan.times_s) / 3600
    if not np.allclose([pumped_m3, used_kwh], [plan.flows_m3h, plan.power_kw] * step_hours):
        breaks.add(("account", "flows or power"))
    return breaks


def _replay(site, situation, plan, name, time_s, breaks):
    station = site.stations[name]
    speeds = {pump: speed for pump in station.pumps if (speed := plan.speed_at(pump, time_s))}
    breaks |= {("outage", p) for p in speeds if _is_down(site, situation, name, p, time_s)}
    output = station_output(station, speeds)
    if output is None:
        breaks.add(("pump", name))
        return station_output(station.model_copy(update={"configurations": ()}), speeds)
    if output[0] > daily_at(station.max_m3h or (math.inf,), site.tz, time_s) + 1e-3:
        breaks.add(("pump", name))
    return output


def _outside(site, name, reservoir, volume_m3, time_s):
    if volume_m3 < daily_at(reservoir.min_m3, site.tz, time_s) - 1e-3:
        return {("short", name)}
    return (
        {("over", name)}
        if volume_m3 > daily_at(reservoir.max_m3, site.tz, time_s) + 1e-3
        else set()
    )
