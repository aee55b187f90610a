"""Pumps in series, and their valves: none may run without what feeds it or passes its water."""

from collections.abc import Mapping
from functools import partial

from controller.control.commanding.switching import start_refusal
from controller.control.estimation.estimator import Estimator
from controller.control.orders import Order
from controller.control.times import Times

PRIMING_S = 120.0  # a pump may deliver too little for this long, as it does while it starts


class Feeds:
    """Marks each pump that would deliver nothing, and stops those that do."""

    def __init__(self, plant: Estimator) -> None:
        self._plant, self._pumps = plant, plant.site.pumps
        self._ruled = {n: p for n, p in self._pumps.items() if p.needs or p.min_flow_m3h}
        self._station_of = {p: name for name, t in plant.stations.items() for p in t.pumps}
        self._low_s: dict[str, float] = {}  # since when each has delivered too little

    def watch(self, proposals: Mapping[str, Order], times_s: Times) -> None:
        """Call this before the guard, with the orders that it is about to check."""
        for name, rules in self._ruled.items():
            if rules.needs:
                is_on = partial(
                    self._is_on, needed_by=name, proposals=proposals, now_s=times_s.now_s
                )
                group = next((group for group in rules.needs if not any(map(is_on, group))), None)
                self._plant.pumps[name].unfed = f"needs {' or '.join(group)}" if group else ""
            if rules.min_flow_m3h:
                self._watch_flow(name, times_s.elapsed_s)

    def _is_on(
        self, name: str, needed_by: str, proposals: Mapping[str, Order], now_s: float
    ) -> bool:
        if (pump := self._plant.pumps.get(name)) is None:
            return True  # it is left to the model's own controls
        tracker = self._plant.stations[self._station_of[name]]
        if not tracker.commanded:
            return pump.state.running
        if not (tracker.available and pump.available) or pump.complaint:
            return False
        ordered = bool(tracker.standing_speeds[name])
        if ordered and pump.state.running:
            return True
        # Of two that need each other, one must be let go first, while the other is on its way.
        mutual = any(needed_by in group for group in self._pumps[name].needs)
        wanted = bool(proposals[tracker.name].speeds[name])
        first = self._plant.pumps[needed_by].state
        just_started = now_s - first.since_s < PRIMING_S + pump.delays.start_s
        ready = ordered or not start_refusal(self._pumps[name], pump, now_s)
        return mutual and wanted and ready and (not first.running or just_started)

    def _watch_flow(self, name: str, elapsed_s: float) -> None:
        tracker, pump = self._plant.stations[self._station_of[name]], self._plant.pumps[name]
        stated_m3h = {n: self._pumps[n].flow_m3h * speed for n, speed in tracker.speeds.items()}
        low = False
        if (
            tracker.commanded
            and pump.usable
            and stated_m3h[name]
            and tracker.measured_m3h is not None
        ):
            own_m3h = tracker.measured_m3h * stated_m3h[name] / sum(stated_m3h.values())
            low = own_m3h < self._pumps[name].min_flow_m3h
        if not low:
            self._low_s.pop(name, None)
        elif elapsed_s - self._low_s.setdefault(name, elapsed_s) > PRIMING_S + tracker.report_s:
            pump.stop_for_low_flow(elapsed_s)
