import tomllib
from datetime import UTC, datetime
from pathlib import Path

import jsonschema
import pytest

from controller import api
from controller.files.example_files import example_names, example_path
from controller.files.site.load import load_site, parse_site, placed_in_file
from controller.files.site.plausibility import doubts
from controller.files.site.schema import site_schema
from controller.model.errors import InputError
from controller.model.settings import Horizon

GALLON_M3 = 231 * 0.0254**3
TANK = "min_gal = 100_000\nmax_gal = 500_000\ninitial_gal = 300_000"
STATION = "max_gpm = 1000\npower_kw = { b = 0.3 }"


def text(tank=TANK, station=STATION, top=""):
    return f"""format = 1
name = "Town"
timezone = "UTC"
{top}
[tariffs.default]
price = 0.1
[sources.Well]
[reservoirs.T]
{tank}
[stations.P]
from = "Well"
to = "T"
{station}
"""


def mistakes(**parts):
    with pytest.raises(InputError) as caught:
        parse_site(text(**parts))
    return [f"{each.place}: {each.cause}" for each in caught.value.mistakes]


@pytest.mark.parametrize(
    ("line", "key", "metric"),
    [
        ("margin_kgal = 2", "margin_m3", 2000 * GALLON_M3),
        ("final_MG = 0.25", "final_m3", 250_000 * GALLON_M3),
        ("final_ml = 1.5", "final_m3", 1500),
        ("demand_gpm = [10, 20]", "demand_m3h", (600 * GALLON_M3, 1200 * GALLON_M3)),
        ("demand_lps = 10", "demand_m3h", (36,)),
        ("demand_mgd = 2.4", "demand_m3h", (1e5 * GALLON_M3,)),
        ("area_ft2 = 1000", "area_m2", 92.90304),
        ("diameter_ft = 100", "area_m2", 729.6587699),
        ("salvage_per_kgal = 1", "salvage_per_m3", 1 / (1000 * GALLON_M3)),
        ("reserve_days = 0.5", "reserve_hours", 12),
        ("area_m2 = 100\nfinal_level_ft = 20", "final_m3", 609.6),
        ("area_m2 = 100\nheight_m = 20\nfinal_percent = 50", "final_m3", 1000),
        ("final_percent = 50", "final_m3", 250_000 * GALLON_M3),
        ("volume_table_ft_gal = [[0, 0], [40, 6e5]]\nfinal_ft = 20", "final_m3", 3e5 * GALLON_M3),
        (
            'area_m2 = 100\nfinal_percent = 25\nlevel_tag = {node="i=1", unit="%", span_ft=100}',
            "final_m3",
            762,
        ),
    ],
)
def test_a_key_takes_other_units_and_the_schema_agrees(line, key, metric):
    site_text = text(tank=f"{TANK}\n{line}")
    assert getattr(parse_site(site_text).reservoirs["T"], key) == pytest.approx(metric)
    jsonschema.Draft202012Validator(site_schema()).validate(tomllib.loads(site_text))


def test_the_schema_still_wants_each_required_key_in_some_unit():
    document = tomllib.loads(text(tank="min_gal = 1\nmax_gal = 2"))
    assert not jsonschema.Draft202012Validator(site_schema()).is_valid(document)


def test_a_power_curve_takes_horsepower_and_a_flow_unit():
    station = 'max_gpm = 1000\npower_hp = { a = 1e-5, b = 0.05, c = 4, flow_unit = "gpm" }'
    curve, x = parse_site(text(station=station)).stations["P"].power_kw, 60_000 * GALLON_M3
    assert curve.a[0] * x * x + curve.b[0] * x + curve.c[0] == pytest.approx(64 * 0.7457, rel=1e-6)


def test_every_key_in_a_unit_of_water_takes_others():
    schema = site_schema()
    for table in schema["$defs"].values():
        for key in (key for key in table.get("properties", ()) if "m3" in key):
            us = key.replace("m3h", "gpm").replace("m3", "gal")
            assert key.endswith(("m3d", "m3s", "m3d_per_minute", "m3s_per_minute", "_m_m3")) or (
                us in table["properties"]
            )


def test_a_whole_number_may_come_from_another_unit():
    assert parse_site(text(top="[horizon]\nstep_hours = 0.25\ndays = 2")).horizon.step_minutes == 15


