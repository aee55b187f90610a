import contextlib
import json
import socket
import subprocess

import pytest

from controller.model.errors import InputError
from controller.plc.link import PlcLink
from simulators.events import Event
from tests.plc.pki import make_pki, secured
from tests.plc.rig import good_read, served, status_of, until, url
from tests.simulators.sites import FLOW, HEARTBEAT, LEVEL, SETPOINT, one_tank, save_site
from tests.support import PUMPWRIGHT


@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.10", "plc.example", "[::]"])
def test_it_refuses_to_serve_beyond_loopback(host):
    with pytest.raises(InputError, match=r"plcs\.main\.url: .* loopback only"):
        served(one_tank(plc={"url": f"opc.tcp://{host}:4840"}))


def test_it_cannot_play_a_plc_whose_key_it_lacks(tmp_path):
    (make_pki(tmp_path) / "plc.key").unlink()
    with pytest.raises(InputError, match="needs its key beside it"):
        served(one_tank(plc=secured(tmp_path)))


@pytest.mark.parametrize("one_gateway", [False, True])
async def test_each_plc_serves_its_own_tags(one_gateway):
    address = url()
    site = one_tank(
        plc={"url": address},
        plcs={"tower": {"url": address if one_gateway else url(), "security": "none"}},
        tank={"plc": "tower"},
        station={"plc": "main"},
    )
    async with (
        served(site) as server,
        PlcLink(site, "main") as main,
        PlcLink(site, "tower") as tower,
    ):
        assert list(await good_read(tower)) == [LEVEL]
        assert LEVEL not in await good_read(main, FLOW)
        server.plant.begin(Event("lost", "tower"))
        await until(lambda: not tower.connected)
        assert ((await main.read())[FLOW].value is None) == one_gateway


async def test_simulate_obeys_a_link_and_its_input_and_ends_cleanly_on_sigterm(tmp_path):
    plc = {"url": url(), "heartbeat_timeout_seconds": 1e6}
    command = [*PUMPWRIGHT, "simulate", save_site(tmp_path, plc=plc), "--stdin", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--speed", "60"], text=True, **pipes) as process:
        try:
            assert "Serving Works" in process.stderr.readline()
            async with PlcLink(one_tank(plc=plc), "main") as link:
                await good_read(link)
                assert await link.write({SETPOINT: 150, HEARTBEAT: 1}) == {}
                assert "remote control of Lift begins" in process.stderr.readline()
                for line, answer, flow_m3h in [
                    ("trip Nowhere", "the site has no 'Nowhere'", 150),
                    ("trip Lift", "trip Lift begins", 0),
                    ("end trip Lift", "trip Lift ends", 150),
                ]:
                    print(line, file=process.stdin, flush=True)
                    assert answer in process.stderr.readline()
                    assert (await link.read())[FLOW].value == pytest.approx(flow_m3h, rel=0.01)
        finally:
            process.terminate()
        assert process.wait() == 0
        assert json.loads(process.stdout.read())["starts"] == {"Lift": 2}
        assert process.stderr.read() == ""


def test_simulate_runs_a_script_for_a_given_time(tmp_path, capsys):
    path = save_site(tmp_path, plc={"url": url()})
    options = ["--hours", 7, "--speed", 1e6, "--demand-noise", 0, "--start", "2026-01-15T00:00"]
    assert status_of("simulate", path, *options, "--event", "trip Lift", "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["hours"], summary["volumes_m3"]["Hill"]) == pytest.approx((7, 100))
    assert [v["from"] for v in summary["violations"]] == ["2026-01-15T06:00:00+00:00"]


def test_simulate_explains_a_port_in_use(tmp_path, capsys):
    with contextlib.closing(socket.create_server(("127.0.0.1", 0))) as taken:
        address = url(taken.getsockname()[1])
        assert status_of("simulate", save_site(tmp_path, plc={"url": address})) == 1
    assert f"cannot serve {address}: Address already in use" in capsys.readouterr().err
