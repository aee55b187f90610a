"""The definition of a clean schedule, checked in EPANET by code that the planner does not share."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epanet import toolkit as en

DAY_S = 86400
BRIM_M = 0.001
Runs = Mapping[str, Sequence[tuple[float, float, float]]]  # on and off in seconds, and speed


@dataclass
class Outcome:
    cost: float = 0.0
    levels_m: dict[str, list[float]] = field(default_factory=dict)
    pressures_m: dict[str, list[float]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # none, if it is clean


def replay(
    model: Path,
    runs: Runs,
    max_starts: int | None = None,
    min_pressure_m: Mapping[str, float] | None = None,
    flat_price: float | None = None,
) -> Outcome:
    """24 hours at a step of 60 s, with timers in place of the named pumps' own controls."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with chdir(folder):
            project = en.createproject()
        try:
            en.open(project, str(model), str(Path(folder, "report.txt")), "")
            _set_timers(project, runs)
            if flat_price is not None:
                en.setoption(project, en.GLOBALPRICE, flat_price)
            metres = 0.3048 if en.getflowunits(project) < en.LPS else 1.0
            outcome = _run(project, list(min_pressure_m or {}), metres)
            outcome.faults = _tank_faults(project, outcome, metres)
        finally:
            en.close(project)
            en.deleteproject(project)
    for node, least_m in (min_pressure_m or {}).items():
        if min(outcome.pressures_m[node]) < least_m:
            outcome.faults.append(f"low pressure at {node}")
    for pump, spans in runs.items():
        stops_s = {off_s % DAY_S for _, off_s, _ in spans}
        if max_starts is not None and sum(on_s not in stops_s for on_s, _, _ in spans) > max_starts:
            outcome.faults.append(f"{pump} starts too often")
    return outcome


def _set_timers(project: Any, runs: Runs) -> None:
    pumps = {en.getlinkindex(project, name): spans for name, spans in runs.items()}
    for control in range(en.getcount(project, en.CONTROLCOUNT), 0, -1):
        if en.getcontrol(project, control)[1] in pumps:
            en.deletecontrol(project, control)
    for rule in range(en.getcount(project, en.RULECOUNT), 0, -1):
        if en.getthenaction(project, rule, 1)[0] in pumps:
            en.deleterule(project, rule)
    for pump, spans in pumps.items():
        en.setlinkvalue(project, pump, en.LINKPATTERN, 0)
        speeds = {0: 0.0} | {off_s: 0.0 for _, off_s, _ in spans}
        for time_s, speed in (speeds | {on_s: speed for on_s, _, speed in spans}).items():
            if time_s < DAY_S:
                en.addcontrol(project, en.TIMER, pump, speed, 0, time_s)


def _run(project: Any, nodes: list[str], metres: float) -> Outcome:
    en.setstatusreport(project, en.NO_REPORT)
    en.setoption(project, en.UNBALANCED, 10)
    en.settimeparam(project, en.DURATION, DAY_S)
    en.settimeparam(project, en.HYDSTEP, 60)
    every_node = range(1, en.getcount(project, en.NODECOUNT) + 1)
    every_link = range(1, en.getcount(project, en.LINKCOUNT) + 1)
    tanks = [en.getnodeid(project, i) for i in every_node if en.getnodetype(project, i) == en.TANK]
    pumps = [i for i in every_link if en.getlinktype(project, i) == en.PUMP]
    outcome = Outcome(0.0, {name: [] for name in tanks}, {name: [] for name in nodes})
    en.openH(project)
    en.initH(project, en.NOSAVE)
    step_s = 1
    while step_s:
        time_s = en.runH(project)
        for name, heights_m in [*outcome.levels_m.items(), *outcome.pressures_m.items()]:
            node = en.getnodeindex(project, name)
            head, ground = (
                en.getnodevalue(project, node, code) for code in (en.HEAD, en.ELEVATION)
            )
            heights_m.append((head - ground) * metres)
        rate = sum(
            en.getlinkvalue(project, i, en.ENERGY) * _price(project, i, time_s) for i in pumps
        )
        step_s = en.nextH(project)
        outcome.cost += rate * step_s / 3600
    return outcome


def _price(project: Any, pump: int, time_s: int) -> float:
    price = en.getlinkvalue(project, pump, en.PUMP_ECOST) or en.getoption(project, en.GLOBALPRICE)
    pattern = en.getlinkvalue(project, pump, en.PUMP_EPAT) or en.getoption(
        project, en.GLOBALPATTERN
    )
    if not pattern:
        return float(price)
    start_s, step_s = (en.gettimeparam(project, code) for code in (en.PATTERNSTART, en.PATTERNSTEP))
    period = (time_s + start_s) // step_s % en.getpatternlen(project, int(pattern))
    return float(price * en.getpatternvalue(project, int(pattern), period + 1))


def _tank_faults(project: Any, outcome: Outcome, metres: float) -> list[str]:
    faults = []
    for name, levels_m in outcome.levels_m.items():
        node = en.getnodeindex(project, name)
        low_m, high_m = (
            en.getnodevalue(project, node, c) * metres for c in (en.MINLEVEL, en.MAXLEVEL)
        )
        faults += [f"{name} full"] * (max(levels_m) > high_m - BRIM_M)
        faults += [f"{name} empty"] * (min(levels_m) < low_m + BRIM_M)
        faults += [f"{name} ends lower"] * (levels_m[-1] < levels_m[0])
    return faults
