"""The install script in a scratch prefix. Its wheel points at this checkout, to stay offline."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.deploy.tools import DEPLOY, ROOT, run, succeed, tool

SCRIPT = DEPLOY / "install.sh"


@pytest.fixture
def wheel(tmp_path):
    path, info = tmp_path / "pumpwright-9.0-py3-none-any.whl", "pumpwright-9.0.dist-info"
    files = {
        "checkout.pth": f"{ROOT}\n{sysconfig.get_path('purelib')}\n",
        f"{info}/METADATA": "Metadata-Version: 2.1\nName: pumpwright\nVersion: 9.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "[console_scripts]\npumpwright = controller.cli.main:main\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def python_lending_its_pip(folder):
    """Its environments borrow this one's pip, as unpacking their own takes seconds each."""
    pip, python = Path(sysconfig.get_path("purelib"), "pip"), folder / "python"
    python.write_text(
        f"""#!/bin/sh
[ "$2" = venv ] || exec '{sys.executable}' "$@"
'{sys.executable}' "$@" --without-pip && ln -s '{pip}' "$3"/lib/python*/site-packages
"""
    )
    python.chmod(0o755)
    return python


def install(prefix, *options):
    python = python_lending_its_pip(prefix.parent)
    environment = os.environ | {"PIP_NO_INDEX": "1"}
    return run(SCRIPT, "--prefix", prefix, "--python", python, *options, env=environment)


def test_it_installs_upgrades_and_changes_nothing_when_it_fails(tmp_path, wheel):
    prefix = tmp_path / "root"
    home, site = prefix / "opt/pumpwright", prefix / "etc/pumpwright/north/site.toml"
    result = install(prefix, "--wheel", wheel, "--site", "north")
    assert result.returncode == 0, result.stderr
    assert succeed(prefix / "usr/local/bin/pumpwright", "--version") == "pumpwright 9.0\n"
    assert (site.parent / "credentials").stat().st_mode & 0o777 == 0o700
    unit = prefix / "etc/systemd/system/pumpwright@.service"
    assert (
        f"={home}/current/bin/pumpwright run {site.parent.parent}/%i/site.toml" in unit.read_text()
    )
    first = (home / "current").resolve()

    site.write_text(edited := site.read_text().replace("My water system", "North"))
    unused, in_use = home / "releases/unused", home / "releases/in-use"
    for release in (unused, in_use):
        (release / "bin").mkdir(parents=True)
    shutil.copy(shutil.which("cat"), in_use / "bin")
    with subprocess.Popen([in_use / "bin/cat"], stdin=subprocess.PIPE):
        result = install(prefix, "--wheel", wheel, "--site", "north")
    assert result.returncode == 0, result.stderr
    second = (home / "current").resolve()
    assert (home / "previous").resolve() == first != second
    assert set((home / "releases").iterdir()) == {first, second, in_use}
    assert site.read_text() == edited

    site.write_text(edited.replace("max_m3 =", "max_m4 ="))
    result = install(prefix, "--wheel", wheel)
    assert result.returncode == 2
    assert "max_m4" in result.stderr and "nothing was changed" in result.stderr
    assert [(home / link).resolve() for link in ("previous", "current")] == [first, second]
    assert set((home / "releases").iterdir()) == {first, second, in_use}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--site", "../north"], "cannot name a unit"),
        (["--site"], "--site needs a value"),
        (["--wheel", "absent.whl"], "absent.whl is not a wheel file"),
        (["--python", "false"], "is not Python 3.11 or later"),
        (["--upgrade"], "unknown option --upgrade"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(tmp_path, options, words):
    result = install(tmp_path / "root", *options)
    assert result.returncode == 2
    assert words in result.stderr
    assert not (tmp_path / "root").exists()


def test_shellcheck_finds_nothing():
    assert succeed(tool("shellcheck"), SCRIPT) == ""
