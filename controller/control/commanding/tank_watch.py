"""Which reservoirs are at a limit, for the guard."""

import math
from collections import Counter
from typing import NamedTuple

from controller.model.local_time import daily_at
from controller.model.site import Site
from controller.model.station import Station

# Shares of the range.
BUFFER = 0.015  # the guard acts this far before a limit, but within half the planning margin
RELEASE = 0.01  # and holds on until the reservoir has recovered by this much
KEPT_FOR_ZONE = 0.1  # the most that is kept from stations while nothing can fill the reservoir
NEARLY_LOW = 0.1  # a reservoir this near its minimum has a claim on what is kept
# Of the time that its supply would last. A claim begins here and holds until both last as long.
CLEARLY_SOONER = 0.8


class TankView(NamedTuple):
    """The lowest and highest that a reservoir may be by the next poll."""

    low_m3: float
    high_m3: float
    unfed_m3: float = 0.0  # what its zone will draw before any station can fill it again
    cut_off: bool = False  # nobody knows when that will be
    hours_left: float = math.inf  # until it is empty, with only its zone drawing


class TankWatch:
    """Remembers which reservoirs are full or low, until each has recovered a little."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.shortage = False  # the plan cannot keep every limit, so it may share reserves out
        self._full: set[str] = set()
        self._low: set[str] = set()
        self._empty: set[str] = set()
        self._rationed: set[str] = set()
        self._in_reserve: set[str] = set()  # between its minimum and its emergency floor
        self._nearly_low: set[str] = set()
        self._views: dict[str, TankView] = {}
        feeds = Counter(station.destination for station in site.stations.values())
        # The reservoir that each depends on, where it has but one station.
        self._supplies = {
            s.destination: s.origin for s in site.stations.values() if feeds[s.destination] == 1
        }
        self._claiming: set[str] = set()  # they get the last water above their supply's floor
        self._bounds_m3 = {}
        for name, reservoir in site.reservoirs.items():
            margin_m3 = reservoir.margin_m3
            if margin_m3 is None:
                margin_m3 = site.control.margin_percent / 100 * reservoir.range_m3
            buffer_m3 = min(BUFFER * reservoir.range_m3, margin_m3 / 2)
            # In a pipe network a station also serves other tanks, so it stops only at the limit.
            buffer_m3 *= site.hydraulics is None
            top_m3 = float("inf") if site.may_fill(name) else max(reservoir.max_m3) - buffer_m3
            bottom_m3 = reservoir.floor_m3 + buffer_m3 / 2
            self._bounds_m3[name] = (bottom_m3, top_m3, buffer_m3, RELEASE * reservoir.range_m3)

    def watch(self, name: str, tank: TankView, now_s: float) -> None:
        """Take in where one reservoir stands at this poll."""
        bottom_m3, top_m3, buffer_m3, release_m3 = self._bounds_m3[name]
        reservoir = self._site.reservoirs[name]
        minimum_m3 = daily_at(reservoir.min_m3, self._site.tz, now_s)
        kept_m3 = min(tank.unfed_m3, KEPT_FOR_ZONE * reservoir.range_m3)
        for group, room_m3 in (
            (self._full, top_m3 - tank.high_m3),
            (self._empty, tank.low_m3 - bottom_m3),
            (self._in_reserve, tank.low_m3 - min(reservoir.min_m3) - buffer_m3 / 2),
            (self._rationed, tank.low_m3 - bottom_m3 - kept_m3),
            (self._low, tank.low_m3 - minimum_m3 - buffer_m3),
            (self._nearly_low, tank.low_m3 - minimum_m3 - NEARLY_LOW * reservoir.range_m3),
        ):
            if room_m3 <= release_m3 * (name in group):
                group.add(name)
            else:
                group.discard(name)
        self._views[name] = tank
        self._claiming = {name for name in self._nearly_low if self._has_a_claim(name)}

    def _has_a_claim(self, name: str) -> bool:
        """Whether it would be empty before a supply that is cut off, and near its floor.

        A zone can draw its tank below the floor, and a station cannot. So that water goes now or
        never, and supply comes before the minimum that keeping it would protect.
        """
        supply = self._supplies.get(name, "")
        if supply not in self._rationed or not self._views[supply].cut_off:
            return False
        share = 1.0 if name in self._claiming else CLEARLY_SOONER
        return self._views[name].hours_left < share * self._views[supply].hours_left

    def danger(self, station: Station) -> str:
        """Why the station must stop."""
        if station.origin == station.destination:
            return ""
        if station.destination in self._full:
            return f"{station.destination} is full"
        if station.origin in self._empty:
            emergency = self._site.reservoirs[station.origin].emergency_m3 is not None
            return f"{station.origin} is at its {'emergency floor' if emergency else 'minimum'}"
        if station.destination in self._low or station.destination in self._claiming:
            return ""
        if station.origin in self._in_reserve and not self.shortage:
            return f"{station.origin} is at its minimum"
        if station.origin in self._rationed:
            return f"{station.origin} is low and cannot be filled"
        return ""

    def need(self, station: Station) -> str:
        """Why the station must deliver all that it can."""
        if station.destination in self._claiming:
            return f"{station.destination} would be empty before {station.origin}"
        origin = self._site.reservoirs.get(station.origin)
        spares = station.origin not in self._low or (origin and origin.emergency_m3 is not None)
        wanted = station.destination in self._low and spares
        return f"{station.destination} is at its minimum" if wanted else ""
