"""The mass balance: what each zone drew, and how far that is from the plan.

What runs at every poll works on lists, which are quicker than arrays at the size of most sites.
"""

import math
from collections.abc import Sequence

import numpy as np

from controller.model.local_time import daily_steps
from controller.model.series import HOUR_S, Floats
from controller.model.site import Site
from controller.planning.system.zones import zone_numbers

WINDOW_S = 900.0  # longer ignores more noise, and notices a surge later


class Network:
    """Turns a value for each station into one for each reservoir."""

    def __init__(self, incidence: Floats) -> None:
        self._count = len(incidence)
        rows, columns = np.nonzero(incidence)
        signs = incidence[rows, columns].tolist()
        self._ends = list(zip(rows.tolist(), columns.tolist(), signs, strict=True))

    def net(self, values: Sequence[float]) -> list[float]:
        """Those of the stations that fill it, less those of the stations that draw from it."""
        sums = [0.0] * self._count
        for row, column, sign in self._ends:
            sums[row] += sign * values[column]
        return sums

    def gross(self, values: Sequence[float]) -> list[float]:
        """Those of both kinds together."""
        sums = [0.0] * self._count
        for row, column, _ in self._ends:
            sums[row] += values[column]
        return sums


class Zones:
    """Reservoirs grouped by shared mass balance. Most are a zone of their own."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.of: list[int] = zone_numbers(site).tolist()  # [reservoir]
        labels = [reservoir.zone or name for name, reservoir in site.reservoirs.items()]
        self.names = list(dict(zip(self.of, labels, strict=True)).values())
        self.members: list[list[tuple[int, str]]] = [[] for _ in self.names]  # rows and names
        for row, name in enumerate(site.reservoirs):
            self.members[self.of[row]].append((row, name))
        self.shared = np.bincount(self.of)[self.of] > 1  # [reservoir]
        self._any_shared = bool(self.shared.any())
        unmetered = site.hydraulics.unmetered_inflow if site.hydraulics else ()
        # Where water also arrives by gravity, the balance cannot tell demand. [zone]
        self.closed = [not n for n in self.total([name in unmetered for name in site.reservoirs])]
        weights = np.array([np.abs(r.demand_m3h).mean() + 1e-9 for r in site.reservoirs.values()])
        self._shares = weights / np.bincount(self.of, weights)[self.of]

    def total(self, values: Sequence[float]) -> Sequence[float]:
        """[reservoir] to [zone]; NaN spreads."""
        if not self._any_shared:
            return values
        totals = [0.0] * len(self.names)
        for zone, value in zip(self.of, values, strict=True):
            totals[zone] += value
        return totals

    def split(self, zone_m3h: Floats, start_s: float, end_s: float) -> Floats:
        """[zone] to [reservoir]: each one's own pattern, and its share of the difference."""
        if not self._any_shared:
            return zone_m3h.copy()
        profiles = [reservoir.demand_m3h for reservoir in self._site.reservoirs.values()]
        pattern_m3h = daily_steps(profiles, self._site.tz, np.array([start_s, end_s]))[:, 0]
        return pattern_m3h + (zone_m3h - np.bincount(self.of, pattern_m3h))[self.of] * self._shares


class DemandWatch:
    """Each zone's demand against the plan's, over a window that fades."""

    def __init__(self, zones: int) -> None:
        self.excess_m3, self.planned_m3 = [0.0] * zones, [0.0] * zones

    def update(
        self, drawn_m3: Sequence[float], planned_m3h: Sequence[float], seconds: float
    ) -> None:
        """Add one poll. A zone whose draw is unknown is taken to be as planned."""
        fade = math.exp(-seconds / WINDOW_S)
        for zone, own_m3 in enumerate(drawn_m3):
            planned_m3 = planned_m3h[zone] * seconds / HOUR_S
            excess_m3 = 0.0 if math.isnan(own_m3) else own_m3 - planned_m3
            self.excess_m3[zone] = self.excess_m3[zone] * fade + excess_m3
            self.planned_m3[zone] = self.planned_m3[zone] * fade + abs(planned_m3)

    def reset(self) -> None:
        """Start afresh, once a new plan has allowed for the difference."""
        self.excess_m3, self.planned_m3 = [0.0] * len(self.excess_m3), [0.0] * len(self.excess_m3)
