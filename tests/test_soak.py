import pytest

from benchmarks.soak.faults import ALL_FAULTS
from benchmarks.soak.offline import run_episode


@pytest.mark.parametrize("kind", ["frozen", "blackhole", "killed", "plans-flat-out", "late-writes"])
def test_an_episode_is_safe(kind):
    outcome = run_episode(len(ALL_FAULTS) + ALL_FAULTS.index(kind))
    assert outcome.findings == []
    assert outcome.regained_s and outcome.counts["writes"] > 50


def test_the_checker_fails_without_the_guard():
    seed = len(ALL_FAULTS) + ALL_FAULTS.index("plans-flat-out")
    assert "unsafe write" in {finding.kind for finding in run_episode(seed, guard=False).findings}
