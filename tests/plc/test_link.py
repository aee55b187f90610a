"""The link's answer to each habit of real PLCs. Where it matters, plain asyncua fails beside it."""

import asyncio
import contextlib
import math
import socket

import psutil
import pytest
from asyncua import Client, ua
from pytest import approx

from controller.model.signals import Reading, Signal, points
from controller.plc import link as link_module
from controller.plc.link import PlcLink, backoff_s
from simulators.events import Event
from simulators.opcua.address_space import Attributes
from simulators.opcua.tags import LiveTag
from simulators.proxy import BlackholeProxy
from tests.plc.rig import good_read, linked, refusal, served, until, url, with_plc
from tests.simulators.sites import FLOW, HEARTBEAT, LEVEL, REMOTE, SETPOINT, one_tank, tag
from tests.support import free_port

PLAIN_SETPOINT = "ns=2;s=Setpoint"


def plain_client(rig):
    return Client(rig.plant.site.plcs["main"].url, timeout=30, watchdog_intervall=60)


async def test_it_reads_every_point_and_writes_the_heartbeat_last():
    async with linked(station={"remote_tag": tag("Remote")}) as rig:
        written = []
        rig.plant.on_write = lambda *write: written.append(write)
        elsewhere = Signal("setpoint", "Far")
        assert await rig.link.write({HEARTBEAT: 7, REMOTE: 1, SETPOINT: 12.5, elsewhere: 1}) == {}
        assert await rig.link.write({SETPOINT: 13}) == {}
        assert written == [(SETPOINT, 12.5), (REMOTE, 1), (HEARTBEAT, 7), (SETPOINT, 13)]
        assert await rig.link.read() == {
            HEARTBEAT: Reading(7, "", 1),
            LEVEL: Reading(4),
            SETPOINT: Reading(13),
            FLOW: Reading(0),
            REMOTE: Reading(1),
            Signal("available", "Lift"): Reading(1),
        }
        assert (rig.link.problem, rig.link.reconnects, rig.link._bindings.problems) == ("", 0, {})


async def test_every_node_form_unit_and_scaling():
    station = {
        "setpoint_tag": {"node": "nsu=urn:a%3Bb;i=1001", "unit": "L/s", "scale": 0.1},
        "flow_tag": {"node": "nsu=urn:works;g=09087e75-8e5e-499b-954f-f2a9603db28a", "unit": "MGD"},
        "available_tag": {"node": "ns=2;b=AQID", "scale": -1, "offset": 1},
    }
    level = {"node": 'ns=3;s="DB1"."Level;A"', "unit": "%", "span": 8, "scale": 100 / 27648}
    async with linked(tank={"level_tag": level}, station=station) as rig:
        assert await rig.link.write({SETPOINT: 100, HEARTBEAT: 1}) == {}
        rig.plant.advance(1)
        readings = await rig.link.read()
        async with plain_client(rig) as client:
            raws = await client.read_values(
                [client.get_node(n) for n in (level["node"], "ns=5;i=1001", "ns=2;b=AQID")]
            )
    assert raws == [13824, 278, False]
    assert readings[LEVEL] == (approx(4), "", approx(8 / 27648))
    assert readings[SETPOINT] == (approx(100.08), "", approx(0.36))
    assert (readings[FLOW].value, readings[Signal("available", "Lift")].value) == approx(
        (100.08, 1)
    )


async def test_a_plc_that_refuses_timestamps_gets_bare_values():
    async with linked("strict-writes") as rig, plain_client(rig) as client:
        for value in (1.0, ua.DataValue(1.0)):  # with a timestamp, and with only a status
            with pytest.raises(ua.uaerrors.BadWriteNotSupported):
                await client.get_node(PLAIN_SETPOINT).write_value(value)
        assert await rig.link.write({SETPOINT: 5}) == {}
        assert rig.plant.measure(SETPOINT) == 5


async def test_narrow_types_are_converted_and_range_checked():
    async with linked("narrow-types") as rig, plain_client(rig) as client:
        with pytest.raises(ua.uaerrors.BadTypeMismatch):
            await client.get_node(PLAIN_SETPOINT).write_value(1.0)
        assert await rig.link.write({SETPOINT: 123.456, HEARTBEAT: 32767}) == {}
        assert "does not fit its type, Float" in (await rig.link.write({SETPOINT: 1e39}))[SETPOINT]
        assert "not a number" in (await rig.link.write({SETPOINT: math.nan}))[SETPOINT]
        assert (await rig.link.read())[SETPOINT].value == 123.45600128173828


async def test_a_type_that_changes_is_learned_again():
    async with linked() as rig:
        await rig.begin("narrow-types")
        assert "BadTypeMismatch" in (await rig.link.write({SETPOINT: 5}))[SETPOINT]
        async with asyncio.timeout(60):
            while await rig.link.write({SETPOINT: 5}):
                await rig.link.read()
        assert (rig.plant.measure(SETPOINT), rig.link.reconnects) == (5, 0)


