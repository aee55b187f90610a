"""Demand is inferred from the flows, so what is learnt of a flow also revises the past demand."""

from collections.abc import Iterator

import numpy as np

from controller.control.estimation.estimator import Estimator
from controller.forecasting.hours import hour_start_s
from controller.forecasting.robust import or_zero
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.status import Interval

KEPT_S = 3 * DAY_S  # a flow is known by then
WORTH = 0.02  # of a zone's usual demand: a smaller revision is not worth a new fit


class Hindsight:
    """Keeps each recent hour's flows as they were read, and as they were then believed."""

    def __init__(self, plant: Estimator) -> None:
        self._plant = plant
        reservoirs = plant.site.reservoirs.values()
        inferred = [r.demand_tag is None and plant.site.hydraulics is None for r in reservoirs]
        self._incidence = plant.incidence * np.array(inferred)[:, None]
        self._least_m3h = WORTH * np.array([np.abs(r.demand_m3h).mean() for r in reservoirs])
        self._hours: list[tuple[float, Floats]] = []  # the start, and [read or believed, station]

    def revisions(self, interval: Interval) -> Iterator[tuple[float, Floats]]:
        """Take in an interval. As an hour begins, yield each past hour's start and extra demand."""
        seen = [tracker.performance for tracker in self._plant.stations.values()]
        corrections = np.array([sum(map(p.correction, p.motors)) / len(p.motors) for p in seen])
        start_s = hour_start_s(interval.start_s, self._plant.site.tz)
        if not self._hours or self._hours[-1][0] != start_s:
            self._hours = [hour for hour in self._hours if 0 < start_s - hour[0] <= KEPT_S]
            flows_m3h = np.reshape([flows for _, flows in self._hours], (-1, 2, len(seen)))
            more_m3h = (flows_m3h[:, 0] * corrections - flows_m3h[:, 1]) @ self._incidence.T
            for row in np.flatnonzero((np.abs(more_m3h) > self._least_m3h).any(axis=1)).tolist():
                past_s, (read_m3h, believed_m3h) = self._hours[row]
                believed_m3h[:] = read_m3h * corrections
                yield past_s, more_m3h[row]
            self._hours.append((start_s, np.zeros((2, len(seen)))))
        flows_m3h = or_zero(interval.flows_m3h) * (interval.end_s - interval.start_s) / HOUR_S
        self._hours[-1][1][:] += flows_m3h / corrections, flows_m3h
