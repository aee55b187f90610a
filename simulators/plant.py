"""The simulated plant: physics, PLC program, instruments and account, stepped in-process."""

import importlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from controller.model.series import HOUR_S, Series
from controller.model.signals import Commands, Point, Reading, Signal, points
from controller.model.site import Site
from simulators.account import Account
from simulators.conditions import Conditions, Demand, conditions_of_day
from simulators.events import Event, Script
from simulators.instruments import Instruments
from simulators.local_control import LocalControl, peak_flows_m3h
from simulators.mass_balance import MassBalance
from simulators.motors import Motors
from simulators.physics import Outcome, Physics
from simulators.plc_program import PlcProgram
from simulators.registers import Registers
from simulators.storage_value import storage_value

# The most of a tank's range that one step may move. More simulates faster, and lets level control
# overshoot a limit.
MOST_SHARE_A_STEP = 0.05
UNREACHABLE = "the PLC does not answer"
UNREACHED = Reading(None, UNREACHABLE)


def _physics_of(site: Site, start_s: float) -> Physics:
    if site.hydraulics is None:
        return MassBalance(site)
    return importlib.import_module("simulators.epanet_physics").EpanetPhysics(site, start_s)


def _scan_interval_s(site: Site, step_s: float) -> float:
    """The step, or a whole fraction of it where a tank is small for its pumps."""
    inflows_m3h, outflows_m3h = peak_flows_m3h(site)
    share_a_step = max(
        max(inflows_m3h[name], outflows_m3h[name]) * step_s / HOUR_S / max(reservoir.range_m3, 1)
        for name, reservoir in site.reservoirs.items()
    )
    return step_s / min(int(share_a_step / MOST_SHARE_A_STEP) + 1, 60)


