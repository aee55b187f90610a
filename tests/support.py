"""What tests of several packages share."""

import subprocess
import sys
import time

from simulators.ports import free_ports

PUMPWRIGHT = [sys.executable, "-m", "controller.cli"]


def pumpwright(*arguments, **options):
    """Run the command to its end."""
    command = [*PUMPWRIGHT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def free_port():
    return free_ports(1)[0]


def wait_for(condition, what, seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result
