"""Perfect foresight: the optimum for the true demand and prices, played on the same plant."""

from collections.abc import Mapping

import numpy as np

from controller.control.estimation.counts import Counts
from controller.control.estimation.metering import PeakTracker
from controller.control.times import Times
from controller.forecasting.behind_meter import behind_forecasts
from controller.model.grid import step_times
from controller.model.series import DAY_S, HOUR_S, Floats, Series
from controller.model.settings import Horizon
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.station import PowerCurve
from simulators.backtest.constants import ConstantsMeter
from simulators.backtest.optimum import cheapest_flows
from simulators.backtest.recording import Strategy
from simulators.backtest.scenario import Scenario
from simulators.physics import Drive, Outcome

# So much of each window is played; the rest only values its ending. Longer needs fewer solves, and
# more memory for each.
KEPT_DAYS = 14.0
# How far a window looks past what is played. Further is closer to one optimum for the whole period,
# and slower.
LEAST_OVERLAP_DAYS, MOST_OVERLAP_DAYS = 7.0, 35.0
FINEST_STEP_S = 900.0  # shorter follows recorded demand more closely, in a larger programme
PLAYBACK_STEP_S = 300.0  # no PLC has to look at a level, so it can be long


def has_set_flows(site: Site) -> bool:
    """Whether some station can only run at certain flows."""
    return any(station.pumps or station.configurations for station in site.stations.values())


def overlap_days(site: Site) -> float:
    """How many days a window must look beyond those that are played.

    It is long enough to turn the storage over three times, or to see a billing period out.
    """
    if any(meter.charges or meter.blocks for meter in site.meters.values()):
        return MOST_OVERLAP_DAYS
    reservoirs = site.reservoirs.values()
    daily_m3 = 24 * sum(float(np.abs(r.demand_m3h).mean()) for r in reservoirs)
    turnover_days = sum(r.range_m3 for r in reservoirs) / max(daily_m3, 1e-9)
    return min(max(3 * turnover_days, LEAST_OVERLAP_DAYS), MOST_OVERLAP_DAYS)


class _Playback(ConstantsMeter):
    """Stations deliver the optimum's flows; pumps that share a step draw their mean power."""

    def __init__(self, site: Site, prices: Mapping[str, Series]) -> None:
        super().__init__(site, prices)
        self.flows_m3h: dict[str, float] = {}
        self.shared_kw: dict[str, float] = {}

    def step(
        self,
        now_s: float,
        seconds: float,
        drive: Drive,
        demand_m3h: Mapping[str, float],
        usual_m3h: Mapping[str, float],
    ) -> Outcome:
        outcome = super().step(now_s, seconds, Drive(self.flows_m3h), demand_m3h, usual_m3h)
        outcome.power_kw |= self.shared_kw
        return outcome


def _at_any_flow(site: Site) -> Site:
    stations = {
        name: station.model_copy(
            update={
                "pumps": {},
                "configurations": (),
                "max_m3h": station.capacity_m3h,
                "power_kw": PowerCurve(),
            }
        )
        for name, station in site.stations.items()
        if station.pumps or station.configurations
    }
    return site.model_copy(update={"stations": site.stations | stations})


