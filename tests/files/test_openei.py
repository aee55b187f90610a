import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.files.openei_rate import read_rate
from controller.files.openei_text import site_text
from controller.files.site.load import parse_site
from controller.model.errors import InputError

SITE = """
format = 1
name = "Rate"
timezone = "UTC"
sources.S = {}
reservoirs.T = { min_m3 = 0, max_m3 = 9, initial_m3 = 5 }
stations.P = { from = "S", to = "T", max_m3h = 1, power_kw = { b = 1 } }
"""
YEAR_S = datetime(2028, 1, 1, tzinfo=UTC).timestamp() + 3600 * np.arange(366 * 24 + 1)
HOURS = [datetime.fromtimestamp(time_s, UTC) for time_s in YEAR_S[:-1]]


def random_rate(seed):
    random = np.random.default_rng(seed)

    def schedule():
        days = np.repeat(random.integers(3, size=(3, 6)), 4, axis=1)
        return days[[0, 0, 1, 1, 1, 2, 2, 2, 1, 1, 0, 0]].tolist()

    rate = {f"{k}week{d}schedule": schedule() for k in ("energy", "demand") for d in ("day", "end")}
    return rate | {
        "energyratestructure": [[{"rate": 0.1 * n, "adj": 0.01}] for n in (1, 2, 3)],
        "demandratestructure": [[{"rate": 0}], [{"rate": 5}], [{"rate": 9}]],
    }


def converted(tmp_path, document, label=None):
    path = tmp_path / "rate.json"
    path.write_text(document if isinstance(document, str) else json.dumps(document), "utf-8")
    text, notes = site_text(read_rate(path, label), "default", "the meter", ["P"])
    return parse_site(SITE + text, Path("site.toml")), " ".join(notes)


def periods(rate, kind):
    weekday, weekend = (rate[f"{kind}week{day}schedule"] for day in ("day", "end"))
    return np.array([(weekend if t.weekday() > 4 else weekday)[t.month - 1][t.hour] for t in HOURS])


@pytest.mark.parametrize("seed", range(3))
def test_every_hour_of_a_leap_year_has_its_price_and_its_charge(tmp_path, seed):
    site, _ = converted(tmp_path, rate := random_rate(seed))
    year = (site.holidays, site.tz, YEAR_S[0], YEAR_S[-1])
    prices = site.tariffs["default"].fixed_prices(*year).means(YEAR_S)
    assert prices == approx(0.11 + 0.1 * periods(rate, "energy"))
    charges = site.meters["the meter"].charges
    charged = sum(c.price_per_kw * c.cover(*year).means(YEAR_S) for c in charges)
    assert len(charges) == 2 and charged == approx(np.array([0, 5, 9])[periods(rate, "demand")])


def test_tiers_ratchets_and_what_is_left_out(tmp_path):
    rate = random_rate(0) | {
        "name": "Pumping\n[control]",
        "energyratestructure": [
            [{"rate": 0.1, "max": 500}, {"rate": 0.08}],
            [{"rate": 0.1, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05}],
            [{"rate": 0.1}],
        ],
        "flatdemandstructure": [[{"rate": 7.457, "max": 100}, {"rate": 3.7285}]],
        "flatdemandmonths": [0] * 12,
        "flatdemandunit": "hp",
        "lookbackpercent": 0.8,
        "lookbackrange": 6,
        "demandwindow": 30,
        "mincharge": 25,
    }
    site, notes = converted(tmp_path, {"items": [rate]})
    meter = site.meters["the meter"]
    flat, (block,) = meter.charges[0], meter.blocks
    assert (flat.price_per_kw, flat.ratchet_percent, flat.ratchet_months) == approx((10, 80, 6))
    assert (flat.tiers[0].above_kw, flat.tiers[0].price_per_kw) == approx((74.57, 5))
    assert (block.above_kwh, block.extra_price, meter.peak_minutes) == (500, -0.02, 30)
    assert "energy period 1, in 'kWh/kW'" in notes and "mincharge = 25" in notes


def test_one_of_several_is_picked_by_its_label(tmp_path):
    reply = {"items": [random_rate(0) | {"label": "a"}, random_rate(1) | {"label": "b"}]}
    assert converted(tmp_path, reply, "b")[0] == converted(tmp_path, random_rate(1))[0]
    with pytest.raises(InputError, match=r"--label: must be one of a .*, b"):
        converted(tmp_path, reply)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("{\n,", "line 2: is not JSON"),
        ("3", "holds no OpenEI tariff"),
        ({"name": "x"}, "energyratestructure: is missing"),
        (random_rate(0) | {"energyratestructure": [[{"rate": 1}]]}, "names period 2"),
        (
            random_rate(0) | {"energyweekdayschedule": [[0] * 23] * 12},
            r"schedule\[0\]: List should",
        ),
        (random_rate(0) | {"demandratestructure": [[{"rate": "dear"}]]}, r"\[0\]\[0\].rate"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(tmp_path, document, cause):
    with pytest.raises(InputError, match=cause):
        converted(tmp_path, document)
