"""Pump runs on random sites, on larger ones, and over re-plans in closed loop.

python -m benchmarks.pump_runs_scale [--beside OTHER] [--first-seed 0] [--large 3] [--only NAME]

OTHER is a checkout of another commit, which then plans the same sites. Times are processor time.
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np

from benchmarks.other_commit import THIS_TREE, output_in
from benchmarks.pump_runs_loop import Loop
from benchmarks.pump_runs_sites import START, random_site
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.series import Floats
from controller.model.settings import ControlSettings
from controller.model.site import Site

PROBE = THIS_TREE / "benchmarks" / "pump_runs_probe.py"
MIXED_SITES = 60
GAP_S = ControlSettings().start_gap_seconds
Drawn = tuple[int, int, bool, float]  # the arguments of `random_site`, and the start gap


def planned(tree: Path, sites: list[Drawn]) -> Floats:
    """[cost, gap or seconds, site], by this tree's code. An infeasible plan's gap is NaN."""
    return np.array(json.loads(output_in(tree, tree, PROBE, json.dumps(sites))), dtype=float).T


def single_plans(label: str, sites: list[Drawn], other: Path | None) -> None:
    """Plan each site once, and print a row of the gaps and the times."""
    costs, gaps, seconds = planned(THIS_TREE, sites)
    cells = [label, f"{np.isfinite(gaps).sum()} of {len(sites)}"]
    cells += [f"{np.nanmedian(gaps):.2%}", f"{np.nanmax(gaps):.2%}", f"{np.median(seconds):.2f} s"]
    if other:
        their_costs, their_gaps, their_seconds = planned(other, sites)
        both = np.isfinite(gaps + their_gaps)
        more, theirs = (costs - their_costs)[both], np.abs(their_costs[both])
        cells += [f"{np.isfinite(their_gaps).sum()}", f"{more.sum() / theirs.sum():+.2%}"]
        cells += [f"{(more / theirs).max():+.2%}", f"{seconds.sum() / their_seconds.sum():.2f}×"]
    print(f"| {' | '.join(cells)} |", flush=True)


def re_plans(label: str, site: Site, hours: float) -> None:
    """Run a site in closed loop, and print how steady and how quick its plans are."""
    loop = Loop(site, START.timestamp())
    plans = [(plan.feasible, plan.kept) for _, plan in loop.run(hours)]
    feasible, kept = np.mean(plans[1:], axis=0)
    starts = np.mean([len(spans) for spans in loop.spans.values()])
    print(
        f"{label}, {hours:g} h in closed loop: {feasible:.0%} feasible, {kept:.0%} kept, "
        f"{starts:.1f} starts a pump, lowest reserve {loop.lowest_reserve_m3:.0f} m³; "
        f"CPU cold {loop.seconds[0]:.2f} s, warm median {np.median(loop.seconds[1:]):.3f} s",
        flush=True,
    )


def _has_peak_charge(drawn: Drawn) -> bool:
    return any(meter.peak_price_per_kw for meter in random_site(*drawn[:3]).meters.values())


def main() -> None:
    """Run every trial."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="a checkout of the commit to compare with")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--large", type=int, default=3, help="sites of 10 stations, and of 30")
    parser.add_argument("--only", default="", help="a pattern that the names of rows must match")
    options = parser.parse_args()
    first = options.first_seed
    mixed = [(seed, 1 + seed % 5, False, GAP_S) for seed in range(first, first + MIXED_SITES)]
    groups = {
        "1 to 5 stations, mixed": [each for each in mixed if not _has_peak_charge(each)],
        "The same with a peak charge": list(filter(_has_peak_charge, mixed)),
    }
    seeds = range(first, first + options.large)
    for count, gap_s in ((10, GAP_S), (30, GAP_S), (30, 0)):
        label = f"{count} stations" + ", no start gap" * (not gap_s)
        groups[label] = [(seed, count, True, gap_s) for seed in seeds]
    heads = ["Sites", "Feasible", "Gap, median", "Gap, worst", "Time, median"]
    heads += ["Other: feasible", "Total cost", "Dearest site", "Total time"] * bool(options.beside)
    print(f"| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for label in (label for label in groups if re.search(options.only, label)):
        single_plans(label, groups[label], options.beside)
    if re.search(options.only, "closed loop"):
        re_plans("Ein Ziv", load_site(example_path("ein-ziv-pumps.toml")), 48)
        re_plans("30 stations", random_site(first, 30, True), 4)


if __name__ == "__main__":
    main()
