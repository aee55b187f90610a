"""Setting a model to one situation: its demands, pumps and levels."""

from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.clock import SimulationClock, set_clock
from controller.hydraulics.epanet.controls import release
from controller.hydraulics.epanet.engine import Project
from controller.hydraulics.epanet.layout import pump_destinations, supplying_tanks
from controller.hydraulics.epanet.library import EngineError
from controller.hydraulics.epanet.network import Network, Tank, curve_points
from controller.hydraulics.epanet.overflow import overflowing
from controller.model.local_time import daily_steps
from controller.model.series import DAY_S, Floats, Series
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.station import Performance
from controller.planning.system.zones import zone_rows

RIM_M = 0.002  # a widened tank differs from the real one only this close to its limits
AT_LIMIT_M = 1e-4  # a site file rounds its volumes, so a level this near a limit is at it
RIM_RANGES = 200  # times its range that it holds there: the largest miss, against precision
LEVEL_SPAN_S = 6 * 3600  # either side, for a forecast's level. Less keeps more of its own shape
DEMAND_FACTORS = (0.0, 5.0)  # a forecast scales consumers no further, lest a bad one upset EPANET


def add_pattern(project: Project, values: Floats) -> int:
    """Add a pattern, and give its index."""
    index = int(en.getcount(project, en.PATCOUNT)) + 1
    en.addpattern(project, f"pumpwright-{index}")
    en.setpattern(project, index, values.tolist(), len(values))
    return index


def add_curve(project: Project, points: Floats) -> int:
    """Add a curve of [point, x and y], and give its index."""
    index = int(en.getcount(project, en.CURVECOUNT)) + 1
    en.addcurve(project, f"pumpwright-{index}")
    en.setcurve(project, index, *points.T.tolist(), len(points))
    return index


def set_up(
    project: Project,
    network: Network,
    site: Site,
    situation: Situation,
    clock: SimulationClock,
    scheduled: Collection[str],
) -> None:
    """Ready a fresh model for replays from the situation. Other links keep their controls."""
    release(project, {network.links[name].number for name in scheduled})
    set_clock(project, network, clock)
    _scale_demands(project, network, site, situation, clock)
    for name, seen in situation.performance.items():
        if name in network.pumps and seen != Performance():
            _wear(project, network.pumps[name].index, seen)
    for name, volume_m3 in zip(site.reservoirs, situation.volumes_m3, strict=True):
        tank = network.tanks[name]
        set_level(project, network, tank, tank.level_m(volume_m3))


def set_level(project: Project, network: Network, tank: Tank, level_m: float) -> None:
    """Set a tank's level. One at a limit is set exactly there, so that EPANET shuts the tank."""
    if not tank.min_level_m + AT_LIMIT_M < level_m < tank.max_level_m - AT_LIMIT_M:
        code = en.MAXLEVEL if level_m > tank.min_level_m + AT_LIMIT_M else en.MINLEVEL
        with suppress(EngineError):  # it refuses a level that its own rounding puts past a limit
            limit = en.getnodevalue(project, tank.index, code)
            en.setnodevalue(project, tank.index, en.TANKLEVEL, limit)
            return
        level_m = min(max(level_m, tank.min_level_m + 1e-9), tank.max_level_m - 1e-9)
    en.setnodevalue(project, tank.index, en.TANKLEVEL, level_m / network.units.m)


def _wear(project: Project, pump: int, seen: Performance) -> None:
    """Make a pump give the shares of its flow and power that have been learnt, at any head."""
    if heads := int(en.getlinkvalue(project, pump, en.PUMP_HCURVE)):
        points = curve_points(project, heads) * [seen.flow_share, 1]
        en.setlinkvalue(project, pump, en.PUMP_HCURVE, add_curve(project, points))
    else:
        power = en.getlinkvalue(project, pump, en.PUMP_POWER)
        en.setlinkvalue(project, pump, en.PUMP_POWER, seen.flow_share * power)
    points = np.array([[1.0, en.getoption(project, en.GLOBALEFFIC)]])
    if efficiencies := int(en.getlinkvalue(project, pump, en.PUMP_ECURVE)):
        points = curve_points(project, efficiencies)
    points = points * [seen.flow_share, seen.flow_share / seen.power_share]
    en.setlinkvalue(project, pump, en.PUMP_ECURVE, add_curve(project, points))


