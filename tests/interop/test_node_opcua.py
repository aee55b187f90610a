"""Against an OPC UA server that shares no code with the client."""

import contextlib
import json
import re
import signal
import urllib.error
import urllib.request
from collections import Counter

import pytest

from controller.files.site.load import load_site
from controller.plc.link import PlcLink
from tests.forked import Forked
from tests.plc.pki import PASSWORD, secured, x509_user
from tests.plc.rig import good_read, refusal, status_of, url, with_plc
from tests.simulators.sites import FLOW, LEVEL, SETPOINT, one_tank, save_site, tag
from tests.support import free_port, wait_for


def site_for(server, folder, **keys):
    return save_site(
        folder,
        plc=secured(server.folder, url=url(server.port), **keys),
        station={"setpoint_tag": {"node": tag("Setpoint"), "scale": 0.1}, "flow_tag": None},
        tank={"demand_m3h": 300},
        http={"listen": f"127.0.0.1:{free_port()}"},
    )


@contextlib.contextmanager
def daemon(site_path):
    """Yields a function that fetches one of its pages. Its output goes to daemon.log."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    listen, folder = load_site(site_path).http.listen, site_path.parent

    def fetch(path):
        try:
            with opener.open(f"http://{listen}{path}", timeout=30) as answer:
                return answer.read().decode()
        except urllib.error.URLError:
            return ""

    arguments = ("run", site_path, "--state-dir", folder / "state", "--log-level", "debug")
    process = Forked(arguments, folder / "daemon.log")
    try:
        yield fetch
    finally:
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def test_the_daemon_controls_it_across_renewals_and_a_restart(node_server, tmp_path):
    def most_tokens_on_one_channel():
        used = {(beat["channel"], beat["token"]) for beat in node_server.writes("Heartbeat")}
        return max(Counter(channel for channel, _ in used).values(), default=0)

    with daemon(site_for(node_server, tmp_path)) as fetch:
        wait_for(lambda: 'mode="in_control"} 1' in fetch("/metrics"), "control")
        wait_for(lambda: most_tokens_on_one_channel() >= 3, "heartbeats across two renewals")
        write = node_server.writes("Setpoint")[-1]
        assert (write["type"], write["mode"], write["user"]) == (
            "Int16",
            "SignAndEncrypt",
            "pumpwright",
        )
        assert 0 < write["value"] <= 4000  # the tank is low and demand high, at any price

        node_server.kill()
        wait_for(lambda: 'mode="handed_back"} 1' in fetch("/metrics"), "the hand-back")
        node_server.start()
        wait_for(lambda: len(node_server.writes("Heartbeat")) > 2, "heartbeats again")
        assert node_server.writes("Setpoint")[-1]["value"] > 0
        metrics = fetch("/metrics")
        assert re.search(r'pumpwright_plc_reconnects_total\{plc="main"\} [1-9]', metrics)
        assert re.search(r'certificate_expiry_timestamp_seconds\{plc="main"\} \d', metrics)
        shown = [metrics, *map(fetch, ("/", "/healthz", "/api/status"))]
        assert all(shown)
    kept = [tmp_path / "daemon.log", *(tmp_path / "state").iterdir()]
    for content in [*(page.encode() for page in shown), *(path.read_bytes() for path in kept)]:
        assert PASSWORD[:7].encode() not in content


def test_the_daemon_refuses_a_wrong_certificate(node_server, tmp_path):
    path = site_for(node_server, tmp_path, server_certificate=node_server.folder / "stranger.pem")
    before, log = node_server.writes("Heartbeat"), tmp_path / "daemon.log"
    with daemon(path) as fetch:
        wait_for(lambda: "is not the one in server_certificate" in log.read_text(), "the refusal")
        assert 'pumpwright_plc_connected{plc="main"} 0.0' in fetch("/metrics")
    assert node_server.writes("Heartbeat") == before


@pytest.mark.parametrize("user", ["password", "x509"])
@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_each_policy_and_kind_of_user(node_server, tmp_path, policy, user):
    keys = x509_user(node_server.folder, "user") if user == "x509" else {}
    site = load_site(site_for(node_server, tmp_path, security=policy, **keys))
    async with PlcLink(site, "main") as link:
        assert await link.wait_connected(60), link.problem
        assert (await link.read())[LEVEL].value == 1.5
        assert await link.write({SETPOINT: len(policy + user) + 0.26}) == {}
        assert (await good_read(link))[SETPOINT].value == pytest.approx(len(policy + user) + 0.3)


async def test_its_refusals_are_put_in_words(node_server, tmp_path):
    site, pki = load_site(site_for(node_server, tmp_path)), node_server.folder
    (tmp_path / "wrong").write_text("not it")
    stranger = {"certificate": pki / "stranger.pem", "private_key": pki / "stranger.key"}
    assert "client certificate" in await refusal(with_plc(site, **stranger))
    assert "user" in await refusal(with_plc(site, password_file=tmp_path / "wrong"))


def test_check_and_browse_see_its_tags(node_server, tmp_path, capsys):
    path, before = site_for(node_server, tmp_path), node_server.writes("Setpoint")
    assert status_of("check", path, "--connect") == 0
    assert "4 of 4 tags are fit for use" in capsys.readouterr().out
    assert status_of("browse", path, "--match", "urn:works", "--json") == 0
    assert [
        (row["tag"], row["type"], row["access"]) for row in json.loads(capsys.readouterr().out)
    ] == [
        (tag("Level"), "Float", "read"),
        (tag("Available"), "Boolean", "read"),
        (tag("Setpoint"), "Int16", "read, write"),
        (tag("Heartbeat"), "UInt16", "read, write"),
    ]
    assert node_server.writes("Setpoint") == before


async def test_one_element_of_an_array_is_written_and_its_neighbours_stay(node_server):
    def element(index):
        return {"node": "nsu=urn:arrays;s=Block", "index": index}

    site = one_tank(
        plc=secured(node_server.folder, url=url(node_server.port)),
        tank={"level_tag": element(1), "demand_tag": element(4)},
        station={"setpoint_tag": element(2), "flow_tag": element(3)},
    )
    async with PlcLink(site, "main") as link:
        assert (await good_read(link))[SETPOINT].value == 30
        assert await link.write({SETPOINT: 7}) == {}
        readings = await link.read()
    assert [readings[signal].value for signal in (LEVEL, SETPOINT, FLOW)] == [2.5, 7, 40]
    assert "not an array that has" in readings["demand", "Hill"].problem
