"""A schedule replayed in a model's original file, by code that the planner does not share.

Even the engine is another build of EPANET, that of the package owa-epanet.
"""

import ctypes
import re
import tempfile
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from epanet import toolkit as en

DAY_S = 86400
BRIM_M = 0.001
NO_FLOW_SHARE = 0.01  # of the most that a pump delivers in the day
NO_FLOW_M3H = 0.005
# Where a model's own settings let links open and shut for ever: EPANET's defaults, and then links
# that change only once the flows have settled. After those, whatever EPANET has is judged.
RETRIES = ({en.TRIALS: 200, en.CHECKFREQ: 2}, {en.TRIALS: 200, en.MAXCHECK: 0, en.DAMPLIMIT: 0.1})
# In m³/h, by EPANET's code for the flow unit.
FLOW_UNITS = (
    101.9406,
    0.2271247,
    157.7255,
    189.4204,
    51.39508,
    3.6,
    0.06,
    1e3 / 24,
    1,
    1 / 24,
    3600,
)
# On and off in seconds, with a pump's speed or a valve's setting. None is a valve fully open.
Runs = Mapping[str, Sequence[tuple[float, float, float | None]]]


@dataclass
class Outcome:
    """What a day in the model came to."""

    cost: float = 0.0
    times_s: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the pressures
    levels_m: dict[str, np.ndarray] = field(default_factory=dict)
    volumes_m3: dict[str, np.ndarray] = field(default_factory=dict)
    pressures_m: dict[str, np.ndarray] = field(default_factory=dict)  # at every junction
    consumers: list[str] = field(default_factory=list)
    empty_s: dict[str, float] = field(default_factory=dict)
    idle_s: dict[str, float] = field(default_factory=dict)  # on without flow
    starts: dict[str, int] = field(default_factory=dict)  # around the clock
    undelivered_m3: float = 0.0
    per_m3: dict[str, float] = field(default_factory=dict)  # to lift water to each tank
    faults: list[str] = field(default_factory=list)  # none, if it is clean


def replay(
    model: Path,
    runs: Runs,
    max_starts: int | None = None,
    min_pressure_m: Mapping[str, float] | None = None,
    flat_price: float | None = None,
) -> Outcome:
    """24 hours at a step of 60 s, with timers in place of the named links' own controls."""
    text = model.read_text(encoding="latin-1")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(folder, "model.inp").write_text(_without_controls(text, runs), encoding="latin-1")
        with chdir(folder):
            project = en.createproject()
        try:
            en.open(project, str(Path(folder, "model.inp")), str(Path(folder, "report.txt")), "")
            # EPANET 2.3 misreads a power in kW, and takes it rightly when it is set again.
            for pump, power in re.findall(
                r"(?im)^\s*([^\s;]+)\s+\S+\s+\S+\s+POWER\s+([\d.]+)", text
            ):
                en.setlinkvalue(
                    project, en.getlinkindex(project, pump), en.PUMP_POWER, float(power)
                )
            _set_timers(project, runs)
            if flat_price is not None:
                en.setoption(project, en.GLOBALPRICE, flat_price)
            outcome = _Day(project).outcome()
        finally:
            en.close(project)
            en.deleteproject(project)
    for node, least_m in (min_pressure_m or {}).items():
        outcome.faults += [f"low pressure at {node}"] * bool(
            min(outcome.pressures_m[node]) < least_m
        )
    for pump, starts in outcome.starts.items():
        if pump in runs:
            outcome.faults += [f"{pump} runs without flow"] * bool(outcome.idle_s[pump])
            outcome.faults += [f"{pump} starts too often"] * (
                max_starts is not None and starts > max_starts
            )
    return outcome


def _without_controls(text: str, links: Collection[str]) -> str:
    """The file, less each control and each action of a rule on these links."""
    parts = re.split(r"(?m)^(?=\s*\[)", text)
    for place, part in enumerate(parts):
        heading, *lines = [line.split(";")[0].split() for line in part.strip().split("\n")]
        if [word.upper() for word in heading] == ["[CONTROLS]"]:
            lines = [words for words in lines if words and words[1] not in links]
        elif [word.upper() for word in heading] == ["[RULES]"]:
            starts = [k for k, words in enumerate(lines) if words and words[0].upper() == "RULE"]
            rules = [lines[a:b] for a, b in zip(starts, [*starts[1:], len(lines)], strict=False)]
            lines = [words for rule in rules for words in _rule_without(rule, links)]
        else:
            continue
        parts[place] = "".join(" ".join(words) + "\n" for words in (heading, *lines))
    return "".join(parts)


def _rule_without(rule: list[list[str]], links: Collection[str]) -> list[list[str]]:
    kept, branch, opened = [], "", set()
    for words in filter(None, rule):
        word = words[0].upper()
        branch = word if word in ("THEN", "ELSE") else branch if word == "AND" else ""
        if not branch:
            kept.append(words)
        elif words[2] not in links:
            kept.append(["AND" if branch in opened else branch, *words[1:]])
            opened.add(branch)
    assert opened != {"ELSE"}, "a rule that keeps only its ELSE cannot be written"
    return kept if opened else []


def _set_timers(project: Any, runs: Runs) -> None:
    for name, spans in runs.items():
        link = en.getlinkindex(project, name)
        en.setlinkvalue(project, link, en.LINKPATTERN, 0)
        settings = {0.0: en.SET_CLOSED} | {off_s: en.SET_CLOSED for _, off_s, _ in spans}
        settings |= {on_s: en.SET_OPEN if to is None else to for on_s, _, to in spans}
        for time_s, setting in settings.items():
            if time_s < DAY_S:
                en.addcontrol(project, en.TIMER, link, setting, 0, time_s)


