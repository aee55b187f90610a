import re

from tests.support import pumpwright_process


def test_the_demo_meets_a_trip_and_a_surge_and_sums_up():
    result = pumpwright_process("demo", "--hours", 3)
    assert result.returncode == 0, result.stderr
    assert "P3 became unavailable" in result.stderr
    assert re.search(r"Watch it at http://127\.0\.0\.1:\d+", result.stderr)
    assert "3.0 simulated hours" in result.stdout
    assert re.search(r"Limit violations +0 ", result.stdout)
    assert re.search(r"Re-plans .*2 availability", result.stdout)
    assert "V5 has a demand surge of 80%" in result.stderr
