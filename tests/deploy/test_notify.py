"""The real daemon against a real notify socket, with no PLC to be reached."""

import signal
import socket
import time
from contextlib import closing

import pytest

from tests.deploy.tools import UNIT, settings_of
from tests.service.processes import Installation
from tests.support import PUMPWRIGHT


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path may not be long
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind("notify")
        channel.settimeout(90)
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        monkeypatch.setenv("WATCHDOG_USEC", "600000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield channel


@pytest.fixture
def install(tmp_path):
    with closing(Installation(tmp_path)) as installation:
        yield installation


def messages_until(channel, start):
    messages, deadline = [channel.recv(4096).decode()], time.monotonic() + 90
    while not messages[-1].startswith(start):
        assert time.monotonic() < deadline, f"no {start} came"
        messages.append(channel.recv(4096).decode())
    return messages


def test_ready_watchdog_reload_and_stopping(systemd, install):
    daemon = install.start_daemon(command=PUMPWRIGHT)
    assert messages_until(systemd, "READY=1") == ["READY=1"]
    assert install.metric("polls_total") >= 1
    assert messages_until(systemd, "STATUS=")[-1].startswith("STATUS=starting")
    for _ in range(3):
        messages_until(systemd, "WATCHDOG=1")
    assert install.metric("plc_connected", plc="main") == 0

    for edit, refused in ((('Ein Ziv"', 'Renamed"'), 0), (("max_m3 =", "max_m4 ="), 1)):
        install.edit(*edit)
        sent_us = time.monotonic_ns() // 1000
        daemon.send_signal(signal.SIGHUP)
        reloading = messages_until(systemd, "RELOADING=1")[-1]
        assert sent_us <= int(reloading.rpartition("=")[2]) <= time.monotonic_ns() // 1000
        messages_until(systemd, "READY=1")
        messages_until(systemd, "WATCHDOG=1")
        assert install.metric("alarms", kind="reload") == refused

    daemon.send_signal(signal.SIGTERM)
    assert messages_until(systemd, "STOPPING=1")[-1] == "STOPPING=1"
    assert daemon.wait(60) == 0


def test_a_bad_site_file_is_never_ready_and_ends_with_the_status_that_stops_restarts(
    systemd, install
):
    install.edit("max_m3 =", "max_m4 =")
    status = install.start_daemon().wait(60)
    assert [str(status)] == settings_of(UNIT)["RestartPreventExitStatus"]
    systemd.setblocking(False)
    with pytest.raises(BlockingIOError):
        systemd.recv(4096)
