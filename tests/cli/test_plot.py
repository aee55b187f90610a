import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from controller.cli.plot import check_plot_path, write_plot
from controller.model.errors import InputError
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan
from tests.planning.runs.sites import checked_plan, one_tank, pump


def texts(site, plan, folder):
    write_plot(site, plan, folder / "plan.svg")
    return [node.text for node in ElementTree.parse(folder / "plan.svg").iterfind(".//{*}text")]


def test_it_shows_every_reservoir_and_station_in_site_time(ein_ziv, noon_s, tmp_path):
    found = texts(ein_ziv, make_plan(ein_ziv, expected_situation(ein_ziv, noon_s)), tmp_path)
    assert {*ein_ziv.reservoirs, "P1 (2,500)", "Time in Asia/Jerusalem"} <= set(found)
    assert next(text for text in found if text.endswith(":00")) == "12:00"


def test_names_stay_text_and_an_infeasible_plan_says_so(tmp_path):
    name = r"$\frac{<b>$ 泵"
    site = one_tank({name: pump()})
    found = texts(site, replace(checked_plan(site), feasible=False), tmp_path)
    assert name in found
    assert any("NOT FEASIBLE" in text for text in found)


def test_many_reservoirs_are_rows_of_one_chart(tmp_path):
    tank = {"min_m3": 0, "max_m3": 10, "initial_m3": 5}
    site = one_tank({"A": pump()}, reservoirs={f"T{number}": tank for number in range(40)})
    found = texts(site, checked_plan(site), tmp_path)
    assert set(site.reservoirs) <= set(found)
    assert "Volumes, each from its minimum to its maximum" in found


@pytest.mark.parametrize(("name", "mark"), [("plan.PNG", b"\x89PNG"), ("plan.pdf", b"%PDF")])
def test_the_name_chooses_the_type(tmp_path, name, mark):
    site = one_tank({"A": pump()})
    write_plot(site, checked_plan(site), tmp_path / name)
    assert (tmp_path / name).read_bytes()[:4] == mark


@pytest.mark.parametrize(("name", "words"), [("a.doc", ".png or .svg"), ("no/a.png", "folder")])
def test_a_bad_path_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        check_plot_path(tmp_path / name)


def test_without_matplotlib_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        check_plot_path(tmp_path / "a.png")
