"""What an EPANET model holds, read once into plain data. Indexes are EPANET's, from 1."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil, gcd, pi
from typing import NamedTuple

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.controls import Control, Rule, read_controls, read_rules
from controller.hydraulics.epanet.engine import Project, Units, open_model, units_of
from controller.hydraulics.epanet.inp_text import InpText
from controller.model.series import DAY_S, Floats

MOST_SPEED = 10  # a higher setting is a slip in the model, such as a power in a speed's place


@dataclass(frozen=True)
class Tank:
    """A tank's limits and its shape."""

    index: int
    min_level_m: float
    max_level_m: float
    initial_level_m: float
    levels_m: tuple[float, ...]  # with volumes_m3, its shape from its lowest level to its highest
    volumes_m3: tuple[float, ...]

    def volume_m3(self, level_m: float) -> float:
        """The volume at a level, which is held within the tank's limits."""
        return _between(level_m, self.levels_m, self.volumes_m3)

    def level_m(self, volume_m3: float) -> float:
        """The level at a volume, which is held within the tank's limits."""
        return _between(volume_m3, self.volumes_m3, self.levels_m)

    @property
    def range_m3(self) -> float:
        """What it holds between its lowest level and its highest."""
        return self.volumes_m3[-1] - self.volumes_m3[0]

    @property
    def area_m2(self) -> float:
        """Its mean area."""
        return self.range_m3 / max(self.max_level_m - self.min_level_m, 1e-9)


def _between(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    """As `np.interp`, which takes several times as long for one number."""
    if not 0 < (k := bisect_right(xs, x)) < len(xs):
        return ys[-1 if k else 0]
    return float(ys[k - 1] + (x - xs[k - 1]) * (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]))


class Link(NamedTuple):
    """A pipe, pump or valve, and the nodes at its ends."""

    number: int
    kind: int
    start: int
    end: int
    open: bool  # at the model's start
    setting: float | None  # that of a valve which regulates then


@dataclass(frozen=True)
class ModelPump:
    """A pump's speeds and its energy price in the model."""

    index: int
    speeds: tuple[float, ...]  # every speed that the model runs it at; none if it never does
    price: float
    price_pattern: int
    speed_pattern: int


class Demand(NamedTuple):
    """One demand category of a junction."""

    node: int
    category: int
    base_m3h: float
    pattern: int


@dataclass(frozen=True, eq=False)
class Network:
    """All that Pumpwright needs to know of a model, in metres and m³."""

    units: Units
    nodes: dict[str, int]
    tanks: dict[str, Tank]
    sources: dict[str, int]  # EPANET's reservoirs
    links: dict[str, Link]
    pumps: dict[str, ModelPump]
    demands: tuple[Demand, ...]
    patterns: tuple[Floats, ...]  # pattern 0 is the constant 1
    controls: tuple[Control, ...]
    rules: tuple[Rule, ...]
    pattern_step_s: int
    pattern_start_s: int
    start_clock_s: int
    days: int  # how many its patterns and timers go on for
    required_m: float | None  # the pressure for full demand, in a pressure-driven model

    @property
    def period_s(self) -> int:
        """The longest step of the clock, up to an hour, within which no pattern changes."""
        return max(gcd(3600, self.pattern_step_s, self.pattern_start_s, self.start_clock_s), 60)

    def pattern_at(self, pattern: int, model_s: Floats) -> Floats:
        """A pattern's values at these times since the model's start."""
        steps = (model_s + self.pattern_start_s) // self.pattern_step_s
        return self.patterns[pattern][steps.astype(int) % len(self.patterns[pattern])]

    @property
    def consumers(self) -> tuple[str, ...]:
        """The junctions that draw water."""
        drawing = {demand.node for demand in self.demands if demand.base_m3h > 0}
        return tuple(name for name, index in self.nodes.items() if index in drawing)

    @cached_property
    def out_of_service(self) -> set[str]:
        """Pumps that are closed for good, in a model that controls others."""
        controlled = (
            p.index in self.controlled_links or p.speed_pattern for p in self.pumps.values()
        )
        idle = {name for name, pump in self.pumps.items() if not pump.speeds}
        return idle if any(controlled) and idle != self.pumps.keys() else set()

    @cached_property
    def controlled_links(self) -> set[int]:
        """The links that a control or a rule acts on."""
        in_rules = {action.link for rule in self.rules for action in rule.actions}
        return in_rules | {control.link for control in self.controls}


@lru_cache(maxsize=1)  # the daemon plans on the same model again and again
def network_of(text: InpText) -> Network:
    """Open a model and read it."""
    with open_model(text) as project:
        return read_network(project)


def read_network(project: Project) -> Network:
    """Read an open model."""
    units = units_of(project)
    nodes = {en.getnodeid(project, i): i for i in _indexes(project, en.NODECOUNT)}
    kinds = {name: en.getnodetype(project, index) for name, index in nodes.items()}
    links = {en.getlinkid(project, i): _link(project, i) for i in _indexes(project, en.LINKCOUNT)}
    patterns = (np.ones(1), *(_pattern(project, i) for i in _indexes(project, en.PATCOUNT)))
    controls, rules = read_controls(project), read_rules(project)
    settings = settings_given(controls, rules)
    step_s = en.gettimeparam(project, en.PATTERNSTEP)
    timed_s = [control.level for control in controls if control.kind == en.TIMER]
    timed_s += [p.value for rule in rules for p in rule.premises if p.variable == en.R_TIME]
    return Network(
        units=units,
        nodes=nodes,
        tanks={n: _tank(project, nodes[n], units) for n in nodes if kinds[n] == en.TANK},
        sources={n: nodes[n] for n in nodes if kinds[n] == en.RESERVOIR},
        links=links,
        pumps={
            name: _pump(project, link, patterns, settings[link.number])
            for name, link in links.items()
            if link.kind == en.PUMP
        },
        demands=_demands(project, [nodes[n] for n in nodes if kinds[n] == en.JUNCTION], units),
        patterns=patterns,
        controls=controls,
        rules=rules,
        pattern_step_s=step_s,
        pattern_start_s=en.gettimeparam(project, en.PATTERNSTART),
        start_clock_s=en.gettimeparam(project, en.STARTTIME),
        days=ceil(max([*timed_s, step_s * max(map(len, patterns))]) / DAY_S),
        required_m=_required_m(project, units),
    )


