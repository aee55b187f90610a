"""The unit's own reload and restart, on the daemon's process, watched from the PLC over OPC UA."""

import asyncio
import shlex
import signal
from contextlib import closing

from controller.files.site.load import load_site
from controller.service.clock import Clock
from simulators.plant import Plant
from simulators.server import PlantServer
from tests.deploy.tools import UNIT, settings_of
from tests.plc.rig import until
from tests.service.processes import Installation
from tests.support import PUMPWRIGHT

BOTH = {"WellPumps", "Booster"}
SETTINGS = settings_of(UNIT)


class Watched:
    """An installation whose plant runs here, so that no lapse of control goes unseen."""

    def __init__(self, install):
        self.install, clock = install, Clock()
        self.plant = Plant(load_site(install.site), clock.now_s())
        self.server = PlantServer(self.plant, clock)
        self.plant.on_write = self._written
        self.forget()

    def forget(self):
        self.switches, self.obeying, self.beats = [], set(), 0

    def _written(self, signal, value):
        self.obeying.add(frozenset(self.plant.remote_stations))
        self.beats += signal.kind == "heartbeat"
        if signal.kind in ("run", "remote"):
            self.switches.append((str(signal), value))

    async def logged(self, event, times=1, name="daemon", **facts):
        """Wait for a line of the log, and then for what follows from it to reach the PLC."""
        wanted = ({"event": event} | facts).items()
        await until(lambda: sum(wanted <= e.items() for e in self.install.logs(name)) >= times)
        beats = self.beats
        await until(lambda: self.beats >= beats + 2)

    async def systemctl_reload(self):
        """Run the unit's commands in turn, as systemd does, and give the first failure."""
        for line in SETTINGS["ExecReload"]:
            line = line.replace("/opt/pumpwright/current/bin/pumpwright", shlex.join(PUMPWRIGHT))
            line = line.replace("/etc/pumpwright/%i/site.toml", str(self.install.site))
            line = line.replace("$MAINPID", str(self.install.daemon.pid))
            if status := await (await asyncio.create_subprocess_shell(line)).wait():
                return status
        return 0

    async def end(self, number):
        assert await asyncio.to_thread(self.install.stop, self.install.daemon, number) == 0


async def test_reloads_and_a_restart_switch_nothing_and_a_stop_hands_back(tmp_path):
    with closing(Installation(tmp_path, "starter")) as install:
        install.edit('mode = "advisory"', 'mode = "control"\nstart_gap_seconds = 0')
        install.edit("heartbeat_timeout_seconds = 15", "heartbeat_timeout_seconds = 60")
        # So that at any hour it pumps, and has a plan that keeps every limit.
        install.edit("reserve_hours = 6\ninitial_m3 = 350", "initial_m3 = 135")
        works = Watched(install)
        async with works.server:
            install.start_daemon()
            await until(lambda: works.plant.remote_stations == BOTH)
            await works.logged("plan", reason="refine")
            speeds = dict(works.plant.speeds)
            assert any(speeds.values())
            works.forget()

            install.daemon.send_signal(signal.SIGHUP)
            await works.logged("plan", reason="reload", solve_seconds=0)  # the running one
            install.edit("max_m3h = 240", "max_m3h = 230")
            install.edit('s=WellPumps.Flow"', 's=WellPumps.Flow"\nstart_gap_seconds = 1')
            install.edit('available_tag = "nsu=urn:my-plant;s=WellPumps.Available"', "")
            assert await works.systemctl_reload() == 0
            await works.logged("plan", 2, reason="reload")
            plans = [line for line in install.logs() if line.get("reason") == "reload"]
            assert plans[1]["solve_seconds"] > 0
            install.edit("max_m3h = 230", "max_m4h = 230")
            assert await works.systemctl_reload() == 2
            await works.logged("reload refused")
            install.edit("max_m4h = 230", "max_m3h = 230")
            assert works.server.counts["sessions opened"] == 1

            await works.end(signal.Signals[SETTINGS["RestartKillSignal"][0]])
            install.start_daemon("upgraded", PUMPWRIGHT)
            await works.logged("plan", name="upgraded", solve_seconds=0)
            assert (works.switches, works.obeying) == ([], {frozenset(BOTH)})
            assert works.plant.speeds == speeds

            install.edit('setpoint_tag = "nsu=urn:my-plant;s=WellPumps.Setpoint"', "")
            install.daemon.send_signal(signal.SIGHUP)
            await works.logged("plan", name="upgraded", reason="authority")
            assert works.switches[0] == ("WellPumps remote", 0)
            assert works.plant.remote_stations == {"Booster"}
            assert all("Booster" in obeying for obeying in works.obeying)

            await works.end(signal.SIGTERM)
            assert works.plant.remote_stations == set()
