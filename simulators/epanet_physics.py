"""The simulated plant's physics for an imported site: its EPANET model, stepped in time.

With the planner it shares only the opening of the file. The model's first day is every day, unless
`hydraulics.first_day` ties its days to the calendar.
"""

import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from math import ceil, gcd

import numpy as np

from controller.hydraulics.checks import model_mistakes
from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.engine import (
    NoSolution,
    open_model,
    reason_of,
    solve,
    units_of,
)
from controller.hydraulics.epanet.inp_text import read_inp
from controller.model.calendar import EPOCH
from controller.model.errors import InputError, Mistake
from controller.model.local_time import iso, wall_seconds
from controller.model.site import Site
from simulators.epanet_pressures import Pressures
from simulators.epanet_pumps import Pump
from simulators.epanet_zones import Demands
from simulators.physics import Drive, Outcome

DAY_S = 86400
LONGEST_STEP_S = 60  # shorter follows the changing heads more closely, with more solutions
LEAST_FLOW_SHARE = 0.02  # a pump's curve cannot be shrunk to nothing
BRIM_M = 0.001  # a tank this close to its top or its bottom counts as full or empty


class EpanetPhysics:
    """Moves the simulated plant's water by solving the site's EPANET model."""

    def __init__(self, site: Site, start_s: float) -> None:
        assert site.hydraulics
        self.site, self.limits = site, site.hydraulics
        if mistakes := model_mistakes(site):
            raise InputError(self.limits.model, *mistakes)
        stack = ExitStack()
        self.project = project = stack.enter_context(open_model(read_inp(self.limits.model)))
        self.close = weakref.finalize(self, stack.close)
        self.units = units_of(project)
        links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
        names = [en.getlinkid(project, i) for i in links if en.getlinktype(project, i) == en.PUMP]
        stated = self.limits.full_speeds | self.limits.valve_settings
        self.pumps = {n: Pump(project, n, stated.get(n)) for n in (*names, *site.valves)}
        self.pressures = Pressures(project, self.limits)
        self.tanks = {name: en.getnodeindex(project, name) for name in site.reservoirs}
        codes = (en.MINLEVEL, en.MAXLEVEL, en.ELEVATION, en.CANOVERFLOW)
        self._shapes = {
            i: [en.getnodevalue(project, i, c) for c in codes] for i in self.tanks.values()
        }
        self.demands = Demands(project, site)
        self.has_own_controls = all(
            any(self.pumps[name].controlled for name in station.pumps)
            for station in site.stations.values()
        )
        self._station_of = {pump: name for name, s in site.stations.items() for pump in s.pumps}
        self._owed_s = 0.0  # EPANET counts whole seconds
        self._start(start_s)
        self.volumes_m3 = self._read_tanks(en.TANKVOLUME, self.units.m3)

    def _start(self, start_s: float) -> None:
        project = self.project
        self._clock_start_s, self._pattern_start_s, self._pattern_step_s = (
            en.gettimeparam(project, code)
            for code in (en.STARTTIME, en.PATTERNSTART, en.PATTERNSTEP)
        )
        controls = [
            en.getcontrol(project, k + 1) for k in range(en.getcount(project, en.CONTROLCOUNT))
        ]
        self._cycle_s = DAY_S * (self._days(controls) if self.limits.first_day else 1)
        en.settimeparam(project, en.DURATION, 2 * self._cycle_s)
        en.settimeparam(project, en.REPORTSTEP, 2 * self._cycle_s)
        for name, reservoir in self.site.reservoirs.items():
            low, high = (
                en.getnodevalue(project, self.tanks[name], c) for c in (en.MINLEVEL, en.MAXLEVEL)
            )
            level = reservoir.level_m(reservoir.initial_m3) / self.units.m
            level = min(max(level, low + 1e-9), high - 1e-9)
            en.setnodevalue(project, self.tanks[name], en.TANKLEVEL, level)
        en.openH(project)
        en.initH(project, en.NOSAVE)
        # Let the timers of the cycle so far do their work.
        timers_s = [int(time_s) for kind, *_, time_s in controls if kind == en.TIMER]
        for kind, *_, clock_s in controls:
            first_s = int(clock_s - self._clock_start_s) % DAY_S
            timers_s += range(first_s, self._cycle_s, DAY_S) if kind == en.TIMEOFDAY else ()
        for time_s in sorted(t for t in timers_s if t < self._model_time_s(start_s)):
            self._solve(time_s, start_s)

    def _days(self, controls: list[list[float]]) -> int:
        """For how many days the model's patterns, timers and rules go on."""
        project = self.project
        patterns = range(1, en.getcount(project, en.PATCOUNT) + 1)
        lasts_s = [en.getpatternlen(project, k) * self._pattern_step_s for k in patterns]
        lasts_s += [time_s for kind, *_, time_s in controls if kind == en.TIMER]
        for rule in range(1, en.getcount(project, en.RULECOUNT) + 1):
            count = en.getrule(project, rule)[0]
            premises = (en.getpremise(project, rule, k + 1) for k in range(count))
            lasts_s += [premise[6] for premise in premises if premise[3] == en.R_TIME]
        return ceil(max([1, *lasts_s]) / DAY_S)

    def _model_time_s(self, now_s: float) -> int:
        wall_s = wall_seconds(np.array([now_s]), self.site.tz)[0]
        first_s = ((self.limits.first_day or EPOCH) - EPOCH).days * DAY_S + self._clock_start_s
        return round(wall_s - first_s) % self._cycle_s

    def _solve(self, time_s: int, now_s: float) -> None:
        en.settimeparam(self.project, en.HTIME, time_s)
        try:
            solve(self.project)
        except NoSolution as error:
            mistake = Mistake(iso(now_s, self.site.tz), reason_of(error))
            raise InputError(self.limits.model, mistake) from None

    def _read_tanks(self, code: int, unit: float) -> dict[str, float]:
        return {n: en.getnodevalue(self.project, i, code) * unit for n, i in self.tanks.items()}

    def step(
        self,
        now_s: float,
        seconds: float,
        drive: Drive,
        demand_m3h: Mapping[str, float],
        usual_m3h: Mapping[str, float],
    ) -> Outcome:
        """Run the model for so many seconds, with the pumps as driven and this demand."""
        time_s = self._model_time_s(now_s - self._owed_s)
        whole_s, self._owed_s = divmod(self._owed_s + seconds + 1e-9, 1)
        extra_m3h = {name: demand_m3h[name] - usual_m3h[name] for name in self.tanks}
        stations = dict.fromkeys(self.site.stations, 0.0)
        outcome = Outcome(dict(stations), dict(stations), {}, demand_m3h)
        grid_s = gcd(self._pattern_step_s, self._pattern_start_s, DAY_S)
        left_s = int(whole_s)
        self._wear(drive)
        while True:
            self.demands.draw((time_s + self._pattern_start_s) // self._pattern_step_s, extra_m3h)
            self._obey(drive)
            self._solve(time_s, now_s)
            rates = self._rates(outcome)
            wanted_s = min(left_s, LONGEST_STEP_S, grid_s - time_s % grid_s)
            taken_s = self._advance(wanted_s)
            self._add(outcome, rates, taken_s / whole_s if whole_s else 1.0, taken_s)
            time_s, left_s = time_s + taken_s, left_s - taken_s
            if time_s >= self._cycle_s:
                self._solve(self._cycle_s, now_s)  # for timers set at 24:00
                time_s = 0
            if left_s <= 0:
                break
        self.volumes_m3 = self._read_tanks(en.TANKVOLUME, self.units.m3)
        return outcome

    def _wear(self, drive: Drive) -> None:
        for name, pump in self.pumps.items():
            share = max(drive.flow_shares.get(name, 1.0), LEAST_FLOW_SHARE)
            if pump.kind == en.PUMP and share != pump.flow_share:
                en.closeH(self.project)  # EPANET reads the pumps' curves as its solver opens
                pump.wear(share)
                en.openH(self.project)

    def _obey(self, drive: Drive) -> None:
        for name, station in self._station_of.items():
            own = station in drive.own_control
            stopped = name in drive.stopped or station in drive.stopped
            self.pumps[name].command(
                0.0 if stopped else None if own else drive.speeds.get(name, 0.0)
            )

    def _advance(self, seconds: int) -> int:
        """EPANET stops short where a control acts or a tank fills."""
        if not seconds:
            return 0
        en.settimeparam(self.project, en.HYDSTEP, seconds)
        return int(en.nextH(self.project)) or seconds

    def _rates(self, outcome: Outcome) -> tuple[dict[str, tuple[float, float]], float, float]:
        """Each pump's flow and power, and the m³/h unserved and spilled. Notes what is seen."""
        project, units = self.project, self.units
        outcome.speeds = {name: self.pumps[name].speed for name in self._station_of}
        empty, spilled = False, 0.0
        for index, (low, high, ground, overflows) in self._shapes.items():
            level_m = (en.getnodevalue(project, index, en.HEAD) - ground) * units.m
            empty |= level_m < low * units.m + BRIM_M
            if overflows and level_m > high * units.m - BRIM_M:
                spilled += max(en.getnodevalue(project, index, en.DEMAND), 0)
        broken, unserved_m3h = self.pressures.now(empty)
        outcome.broken_limits = tuple(sorted({*outcome.broken_limits, *broken}))
        pumps = {n: (p.read(en.FLOW) * units.m3h, p.power_kw) for n, p in self.pumps.items()}
        return pumps, unserved_m3h, spilled * units.m3h

    def _add(
        self,
        outcome: Outcome,
        rates: tuple[dict[str, tuple[float, float]], float, float],
        share: float,
        seconds: int,
    ) -> None:
        pumps, unserved_m3h, spilled_m3h = rates
        for name, (flow_m3h, power_kw) in pumps.items():
            payer = self._station_of.get(name, name)
            outcome.power_kw[payer] = outcome.power_kw.get(payer, 0.0) + share * power_kw
            if name in self._station_of:
                outcome.flows_m3h[payer] += share * abs(flow_m3h)
        outcome.unserved_m3 += unserved_m3h * seconds / 3600
        outcome.spilled_m3 += spilled_m3h * seconds / 3600
