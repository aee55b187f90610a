"""PLCs that choose among a station's pumps, or switch them, for themselves."""

from collections.abc import Mapping
from itertools import permutations

from controller.control.estimation.pumps import PumpTracker
from controller.control.orders import Order, pump_flow_m3h
from controller.control.times import Times
from controller.model.series import DAY_S
from controller.model.station import Station

# A PLC that has run only the pumps that it was told to for this long is taken to obey again.
REMEMBERED_S = 7 * DAY_S


class Rotation:
    """Keeps a station's order in step with the pumps that the PLC has picked to carry it out."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._by_design = station.command == "count" or station.start_level_tag is not None
        self.seen = False  # it has run other pumps than those ordered
        self._seen_s = 0.0

    @property
    def plc_picks(self) -> bool:
        """Whether an order says only how many pumps run."""
        return self._by_design or self.seen

    def follow(
        self,
        order: Order,
        pumps: Mapping[str, PumpTracker],
        running: Mapping[str, float | None],
        times_s: Times,
    ) -> Order:
        """The order, with each pump that the PLC has put in another's place given its part."""
        speeds = dict(order.speeds)
        self.seen &= times_s.elapsed_s - self._seen_s < REMEMBERED_S
        missing = [n for n, pump in pumps.items() if speeds[n] and running[n] == 0]
        # A stop and a start that show together are no false read, and the stop must not be judged
        # first. A slow report shows both at once too.
        stopped = any(pumps[name].state.running for name in missing)
        swapped = missing and any(
            pump.started_by_itself
            or (
                running[n]
                and not speeds[n]
                and (pump.report_s or (stopped and not pump.state.running))
            )
            for n, pump in pumps.items()
        )
        # A PLC that only counts its commands lets a changeover pass, and keeps the pump it has.
        kept = any(pumps[n].is_late(times_s.elapsed_s) for n in missing) and any(
            running[n] and not speeds[n] for n in pumps
        )
        if swapped or kept:
            self.seen, self._seen_s = not self._by_design, times_s.elapsed_s
        for pump in pumps.values():
            pump.plc_picks = self.plc_picks
        if not self.plc_picks:
            return order
        starting = [name for name, pump in pumps.items() if pump.starting]
        for name, other in permutations(starting, 2):
            if name in missing and running[other]:
                pumps[name].trade_waits(pumps[other])
        # One that has tripped is replaced by the PLC, which takes a while to show.
        spare = [n for n, pump in pumps.items() if not speeds[n] and pump.usable]
        for name in (n for n in pumps if speeds[n] and (n in missing or not pumps[n].available)):
            choice = [n for n in spare if running[n]] or spare * (not pumps[name].available)
            if choice:
                spare.remove(other := choice[0])
                speeds[name], speeds[other] = 0.0, speeds[name]
                pumps[name].trade_orders(pumps[other], times_s.elapsed_s)
                self._seen_s = times_s.elapsed_s
        return self._with(order, speeds)

    def accept_own_switches(
        self, order: Order, pumps: Mapping[str, PumpTracker], levels_m: tuple[float, float]
    ) -> Order:
        """The order, with what a PLC has started or stopped on reaching a trigger level.

        `levels_m` are the lowest and the highest that the water may lately have been.
        """
        reached = {True: False, False: False}  # by whether that starts a pump
        for name, start_m, stop_m in order.triggers:
            called = name in order.called_pumps if name in pumps else bool(order.called_pumps)
            reached[not called] |= levels_m[1] >= stop_m if called else levels_m[0] <= start_m
        # A start while another is awaited is rather the PLC's choice of pump.
        reached[True] &= not any(pump.starting for pump in pumps.values())
        own = {
            name: float(pump.state.running)
            for name, pump in pumps.items()
            if reached[pump.state.running] and pump.take_own_switch()
        }
        return self._with(order, dict(order.speeds) | own)

    def _with(self, order: Order, speeds: dict[str, float]) -> Order:
        if speeds == order.speeds:
            return order
        flow_m3h = round(pump_flow_m3h(self._station, speeds), 1)
        return order._replace(flow_m3h=flow_m3h, speeds=speeds, called=order.called_pumps)
