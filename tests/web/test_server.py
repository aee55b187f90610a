import gzip
import json
import socket
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from structlog.testing import capture_logs

from controller.web import answers, gate, pacing
from controller.web.server import WebServer


@pytest.fixture
def served(afternoon):
    state = SimpleNamespace(snapshot=afternoon, renderings=0)

    def render_metrics(_):
        state.renderings += 1
        return b"pumpwright_polls_total 1\n"

    with WebServer(("127.0.0.1", 0), lambda: state.snapshot, render_metrics) as server:
        state.address = ("127.0.0.1", urlsplit(server.url).port)
        yield state


def ask(served, path, method="GET", **headers):
    with closing(HTTPConnection(*served.address, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return SimpleNamespace(status=reply.status, headers=reply.headers, body=reply.read())


def connect(served):
    return socket.create_connection(served.address, timeout=60)


def until_closed(connection):
    received = b""
    with suppress(ConnectionError):
        while part := connection.recv(65536):
            received += part
    return received


def test_health_follows_the_poll_loop(served, afternoon):
    served.snapshot = None
    assert [ask(served, p).status for p in ("/healthz", "/api/status", "/", "/metrics")] == [
        503,
        503,
        200,
        200,
    ]
    for age_s, status in ((0, 200), (310.1, 503), (200, 200)):
        served.snapshot = replace(
            afternoon, taken_monotonic_s=time.monotonic() - age_s, poll_real_s=100
        )
        assert ask(served, "/healthz").status == status
        assert json.loads(ask(served, "/api/status").body)["stale"] == (status == 503)


def test_it_is_read_only_and_serves_nothing_but_its_own_files(served):
    assert [ask(served, "/api/status", m).status for m in ("POST", "PUT", "DELETE")] == [405] * 3
    paths = ("/static/../server.py", "/static/%2e%2e/server.py", "/static/", "/api")
    assert [ask(served, path).status for path in paths] == [404] * 4
    page = ask(served, "/")
    assert page.headers["Content-Security-Policy"].startswith(
        "default-src 'none'; script-src 'self';"
    )
    assert gzip.decompress(ask(served, "/", **{"Accept-Encoding": "gzip"}).body) == page.body
    assert ask(served, "/", "HEAD").headers["Content-Length"] == str(len(page.body))
    assert b"MIT License" in ask(served, "/static/vendor/uPlot.LICENSE.txt").body


def test_on_loopback_it_answers_only_to_its_own_names(served):
    hosts = ("localhost:8080", "127.0.0.1", "[::1]:9480", "pumps.example", "[")
    assert [ask(served, "/", Host=host).status for host in hosts] == [200, 200, 200, 421, 421]


def test_trends_are_chosen_by_name_and_bounded(served):
    assert len(json.loads(ask(served, "/api/trends").body)["plan"]["volumes_m3"]) == 7
    chosen = json.loads(ask(served, "/api/trends?reservoir=V2&reservoir=V2&station=P7").body)
    assert (list(chosen["past"]["volumes_m3"]), list(chosen["past"]["flows_m3h"])) == (
        ["V2"],
        ["P7"],
    )
    assert ask(served, "/api/trends?station=V2").body == b"this site has no station 'V2'\n"
    many = "&".join(f"reservoir={number}" for number in range(65))
    assert ask(served, f"/api/trends?{many}").status == 400


def test_a_poll_is_rendered_once_however_many_ask(served, afternoon, monkeypatch):
    monkeypatch.setattr(answers, "METRICS_FRESH_S", 1e12)
    for polls in (1, 2):
        served.snapshot = replace(afternoon)
        assert {ask(served, f"/metrics?try={n}").status for n in range(10)} == {200}
        assert served.renderings == polls


def test_a_failed_rendering_spoils_only_its_own_answer(served, afternoon):
    served.snapshot = replace(afternoon, plcs=None)
    with capture_logs() as logs:
        statuses = [ask(served, path).status for path in ("/api/status", "/api/status", "/healthz")]
    assert statuses == [500, 500, 200]
    assert [entry["path"] for entry in logs] == ["/api/status"]


def test_idle_connections_are_pushed_out_oldest_first(served, monkeypatch):
    monkeypatch.setattr(gate, "MOST_CONNECTIONS", 16)
    monkeypatch.setattr(gate, "LIFETIME_S", 1000)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(served)) for _ in range(40)]
        assert ask(served, "/healthz").status == 200
        assert [until_closed(connection) for connection in idle[:25]] == [b""] * 25
        idle[25].sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert until_closed(idle[25]).endswith(b"ok\n")


def test_a_request_that_never_ends_is_dropped(served, monkeypatch):
    monkeypatch.setattr(gate, "LIFETIME_S", 0.2)
    with connect(served) as slow:
        slow.sendall(b"GET / HTTP/1.1\r\nHo")
        assert until_closed(slow) == b""


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"GET / HTTP/1.0\r\n" + (b"X: " + b"x" * 4000 + b"\r\n") * 9, b"431"),
        (b"GET /" + b"x" * 9000 + b" HTTP/1.0\r\n\r\n", b"400"),
        (b"POST / HTTP/1.0\r\nContent-Length: 1000000000\r\n\r\n", b"405"),
        (b"\x16\x03\x01 not HTTP\r\n\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20, b"200"),
    ],
    ids=["headers", "path", "body", "garbage", "pipelined"],
)
def test_an_oversized_or_odd_request_gets_one_short_answer(served, request_bytes, status, caplog):
    with connect(served) as connection:
        connection.sendall(request_bytes)
        answer = until_closed(connection)
    assert (answer.split()[1], answer.count(b"Content-Length")) == (status, 1)
    assert ask(served, "/healthz").status == 200
    assert caplog.records == []


def test_the_servers_own_thread_pays_for_each_request(served, monkeypatch):
    charged_s = []
    monkeypatch.setattr(pacing.Allowance, "rest_s", lambda _, __, cpu_s: charged_s.append(cpu_s))
    for _ in range(5):
        ask(served, "/api/trends")
    assert len(charged_s) >= 10
    assert 0 < charged_s[0] < charged_s[-1]


def test_a_port_in_use_is_named_and_a_closed_server_frees_its_port():
    with WebServer(("127.0.0.1", 0), lambda: None, bytes) as first:
        address = ("127.0.0.1", urlsplit(first.url).port)
        idle = socket.create_connection(address, timeout=60)
        with pytest.raises(OSError, match=rf"{address[1]} \(http.listen\): Address already in use"):
            WebServer(address, lambda: None, bytes)
    with idle, WebServer(address, lambda: None, bytes) as second:
        assert until_closed(idle) == b""
        assert second.url == first.url
