"""The scheduling task in arrays: R reservoirs, S stations, T steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.planning.requirements.charges import PeakCharge
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.requirements.statement import StartGap
from controller.planning.runs.quotas import RunQuota
from controller.planning.system.power import Power
from controller.planning.system.run_algebra import Span
from controller.planning.system.station_model import Bools, Ints, StationModel

# Penalties, as multiples of the cost of the dearest m³, as they are weighed against money.
# Higher ones rank the limits more strictly, and keep the search from crossing one on its way.
MARGIN_PRICE = 2.0  # per m³ and hour inside a margin
LIMIT_PRICE = 200.0  # per m³ and hour outside the site's limits
UNSERVED_PRICE = 600.0  # per m³, and hour of the plan and of what is left of it
# More for each level of reservoirs fed: less would draw one below its floor, more starve the next.
UPSTREAM_SHARE = 0.05
SPILL_PRICE = 4000.0  # on top above the maximum, by each hour of the plan: it serves no one
OVERLOAD_PRICE = 30.0  # per m³ pumped over a meter's cap
ENDING_PRICE = 10.0  # per m³ short of a required ending
CROWDING_PRICE = 20.0  # per m³ pumped in the time that a gap between switches lacks
LEAST_HOURS = 0.5  # what a brief excursion is charged for
TOLERANCE = 1e-5  # in kW or m³/h


class ScheduledPump(NamedTuple):
    """A pump that is scheduled."""

    name: str
    station: int
    place: int  # among its station's pumps
    rules: PumpRules
    start_cost: float
    locked_per_s: float  # the price of having no start in hand

    def cost_of_starts(self, spans: list[Span]) -> float:
        """The price put on these starts, and on the time that they leave it without another."""
        starts_s = self.rules.starts_s(spans)
        locked = self.locked_per_s and self.locked_per_s * self.rules.locked_s(starts_s)
        return self.start_cost * len(starts_s) + locked


class Bank(NamedTuple):
    """A station whose pumps are scheduled."""

    model: StationModel
    pumps: slice


class Ceiling(NamedTuple):
    """A limit at every instant on the summed power, or flow, of some stations."""

    stations: Ints
    of_power: bool
    limit: Floats  # [T]; infinite where it does not apply
    scale: float  # the most that one of its pumps adds
    over_per_hour: float  # the price of being over a limit
    peak: PeakCharge | None = None  # in place of a limit, a charge on the highest excess
    import_prices: Floats | None = None  # [T]; or a price on each kWh of excess
    sign: float = 1.0  # -1 for a least flow, whose load and limit are then below 0

    def over_rate(self, excess: Floats) -> Floats:
        """The price of an hour at each excess."""
        return self.over_per_hour * np.where(excess > TOLERANCE, 1 + excess / self.scale, 0.0)


class EndingPrices(NamedTuple):
    """By reservoir: where to end, and the price of each m³ below or above."""

    volumes_m3: Floats
    below_price: Floats
    above_price: Floats
    required: bool


@dataclass(frozen=True, eq=False)
class RunTask:
    """What the run scheduler minimises, and the continuous plan that guides it."""

    times_s: Floats  # [T + 1]
    incidence: Floats  # [R, S]
    initial_m3: Floats
    demand_m3h: Floats  # [R, T]
    unserved_m3h: Floats  # [R, T], by the continuous plan too
    soft_min_m3: Floats  # [R, T + 1], with margins
    soft_max_m3: Floats
    hard_min_m3: Floats  # [R, T + 1]
    hard_max_m3: Floats
    floors_m3: Floats  # [R], below which no station may draw
    ending: EndingPrices
    prices_per_kwh: Floats  # [S, T]
    water_per_m3: Floats
    max_m3h: Floats
    pumps: tuple[ScheduledPump, ...]
    banks: dict[int, Bank]  # by station
    usable: Bools  # [pump, T]
    ceilings: tuple[Ceiling, ...]
    quotas: tuple[RunQuota, ...]
    # The continuous plan: the guide for pumps, and the start for other stations.
    flows_m3h: Floats  # [S, T]
    power_kw: Floats
    water_values: Floats  # [R, T]
    adjustable: Ints  # stations without pumps whose flows may change
    power: Power  # the curves of those stations
    dearest_per_m3: float
    forbidden_per_hour: float  # for a combination that is not allowed
    start_gaps: tuple[StartGap, ...]
    rationed: bool  # water is short, so the floors bind the search at every move

    @cached_property
    def hours(self) -> Floats:
        """[T]: each step's length."""
        return np.diff(self.times_s) / HOUR_S

    @cached_property
    def plan_hours(self) -> float:
        """What a price is multiplied by, to outweigh one that is paid all through the plan."""
        return max(float(self.hours.sum()), 1.0)

    @cached_property
    def rounding_m3(self) -> Floats:
        """[R]: how far switching on whole seconds can be expected to move a volume, at most."""
        flows_m3h = np.zeros(self.incidence.shape[1])
        for station, bank in self.banks.items():
            flows_m3h[station] = bank.model.full_m3h.sum()
        # A station without pumps passes on the errors of its reservoirs.
        touches = np.abs(self.incidence)
        flows_m3h[self.adjustable] = (touches.T * (touches @ flows_m3h))[self.adjustable].max(
            axis=1
        )
        seconds = 2 * max((self.hours.sum() / 24) ** 0.5, 1)
        range_m3 = (self.hard_max_m3 - self.hard_min_m3).min(axis=1)
        return np.minimum(touches @ flows_m3h * seconds / HOUR_S, range_m3 / 10)

    @cached_property
    def draws(self) -> Bools:
        """[R, S]: the stations under the plan's control that draw from each reservoir."""
        return (self.incidence < 0) & self.max_m3h.any(axis=1)

    @cached_property
    def levels_fed(self) -> Floats:
        """[R]: the longest chain of stations that draws from it. Loops are cut short."""
        fills, draws = self.incidence > 0, self.incidence < 0
        levels = np.zeros(len(self.incidence))
        for _ in range(min(len(levels), 10)):
            levels = (draws * (levels @ fills + 1)).max(axis=1)
        return levels

    @cached_property
    def penalty_per_m3(self) -> Floats:
        """[R]: what the prices of its limits are multiples of."""
        return self.dearest_per_m3 * (1 + UPSTREAM_SHARE * self.levels_fed)

    @cached_property
    def unserved_per_m3(self) -> Floats:
        """[R, T]. Dearer early, so that demand goes unserved only once its reservoir is empty."""
        hours = self.plan_hours + np.cumsum(self.hours[::-1])[::-1]
        return UNSERVED_PRICE * self.penalty_per_m3[:, None] * hours


def inside_steps(limits_m3: Floats, looser: np.ufunc) -> Floats:
    """[R, T] from [R, T + 1]: a boundary has the stricter limit of its two steps."""
    return looser(limits_m3[:, :-1], limits_m3[:, 1:])
