import pytest

from tests.plc.pki import make_pki


@pytest.fixture(scope="package")
def pki(tmp_path_factory):
    return make_pki(tmp_path_factory.mktemp("pki"))
