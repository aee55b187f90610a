import pytest

from controller.hydraulics.planner import make_plan
from controller.model.situation import expected_situation
from tests.hydraulics.models import MIDNIGHT_S, site_of, written


@pytest.fixture(scope="session")
def hillside(tmp_path_factory):
    model = written(tmp_path_factory.mktemp("hillside"))
    return site_of(model, evaluations=120, min_pressure_m={"Hill": 31.0})


@pytest.fixture(scope="session")
def hillside_plan(hillside):
    return make_plan(hillside, expected_situation(hillside, MIDNIGHT_S))
