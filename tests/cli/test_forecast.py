import json
from datetime import date, timedelta

import pytest

from controller.cli.main import main


@pytest.fixture
def forecast(tmp_path, capsys):
    """Runs the command on days up to 1 June, the eve of an Italian holiday."""

    def run(*options, days=28, hours=24):
        dates = [date(2026, 6, 1) - timedelta(back) for back in range(days)][::-1]
        rows = [f"{d} {h}:00,{4 if d.weekday() > 4 else 10},1" for d in dates for h in range(hours)]
        (tmp_path / "h.csv").write_text("\n".join(["Time,North (L/s),South (L/s)", *rows]))
        file = str(tmp_path / "h.csv")
        with pytest.raises(SystemExit) as end:
            main(["forecast", file, "--column", "North", "--timezone", "Europe/Rome", *options])
        return end.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(("options", "value"), [([], 4), (["--holidays", "none"], 10)])
def test_holidays_are_those_of_the_zones_country_unless_told(forecast, options, value):
    document = json.loads(forecast("--json", "--hours", "2", *options)[1])
    assert document["times"] == ["2026-06-02T00:00:00+02:00", "2026-06-02T01:00:00+02:00"]
    assert document["values"] == pytest.approx([value] * 2, abs=0.3)


def test_the_table_names_the_column_and_the_calendar(forecast):
    status, output, _ = forecast("--holidays", "de-by")
    assert (status, len(output.splitlines())) == (0, 27)
    assert output.endswith('Column "North (L/s)", in its own unit. Holidays: DE-BY.\n')


def test_bad_input(forecast):
    status, _, message = forecast(days=1, hours=5)
    assert (status, "has 5 hours of values" in message) == (2, True)
    status, _, message = forecast("--holidays", "XX")
    assert (status, message.startswith("--holidays: no calendar")) == (2, True)
