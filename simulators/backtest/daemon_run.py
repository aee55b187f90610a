"""The daemon's decision code on a simulated plant, told only what it could have known."""

import contextlib
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from controller.control.controller import Controller, Decision
from controller.forecasting.demand import KEPT_DAYS
from controller.forecasting.prices import between, due_until_s, published_by
from controller.model.plan import Plan
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planners import solve
from controller.service.loop import Planner
from simulators.backtest.constants import ConstantsMeter
from simulators.backtest.recording import Strategy
from simulators.backtest.scenario import Scenario
from simulators.closed_loop import ClosedLoop

TAKEOVER_POLLS = 3  # to plan, to write the orders, and to read them back


@dataclass(frozen=True, eq=False)
class DaemonBehaviour:
    """How the daemon behaved in a backtest: its re-plans, alarms, failures and margins."""

    replans: dict[str, int]  # by reason
    methods: dict[str, int]  # plans, by what produced them
    alarms: dict[str, int]  # raised, by kind
    failed_plans: int
    last_failure: str
    in_control_share: float  # of the time, over all stations
    margins_m3: Floats  # [reservoir], the mean over time


class DaemonRun:
    """Pumpwright's side of a backtest. It learns each day's prices only when they are due."""

    def __init__(self, scenario: Scenario, planner: Planner = solve) -> None:
        self._scenario = scenario
        site = scenario.controlled_site
        self._constants = None if site.hydraulics else ConstantsMeter(site, scenario.prices)
        self.plant = scenario.plant(physics=self._constants)
        self.controller = Controller(site)
        self.controller.outlook.published.update(scenario.forecasts)
        self._loop = ClosedLoop(self.controller, self.plant, self._counted_plan)
        self._planner = planner
        self._methods: Counter[str] = Counter()
        self._failures: list[str] = []
        self._loop.failed_plans = self._failures
        self._published_until_s: dict[str, float] = {}
        self._polls = self._commanded = 0
        self._margins_m3 = np.zeros(len(site.reservoirs))
        self._alarms: Counter[str] = Counter()
        self._active: set[tuple[str, str]] = set()
        for name, series in scenario.demand.items():
            past = between(series, scenario.start_s - KEPT_DAYS * DAY_S, scenario.start_s)
            if not np.isnan(past.values).all():
                self.controller.outlook.demand.load_history(name, past)

    @property
    def strategy(self) -> Strategy:
        """This run in the form that `record` plays to the end."""
        return Strategy(self.plant, self.advance_to, self._constants)

    @property
    def conduct(self) -> DaemonBehaviour:
        """How the daemon has behaved so far."""
        polls = max(self._polls, 1)
        return DaemonBehaviour(
            replans={why.value: n for why, n in self.controller.planning.counts.items() if n},
            methods=dict(self._methods),
            alarms=dict(self._alarms),
            failed_plans=len(self._failures),
            last_failure="".join(self._failures[-1:]),
            in_control_share=self._commanded / polls / len(self.plant.site.stations),
            margins_m3=self._margins_m3 / polls,
        )

    def advance_to(self, time_s: float) -> None:
        """Poll until the plant's clock reaches this time."""
        while self.plant.now_s < time_s:
            self.poll()

    def poll(self) -> Decision:
        """Publish any prices that are due, make one poll, and move the plant on to the next."""
        controller = self.controller
        self._publish_prices()
        if not self._polls:
            self._take_control()
        decision = self._loop.step()
        self._polls += 1
        self._commanded += sum([unit.commanded for unit in controller.plant.stations.values()])
        self._margins_m3 += controller.outlook.margins_m3
        if (active := controller.alarms.active.keys()) != self._active:
            self._alarms.update(str(kind) for kind, _ in active - self._active)
            self._active = set(active)
        return decision

    def _counted_plan(self, site: Site, situation: Situation) -> Plan:
        plan = self._planner(site, situation)
        self._methods[plan.method] += 1
        return plan

    def _publish_prices(self) -> None:
        site, now_s = self.controller.site, self.plant.now_s
        for name, recorded in self._scenario.market.items():
            feed = site.tariffs[name].day_ahead
            assert feed
            # The next are due on the last day that is published, which may be 25 hours long.
            last_day_s = self._published_until_s.get(name, -np.inf) - DAY_S - HOUR_S
            if now_s < last_day_s + 60 * feed.due_minute:
                continue
            until_s = due_until_s(feed, site.tz, now_s)
            if until_s != self._published_until_s.get(name):
                self._published_until_s[name] = until_s
                self.controller.publish_prices(name, published_by(feed, site.tz, recorded, now_s))

    def _take_control(self) -> None:
        """Take every station before the plant's clock starts.

        Even a few minutes of level control would start pumps that no plan chose.
        """
        controller, plant = self.controller, self.plant
        for handover in controller.commander.handovers.values():
            handover.heartbeat.observe(0.0, "", plant.now_s - DAY_S)  # no rival since then
        for _ in range(TAKEOVER_POLLS):
            self._loop.exchange()


def told_the_future(scenario: Scenario) -> Planner:
    """The daemon's planner, with the true demand and prices in place of its forecasts."""
    with contextlib.closing(scenario.plant()) as plant:
        demand = plant.demand

    def plan(site: Site, situation: Situation) -> Plan:
        times_s = situation.times_s
        truth = demand.series(times_s[0], times_s[-1]).values()
        demand_m3h = np.array([series.means(times_s) for series in truth])
        return solve(site, replace(situation, demand_m3h=demand_m3h, prices=scenario.prices))

    return plan
