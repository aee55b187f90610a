"""What tests of several packages share."""

import io
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout

import pytest

from controller.cli.main import main
from simulators.ports import free_ports

PUMPWRIGHT = [sys.executable, "-m", "controller.cli"]


def pumpwright(*arguments, cwd="."):
    """Run the command to its end, in this process, which saves a second of imports."""
    words, out, err = list(map(str, arguments)), io.StringIO(), io.StringIO()
    with chdir(cwd), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        main(words)
    return subprocess.CompletedProcess(words, end.value.code, out.getvalue(), err.getvalue())


def pumpwright_process(*arguments):
    """The same in a process of its own, for a command that takes over signals or logging."""
    command = [*PUMPWRIGHT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def free_port():
    return free_ports(1)[0]


def wait_for(condition, what, seconds=90):
    """The condition's first true value. It is asked ever less often, as asking may cost much."""
    deadline, pause_s = time.monotonic() + seconds, 0.02
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s := min(1.5 * pause_s, 0.2))
    return result