class Plant:
    """A whole simulated water system, whose tags can be read and written like a real one's.

    A plant that nobody writes to runs on its local control, which makes it a baseline.

    demand_noise is the standard deviation of each hour's demand, as a share of it. sensor_noise is
    that of each reading, as a share of a level's range or of a flow.
    """

    def __init__(
        self,
        site: Site,
        start_s: float,
        *,
        seed: int = 0,
        demand_noise: float = 0.0,
        sensor_noise: float = 0.0,
        events: Iterable[Event] = (),
        demand: Mapping[str, Series] | None = None,
        prices: Mapping[str, Series] | None = None,
        local_control: LocalControl = "level",
        physics: Physics | None = None,
        step_s: float = 60,
    ) -> None:
        self.site, self.start_s, self.now_s = site, start_s, start_s
        self.points = {point.signal: point for point in points(site)}
        self.script = Script(site, events)
        self.demand = Demand(site, start_s, self.script, seed, demand_noise, demand or {})
        self.account = Account(site)
        self.on_write: Callable[[Signal, float], None] | None = None
        self._prices, self._step_s = prices or {}, _scan_interval_s(site, step_s)
        self._physics = physics or _physics_of(site, start_s)
        self._registers = Registers(site)
        self._instruments = Instruments(site, self.script, seed, sensor_noise)
        self._program = PlcProgram(
            site,
            self._physics,
            self._registers,
            self.script,
            self.account.records,
            local_control,
            self._step_s,
        )
        self.motors = Motors(site, self.script)
        self._station_of = {p: name for name, s in site.stations.items() for p in s.pumps}
        self._periods: deque[Conditions] = deque()
        idle = dict.fromkeys(site.stations, 0.0)
        self._last = Outcome(idle, idle, dict.fromkeys(site.pumps, 0.0), self._now().demand_m3h)

    @property
    def volumes_m3(self) -> dict[str, float]:
        """What each reservoir truly holds now, whatever its sensor says."""
        return dict(self._physics.volumes_m3)

    @property
    def flows_m3h(self) -> dict[str, float]:
        """What each station truly delivered in the last step."""
        return self._last.flows_m3h

    @property
    def speeds(self) -> dict[str, float]:
        """Each pump's true speed, from 0 at rest to 1 at full speed."""
        return self._last.speeds

    @property
    def remote_stations(self) -> set[str]:
        """The stations that obey the daemon now."""
        return {name for name in self.site.stations if self._program.obeys(name, self.now_s)}

    @property
    def corrected_cost(self) -> float:
        """The cost so far, had the tanks ended where they began."""
        return self.account.cost - storage_value(self.site, self.volumes_m3, self.account)

    def begin(self, event: Event) -> Event:
        """Add an event whose times count from now."""
        event = replace(event, at_s=event.at_s + self.now_s - self.start_s)
        self.script.add(event)
        self._script_changed()
        return event

    def end(self, event: Event) -> None:
        """End now any running event of the same kind and target."""
        self.script.end(event, self.now_s - self.start_s)
        self._script_changed()

    def advance(self, seconds: float) -> None:
        """Run the plant for so many seconds, in steps that end wherever something changes."""
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            now_s, now = self.now_s, self._now()
            script_changes_s = self.start_s + self.script.next_change_s
            drive = self._program.scan(now_s, now, self._last)
            self.motors.follow(drive, now_s)
            until_s = min(
                end_s,
                ((now_s + 1e-3) // self._step_s + 1) * self._step_s,
                now.until_s,
                script_changes_s,
                self._registers.next_change_s(now_s),
                self.motors.next_change_s,
            )
            self._last = self._physics.step(
                now_s, until_s - now_s, drive, now.demand_m3h, now.usual_m3h
            )
            volumes_m3 = self._physics.volumes_m3
            self.account.add(now_s, until_s, now, self._last, volumes_m3, drive.stopped)
            self.now_s = until_s
            self._registers.move_to(until_s)
            if until_s >= script_changes_s:
                self.script.move_to(until_s - self.start_s)
            if "rival-heartbeat" in self.script.active:
                self._beat_as_rival()

    def read(self) -> dict[Signal, Reading]:
        """Read every tag as the daemon would, with the sensors' noise and faults."""
        truth, now_s, reading = self._truth, self.now_s, self._instruments.reading
        lost = {name for name in self.site.plcs if self.unreachable(name)}
        return {
            signal: UNREACHED if point.plc in lost else reading(point, truth(signal), now_s)
            for signal, point in self.points.items()
        }

    def measure(self, signal: Signal) -> float:
        """The number in one tag, whatever its quality."""
        return self._instruments.measure(self.points[signal], self._truth(signal), self.now_s)

    def write(self, commands: Commands) -> dict[Signal, str]:
        """Write commands to the PLCs' tags, and return those that were refused, with the reason."""
        problems = {}
        for signal, value in commands.items():
            point = self.points.get(signal)
            if point is None or self.fault("missing", point):
                problems[signal] = "the tag does not exist"
            elif self.unreachable(point.plc):
                problems[signal] = UNREACHABLE
            elif not point.written or self.fault("read-only", point):
                problems[signal] = "the tag is read-only"
            else:
                self._accept(point, float(value))
        return problems

    def fault(self, kind: str, point: Point) -> Event | None:
        """The event of this kind that now affects a tag, if there is one."""
        return self._instruments.faults(point).get(kind) if self.script.active else None

    def unreachable(self, plc: str) -> bool:
        """Whether a fault now cuts this PLC off from the network."""
        return bool(self.script.find("lost", plc) or self.script.find("blackhole", plc))

    def close(self) -> None:
        """Release the EPANET model, if the plant runs on one."""
        if close := getattr(self._physics, "close", None):
            close()

    def _accept(self, point: Point, value: float) -> None:
        if self.on_write:
            self.on_write(point.signal, value)
        if self.fault("ignored-writes", point):
            return
        if late := self.fault("late-writes", point):
            self._registers.store_later(point.signal, value, self.now_s + late.amount)
        else:
            self._registers.store(point.signal, value, self.now_s)

    def _beat_as_rival(self) -> None:
        beats = (self.now_s - self.start_s) // self.site.control.poll_seconds
        for name, plc in self.site.plcs.items():
            if plc.heartbeat_tag and self.script.find("rival-heartbeat", name):
                self._registers.store(Signal("heartbeat", name), 20000 + beats % 9973, self.now_s)

    def _script_changed(self) -> None:
        self.script.move_to(self.now_s - self.start_s)
        self._periods.clear()

    def _now(self) -> Conditions:
        while not self._periods or self._periods[0].until_s <= self.now_s:
            if self._periods:
                self._periods.popleft()
            else:
                self._periods += conditions_of_day(self.site, self.demand, self._prices, self.now_s)
        return self._periods[0]

    def _pump_kw(self, name: str) -> float:
        """A pump's part of its station's power."""
        station, last = self._station_of[name], self._last
        pumps = self.site.stations[station].pumps
        parts = {
            n: p.power_kw * last.speeds[n] * last.power_shares.get(n, 1) for n, p in pumps.items()
        }
        return last.power_kw[station] * parts[name] / (sum(parts.values()) or 1)

    def _truth(self, signal: Signal) -> float:  # noqa: C901
        if signal in self._registers.values:
            return self._registers.values[signal]
        kind, name = signal
        match kind:
            case "level":
                return self.site.reservoirs[name].level_m(self._physics.volumes_m3[name])
            case "flow":
                return self._last.flows_m3h[name]
            case "demand":
                return self._last.demand_m3h[name]
            case "running":
                return float(self._last.speeds[name] > 0)
            case "available":
                return float(self._program.available(self._now(), name))
            case "pump_available":
                return float(self._program.available(self._now(), self._station_of[name], name))
            case "power":
                return self._last.power_kw[name]
            case "pump_power":
                return self._pump_kw(name)
            case "meter_power":
                return self.account.dials[name].net_kw(self.now_s)
            case "solar":
                return self.account.dials[name].behind_kw(self.now_s)[0]
            case "alive":
                return float(self.now_s * 10 // 1 % 32767 + 1)
            case "local":
                return float(self.script.find("local", name) is not None)
        raise KeyError(signal)