async def test_a_heartbeat_in_one_byte_wraps_and_reads_back_as_written(monkeypatch):
    monkeypatch.setattr(LiveTag, "variant_type", ua.VariantType.Byte)
    async with linked() as rig:
        assert await rig.link.write({HEARTBEAT: 1000}) == {}
        assert (rig.plant.measure(HEARTBEAT), (await rig.link.read())[HEARTBEAT].value) == (
            232,
            1000,
        )
        rig.plant.write({HEARTBEAT: 9})  # another daemon's
        assert (await rig.link.read())[HEARTBEAT].value == 9


async def test_unfit_tags_are_named_without_losing_the_others_and_recover(monkeypatch):
    monkeypatch.setattr(link_module, "RECHECK_TAGS_S", 0.1)
    async with linked("read-only Lift.setpoint", "missing Lift.flow") as rig:
        assert rig.link._bindings.problems == {
            SETPOINT: "the tag is read-only for this user",
            FLOW: "the tag does not exist (BadNodeIdUnknown)",
        }
        assert list(await rig.link.write({SETPOINT: 5, HEARTBEAT: 3})) == [SETPOINT]
        readings = await rig.link.read()
        assert [readings[s].value for s in (SETPOINT, FLOW, HEARTBEAT, LEVEL)] == [0, None, 3, 4]
        await rig.end("read-only Lift.setpoint")
        await rig.end("missing Lift.flow")
        async with asyncio.timeout(60):
            while rig.link._bindings.problems:
                await rig.link.read()
        assert await rig.link.write({SETPOINT: 5}) == {}


async def test_a_namespace_that_the_server_lacks_is_named():
    site = one_tank(plc={"url": url()})
    typo = one_tank(
        plc={"url": site.plcs["main"].url}, station={"flow_tag": "nsu=urn:wroks;s=Flow"}
    )
    async with served(site), PlcLink(typo, "main") as link:
        readings = await good_read(link)
    assert readings[FLOW] == Reading(None, "the server has no namespace 'urn:wroks'")


async def test_a_write_that_completes_later_or_never_shows_in_the_read_back():
    async with linked("late-writes by 10") as rig:
        assert await rig.link.write({SETPOINT: 5}) == {}
        assert (await rig.link.read())[SETPOINT].value == 0
        rig.plant.advance(10)
        await rig.begin("ignored-writes")
        assert await rig.link.write({SETPOINT: 6}) == {}
        rig.plant.advance(100)
        assert (await rig.link.read())[SETPOINT].value == 5


async def test_after_namespaces_shift_it_writes_nothing_old_and_nothing_astray():
    async with linked() as rig:
        await rig.begin("shifted-namespaces")
        await until(lambda: rig.link.reconnects == 1)
        refused = await rig.link.write({SETPOINT: 5, HEARTBEAT: 1})
        assert refused == dict.fromkeys(
            (SETPOINT, HEARTBEAT), "it was decided before the PLC reconnected"
        )
        await good_read(rig.link)
        assert await rig.link.write({SETPOINT: 6}) == {}
        assert (rig.server.counts["writes"], rig.server.counts["stray writes"]) == (1, 0)
        async with plain_client(rig) as client:
            await client.get_node(PLAIN_SETPOINT).write_value(7.0)  # Good, and at the wrong tag
        assert (rig.plant.measure(SETPOINT), rig.server.counts["stray writes"]) == (6, 1)


async def test_namespaces_that_change_inside_a_session_end_it():
    async with linked() as rig:
        rig.link._bindings.connection.namespaces.reverse()
        assert (await rig.link.read())[LEVEL] == Reading(None, "the PLC's namespaces have changed")
        await good_read(rig.link)
        assert rig.link.reconnects == 1


async def test_it_polls_so_dead_subscriptions_do_not_blind_it():
    class Watcher(list):
        def datachange_notification(self, node, value, data):
            self.append(value)

    async with linked() as rig, plain_client(rig) as client:
        subscription = await client.create_subscription(10, seen := Watcher())
        await subscription.subscribe_data_change(client.get_node(PLAIN_SETPOINT))
        rig.plant.write({SETPOINT: 1})
        await until(lambda: 1 in seen)
        await rig.begin("dead-subscriptions")
        rig.plant.write({SETPOINT: 2})
        assert (await rig.link.read())[SETPOINT].value == 2
        await rig.server.settle()
        rig.plant.write({SETPOINT: 3})
        await rig.end("dead-subscriptions")
        await until(lambda: 3 in seen)
        assert 2 not in seen


