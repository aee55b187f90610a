import pytest

from tests.web.scenes import Scene


@pytest.fixture(scope="session")
def afternoon(ein_ziv, noon_s):
    """Ein Ziv in control, at 13:57:30."""
    return Scene(ein_ziv, noon_s).run(2).snapshot