def _scale_demands(
    project: Project, network: Network, site: Site, situation: Situation, clock: SimulationClock
) -> None:
    """Spread what a zone draws beyond the site's pattern over its consumers, in proportion."""
    usual = [reservoir.demand_m3h for reservoir in site.reservoirs.values()]
    extra_m3h = situation.demand_m3h - daily_steps(usual, site.tz, situation.times_s)
    if situation.rolling and site.hydraulics:
        # What the daemon learns of such a zone is as much its pumps' doing as its consumers'.
        extra_m3h[np.isin(list(site.reservoirs), site.hydraulics.unmetered_inflow)] = 0
    if np.abs(extra_m3h).max() < 1e-6:
        return
    tank_of, rows_of = supplying_tanks(network, pump_destinations(site, network)), zone_rows(site)
    patterns = [network.pattern_at(i, clock.model_s) for i in range(len(network.patterns))]
    days_s = clock.model_s % DAY_S + np.arange(0, clock.cycle_s, DAY_S)[:, None]
    by_day = [network.pattern_at(i, days_s) for i in range(len(patterns))]
    consumers = [d for d in network.demands if d.base_m3h > 0 and tank_of.get(d.node) in rows_of]
    for rows in {tuple(rows): rows for rows in rows_of.values()}.values():
        demands = [demand for demand in consumers if rows_of[tank_of[demand.node]] == rows]
        drawn_m3h = sum((d.base_m3h * patterns[d.pattern] for d in demands), 0 * patterns[0])
        extra = Series(situation.times_s, extra_m3h[rows].sum(axis=0))
        days_m3h = sum((d.base_m3h * by_day[d.pattern] for d in demands), 0 * by_day[0])
        # The site's pattern is that of the model's first day.
        wanted_m3h = extra.means(clock.origin_s + clock.edges_s) + days_m3h[0]
        wanted_m3h = _in_the_days_shape(wanted_m3h, drawn_m3h, np.ptp(days_m3h, axis=0), clock)
        factors = np.clip(wanted_m3h / np.maximum(drawn_m3h, 1e-9), *DEMAND_FACTORS)
        used = sorted({demand.pattern for demand in demands})
        scaled = {index: add_pattern(project, patterns[index] * factors) for index in used}
        for demand in demands:
            en.setdemandpattern(project, demand.node, demand.category, scaled[demand.pattern])


def _in_the_days_shape(
    forecast_m3h: Floats, model_m3h: Floats, scatter_m3h: Floats, clock: SimulationClock
) -> Floats:
    """The forecast's level with the model's own hours, as far as the model's days differ.

    A forecast knows nothing of which hours are high on this one day, and pressures hang on them.
    """
    if not scatter_m3h.any():
        return forecast_m3h
    apart_s = np.abs(np.subtract.outer(clock.edges_s[:-1], clock.edges_s[:-1]))
    weights = np.maximum(1 - apart_s / LEVEL_SPAN_S, 0)
    shaped_m3h = model_m3h + weights @ (forecast_m3h - model_m3h) / weights.sum(axis=1)
    return np.clip(shaped_m3h, forecast_m3h - scatter_m3h, forecast_m3h + scatter_m3h)


def widen_tanks(
    project: Project, network: Network, tanks: Iterable[str], may_fill: Collection[str]
) -> dict[str, float]:
    """Let volumes pass their limits while levels stay, so that a miss has a size and a slope.

    Returns what EPANET then adds to each tank's volume, in m³.
    """
    units, added_m3 = network.units, {}
    for name in overflowing(project.text, network, tuple(may_fill)):
        en.setnodevalue(project, network.tanks[name].index, en.CANOVERFLOW, 1)
    for name in tanks:
        tank = network.tanks[name]
        level = en.getnodevalue(project, tank.index, en.TANKLEVEL)
        rim_m = min(RIM_M, (tank.max_level_m - tank.min_level_m) / 4)
        low_m, high_m = tank.min_level_m + rim_m, tank.max_level_m - rim_m
        inner_m = [low_m, *(x for x in tank.levels_m if low_m < x < high_m), high_m]
        added_m3[name] = room_m3 = RIM_RANGES * tank.range_m3
        levels_m = [tank.min_level_m - 1e-9, *inner_m, tank.max_level_m + 1e-9]
        volumes_m3 = [tank.volume_m3(level_m) + room_m3 for level_m in levels_m]
        volumes_m3[0] -= room_m3
        volumes_m3[-1] += 0 if name in may_fill else room_m3
        points = np.column_stack([levels_m, volumes_m3]) / [units.m, units.m3]
        en.setnodevalue(project, tank.index, en.VOLCURVE, curve := add_curve(project, points))
        # EPANET has now noted the most that it holds. Rounding must not leave that below the top.
        points[-1, 0] += 1e-7
        en.setcurve(project, curve, *points.T.tolist(), len(points))
        top_m = tank.max_level_m if name in may_fill else high_m
        set_level(project, network, tank, min(max(level * units.m, low_m), top_m))
    return added_m3
