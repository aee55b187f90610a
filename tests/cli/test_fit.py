import json
import tomllib

import pytest
from openpyxl import Workbook

from controller.cli.main import main
from controller.files.example_files import example_path

ROWS = [(0, 0), (360, 204.96), (720, 423.84), (1080, 668.64), (1440, 939.36)]
CURVE = {"a": 0.0001, "b": 0.5, "c": 12.0}
PUMPS = example_path("ein-ziv-pumps.toml")


@pytest.fixture
def fit(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["fit", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def table(tmp_path):
    def write(header, rows=ROWS):
        path = tmp_path / "log.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
        return path

    return write


def test_the_text_can_be_pasted_into_a_site_file(fit, table):
    status, out, _ = fit(table("Flow (m³/h),Power (kW)", [*ROWS, (500, "Bad")]))
    assert (status, tomllib.loads(out)) == (0, {"power_kw": CURVE})
    assert "1 missing, 1 idle" in out


def test_units_and_columns_come_from_headers(fit, table):
    rows = [(power * 1000, 7, flow / 3.6) for flow, power in ROWS]
    document = json.loads(fit(table("Power [W],Head [m],Flow [L/s]", rows), "--json")[1])
    assert (document["power_kw"], document["points"]) == (CURVE, 4)
    assert document["flow_range_m3h"] == pytest.approx([360, 1440])
    assert document["rms_error_kw"] == pytest.approx(0, abs=1e-6)


def test_an_unlikely_unit_draws_a_warning(fit, table):
    (warning,) = json.loads(fit(table("Flow (m3/h),Power (W)"), "--json")[1])["warnings"]
    assert warning.startswith("0.00062 kWh per m³")


def test_a_workbook_with_options(fit, tmp_path):
    book = Workbook()
    for row in [("FT101", "JT101"), *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    options = ["--flow-column", "FT101", "--flow-unit", "m3/h", "--power-unit", "kW", "--json"]
    assert json.loads(fit(tmp_path / "log.xlsx", *options)[1])["power_kw"] == CURVE


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("Flow,Power (kW)", ROWS, "--flow-unit"),
        ("Flow (m3/h),Energy (kWh)", ROWS, "--power-unit"),
        ("x,y", ROWS, "--flow-column"),
        ("Flow (m3/h)", [(1,), (2,)], "power"),
        ("Flow (m3/h),Power (kW)", [(0, 0), (0, 1)], "no row has both"),
        ("Flow (m3/h),Power (kW)", [*ROWS, (5, "1e99")], "line 7"),
    ],
)
def test_nothing_is_guessed(fit, table, header, rows, words):
    status, out, err = fit(table(header, rows))
    assert (status, out) == (2, "")
    assert words in err
    assert "log.csv" in err


def test_a_station_of_pumps_gives_back_the_curve_it_was_made_from(fit):
    document = json.loads(fit(PUMPS, "--station", "P1", "--json")[1])
    names = [point["name"] for point in document["configurations"]]
    assert names == ["P1A", "P1A + P1B", "P1A + P1B + P1C"]
    a, b, c = document["power_kw"].values()
    assert (a, b) == pytest.approx((0.000104406, 0.512), rel=1e-3)
    assert abs(c) < 0.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([PUMPS], "P1, P2"),
        ([PUMPS, "--station", "P9"], "P1, P2"),
        ([PUMPS, "--flow-unit", "gpm"], "for measurements"),
        ([example_path("ein-ziv.toml")], "none lists pumps"),
    ],
)
def test_a_site_needs_a_station_with_pumps(fit, arguments, words):
    status, _, err = fit(*arguments)
    assert status == 2
    assert words in err
