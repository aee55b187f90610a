"""The PLCs' program: who commands each station, and the interlocks that overrule everyone."""

import math
from collections.abc import Collection, Mapping

from controller.model.signals import Signal
from controller.model.site import Site
from controller.model.station import Station
from simulators.conditions import Conditions
from simulators.duty import Duty
from simulators.events import Script
from simulators.local_control import DemandFollowing, LevelControl, LocalControl
from simulators.physics import Drive, Outcome, Physics
from simulators.registers import Registers
from simulators.staging import RunRecord, nearest_configuration_m3h, stage_pumps

# The interlocks act well outside the limits, so that they hide no violation.
OVERFLOW_SHARE = 0.04  # of the range, above max_m3; it resets at max_m3
DRY_RUN_SHARE = 0.25  # of min_m3; it resets 2% of the range higher
HALTING = frozenset({"trip", "stall", "power-dip", "cpu-stop"})


class PlcProgram:
    """Decides in each scan whether a station obeys the daemon, an operator or level control."""

    def __init__(
        self,
        site: Site,
        physics: Physics,
        registers: Registers,
        script: Script,
        records: Mapping[str, RunRecord],
        local_control: LocalControl,
        scan_s: float,
    ) -> None:
        self._site, self._physics, self._registers = site, physics, registers
        self._script, self._records, self._local_control = script, records, local_control
        self._levels = LevelControl(site, scan_s, off_peak=local_control == "off-peak")
        self._following = DemandFollowing(site) if local_control == "follow-demand" else None
        self._plcs = {name: site.plc_of(station) for name, station in site.stations.items()}
        self._trip_points_m3 = {
            name: (DRY_RUN_SHARE * min(r.min_m3), max(r.max_m3), r.range_m3)
            for name, r in site.reservoirs.items()
            if site.hydraulics is None  # a hydraulic model shuts its own full and empty tanks
        }
        self._remotes = {name: Signal("remote", name) for name in site.stations}
        # Those that are given nothing but a flow.
        self._setpoints = {
            name: Signal("setpoint", name)
            for name, s in site.stations.items()
            if not (s.pump_count_tag or s.start_level_tag)
            if not any(pump.start_level_tag or pump.run_tag for pump in s.pumps.values())
        }
        self._duties = {name: Duty(station, records) for name, station in site.stations.items()}
        self._called: set[str] = set()  # the pumps asked for in the last scan
        self._dry: set[str] = set()
        self._overfull: set[str] = set()

    def obeys(self, name: str, now_s: float) -> bool:
        """Whether the daemon commands the station."""
        registers, script, plc = self._registers, self._script, self._plcs[name]
        return (
            now_s < registers.trusted_until_s.get(plc, -math.inf)
            and registers.values.get(self._remotes[name], 1) > 0.5
            and not (script.active and (script.find("local", name) or script.find("cpu-stop", plc)))
        )

    def available(self, now: Conditions, name: str, pump: str | None = None) -> bool:
        """Whether a pump is neither tripped nor in an outage, or a station has one that is not."""
        if not (now.out_of_service or self._script.active):
            return True
        if pump is None and (pumps := self._site.stations[name].pumps):
            return any(self.available(now, name, pump) for pump in pumps)
        names = (name, pump or name)
        return now.out_of_service.isdisjoint(names) and not self._script.find("trip", *names)

    def scan(self, now_s: float, now: Conditions, last: Outcome) -> Drive:
        """What the equipment is to do until the next scan."""
        drive = Drive(stopped=self._stopped(now))
        following = self._following
        consumed = following and following.flows_m3h(self._physics.volumes_m3, now, now_s)
        heard = max(self._registers.trusted_until_s.values(), default=-math.inf) > now_s
        for name, station in self._site.stations.items():
            if heard and self.obeys(name, now_s):
                if name in self._setpoints:
                    flow_m3h = max(self._command(self._setpoints[name]), 0.0)
                    self._deliver(drive, name, station, flow_m3h, now_s)
                else:
                    self._switch_pumps(drive, name, station, now_s)
                self._levels.take_over(name, last.flows_m3h[name])
                continue
            self._duties[name].release()
            operator = self._script.active and self._script.find("local", name)
            if operator and operator.value is not None:
                self._deliver(drive, name, station, operator.value, now_s)
            elif consumed:
                self._deliver(drive, name, station, consumed[name], now_s)
            elif self._physics.has_own_controls and self._local_control == "level":
                drive.own_control.add(name)
            else:
                self._hold_level(drive, name, station, now, now_s)
        if drive.stopped or "stuck" in self._script.active:
            self._overrule(drive, last)
        self._called = {pump for pump, speed in drive.speeds.items() if speed}
        return drive

    def _stopped(self, now: Conditions) -> set[str]:
        for tank, (dry_m3, full_m3, range_m3) in self._trip_points_m3.items():
            volume_m3 = self._physics.volumes_m3[tank]
            if volume_m3 <= dry_m3:
                self._dry.add(tank)
            elif self._dry and volume_m3 > dry_m3 + 0.02 * range_m3:
                self._dry.discard(tank)
            if volume_m3 > full_m3 + OVERFLOW_SHARE * range_m3:
                self._overfull.add(tank)
            elif self._overfull and volume_m3 <= full_m3:
                self._overfull.discard(tank)
        halted = not HALTING.isdisjoint(self._script.active)
        if not (self._dry or self._overfull or now.out_of_service or halted):
            return set()
        return {
            unit
            for name, station in self._site.stations.items()
            for unit in station.pumps or (name,)
            if station.origin in self._dry
            or station.destination in self._overfull
            or not self.available(now, name, unit)
            or self._script.find("stall", name, unit)
            or self._script.find("power-dip", name, unit)
            or self._script.find("cpu-stop", self._plcs[name])
        }

    def _command(self, signal: Signal, default: float = 0.0) -> float:
        value = self._registers.values.get(signal, default)
        return value if math.isfinite(value) else 0.0

    def _switch_pumps(self, drive: Drive, name: str, station: Station, now_s: float) -> None:
        def command(kind: str, element: str, default: float = 0.0) -> float:
            return self._command(Signal(kind, element), default)

        def triggered(whose: str, element: str) -> bool:
            tank = self._site.reservoirs[station.destination]
            level_m = tank.level_m(self._physics.volumes_m3[station.destination])
            start_m, stop_m = (command(f"{whose}{end}_level", element) for end in ("start", "stop"))
            return self._duties[name].latch(element, level_m, start_m, stop_m)

        pumps, count = station.pumps, None
        called: Collection[str] = ()
        if station.pump_count_tag:
            count = round(command("pump_count", name))
        elif station.start_level_tag:
            count = int(triggered("", name))
        elif any(pump.start_level_tag for pump in pumps.values()):
            called = [pump for pump in pumps if triggered("pump_", pump)]
        else:
            called = [pump for pump in pumps if command("run", pump) > 0.5]
        rotates = self._script.find("rotates-duty", name)
        if rotates or count is not None:
            count = len(called) if count is None else count
            turn_h = rotates.amount if rotates else 0.0
            called = self._duties[name].pick(count, drive.stopped, now_s, turn_h)
        for pump_name, pump in pumps.items():
            speed = min(max(command("speed", pump_name, 1.0), pump.min_speed), 1.0)
            drive.speeds[pump_name] = speed if pump_name in called else 0.0

    def _hold_level(
        self, drive: Drive, name: str, station: Station, now: Conditions, now_s: float
    ) -> None:
        volumes_m3 = self._physics.volumes_m3
        if (
            self._script.active
            and self._script.find("deep-draw", name)
            and station.origin in volumes_m3
        ):
            # This level control does not look at its supply tank; only the interlock stops it.
            volumes_m3 = volumes_m3 | {station.origin: math.inf}
        flow_m3h = self._levels.flow_m3h(name, volumes_m3, now)
        if not station.pumps:
            drive.flows_m3h[name] = flow_m3h
        elif self._levels.must_stop(name, volumes_m3):
            drive.speeds |= dict.fromkeys(station.pumps, 0.0)
        else:
            drive.speeds |= stage_pumps(
                station, flow_m3h, self._records, drive.stopped, now_s, at_least_one=flow_m3h > 0
            )

    def _deliver(
        self, drive: Drive, name: str, station: Station, flow_m3h: float, now_s: float
    ) -> None:
        if station.pumps:
            drive.speeds |= stage_pumps(
                station, flow_m3h, self._records, drive.stopped, now_s, called=self._called
            )
        elif station.configurations:
            drive.flows_m3h[name] = nearest_configuration_m3h(station, flow_m3h)
        else:
            drive.flows_m3h[name] = flow_m3h

    def _overrule(self, drive: Drive, last: Outcome) -> None:
        """Stuck equipment carries on as it was, and stopped equipment stands still."""
        for name, station in self._site.stations.items():
            if name in drive.own_control:
                continue
            asked, before = drive.flows_m3h, last.flows_m3h
            if station.pumps:
                asked, before = drive.speeds, last.speeds
            for unit in station.pumps or (name,):
                if unit in drive.stopped:
                    asked[unit] = 0.0
                elif self._script.find("stuck", name, unit):
                    # What it delivered has been weakened once, and the motors will do so again.
                    wear = not station.pumps and self._script.find("off-curve", name)
                    asked[unit] = before[unit] / (wear.amount if wear and wear.amount else 1.0)
