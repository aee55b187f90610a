import gc
import importlib.metadata
import os
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import settings

from controller.files.site.load import load_site

ROOT = Path(__file__).parent.parent

NEED_EPANET = ("tests/hydraulics", "tests/backtest/test_imported_site.py")
ENGINES = ("epanet-plus", "owa-epanet")  # plans are made in one and judged in the other
if not all([*importlib.metadata.distributions(name=name)] for name in ENGINES):
    collect_ignore = [str(ROOT / path) for path in NEED_EPANET]

    def pytest_terminal_summary(terminalreporter):
        terminalreporter.write_line(f"An EPANET is missing; skipped {', '.join(NEED_EPANET)}")


settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and test modules, which stay to the end."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def ein_ziv_path():
    return ROOT / "config" / "ein-ziv.toml"


@pytest.fixture(scope="session")
def ein_ziv(ein_ziv_path):
    return load_site(ein_ziv_path)


@pytest.fixture(scope="session")
def noon_s():
    """When the paper's plan starts."""
    return datetime(2026, 1, 15, 12, tzinfo=ZoneInfo("Asia/Jerusalem")).timestamp()


@pytest.fixture(scope="session")
def outside_data():
    """The folder of public data sets, which are not part of the project."""
    folder = Path(os.environ.get("PUMPWRIGHT_DATA", ROOT.parent / "shared"))
    if not (folder / "networks").is_dir():
        pytest.skip("the public data sets are absent; set PUMPWRIGHT_DATA to their folder")
    return folder
