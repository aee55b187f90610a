"""Poormond's five days under their exact rules, beside the best published schedules.

python -m benchmarks.networks_poormond FOLDER [--seconds 2 5 15 60] [--seeds 5] [--first-seed 0]

Each plan has one core, and so many seconds of processor time.
"""

import argparse
import shutil
import tempfile
from itertools import pairwise
from pathlib import Path
from statistics import mean, median

from benchmarks.networks_judge import runs_in
from benchmarks.networks_replay import DAY_S, Runs, replay
from benchmarks.networks_towns import imported, planned
from controller.hydraulics.importer.draft import ImportOptions
from controller.model.site import Site

PUBLISHED = (114.70, 114.24, 127.49, 139.08, 101.92)  # the best in Tasseff et al. (2024)
STARTS, RUN_MINUTES, REST_MINUTES = 6, 90, 60


def with_rules(site: Site) -> Site:
    """The site with the benchmark's shortest run and rest for every pump."""
    rules = {"min_run_minutes": RUN_MINUTES, "min_rest_minutes": REST_MINUTES}
    stations = {
        name: station.model_copy(
            update={
                "pumps": {n: pump.model_copy(update=rules) for n, pump in station.pumps.items()}
            }
        )
        for name, station in site.stations.items()
    }
    return site.model_copy(update={"stations": stations})


def too_short(runs: Runs) -> list[str]:
    """The runs and rests that break the rules. One that an end of the day cuts short does not."""
    faults = []
    for pump, spans in runs.items():
        for on_s, off_s, _ in spans:
            if on_s > 0 and off_s < DAY_S and off_s - on_s < 60 * RUN_MINUTES:
                faults.append(f"{pump} runs too briefly")
        for before, after in pairwise(spans):
            if after[0] - before[1] < 60 * REST_MINUTES:
                faults.append(f"{pump} rests too briefly")
    return faults


def measure(model: Path, seed: int, seconds: float) -> tuple[float, list[str], float]:
    """A plan's cost and faults in the independent replay, and the time that it took."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copy(model, folder))
        site, start_s = imported(copy, ImportOptions(STARTS, service_pressure_m=None), seed=seed)
        plan, used_s = planned(with_rules(site), start_s, seconds)
    outcome = replay(model, runs := runs_in(plan), STARTS)
    return outcome.cost, outcome.faults + too_short(runs), used_s


def main() -> None:
    """Print a row for each time limit. The status is 1 if any plan is not clean."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("--seconds", type=float, nargs="+", default=[2, 5, 15, 60])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Seconds | Day 1 | Day 2 | Day 3 | Day 4 | Day 5 | Mean below | Clean | Most s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    print(f"| Published | {' | '.join(f'{cost:.2f}' for cost in PUBLISHED)} | | | |")
    models = [options.data / "networks" / "poormond" / f"day-{day}.inp" for day in range(1, 6)]
    notes = []
    for seconds in options.seconds:
        days = [[measure(model, seed, seconds) for seed in seeds] for model in models]
        costs = [[cost for cost, *_ in day] for day in days]
        below = mean(1 - median(own) / best for own, best in zip(costs, PUBLISHED, strict=True))
        plans = [plan for day in days for plan in day]
        cells = [f"{seconds:g}", *(f"{median(own):.2f} ({max(own):.2f})" for own in costs)]
        cells += [f"{below:.1%}", f"{sum(not faults for _, faults, _ in plans)} of {len(plans)}"]
        print(f"| {' | '.join(cells)} | {max(used_s for *_, used_s in plans):.0f} |", flush=True)
        notes += [f"At {seconds:g} s: {fault}." for _, faults, _ in plans for fault in faults]
    print("\nEach cost is the median of the seeds, with the worst in brackets.")
    print("Ours switch on any minute, and the published ones on half hours.", *notes, sep="\n")
    raise SystemExit(bool(notes))


if __name__ == "__main__":
    main()
