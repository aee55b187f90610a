"""Backtests and their routine re-plans, beside another commit.

python -m benchmarks.speed FOLDER OTHER [--seeds 1] [--first-seed 0] [--only NAME]

van Zyl and C-Town run for a day, and Ein Ziv for the 90 days of `benchmarks.backtest`. OTHER is a
checkout of that commit. Each imports a model itself. Times are processor time, and the two run at
once, so that a machine whose speed wanders slows both alike.
"""

import argparse
import json
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from benchmarks.other_commit import THIS_TREE, output_in

PROBE = THIS_TREE / "benchmarks" / "speed_probe.py"
EIN_ZIV_DAYS = [
    *("--days=90", "--start=2024-04-01", "--timezone=Europe/Berlin"),
    *("--demand={data}/demand/bwdf_inflow.csv", "--demand-from=2022-04-04", "--scale-demand"),
    *(f"--demand-column=V{district}=DMA {district}" for district in range(1, 8)),
    *("--prices={data}/prices/smard_2024_hourly.csv", "--price-column=Deutschland/Luxemburg"),
]
# The arguments of each one's import, if it has one, and of its backtest.
CASES = {
    "van Zyl": (
        ["{data}/networks/van_zyl.inp", "--max-starts=3"],
        ["site.toml", "--days=1", "--start=2026-01-15T07:00"],
    ),
    "C-Town": (
        ["{data}/networks/towns/c-town.inp"],
        ["site.toml", "--days=1", "--start=2026-01-15T00:00"],
    ),
    "Ein Ziv": ([], ["{tree}/config/ein-ziv.toml", *EIN_ZIV_DAYS]),
}


class Figures(NamedTuple):
    """The figures of one backtest."""

    replan_s: float  # the median
    backtest_s: float
    cost: float  # with final storage priced
    broken: float  # limits


def backtest(tree: Path, data: Path, name: str, seed: int) -> Figures:
    """Run one backtest, with the code in this tree."""
    model, days = ([a.format(data=data, tree=tree.resolve()) for a in own] for own in CASES[name])
    with tempfile.TemporaryDirectory() as folder:
        if model:
            output_in(tree, folder, "-m", "controller.cli", "import", *model, "--out", ".")
        printed = output_in(tree, folder, PROBE, "backtest", *days, "--seed", seed, "--json")
    found = json.loads(printed)
    ours = found["strategies"]["pumpwright"]
    cost, broken = ours["corrected_cost"], ours["violations"]
    return Figures(median(found["plans_s"]), found["total_s"], cost, broken)


def mean_figures(tree: Path, data: Path, name: str, seeds: range) -> Figures:
    """The mean of one backtest for each seed."""
    runs = [backtest(tree, data, name, seed) for seed in seeds]
    return Figures(*map(mean, zip(*runs, strict=True)))


def main() -> None:
    """Print both commits' figures, and their ratio, for each network."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("other", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0, help="of the demand noise")
    parser.add_argument(
        "--only", default="", help="a pattern that the names of networks must match"
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Network | Commit | Routine re-plan, s | Backtest, s | Cost | Limits broken |")
    print("|---|---|--:|--:|--:|--:|")
    for name in (name for name in CASES if re.search(options.only, name)):
        with ThreadPoolExecutor() as pool:
            one = partial(mean_figures, data=options.data.resolve(), name=name, seeds=seeds)
            means = list(pool.map(one, (options.other, THIS_TREE)))
        for label, figures in zip(("other", "this"), means, strict=True):
            print("| {} | {} | {:.4f} | {:.1f} | {:,.2f} | {:g} |".format(name, label, *figures))
        ratios = (ours / theirs for theirs, ours in zip(means[0][:3], means[1][:3], strict=True))
        print("| {} | ratio | {:.3f} | {:.3f} | {:.4f} | |".format(name, *ratios), flush=True)


if __name__ == "__main__":
    main()