async def test_quality_is_judged_and_timestamps_are_not():
    async with linked() as rig:
        for fault, reading in {
            "uncertain Hill": Reading(None, "its quality is uncertain (UncertainLastUsableValue)"),
            "bad-quality Hill": Reading(None, "its quality is bad (BadSensorFailure)"),
            "nan Hill": Reading(None, "it is not a number"),
            "bad-timestamps": Reading(4),
        }.items():
            await rig.begin(fault)
            readings = await rig.link.read()
            assert (readings[LEVEL], readings[FLOW]) == (reading, Reading(0))
            await rig.end(fault)


@pytest.mark.parametrize("call", ["read", "write"])
async def test_vanishing_packets_end_at_the_deadline_and_the_link_returns(call):
    site = one_tank(plc={"url": url(port := free_port())})
    async with served(site) as server, BlackholeProxy(port) as proxy:
        behind = with_plc(site, url=url(proxy.port), timeout_seconds=1)
        async with PlcLink(behind, "main") as link:
            await good_read(link)
            proxy.blackholed = True
            if call == "read":
                problem = (await link.read())[LEVEL].problem
            else:
                problem = (await link.write({SETPOINT: 5, HEARTBEAT: 1}))[HEARTBEAT]
            assert (problem, link.problem, link.connected) == (*["no answer within 1 s"] * 2, False)
            proxy.blackholed = False
            await good_read(link)
            assert link.reconnects >= 1
            assert server.counts["writes"] == 0


async def test_a_plc_that_itself_swallows_packets_gets_no_write():
    site = one_tank(plc={"url": url(), "timeout_seconds": 1})
    async with served(site) as server, PlcLink(site, "main") as link:
        await good_read(link)
        fault = server.plant.begin(Event("blackhole", "main"))
        assert await link.write({SETPOINT: 5}) == {SETPOINT: "no answer within 1 s"}
        server.plant.end(fault)
        assert (await good_read(link))[SETPOINT].value == 0


async def test_a_plc_that_goes_away_and_returns():
    async with linked() as rig:
        await rig.begin("lost")
        await until(lambda: rig.link.problem == "no connection: connection refused")
        readings = await rig.link.read()
        assert set(readings.values()) == {Reading(None, "no connection: connection refused")}
        assert list(readings) == [point.signal for point in points(rig.plant.site)]
        await rig.end("lost")
        await good_read(rig.link)
        assert rig.link.reconnects == 1


async def test_scarce_sessions_are_explained_and_always_given_back():
    async with linked("few-sessions by 1") as rig:
        assert "no free session" in await refusal(rig.plant.site)
        await rig.link.close()
        async with PlcLink(rig.plant.site, "main") as second:
            assert await second.wait_connected(60)
        assert rig.server.counts["sessions opened"] == 2


def test_back_off_grows_with_jitter_to_a_cap():
    assert max(backoff_s(0) for _ in range(100)) <= 0.25
    waits_s = {backoff_s(10_000) for _ in range(100)}
    assert len(waits_s) == 100
    assert 2.5 <= min(waits_s) < max(waits_s) <= 5


async def test_requests_are_chunked_by_the_servers_limit():
    async with linked("few-operations by 3", station={"remote_tag": tag("Remote")}) as rig:
        assert await rig.link.write({SETPOINT: 5, REMOTE: 1}) == {}
        assert (await rig.link.read())[SETPOINT].value == 5
        assert rig.server.counts["oversized requests"] == 0
        await rig.begin("few-operations by 1")  # now lower than it said
        assert await rig.link.write({SETPOINT: 6, REMOTE: 0}) == {}
        readings = await rig.link.read()
        assert [readings[s].value for s in (LEVEL, SETPOINT, REMOTE)] == [4, 6, 0]
        assert rig.link.reconnects == 0


async def test_slow_replies_do_not_make_it_hang_up():
    async with linked() as rig:
        await rig.begin("slow-replies")
        assert await rig.link.write({SETPOINT: 5}) == {}
        assert (await rig.link.read())[SETPOINT].value == 5
        assert rig.link.reconnects == 0


async def test_it_keeps_its_session_between_rare_polls(monkeypatch):
    async with linked() as rig:
        reads = []
        answer = Attributes.read
        monkeypatch.setattr(Attributes, "read", lambda s, p: reads.append(p) or answer(s, p))
        rig.link._bindings.connection.client.session_timeout = 300
        await until(lambda: sum(p.NodesToRead[0].NodeId.Identifier == 2255 for p in reads) >= 2)


async def test_closing_leaves_no_task_and_no_socket_even_in_mid_handshake():
    with contextlib.closing(socket.create_server(("127.0.0.1", 0))) as silent:
        port, tasks = silent.getsockname()[1], asyncio.all_tasks()

        def sockets():
            return [c for c in psutil.Process().net_connections() if c.raddr and c.raddr[1] == port]

        async with PlcLink(one_tank(plc={"url": url(port), "timeout_seconds": 100}), "main"):
            await until(sockets)
        await until(lambda: not sockets() and asyncio.all_tasks() == tasks)
