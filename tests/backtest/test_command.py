import json

import pytest

from controller.cli.main import main
from tests.backtest.sites import tank_text


@pytest.fixture
def backtest(tmp_path, capsys):
    site = tmp_path / "site.toml"
    site.write_text(tank_text().replace('"Tank"', '"[red]Tank"'), encoding="utf-8")

    def run(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(["backtest", str(site), "--days", "0.125", *map(str, arguments)])
        return caught.value.code, *capsys.readouterr()

    return run


def test_json_goes_to_standard_output_and_progress_does_not(backtest, tmp_path):
    report = tmp_path / "report.html"
    status, out, err = backtest(
        "--start", "2026-06-01T09:00", "--demand-noise", 0, "--json", "--report", report
    )
    document = json.loads(out)
    assert (status, document["end"]) == (0, "2026-06-01T12:00:00+00:00")
    assert document["strategies"]["follow_demand"]["cost"] == pytest.approx(3 * 25 * 0.3)
    assert "100%" in err
    assert "<svg" in report.read_text(encoding="utf-8")


def test_the_table_is_the_same_for_the_same_seed(backtest):
    first, again, other = (backtest("--start", "2026-06-01", "--seed", n)[1] for n in (1, 1, 2))
    assert first == again
    assert first.split("Limits broken")[0] != other.split("Limits broken")[0]
    assert first.startswith("[red]Tank: 0.12 days, from 2026-06-01 00:00 to 2026-06-01 03:00")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--days", "nan"], "--days"),
        (["--demand-noise", "nan"], "--demand-noise"),
        (["--days", "0"], "--days"),
        (["--start", "soon"], "--start: 'soon' is not a time"),
        (["--report", "missing/report.html"], "its folder does not exist"),
        (["--report", "site.toml"], "must end in .html"),
        (["--price-column", "DE"], "--price-column: needs --prices"),
        (["--scale-demand"], "--scale-demand: needs --demand"),
        (["--demand-from", "June"], "--demand-from: 'June' is not a date"),
        (["--prices", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_options_are_refused_before_the_run(backtest, arguments, words):
    status, out, err = backtest(*arguments)
    assert (status, out) == (2, "")
    assert words in err
    assert "Backtesting" not in err