def settings_given(controls: Iterable[Control], rules: Iterable[Rule]) -> dict[int, set[float]]:
    """By link, all that it is ever set to: SET_OPEN, SET_CLOSED, a speed or a valve's setting."""
    found = defaultdict(set)
    statuses = {en.R_IS_OPEN: en.SET_OPEN, en.R_IS_CLOSED: en.SET_CLOSED}
    for action in (action for rule in rules for action in rule.actions):
        if action.status in statuses or action.setting != en.MISSING:
            found[action.link].add(statuses.get(action.status, action.setting))
    for control in controls:
        found[control.link].add(control.setting)
    return found


def _required_m(project: Project, units: Units) -> float | None:
    """The model gives it in a unit of pressure, whose size any solved node shows."""
    kind, _, required, _ = en.getdemandmodel(project)
    if kind != en.PDA:
        return None
    codes, nodes = (en.PRESSURE, en.HEAD, en.ELEVATION), _indexes(project, en.NODECOUNT)
    pressure, head, ground = max([en.getnodevalue(project, i, c) for c in codes] for i in nodes)
    return float(required * (head - ground) * units.m / (pressure or 1.0))


def _indexes(project: Project, what: int) -> range:
    return range(1, en.getcount(project, what) + 1)


def _link(project: Project, index: int) -> Link:
    start, end = en.getlinknodes(project, index)
    kind, status = en.getlinktype(project, index), en.getlinkvalue(project, index, en.INITSTATUS)
    regulates = status > en.OPEN and kind != en.GPV
    setting = en.getlinkvalue(project, index, en.INITSETTING) if regulates else None
    return Link(index, kind, start, end, status > 0, setting)


def _pattern(project: Project, index: int) -> Floats:
    periods = range(1, en.getpatternlen(project, index) + 1)
    return np.array([en.getpatternvalue(project, index, period) for period in periods] or [1.0])


def curve_points(project: Project, curve: int) -> Floats:
    """A curve as [point, x and y], in the model's units."""
    rows = range(1, en.getcurvelen(project, curve) + 1)
    return np.array([en.getcurvevalue(project, curve, row) for row in rows])


def _tank(project: Project, index: int, units: Units) -> Tank:
    low_m, high_m, initial_m, diameter_m = (
        en.getnodevalue(project, index, code) * units.m
        for code in (en.MINLEVEL, en.MAXLEVEL, en.TANKLEVEL, en.TANKDIAM)
    )
    if curve := int(en.getnodevalue(project, index, en.VOLCURVE)):
        points = curve_points(project, curve)
        xs_m, ys_m3 = points[:, 0] * units.m, points[:, 1] * units.m3
        levels_m = [low_m, *xs_m[(xs_m > low_m + 1e-6) & (xs_m < high_m - 1e-6)].tolist(), high_m]
        volumes_m3 = np.interp(levels_m, xs_m, ys_m3).tolist()
    else:
        least_m3 = en.getnodevalue(project, index, en.MINVOLUME) * units.m3
        levels_m = [low_m, high_m]
        volumes_m3 = [least_m3, least_m3 + pi / 4 * diameter_m**2 * (high_m - low_m)]
    return Tank(index, low_m, high_m, initial_m, tuple(levels_m), tuple(volumes_m3))


def _pump(
    project: Project, link: Link, patterns: tuple[Floats, ...], settings: set[float]
) -> ModelPump:
    index, speeds = link.number, [1.0 if s == en.SET_OPEN else s for s in settings]
    if pattern := int(en.getlinkvalue(project, index, en.LINKPATTERN)):
        speeds += patterns[pattern].tolist()
    elif link.open:
        speeds.append(en.getlinkvalue(project, index, en.INITSETTING))
    price = en.getlinkvalue(project, index, en.PUMP_ECOST)
    price_pattern = en.getlinkvalue(project, index, en.PUMP_EPAT)
    return ModelPump(
        index=index,
        speeds=tuple(sorted({speed for speed in speeds if 0 < speed < MOST_SPEED})),
        price=price if price > 0 else en.getoption(project, en.GLOBALPRICE),
        price_pattern=int(price_pattern or en.getoption(project, en.GLOBALPATTERN)),
        speed_pattern=pattern,
    )


def _demands(project: Project, junctions: list[int], units: Units) -> tuple[Demand, ...]:
    usual_pattern = int(en.getoption(project, en.DEMANDPATTERN))
    scale = en.getoption(project, en.DEMANDMULT) * units.m3h
    return tuple(
        Demand(node, k, base * scale, en.getdemandpattern(project, node, k) or usual_pattern)
        for node in junctions
        for k in range(1, en.getnumdemands(project, node) + 1)
        if (base := en.getbasedemand(project, node, k))
    )
