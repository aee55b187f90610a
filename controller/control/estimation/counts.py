"""All that the daemon counts towards its bill and its licences, and must not forget."""

import math
from collections.abc import Mapping, Sequence

from controller.control.estimation.behind_meter import BehindTracker
from controller.control.estimation.metering import PeakTracker
from controller.control.times import Times
from controller.model.calendar import BillingPeriod, calendar_days
from controller.model.series import DAY_S, HOUR_S
from controller.model.signals import Readings
from controller.model.site import Site
from controller.model.usage import Usage, count, day_counter, turnover_counter, year_counter

COUNTED_UNTIL = "counted_until_s"  # a counter of its own, by source; it is stored too
ON_TIME_S = 900.0  # a level that is first seen later than this into a draw-down is not its start


class Counts:
    """Each meter's peaks and energy, each source's abstraction, and where each draw-down began."""

    def __init__(self, site: Site, peaks: PeakTracker) -> None:
        self._site, self.peaks, self.behind = site, peaks, BehindTracker(site)
        self._counts = peaks.counts
        self._rows = {
            name: [row for row, s in enumerate(site.stations.values()) if s.origin == name]
            for name, source in site.sources.items()
            if source.is_licensed
        }
        self._turned = [
            (row, name, r.turnover)
            for row, (name, r) in enumerate(site.reservoirs.items())
            if r.turnover
        ]
        self._today = BillingPeriod("", math.inf, -math.inf)

    @property
    def usage(self) -> Usage:
        """A copy of every count."""
        return {name: dict(periods) for name, periods in self._counts.items()}

    def recall(self, usage: Usage) -> None:
        """Go on from the counts of an earlier controller."""
        self._counts.update({name: dict(periods) for name, periods in usage.items()})

    def left_m3(self, source: str, now_s: float) -> float:
        """What its licences still allow today."""
        settings = self._site.sources[source]
        left_m3 = math.inf
        if settings.max_m3_per_day is not None:
            left_m3 = settings.max_m3_per_day - self._counts[day_counter(source)][self._today.label]
        if settings.max_m3_per_year is not None:
            used_m3 = self._counts[year_counter(source)][
                settings.year_at(self._site.tz, now_s).label
            ]
            left_m3 = min(left_m3, settings.max_m3_per_year - used_m3)
        return left_m3

    def update(
        self,
        readings: Readings,
        powers_kw: Mapping[str, float],
        flows_m3h: Sequence[float],
        volumes_m3: Sequence[float],
        times_s: Times,
    ) -> None:
        """Take in one poll. Flows and volumes that are not known are NaN."""
        now_s, _, seconds = times_s
        self.behind.update(readings, powers_kw, now_s, seconds)
        self.peaks.update(powers_kw, now_s, seconds, self.behind.base_kw)
        for name, rows in self._rows.items():
            self._abstract(name, sum(flows_m3h[row] for row in rows), now_s, seconds)
        for row, name, turnover in self._turned:
            for window in turnover.windows(self._site.tz, now_s, now_s + 1):
                begun = window.label in self._counts.get(turnover_counter(name), ())
                if (
                    not begun
                    and now_s < window.start_s + ON_TIME_S
                    and math.isfinite(volumes_m3[row])
                ):
                    count(self._counts, turnover_counter(name), window.label, volumes_m3[row])

    def _abstract(self, name: str, flow_m3h: float, now_s: float, seconds: float) -> None:
        """Time that was not watched, such as before a start, is taken to have used its share."""
        source, zone, counts = self._site.sources[name], self._site.tz, self._counts
        if not self._today.start_s <= now_s < self._today.end_s:
            self._today = calendar_days(zone, now_s, now_s)[0]
        day, year = self._today, source.year_at(zone, now_s)
        last_s = counts.setdefault(COUNTED_UNTIL, {}).get(name, -math.inf)
        seen_s = now_s if math.isnan(flow_m3h) else now_s - seconds
        flow_m3h = 0.0 if math.isnan(flow_m3h) else max(flow_m3h, 0.0)
        if source.max_m3_per_day is not None:
            missed_s = max(seen_s - max(last_s, day.start_s), 0.0)
            added_m3 = source.max_m3_per_day * missed_s / DAY_S
            added_m3 += flow_m3h * (now_s - max(seen_s, day.start_s)) / HOUR_S
            count(counts, day_counter(name), day.label, added_m3)
        if source.max_m3_per_year is not None:
            added_m3 = flow_m3h * (now_s - max(seen_s, year.start_s)) / HOUR_S
            if year.label not in counts.get(year_counter(name), ()):
                added_m3 += source.presumed_use_m3(zone, max(seen_s, year.start_s))
            elif seen_s > last_s + 1e-3:
                share = source.need(zone, last_s, seen_s) / source.need(zone, *year[1:])
                added_m3 += share * source.max_m3_per_year
            count(counts, year_counter(name), year.label, added_m3)
        counts[COUNTED_UNTIL][name] = now_s
