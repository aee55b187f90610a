"""Which reservoirs are at a limit, for the guard."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from controller.model.local_time import daily_at
from controller.model.site import Site
from controller.model.station import Station

# Shares of the range.
BUFFER = 0.015  # the guard acts this far before a limit, but within half the planning margin
RELEASE = 0.01  # and holds on until the reservoir has recovered by this much
KEPT_FOR_ZONE = 0.1  # the most that is kept from stations while nothing can fill the reservoir
# A reservoir has a claim on what is kept if it is this near its minimum, or so soon empty.
NEARLY_LOW, SOON_EMPTY_HOURS = 0.1, 6.0
# Of the time that its supply would last. A claim begins here and holds until both last as long.
CLEARLY_SOONER = 0.8


@dataclass(slots=True)
class TankView:
    """The lowest and highest that a reservoir may be by the next poll."""

    low_m3: float
    high_m3: float
    unfed_m3: float = 0.0  # what its zone will draw before any station can fill it again
    cut_off: bool = False  # nobody knows when that will be
    hours_left: float = math.inf  # until it is empty, with only its zone drawing
    net_m3h: float = 0.0  # at which it rises, if the proposed orders are obeyed


class _Tank:
    """The limits that one reservoir is at. Each holds until it has recovered a little."""

    def __init__(self, site: Site, name: str) -> None:
        reservoir = site.reservoirs[name]
        self._minima_m3, self._zone, self._range_m3 = reservoir.min_m3, site.tz, reservoir.range_m3
        margin_m3 = reservoir.margin_m3
        if margin_m3 is None:
            margin_m3 = site.control.margin_percent / 100 * self._range_m3
        # In a pipe network a station also serves other tanks, so it stops only at the limit.
        self._buffer_m3 = min(BUFFER * self._range_m3, margin_m3 / 2) * (site.hydraulics is None)
        self._top_m3 = math.inf if site.may_fill(name) else max(reservoir.max_m3) - self._buffer_m3
        self.floor_m3 = reservoir.floor_m3
        self._bottom_m3 = self.floor_m3 + self._buffer_m3 / 2
        self._reserve_m3 = min(reservoir.min_m3) + self._buffer_m3 / 2
        self.has_emergency_floor = reservoir.emergency_m3 is not None
        self.view = TankView(math.nan, math.nan)
        self.full = self.nearly_low = self.low = self.empty = False
        self.in_reserve = False  # between its minimum and its emergency floor
        self.rationed = False  # what is above its floor is kept for its own zone
        self.claiming = False  # it gets that water from its supply all the same
        self.filled_for = ""  # a low reservoir beyond, for which it has too little to spare

    def watch(self, view: TankView, now_s: float) -> None:
        self.view, release_m3 = view, RELEASE * self._range_m3
        above_minimum_m3 = view.low_m3 - daily_at(self._minima_m3, self._zone, now_s)
        above_floor_m3 = view.low_m3 - self._bottom_m3
        kept_m3 = min(view.unfed_m3, KEPT_FOR_ZONE * self._range_m3)
        self.full = self._top_m3 - view.high_m3 <= release_m3 * self.full
        self.nearly_low = (
            above_minimum_m3 - NEARLY_LOW * self._range_m3 <= release_m3 * self.nearly_low
        )
        self.low = above_minimum_m3 - self._buffer_m3 <= release_m3 * self.low
        self.in_reserve = view.low_m3 - self._reserve_m3 <= release_m3 * self.in_reserve
        self.rationed = above_floor_m3 - kept_m3 <= release_m3 * self.rationed
        self.empty = above_floor_m3 <= release_m3 * self.empty

    def weigh_claim(self, supply: "_Tank") -> None:
        """It has one if it would be empty before a supply that is cut off, and near its floor.

        A zone can draw its tank below the floor, and a station cannot. So that water goes now or
        never, and supply comes before the minimum that keeping it would protect.
        """
        share = 1.0 if self.claiming else CLEARLY_SOONER
        sooner = self.view.hours_left < share * supply.view.hours_left
        in_need = self.nearly_low or self.view.hours_left < SOON_EMPTY_HOURS
        self.claiming = sooner and in_need and supply.rationed and supply.view.cut_off

    def weigh_need(self, beyond: Mapping[str, "_Tank"]) -> None:
        """Held just at its minimum it could pass nothing on, so it is filled further for them."""
        if self.low or (self.filled_for and self.nearly_low):
            self.filled_for = next((n for n, t in beyond.items() if t.low or t.filled_for), "")
        else:
            self.filled_for = ""


class TankWatch:
    """Says which stations must stop, and which must run, for the sake of a reservoir."""

    def __init__(self, site: Site) -> None:
        self.shortage = False  # the plan cannot keep every limit, so it may share reserves out
        self._tanks = {name: _Tank(site, name) for name in site.reservoirs}
        feeds = Counter(station.destination for station in site.stations.values())
        self._dependent = [
            (self._tanks[station.destination], self._tanks[station.origin])
            for station in site.stations.values()
            if feeds[station.destination] == 1 and station.origin in self._tanks
        ]
        self._beyond: dict[str, dict[str, _Tank]] = {}
        for station in site.stations.values():
            if station.origin in self._tanks and station.origin != station.destination:
                beyond = self._beyond.setdefault(station.origin, {})
                beyond[station.destination] = self._tanks[station.destination]

    def watch(self, views: Mapping[str, TankView], now_s: float) -> None:
        """Take in where reservoirs stand at this poll."""
        for name, view in views.items():
            self._tanks[name].watch(view, now_s)
        for tank, supply in self._dependent:
            tank.weigh_claim(supply)
        for name, beyond in self._beyond.items():
            self._tanks[name].weigh_need(beyond)

    def danger(self, station: Station) -> str:
        """Why the station must stop."""
        origin, destination = station.origin, station.destination
        drawn, filled = self._tanks.get(origin), self._tanks[destination]
        if drawn is filled:
            return ""
        if filled.full:
            return f"{destination} is full"
        if drawn and drawn.empty:
            floor = "emergency floor" if drawn.has_emergency_floor else "minimum"
            return f"{origin} is at its {floor}"
        if not drawn or filled.low or filled.claiming:
            return ""
        if drawn.in_reserve and not self.shortage:
            return f"{origin} is at its minimum"
        return f"{origin} is low and cannot be filled" if drawn.rationed else ""

    def overdraws(self, station: Station, more_m3h: float, hours: float) -> bool:
        """Whether so much more flow, for so long, would take its supply below the floor."""
        drawn = self._tanks.get(station.origin)
        if not drawn or station.origin == station.destination:
            return False
        return drawn.view.low_m3 + (drawn.view.net_m3h - more_m3h) * hours < drawn.floor_m3

    def need(self, station: Station) -> str:
        """Why the station must deliver all that it can."""
        filled = self._tanks[station.destination]
        if filled.claiming:
            return f"{station.destination} would be empty before {station.origin}"
        drawn = self._tanks.get(station.origin)
        if drawn and drawn.low and not drawn.has_emergency_floor:
            return ""
        if filled.low:
            return f"{station.destination} is at its minimum"
        if filled.filled_for:
            return f"{station.destination} has too little to spare for {filled.filled_for}"
        return ""
