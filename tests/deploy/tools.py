"""The deployment files, and the outside tools that check them."""

import re
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd" / "pumpwright@.service"
SIMULATOR_UNIT = DEPLOY / "systemd" / "pumpwright-simulator@.service"
_PACKAGES = {"promtool": "prometheus", "systemd-analyze": "systemd"}


def tool(name):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not on PATH; Debian has it in {_PACKAGES.get(name, name)}")
    return path


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **options
    )


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def settings_of(unit):
    """Each key's values, in order."""
    settings = defaultdict(list)
    for key, value in re.findall(r"^(\w+)=(.*)$", unit.read_text(encoding="utf-8"), re.MULTILINE):
        settings[key].append(value)
    return settings
