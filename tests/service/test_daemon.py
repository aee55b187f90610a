import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.service.processes import POLL_S, Installation
from tests.support import wait_for

FLOW = "station_flow_cubic_meters_per_second"
SETPOINT = "station_setpoint_cubic_meters_per_second"


@pytest.fixture
def install(tmp_path):
    with closing(Installation(tmp_path)) as installation:
        yield installation


def stored(install, query):
    with closing(sqlite3.connect(install.state / "state.sqlite3")) as database:
        return database.execute(query).fetchall()


def test_setpoints_arrive_a_trip_is_answered_and_sigterm_ends_it(install):
    # A nearly empty V3 keeps P3 running at whatever hour the test is run.
    install.edit("initial_m3 = 3000", "initial_m3 = 300\nfinal_m3 = 3000")
    install.edit(f"poll_seconds = {POLL_S}", "poll_seconds = 1")
    install.start_plant()
    install.start_daemon()
    install.wait_for_mode("in_control")
    wait_for(lambda: "remote control of P3 begins" in install.output("plant"), "the plant to obey")
    for station in ("P1", "P3"):
        setpoint = install.metric(SETPOINT, station=station)
        assert setpoint > 0
        arrived = pytest.approx(setpoint, rel=0.01)
        wait_for(lambda s=station, a=arrived: install.metric(FLOW, station=s) == a, "the flow")
    assert install.metric("plc_connected", plc="main") == 1
    assert install.metric("reservoir_level_meters", reservoir="V3") == pytest.approx(0.25, abs=0.02)
    assert install.metric("plan_gap_ratio") < 1e-4

    first = install.daemon
    assert install.start_daemon("second").wait(60) == 1
    assert "another daemon is already using" in install.output("second")

    install.tell_plant("trip P3")
    wait_for(lambda: install.metric("replans_total", reason="availability") == 1, "the re-plan")
    wait_for(lambda: install.metric(SETPOINT, station="P3") == 0, "the stop")
    assert install.stop(first) == 0

    # The plant marks P3 unavailable at once, so the first poll after the trip raised the alarm.
    [(seen_s,)] = stored(install, "SELECT time_s FROM events WHERE text = 'P3 is unavailable'")
    [(planned_s,)] = stored(install, "SELECT time_s FROM plans WHERE reason = 'availability'")
    [(stopped_s, value)] = stored(
        install, "SELECT time_s, value FROM writes WHERE reason = 'P3 is unavailable'"
    )
    assert (value, planned_s) == (0, int(seen_s))
    assert stopped_s - seen_s < 2 * 1
    plans = [line for line in install.logs() if line["event"] == "plan"]
    assert plans[0]["reason"] == "start"
    assert {"cost", "gap", "method", "solve_seconds"} < plans[0].keys()


def test_advisory_mode_writes_nothing_and_a_reload_takes_control(install):
    install.edit('mode = "control"', 'mode = "advisory"')
    install.start_plant()
    install.start_daemon()
    install.wait_for_mode("advisory")
    wait_for(lambda: install.metric("polls_total") > 8, "polls")
    assert install.metric("writes_total") == 0

    install.edit('mode = "advisory"', 'mode = "contrl"')
    install.daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: install.metric("alarms", kind="reload") == 1, "the refusal")
    assert install.metric("mode", mode="advisory") == 1
    assert "control.mode" in install.output("daemon")
    assert "remote control" not in install.output("plant")

    install.edit('mode = "contrl"', 'mode = "control"')
    install.daemon.send_signal(signal.SIGHUP)
    install.wait_for_mode("in_control")
    assert install.metric("alarms", kind="reload") == 0

    install.edit("max_m3h = 950", "max_m3h = 900")
    install.daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: install.metric("replans_total", reason="reload") == 2, "the re-plan")
    install.wait_for_mode("in_control")
    assert "ends" not in install.output("plant")  # the PLC never lost the heartbeat


def test_it_outlives_its_planner_and_forgets_no_start_when_killed(tmp_path):
    with closing(Installation(tmp_path, "starter")) as install:
        install.edit('mode = "advisory"', 'mode = "control"')
        install.start_plant("--event", "local Booster by 0")
        install.start_daemon()
        install.wait_for_mode("in_control")

        [planner] = psutil.Process(install.daemon.pid).children()
        planner.kill()
        install.tell_plant("local Booster by 70")
        install.tell_plant("trip WellPumps")
        wait_for(lambda: install.metric("replans_total", reason="availability"), "a new planner")
        wait_for(lambda: install.metric("pump_recent_starts", pump="B1") == 1, "the start")
        pumps = "SELECT value FROM memory WHERE key = 'pumps' AND value LIKE '%true%'"
        wait_for(lambda: stored(install, pumps), "the start to be stored")

        [planner] = psutil.Process(install.daemon.pid).children()
        install.stop(install.daemon, signal.SIGKILL)
        wait_for(lambda: not planner.is_running() or planner.status() == "zombie", "the planner")
        install.start_daemon("again")
        install.wait_for_mode("in_control")
        assert install.metric("pump_recent_starts", pump="B1") == 1


def test_a_site_that_cannot_be_run_says_what_it_lacks(install):
    install.edit('heartbeat_tag = "nsu=urn:ein-ziv;s=Controller.Heartbeat"', "")
    install.edit('level_tag = "nsu=urn:ein-ziv;s=V2.Level"', "")
    assert install.start_daemon().wait(60) == 2
    assert "reservoirs.V2.level_tag: is missing" in install.output("daemon")
    assert "plcs.main.heartbeat_tag: is missing" in install.output("daemon")
