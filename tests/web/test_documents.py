import json
import re
from dataclasses import replace

import pytest

from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.status import Savings
from controller.web.plan_summary import summary_of
from controller.web.status_document import status_document
from controller.web.trends_document import Selection, trends_document
from tests.conftest import ROOT
from tests.web.scenes import Scene

CHOSEN = Selection(("V3",), ("P1",))


def documents(snapshot, chosen=CHOSEN):
    summary = summary_of(snapshot.status)
    both = (
        status_document(snapshot, summary),
        trends_document(snapshot, summary and summary.schedule, chosen),
    )
    return json.loads(json.dumps(both, allow_nan=False))


def keys_of(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_of, value.values()))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_the_present(afternoon):
    status, _ = documents(afternoon)
    assert (status["time"], status["mode"]) == ("2026-01-15T13:57:30+02:00", "in_control")
    tank = status["reservoirs"]["V3"]
    assert tank["level_m"] == pytest.approx(tank["volume_m3"] / 1200, abs=1e-3)
    assert (tank["min_m3"], tank["max_m3"], tank["margin_m3"]) == (100, 6000, 295)
    assert {
        "time": "2026-01-15T16:00:00+02:00",
        "station": "P3",
        "action": "start",
    }.items() <= next(each for each in status["switches"] if each["station"] == "P3").items()
    times = [write["time"] for write in status["writes"]]
    assert times == sorted(times, reverse=True) != []


def test_the_trends_keep_the_mass_balance(afternoon):
    _, trends = documents(afternoon, Selection(("V3",), ("P3",)))
    for part, demand in (("past", "demand_m3h"), ("plan", "forecast_m3h")):
        series, hours = trends[part], {"past": 1 / 12, "plan": 1}[part]
        volumes, step = series["volumes_m3"]["V3"], 10
        assert len(series["times"]) == len(volumes) == len(series["flows_m3h"]["P3"]) + 1
        net_m3 = (series["flows_m3h"]["P3"][step] - series[demand]["V3"][step]) * hours
        assert volumes[step + 1] - volumes[step] == pytest.approx(net_m3, abs=0.3)
        assert abs(net_m3) > 10


def test_a_gap_in_the_past_is_null_and_time_never_runs_backwards(afternoon):
    history = afternoon.history
    _, trends = documents(replace(afternoon, history=(*history[:3], *history[9:12], *history[5:7])))
    clocks = [time[11:16] for time in trends["past"]["times"]]
    assert clocks == ["12:00", "12:05", "12:10", "12:15", "12:25", "12:30", "12:35"]
    assert [flow is None for flow in trends["past"]["flows_m3h"]["P1"]] == [0, 0, 0, 1, 0, 0]


def test_before_anything_is_known(ein_ziv, noon_s):
    status, trends = documents(Scene(ein_ziv, noon_s, "lost main").run(0).snapshot)
    assert (status["plan"], status["switches"]) == (None, [])
    assert status["reservoirs"]["V1"]["volume_m3"] is None
    assert trends == {"past": None, "plan": None}


def test_a_pumps_alarm_points_at_its_station_and_every_key_is_documented(noon_s):
    site = load_site(example_path("starter.toml"))
    snapshot = Scene(site, noon_s).run(0.3).begin("trip B1").run(0.1).snapshot
    snapshot = replace(snapshot, savings=Savings(noon_s, 80.0, 100.0, 500.0))
    status, trends = documents(snapshot, Selection(("High",), ("Booster",)))
    alarm = next(alarm for alarm in status["alarms"] if alarm["kind"] == "unavailable")
    assert (alarm["station"], alarm["reservoir"], alarm["priority"]) == ("Booster", None, "high")
    assert status["reservoirs"]["High"]["warning"].startswith("High runs short")
    assert status["savings"]["saved"] == 20
    names = {*site.reservoirs, *site.stations, *site.pumps, *site.plcs}
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/metrics.md").read_text(encoding="utf-8")))
    assert keys_of([status, trends]) - names - documented == set()