@pytest.mark.parametrize(
    ("parts", "units"),
    [
        ({}, ("gal", "gpm", "ft", "psi")),
        ({"top": '[units]\nflow = "MGD"'}, ("gal", "MGD", "ft", "psi")),
        (
            {"tank": TANK.replace("gal", "ml"), "station": STATION.replace("gpm", "lps")},
            ("ML", "L/s", "m", "m"),
        ),
        (
            {"tank": TANK.replace("gal", "m3"), "station": STATION.replace("gpm", "m3h")},
            ("m3", "m3/h", "m", "m"),
        ),
    ],
)
def test_people_read_the_units_that_the_file_is_written_in(parts, units):
    assert tuple(parse_site(text(**parts)).units.model_dump().values()) == units


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("100_000", "654_321", "line 8, reservoirs.T: min_gal (654321) is above max_gal (500000)"),
        ("100_000", "-5", "line 9, reservoirs.T.min_gal: must not be negative, but holds -5"),
        (
            "300_000",
            "-5",
            "line 11, reservoirs.T.initial_gal: must be greater than or equal to 0, not -5",
        ),
        ("300_000", '"a"', "line 11, reservoirs.T.initial_gal: must be a number, not 'a'"),
        (
            "min_gal",
            "min_gals",
            "line 9, reservoirs.T.min_gals: unknown key; did you mean 'min_gal'?",
        ),
        ("min_gal = 100_000", "", "line 8, reservoirs.T.min_gal: is missing"),
        (
            "min_gal",
            "min_m3 = 1\nmin_gal",
            "line 10, reservoirs.T.min_gal: says the same as min_m3; keep one",
        ),
        (
            "min_gal",
            "min_level_ft",
            "line 9, reservoirs.T.min_level_ft: "
            "a level needs the tank's area, diameter or volume table",
        ),
        (
            "max_gal = 500_000",
            "max_percent = 95",
            "line 10, reservoirs.T.max_percent: a percentage needs the tank's capacity or height",
        ),
        (
            "min_gal",
            "reserve_days = 15\nmin_gal",
            "line 9, reservoirs.T.reserve_days: must be less than or equal to 14, not 15",
        ),
        (
            "min_gal",
            'level_tag = "i=1"\nmin_gal',
            "line 8, reservoirs.T: "
            "level_tag needs area_ft2 or volume_table to turn a level into a volume",
        ),
    ],
)
def test_a_mistake_is_told_in_the_keys_and_numbers_that_were_written(old, new, told):
    assert mistakes(tank=TANK.replace(old, new)) == [told]


def test_a_tank_two_kilometres_tall_loads_but_does_not_pass_the_check(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(text(tank=f'{TANK}\narea_ft2 = 10\nlevel_tag = {{ node="i=1", unit="ft" }}'))
    (doubt,) = doubts(load_site(path))
    assert doubt.impossible
    assert str(placed_in_file(path, [doubt.fault])).endswith(
        "line 12, reservoirs.T.area_ft2: with max_gal, it makes the tank 6,684.0 ft tall; "
        "check the numbers and their units"
    )


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"tank": f"{TANK}\ndemand_mgd = 100"}, "deliver at most 1.44 MGD"),
        ({"station": "max_gpm = 1000\npower_kw = { b = 300 }"}, "not like a water pump"),
        ({"station": f'{STATION}\nflow_tag = "i=1"'}, 'add unit = "gpm"'),
    ],
)
def test_the_unlikely_is_noticed(parts, words):
    (doubt,) = doubts(parse_site(text(**parts)))
    assert words in doubt.fault.cause


@pytest.mark.parametrize("name", [n for n in example_names().values() if n.endswith(".toml")])
def test_no_example_is_doubted(name):
    assert list(doubts(load_site(example_path(name)))) == []


def test_the_us_example_plans_as_its_metric_twin():
    paths = example_path("us-town.toml"), Path(__file__).with_name("us-town-metric.toml")
    sites = (load_site(path).model_copy(update={"horizon": Horizon(hours=24)}) for path in paths)
    us, metric = (api.plan(site, datetime(2026, 7, 14, tzinfo=UTC))["cost"] for site in sites)
    assert us == pytest.approx(metric, rel=1e-4)