class Foresight:
    """Runs the plant on the cheapest flows for the true demand and prices.

    It keeps the given margins, and ends at the given volumes as nearly as those allow.
    """

    def __init__(
        self,
        scenario: Scenario,
        margins_m3: Floats,
        final_m3: Mapping[str, float],
        kept_days: float = KEPT_DAYS,
    ) -> None:
        self._scenario, self._margins_m3, self._kept_s = scenario, margins_m3, kept_days * DAY_S
        site = scenario.billed_site
        reservoirs = {
            name: reservoir.model_copy(update={"final_m3": final_m3[name]})
            for name, reservoir in site.reservoirs.items()
        }
        self._site = site.model_copy(update={"reservoirs": reservoirs, "horizon": Horizon()})
        self._shared = [name for name, s in site.stations.items() if s.pumps or s.configurations]
        played = _at_any_flow(site)
        self._physics = _Playback(played, scenario.prices)
        self._plant = scenario.plant(physics=self._physics, site=played, step_s=PLAYBACK_STEP_S)
        self._counts = Counts(site, PeakTracker(site))
        self._kept_until_s = scenario.start_s

    @property
    def strategy(self) -> Strategy:
        """This run in the form that `record` plays to the end."""
        return Strategy(self._plant, self.advance_to, self._physics)

    def advance_to(self, time_s: float) -> None:
        """Play the optimal flows up to this time, solving the next window when it is needed."""
        plant, stations = self._plant, self._site.stations
        while plant.now_s < time_s:
            if plant.now_s >= self._kept_until_s:
                self._solve_window()
            step = int(np.searchsorted(self._times_s, plant.now_s, "right")) - 1
            power_kw = dict(zip(stations, self._power_kw[:, step].tolist(), strict=True))
            flows_m3h = self._flows_m3h[:, step].tolist()
            self._physics.flows_m3h = dict(zip(stations, flows_m3h, strict=True))
            self._physics.shared_kw = {name: power_kw[name] for name in self._shared}
            seconds = min(float(self._times_s[step + 1]), time_s) - plant.now_s
            plant.advance(seconds)
            self._count(power_kw, flows_m3h, seconds)

    def _count(self, power_kw: Mapping[str, float], flows_m3h: list[float], seconds: float) -> None:
        now_s, volumes_m3 = self._plant.now_s, list(self._plant.volumes_m3.values())
        self._counts.update({}, power_kw, flows_m3h, volumes_m3, Times(now_s, now_s, seconds))

    def _solve_window(self) -> None:
        site, now_s, last_s = self._site, self._plant.now_s, self._scenario.end_s
        end_s = min(now_s + self._kept_s + overlap_days(site) * DAY_S, last_s)
        demand = self._plant.demand.series(now_s, end_s)
        times_s = self._times_s = self._boundaries_s(now_s, end_s, demand)
        # A billing period that starts just now has no peak yet.
        self._count(dict.fromkeys(site.stations, 0.0), [0.0] * len(site.stations), 0.0)
        situation = Situation(
            times_s=times_s,
            horizon_steps=len(times_s) - 1,
            volumes_m3=np.array(list(self._plant.volumes_m3.values())),
            demand_m3h=np.array([series.means(times_s) for series in demand.values()]),
            prices=self._scenario.prices,
            margins_m3=self._margins_m3,
            usage=self._counts.usage,
            behind=self._counts.behind.outlook(self._scenario.forecasts, now_s, end_s),
        )
        self._flows_m3h, self._power_kw = cheapest_flows(site, situation)
        kept = -1 if end_s == last_s else np.searchsorted(times_s, now_s + self._kept_s)
        self._kept_until_s = float(times_s[kept])

    def _boundaries_s(self, now_s: float, end_s: float, demand: Mapping[str, Series]) -> Floats:
        """The daemon's own steps, and every change of a price, a demand or an outage."""
        site, given = self._site, self._scenario.site.horizon
        hours = (end_s - now_s) / HOUR_S + 2
        horizon = Horizon.model_construct(hours=hours, step_minutes=min(given.step_minutes, 60))
        edges_s = [step_times(site.model_copy(update={"horizon": horizon}), now_s, {}, False)[0]]
        edges_s += [series.edges_s for series in self._scenario.prices.values()]
        behind = behind_forecasts(site, self._scenario.forecasts, now_s, end_s).values()
        edges_s += [series.edges_s for both in behind for series in both]
        # Demand that changes by the minute is taken a quarter of an hour at a time.
        changes_s = next(iter(demand.values())).edges_s
        edges_s.append(np.round(changes_s / FINEST_STEP_S) * FINEST_STEP_S)
        return np.unique(np.clip(np.concatenate(edges_s), now_s, end_s))
