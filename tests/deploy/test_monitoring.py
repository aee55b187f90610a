"""Rules, dashboard and reference, against each other and against a live daemon."""

import json
import re
import subprocess
import urllib.request
from contextlib import closing, suppress

import pytest
import yaml

from controller.model.status import AlarmKind
from tests.deploy.tools import DEPLOY, ROOT, succeed, tool
from tests.service.processes import Installation
from tests.support import free_port, wait_for

FOLDER = DEPLOY / "prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = (DEPLOY / "grafana" / "pumpwright.json").read_text(encoding="utf-8")
QUERIES = [each["expr"] for panel in json.loads(DASHBOARD)["panels"] for each in panel["targets"]]


def names_in(text):
    return set(re.findall(r"pumpwright_[a-z_]*[a-z]\b", text))


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def get(url):
    with urllib.request.urlopen(url, timeout=30) as reply:
        return reply.read().decode()


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with closing(Installation(tmp_path_factory.mktemp("live"))) as install:
        install.start_plant()
        install.start_daemon()
        install.wait_for_mode("in_control")
        install.scrape = get(f"http://127.0.0.1:{install.port}/metrics")
        yield install


def test_the_rules_pass_their_tests_and_the_example_is_valid():
    succeed(tool("promtool"), "test", "rules", FOLDER / "alerts.test.yml")
    assert f"{len(RULES)} rules" in succeed(
        "promtool", "check", "config", FOLDER / "prometheus.yml"
    )


def test_each_alert_has_a_test_that_fires_it_and_a_runbook_entry():
    tests = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    names = [rule["alert"] for rule in RULES]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(names)
    entries = re.findall(
        r"^## (\w+)\n\n(\w+), (?:after (\d+) min|at once)", page("runbook.md"), re.M
    )
    assert entries == [
        (rule["alert"], rule["labels"]["severity"].title(), rule.get("for", "").removesuffix("m"))
        for rule in RULES
    ]
    links = [rule["annotations"]["runbook"] for rule in RULES]
    assert links == [f"docs/runbook.md#{name.lower()}" for name in names]


def test_each_kind_of_alarm_reaches_an_alert():
    kinds = set(re.findall(r'kind="(\w+)"', " ".join(rule["expr"] for rule in RULES)))
    by_their_own_metric = {AlarmKind.PLC_LOST, AlarmKind.INFEASIBLE}
    assert kinds == set(AlarmKind) - by_their_own_metric


def test_the_dashboards_queries_are_promql(tmp_path):
    rules = [{"record": f"query{n}", "expr": query} for n, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    report = succeed(tool("promtool"), "check", "rules", tmp_path / "rules.yml")
    assert f"{len(QUERIES)} rules found" in report


def test_a_live_scrape_passes_promtool(live):
    assert 'pumpwright_mode{mode="in_control"} 1.0' in live.scrape
    succeed(tool("promtool"), "check", "metrics", input=live.scrape)


def test_each_metric_named_exists_and_each_is_documented(live):
    served = set(re.findall(r"^# TYPE (\w+)", live.scrape, re.MULTILINE))
    assert names_in(json.dumps(RULES)) <= served
    assert names_in(DASHBOARD) <= served
    assert names_in(page("metrics.md")) == served


def test_prometheus_fires_an_alert_when_the_plant_stops(live, tmp_path):
    """The shipped files, with only the target changed and the waits cut."""
    config = (FOLDER / "prometheus.yml").read_text()
    (tmp_path / "prometheus.yml").write_text(
        config.replace("9480", str(live.port)).replace("15s", "1s")
    )
    rules = re.sub(r"for: \d+m", "for: 1s", (FOLDER / "alerts.yml").read_text())
    (tmp_path / "alerts.yml").write_text(rules)
    address = f"127.0.0.1:{free_port()}"

    def query(expression):
        with suppress(OSError):
            answer = json.loads(get(f"http://{address}/api/v1/query?query={expression}"))
            return [series["metric"] for series in answer["data"]["result"]]
        return []

    def firing():
        alerts = query("ALERTS")
        return {a["alertname"]: a for a in alerts if a["alertstate"] == "firing"}

    command = [tool("prometheus"), f"--web.listen-address={address}"]
    command += ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            wait_for(lambda: query("pumpwright_plc_connected==1"), "a scrape")
            assert "PumpwrightPlcLost" not in firing()
            live.stop(live.plant)
            alert = wait_for(lambda: firing().get("PumpwrightPlcLost"), "the alert")
            assert (alert["site"], alert["plc"], alert["severity"]) == (
                "my-site",
                "main",
                "critical",
            )
            assert get(f"http://127.0.0.1:{live.port}/healthz") == "ok\n"
        finally:
            prometheus.kill()
