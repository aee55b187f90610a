import csv
import io
import json
from datetime import datetime

import numpy as np
import pytest

from controller import api
from tests.support import pumpwright

NOON = ("--at", "2026-01-15T12:00")


@pytest.mark.parametrize("method", ["po", "auto"])
def test_ein_ziv_is_planned_to_its_optimum(ein_ziv, ein_ziv_path, method):
    result = pumpwright("plan", ein_ziv_path, *NOON, "--method", method, "--json")
    plan = json.loads(result.stdout)
    assert (result.returncode, plan["feasible"]) == (0, True)
    assert plan["cost"] == pytest.approx(58_777.67, rel=1e-4)
    assert plan["lower_bound"] <= 58_777.68
    assert plan["times"][::24] == ["2026-01-15T12:00:00+02:00", "2026-01-16T12:00:00+02:00"]
    for name, reservoir in ein_ziv.reservoirs.items():
        net = -np.resize(np.roll(reservoir.demand_m3h, -12), 24)
        for key, station in ein_ziv.stations.items():
            net += np.array(plan["flows_m3h"][key]) * (
                (station.destination == name) - (station.origin == name)
            )
        volumes = np.array(plan["volumes_m3"][name])
        assert np.diff(volumes) == pytest.approx(net, abs=0.01)
        assert volumes[[0, -1]] == pytest.approx([reservoir.initial_m3] * 2, abs=0.01)
        assert (
            reservoir.min_m3[0] - 0.01
            <= volumes.min()
            < volumes.max()
            <= reservoir.max_m3[0] + 0.01
        )
    assert api.plan(api.load_site(ein_ziv_path), datetime.fromisoformat(NOON[1]), method) == plan


def test_names_stay_text_in_the_table_and_in_csv(ein_ziv_path, tmp_path):
    name = "=1+1,[red]"
    text = ein_ziv_path.read_text().replace("[stations.P2]", f'[stations."{name}"]')
    (site := tmp_path / "site.toml").write_text(text)
    table = pumpwright("plan", site, *NOON).stdout
    assert name in table and "Cost    58,77" in table
    rows = list(csv.DictReader(io.StringIO(pumpwright("plan", site, *NOON, "--csv").stdout)))
    assert len(rows) == 25 and rows[-1][f"flow_m3h {name}"] == ""
    assert sum(float(row[f"flow_m3h {name}"]) for row in rows[:-1]) == pytest.approx(2400, abs=0.01)


def test_no_feasible_plan_is_status_3_with_the_least_harmful_one(ein_ziv_path, tmp_path):
    (site := tmp_path / "site.toml").write_text(ein_ziv_path.read_text().replace("= 950", "= 100"))
    result = pumpwright("plan", site, *NOON, "--json")
    plan = json.loads(result.stdout)
    assert (result.returncode, plan["feasible"]) == (3, False)
    assert plan["flows_m3h"]["P3"] == pytest.approx([100] * 24, abs=0.01)
    assert "V3" in result.stderr and "P3" in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--at", "noon"), "--at: 'noon' is not a time"), (("--at", "2026-03-27T02:30"), "skip")],
)
def test_a_bad_time_is_status_2(ein_ziv_path, options, words):
    result = pumpwright("plan", ein_ziv_path, *options)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr and "Traceback" not in result.stderr
