"""What the controller expects of demand and prices, made into a planner's situation."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.control.alarm_board import AlarmBoard
from controller.control.backstop import low_volume_m3
from controller.control.estimation.estimator import Estimator
from controller.control.hindsight import Hindsight
from controller.control.instructions.planning import instructed
from controller.control.uncontrolled_flows import uncontrolled_flows
from controller.forecasting.demand import Burst, DemandModel
from controller.forecasting.prices import price_outlook
from controller.model.local_time import local_datetime
from controller.model.plan import Plan
from controller.model.series import HOUR_S, Floats, Series
from controller.model.site import Site
from controller.model.situation import Situation, expected_situation
from controller.model.status import AlarmKind, Interval
from controller.planning.requirements.reserve import DemandAhead, supply_shares

BLIND_DEMAND_ERROR = 0.5  # the margin of an unseen reservoir allows for this much more demand
WIDEST_MARGIN = 0.4  # of the range
DOUBT_FADE_S = 24 * HOUR_S  # demand that was inferred from a wrong flow lingers in the forecast
ABOVE_BACKSTOP = 0.025  # of the range: plans keep this far from where the backstop acts


class Outlook:
    """The forecasts and margins that each plan is made with."""

    def __init__(self, plant: Estimator, alarms: AlarmBoard) -> None:
        self._plant, self._alarms, self._site = plant, alarms, plant.site
        self.demand = DemandModel(plant.site)
        self.published: dict[str, Series] = {}  # market prices, by tariff
        self.prices: dict[str, Series] = {}
        self.feed_problems: dict[str, str] = {}
        self.margins_m3 = np.zeros(len(plant.levels))
        self.ahead: DemandAhead | None = None  # the forecast behind the latest plan
        self._unsure_m3h = np.zeros(len(plant.levels))  # what errors in its flows could explain
        self._hindsight = Hindsight(plant)
        self._shares = supply_shares(plant.site)
        self._least_margins_m3 = _least_margins_m3(plant.site)

    def learn(self, interval: Interval) -> None:
        """Teach the forecast an interval's demand, and raise or clear burst alarms."""
        span_s = (interval.start_s, interval.end_s)
        announced_m3h = self._plant.instructions.extra_demand_m3h(self._site, *span_s)
        self.demand.observe(*span_s, interval.demand_m3h - announced_m3h)
        for start_s, more_m3h in self._hindsight.revisions(interval):
            self.demand.revise(start_s, more_m3h)
        self._doubt_flows(interval)
        zones, found = self._plant.zones, self.demand.bursts()
        by_zone: dict[str, list[Burst]] = {}
        for row, (name, zone) in enumerate(zip(self._site.reservoirs, zones.of, strict=True)):
            if name not in found or self._plant.instructions.is_cleaned(name):
                continue
            raised = (AlarmKind.BURST, zones.names[zone]) in self._alarms.outside
            metered = self._site.reservoirs[name].demand_tag is not None
            beyond_doubt = raised or metered or found[name].excess_m3h > self._unsure_m3h[row]
            if zones.closed[zone] and beyond_doubt:
                by_zone.setdefault(zones.names[zone], []).append(found[name])
        texts = {}
        for name, bursts in by_zone.items():
            since = local_datetime(min(burst.since_s for burst in bursts), self._site.tz)
            excess = self._site.units.flow_text(sum(burst.excess_m3h for burst in bursts))
            text = f"{excess} more than expected has left {name} since {since:%a %H:%M}"
            texts[name] = f"possible burst: {text}"
        self._alarms.replace(AlarmKind.BURST, texts)

    def situation(
        self,
        now_s: float,
        elapsed_s: float,
        uncontrolled: Mapping[str, float | None],
        previous: Plan | None,
        urgent: bool,
    ) -> Situation:
        """What the planner is told. `uncontrolled` has the flows of stations that are not ours."""
        plant = self._plant
        self.update_prices(now_s)
        expected = expected_situation(self._site, now_s, self.prices, rolling=True)
        demand_m3h = self.demand.forecast(expected.times_s)
        self.margins_m3 = self._margins_m3(demand_m3h[:, 0])
        situation = replace(
            expected,
            volumes_m3=self._volumes_m3(elapsed_s),
            demand_m3h=demand_m3h,
            margins_m3=self.margins_m3,
            unavailable_stations=frozenset(n for n, t in plant.stations.items() if t.tripped),
            unavailable_pumps=frozenset(
                n for n, p in plant.pumps.items() if p.tripped or p.will_not_start
            ),
            pumps={n: pump.expected_state(now_s, elapsed_s) for n, pump in plant.pumps.items()},
            delays={name: pump.delays for name, pump in plant.pumps.items()},
            performance=plant.learning.planned(),
            peaks_kw=plant.peaks.peaks_kw,
            usage=plant.counts.usage,
            behind=plant.counts.behind.outlook(self.published, *expected.times_s[[0, -1]]),
            previous=previous,
            urgent=urgent,
        )
        stuck = [name for name, tracker in plant.stations.items() if tracker.disobeying]
        unregulated = [name for name, tracker in plant.stations.items() if tracker.local] + stuck
        # Where no tag shows what an operator has done with a station, it may well be off.
        uncontrolled = {
            name: 0.0 if flow_m3h is None and plant.stations[name].local else flow_m3h
            for name, flow_m3h in uncontrolled.items()
        }
        flows_m3h = uncontrolled_flows(self._site, situation, uncontrolled, unregulated, stuck)
        situation = replace(situation, uncontrolled_m3h=flows_m3h)
        situation = instructed(self._site, situation, plant.instructions.all)
        self.ahead = DemandAhead(self._site, situation.times_s, situation.demand_m3h, self._shares)
        return situation

    def update_prices(self, now_s: float) -> None:
        """Work out the coming prices, and raise the alarm for those that are late."""
        outlook = price_outlook(self._site, self.published, now_s)
        self.prices = dict(outlook.prices)
        late = {
            name: "; ".join(filter(None, (estimate.words, self.feed_problems.get(name))))
            for name, estimate in outlook.estimates.items()
            if estimate.overdue or self.feed_problems.get(name)
        }
        late |= {n: t for n, t in self.feed_problems.items() if t and n not in self._site.tariffs}
        self._alarms.replace(AlarmKind.PRICES, late)

    def _volumes_m3(self, elapsed_s: float) -> Floats:
        """A tank whose level is lost may need filling, however high the balance has drifted."""
        volumes_m3 = self._plant.volumes_m3
        for row, level in enumerate(self._plant.levels.values()):
            if level.lost(elapsed_s):
                half_m3 = min(level.reservoir.min_m3) + level.reservoir.range_m3 / 2
                volumes_m3[row] = min(volumes_m3[row], half_m3)
        return volumes_m3

    def _doubt_flows(self, interval: Interval) -> None:
        """Water that never arrived looks the same as water that was lost."""
        plant = self._plant
        doubts_m3h = [
            0.0 if math.isnan(flow_m3h) else 2 * flow_m3h * tracker.performance.flow_error
            for flow_m3h, tracker in zip(
                interval.flows_m3h.tolist(), plant.stations.values(), strict=True
            )
        ]
        fade = math.exp((interval.start_s - interval.end_s) / DOUBT_FADE_S)
        unsure_m3h = np.where(plant.diffuse, 0.0, plant.network.gross(doubts_m3h))
        self._unsure_m3h = np.maximum(fade * self._unsure_m3h, unsure_m3h)

    def _margins_m3(self, demand_m3h: Floats) -> Floats:
        plant, settings = self._plant, self._site.control
        margins_m3 = np.maximum(
            settings.margin_percent / 100 * plant.ranges_m3, self.demand.margins_m3()
        )
        for row, level in enumerate(plant.levels.values()):
            if level.reservoir.margin_m3 is not None:
                margins_m3[row] = level.reservoir.margin_m3
            if level.doubted:
                blind_m3 = BLIND_DEMAND_ERROR * abs(demand_m3h[row]) * settings.blind_minutes / 60
                margins_m3[row] += blind_m3
        margins_m3 = np.maximum(margins_m3, self._least_margins_m3)
        return np.minimum(margins_m3, WIDEST_MARGIN * plant.ranges_m3)


def _least_margins_m3(site: Site) -> Floats:
    """[reservoir]: clear of the backstop, and enough for its stations to wait their turn to start.

    Planned runs are spaced already, so only stations that are given a flow can be kept waiting.
    """
    queued = {n: s for n, s in site.stations.items() if s.kind == "pump" and not s.pumps}
    queue_h = site.control.start_gap_seconds * max(len(queued) - 1, 0) / HOUR_S
    waits_m3 = dict.fromkeys(site.reservoirs, 0.0)
    for station in queued.values():
        waits_m3[station.destination] += max(station.capacity_m3h) * queue_h
    return np.array(
        [
            max(
                waits_m3[name],
                low_volume_m3(site, name) - min(r.min_m3) + ABOVE_BACKSTOP * r.range_m3,
            )
            for name, r in site.reservoirs.items()
        ]
    )
