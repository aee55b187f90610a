"""What the daemon and its planner really ask of the kernel, against what the unit allows."""

import json
import os
import re
import signal
import urllib.request
from contextlib import closing, suppress
from functools import cache

import psutil
import pytest

from controller.files.example_files import example_path
from controller.plc.certificates import create_certificate
from tests.deploy.tools import UNIT, run, settings_of, succeed, tool
from tests.service import processes
from tests.support import PUMPWRIGHT, free_port, wait_for

SETTINGS = settings_of(UNIT)
CHANGES_FILES = re.compile(r"O_WRONLY|O_RDWR|O_CREAT|^(mkdir|unlink|rename|rmdir|f?chmod|symlink)")
SECURITY = """security = "Basic256Sha256"
certificate = "client.der"
private_key = "credential:plc-key"
server_certificate = "plc.der"
username = "pumpwright"
password_file = "credential:plc-password"
"""
PRICES = """[tariffs.default.day_ahead]
url = "http://localhost:{port}/prices"
token_credential = "price-token"
fallback_price = 0.1

[sources."""


@cache
def calls_in(group):
    if not group.startswith("@"):
        return {group}
    lines = succeed(tool("systemd-analyze"), "syscall-filter", group).splitlines()[1:]
    members = [line.strip() for line in lines if line.strip() and "#" not in line]
    return set().union(*map(calls_in, members))


def allowed_calls():
    allowed = calls_in("@default").copy()
    for line in SETTINGS["SystemCallFilter"]:
        named = set().union(*map(calls_in, line.removeprefix("~").split()))
        allowed = allowed - named if line.startswith("~") else allowed | named
    return allowed


def secured_pumps(install):
    """Encryption, credentials, a price feed, and the solvers for flows and for pump runs."""
    for name in ("client", "plc"):
        create_certificate(install.folder / f"{name}.der", f"urn:test:{name}", ["127.0.0.1"], 30)
    (install.folder / "client.key").rename(install.folder / "plc-key")
    for name in ("plc-password", "price-token"):
        (install.folder / name).write_text("secret\n")
    install.edit('security = "none"', SECURITY)
    install.edit("[sources.", PRICES.format(port=install.port))  # it answers 404
    return ("piqp", "cryptography")


def imported_model(install):
    pytest.importorskip("epanet")
    from controller.hydraulics.importer.import_model import import_model

    site = import_model(example_path("hillside.inp"), install.folder / "imported").site_path
    text = site.read_text().replace(":4840", f":{free_port()}")
    text += f'\n[http]\nlisten = "127.0.0.1:{install.port}"\n'
    site.write_text(text.replace('mode = "advisory"', 'mode = "control"\npoll_seconds = 0.5'))
    install.site = site
    return ("epanet",)


def planned(install):
    with (
        suppress(OSError),
        urllib.request.urlopen(f"http://127.0.0.1:{install.port}/api/status") as r,
    ):
        return json.load(r)["writes"]
    return None


@pytest.fixture(scope="module", params=[secured_pumps, imported_model])
def trace(request, tmp_path_factory):
    """Each call of a start, a plan, a takeover, a reload and a stop, and where it may write."""
    folder = tmp_path_factory.mktemp("traced")
    strace = [
        tool("strace"),
        "-f",
        "-qq",
        "-y",
        "-s",
        "0",
        "-e",
        "signal=none",
        "-o",
        folder / "log",
    ]
    if run(*strace, "true").returncode:
        pytest.skip("strace may not trace processes here")
    (folder / "tmp").mkdir()
    environment = dict(pair.split("=") for pair in SETTINGS["Environment"][0].split())
    environment |= {"TMPDIR": str(folder / "tmp"), "CREDENTIALS_DIRECTORY": str(folder)}
    with (
        closing(processes.Installation(folder, "ein-ziv-pumps")) as install,
        pytest.MonkeyPatch.context() as patch,
    ):
        libraries = request.param(install)
        for name, value in environment.items():
            patch.setenv(name, value)
        install.start_plant()
        tracer = psutil.Process(install.start_daemon(command=[*strace, *PUMPWRIGHT]).pid)
        try:
            wait_for(lambda: planned(install), "the first writes")
            daemon = tracer.children()[0].pid
            os.kill(daemon, signal.SIGHUP)
            wait_for(lambda: "reloaded" in install.output("daemon"), "the reload")
            os.kill(daemon, signal.SIGTERM)
            assert install.daemon.wait(60) == 0
        finally:
            with suppress(psutil.Error):
                for process in tracer.children(recursive=True):
                    process.kill()
    text = (folder / "log").read_text(errors="replace")
    assert "plan_process" in text and all(f"/{library}/" in text for library in libraries)
    return re.findall(r"^\d+ +(\w+\(.*)", text, re.MULTILINE), (install.state, folder / "tmp")


def made(trace, *names):
    return [call for call in trace[0] if call.partition("(")[0] in names]


def test_every_system_call_is_in_the_filter(trace):
    used = {call.partition("(")[0] for call in trace[0]}
    assert {"execve", "connect", "flock"} <= used
    if os.geteuid() == 0:
        used.discard("fchown")  # SQLite does this only for root, which the service never is
    assert used - allowed_calls() == set()
    assert {"mount", "setuid", "ptrace", "bpf"} & allowed_calls() == set()


def test_every_address_family_is_allowed(trace):
    families = {re.search(r"AF_\w+", call)[0] for call in made(trace, "socket", "socketpair")}
    assert {"AF_INET", "AF_UNIX"} <= families <= set(SETTINGS["RestrictAddressFamilies"][0].split())


def test_no_memory_is_made_executable_after_it_could_be_written(trace):
    executable = [call for call in made(trace, "mmap", "mprotect") if "PROT_EXEC" in call]
    assert len(executable) > 50
    assert [c for c in executable if "PROT_WRITE" in c or c.startswith("mprotect")] == []


def test_it_writes_only_its_state_and_temporary_files(trace):
    paths = set()
    for call in trace[0]:
        if re.match(r'unlink\("en\w{6}"', call):
            continue  # EPANET removes its scratch files by bare name; their making is checked
        if CHANGES_FILES.search(call) and (found := re.search(r'(?:<([^>]*)>, )?"([^"]+)"', call)):
            paths.add(os.path.join(found[1] or "", found[2]))  # noqa: PTH118
    state, temporary = map(str, trace[1])
    assert f"{state}/state.sqlite3" in paths
    assert {p for p in paths if not p.startswith((state, temporary))} <= {"/dev/null"}


def test_it_needs_no_device_namespace_other_process_or_real_time(trace):
    opened = {path for call in made(trace, "openat") for path in re.findall(r'"(/[^"]*)"', call)}
    assert {path for path in opened if path.startswith("/dev/")} <= {"/dev/null", "/dev/urandom"}
    assert [path for path in opened if re.match(r"/proc/(\d|sys/|kmsg)", path)] == []
    assert [call for call in made(trace, "clone", "clone3") if "CLONE_NEW" in call] == []
    assert made(trace, "unshare", "setns", "personality", "sched_setscheduler") == []
