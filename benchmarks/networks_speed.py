"""A day of backtest and its routine re-plans, on van Zyl and C-Town, beside another commit.

python -m benchmarks.networks_speed FOLDER OTHER [--seeds 1] [--first-seed 0] [--only NAME]

OTHER is a checkout of that commit. Each imports the model itself. Times are processor time.
"""

import argparse
import json
import re
import tempfile
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from benchmarks.other_commit import THIS_TREE, output_in

PROBE = THIS_TREE / "benchmarks" / "networks_speed_probe.py"
# The model, the options of its import, and when its day begins.
MODELS = {
    "van Zyl": ("van_zyl.inp", ["--max-starts", "3"], "2026-01-15T07:00"),
    "C-Town": ("towns/c-town.inp", [], "2026-01-15T00:00"),
}


class Day(NamedTuple):
    """The figures of one backtest."""

    replan_s: float  # the median
    backtest_s: float
    cost: float  # with final storage priced
    broken: float  # limits


def backtest(tree: Path, data: Path, name: str, seed: int) -> Day:
    """Import a model and backtest a day, with the code in this tree."""
    file, options, start = MODELS[name]
    with tempfile.TemporaryDirectory() as folder:
        model = data / "networks" / file
        output_in(tree, folder, "-m", "controller.cli", "import", model, "--out", ".", *options)
        day = ["backtest", "site.toml", "--days", 1, "--start", start, "--seed", seed, "--json"]
        found = json.loads(output_in(tree, folder, PROBE, *day))
    ours = found["strategies"]["pumpwright"]
    cost, broken = ours["corrected_cost"], ours["violations"]
    return Day(median(found["plans_s"]), found["total_s"], cost, broken)


def main() -> None:
    """Print both commits' figures, and their ratio, for each network."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("other", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0, help="of the demand noise")
    parser.add_argument("--only", default="", help="a pattern that the names of models must match")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Network | Commit | Routine re-plan, s | Day of backtest, s | Cost | Limits broken |")
    print("|---|---|--:|--:|--:|--:|")
    for name in (name for name in MODELS if re.search(options.only, name)):
        means = []
        for label, tree in (("other", options.other), ("this", THIS_TREE)):
            days = [backtest(tree, options.data.resolve(), name, seed) for seed in seeds]
            means.append(Day(*map(mean, zip(*days, strict=True))))
            print("| {} | {} | {:.3f} | {:.1f} | {:,.2f} | {:g} |".format(name, label, *means[-1]))
        ratios = (ours / theirs for theirs, ours in zip(means[0][:3], means[1][:3], strict=True))
        print("| {} | ratio | {:.2f} | {:.2f} | {:.3f} | |".format(name, *ratios), flush=True)


if __name__ == "__main__":
    main()