class _Day:
    def __init__(self, project: Any) -> None:
        self.project = project
        self.m, self.m3h = (
            0.3048 if en.getflowunits(project) < en.LPS else 1.0,
            FLOW_UNITS[en.getflowunits(project)],
        )
        nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
        links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
        self.junctions, self.sources, self.tanks = (
            {en.getnodeid(project, i): i for i in nodes if en.getnodetype(project, i) == kind}
            for kind in (en.JUNCTION, en.RESERVOIR, en.TANK)
        )
        self.pumps = {
            en.getlinkid(project, i): i for i in links if en.getlinktype(project, i) == en.PUMP
        }
        self.buffer = en.doubleArray(len(nodes))
        self.view = np.ctypeslib.as_array(
            (ctypes.c_double * len(nodes)).from_address(int(self.buffer.this))
        )

    def _nodes(self, code: int) -> np.ndarray:
        en.getnodevalues(self.project, code, self.buffer)
        return np.append(0.0, self.view)  # so that EPANET's indexes fit

    def _steps(self) -> list[np.ndarray]:
        project, rows, step_s = self.project, [], 1
        en.setstatusreport(project, en.NO_REPORT)
        en.setoption(project, en.UNBALANCED, 10)
        en.settimeparam(project, en.DURATION, DAY_S)
        en.settimeparam(project, en.HYDSTEP, 60)
        en.openH(project)
        en.initH(project, en.NOSAVE)
        driven, codes = en.getdemandmodel(project)[0] == en.PDA, (en.FLOW, en.ENERGY, en.PUMP_STATE)
        while step_s:
            time_s = _converged(project)
            row = [
                self._nodes(en.HEAD),
                [en.getnodevalue(project, i, en.TANKVOLUME) for i in self.tanks.values()],
                [en.getnodevalue(project, i, en.DEMAND) for i in self.sources.values()],
                self._nodes(en.DEMANDDEFICIT).sum() if driven else 0.0,
                [_price(project, i, time_s) for i in self.pumps.values()],
                *(
                    [en.getlinkvalue(project, i, code) for i in self.pumps.values()]
                    for code in codes
                ),
            ]
            rows.append([*row, step_s := en.nextH(project)])
        return [np.array(column) for column in zip(*rows, strict=True)]

    def outcome(self) -> Outcome:
        project, found = self.project, Outcome()
        heads, volumes, supplies, deficits, prices, flows, power_kw, states, seconds = self._steps()
        heights_m, hours, flows_m3h = (
            (heads - self._nodes(en.ELEVATION)) * self.m,
            seconds / 3600,
            flows * self.m3h,
        )
        found.cost = float(hours @ (power_kw * prices).sum(axis=1))
        found.times_s = (np.cumsum(seconds) - seconds)[:-1]
        found.undelivered_m3 = float(hours @ deficits * self.m3h)
        for name, node in self.junctions.items():
            found.pressures_m[name] = heights_m[:-1, node]
            categories = range(1, en.getnumdemands(project, node) + 1)
            found.consumers += [name] * any(
                en.getbasedemand(project, node, k) > 0 for k in categories
            )
        on = states[:-1] != en.PUMP_CLOSED
        idle = on & (
            flows_m3h[:-1] < np.maximum(NO_FLOW_SHARE * flows_m3h.max(axis=0), NO_FLOW_M3H)
        )
        found.idle_s = dict(zip(self.pumps, (seconds[:-1] @ idle).tolist(), strict=True))
        found.starts = dict(
            zip(self.pumps, (on & ~np.roll(on, 1, axis=0)).sum(axis=0).tolist(), strict=True)
        )
        # Stored water is priced by its height above the sources, at what the pumps pay to lift.
        ends = np.array([en.getlinknodes(project, pump) for pump in self.pumps.values()])
        lifted = hours @ (flows_m3h * (heads[:, ends[:, 1]] - heads[:, ends[:, 0]])).sum(axis=1)
        per_lift = (hours @ power_kw) @ (hours @ prices / 24) / max(lifted, 1e-9)
        drawn = np.maximum(-hours @ supplies, 0) + 1e-9
        source_head = np.average(heads[0, list(self.sources.values())], weights=drawn)
        for (name, node), volume in zip(self.tanks.items(), volumes.T, strict=True):
            found.levels_m[name], found.volumes_m3[name] = heights_m[:, node], volume * self.m**3
            found.per_m3[name] = per_lift * max(heads[:, node].mean() - source_head, 0)
            low_m, high_m = (
                en.getnodevalue(project, node, c) * self.m for c in (en.MINLEVEL, en.MAXLEVEL)
            )
            low = heights_m[:, node] < low_m + BRIM_M
            found.empty_s[name] = float(seconds[:-1] @ (low[:-1] & low[1:]))
            found.faults += [f"{name} full"] * bool(heights_m[:, node].max() > high_m - BRIM_M)
            found.faults += [f"{name} empty"] * bool(low.any())
            found.faults += [f"{name} ends lower"] * bool(heights_m[-1, node] < heights_m[0, node])
        return found


def _converged(project: Any) -> int:
    """Solve the instant, and give its time. Heads that have not converged measure nothing."""
    time_s: int = en.runH(project)
    for options in RETRIES:
        if en.getstatistic(project, en.RELATIVEERROR) <= en.getoption(project, en.ACCURACY):
            break
        stated = {code: en.getoption(project, code) for code in options}
        for code, value in options.items():
            en.setoption(project, code, value)
        en.runH(project)
        for code, value in stated.items():
            en.setoption(project, code, value)
    return time_s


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
