"""How near the planner comes to Clarabel's optimum, and what a warm start saves.

python -m benchmarks.optimality [--networks 200] [--seed 0]
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from benchmarks.optimality_reference import reference_optimum
from benchmarks.random_networks import START_S, sampled_site, with_meter
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan

REFERENCE_ACCURACY_PERCENT = 1e-5


def percents_above_optimum(site: Site, methods: tuple[str, ...]) -> dict[str, float]:
    """Each method's cost and bound."""
    situation = expected_situation(site, START_S)
    optimum = reference_optimum(site, situation)
    found = {}
    for method in methods:
        plan = make_plan(site, situation, method)  # type: ignore[arg-type]
        if optimum is None or plan.lower_bound is None:
            raise RuntimeError(f"{site.name} has no feasible plan by {method} or by Clarabel")
        if method != "auto" and plan.method != method:
            raise RuntimeError(f"{method} did not finish {site.name} alone")
        found[f"{method} cost"] = 100 * (plan.cost / optimum - 1)
        found[f"{method} bound"] = 100 * (plan.lower_bound / optimum - 1)
    return found


def warm_and_cold_sweeps(site: Site, hours: range) -> np.ndarray:
    """[hour, warm or cold]: `po` an hour after its last plan, with all demand 5% up or down."""
    site = site.model_copy(update={"planner": site.planner.model_copy(update={"keep_percent": 0})})
    found = []
    for hour in hours:
        now_s = START_S + hour * HOUR_S
        previous = make_plan(site, expected_situation(site, now_s - HOUR_S, rolling=True), "po")
        situation = expected_situation(site, now_s, rolling=True)
        demand_m3h = situation.demand_m3h * (1.05 if hour % 2 else 0.95)
        situation = replace(situation, demand_m3h=demand_m3h, volumes_m3=previous.volumes_at(now_s))
        plans = (make_plan(site, replace(situation, previous=p), "po") for p in (previous, None))
        found.append([plan.sweeps for plan in plans])
    return np.array(found)


def _table(title: str, rows: list[dict[str, float]]) -> dict[str, np.ndarray]:
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    print(f"\n{title}, % above the optimum\n{'':16}{'least':>12}{'median':>12}{'most':>12}")
    for name, values in columns.items():
        print(f"{name:16}" + "".join(f"{v:12.6f}" for v in np.percentile(values, [0, 50, 100])))
    return columns


def main() -> None:
    """Print the tables, and exit with 1 if a goal is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    options = parser.parse_args()
    count, seeds = options.networks, range(options.seed, options.seed + options.networks)
    rows = [percents_above_optimum(sampled_site(s), ("auto", "po", "po-1989")) for s in seeds]
    plain = _table(f"{count} random networks", rows)
    seeds = seeds[: max(count // 5, 1)]
    rows = [percents_above_optimum(with_meter(sampled_site(s), s), ("auto",)) for s in seeds]
    metered = _table(f"{len(seeds)} with a peak charge and a power cap", rows)
    sweeps = warm_and_cold_sweeps(load_site(example_path("ein-ziv.toml")), range(24))
    warm, cold = np.median(sweeps, axis=0)
    ratio = np.median(sweeps[:, 0] / sweeps[:, 1])
    print(f"\nEin Ziv, median sweeps of po over a day: warm {warm}, cold {cold}, ratio {ratio:.2f}")
    bounds = [v for table in (plain, metered) for name, v in table.items() if "bound" in name]
    goals = {
        "auto within 0.01%": np.abs(plain["auto cost"]).max() <= 0.01,
        "no bound above the optimum": np.concatenate(bounds).max() <= REFERENCE_ACCURACY_PERCENT,
        "po within 0.01%": plain["po cost"].max() <= 0.01,
        "metered within 0.1%": np.abs(metered["auto cost"]).max() <= 0.1,
        "warm start halves the sweeps": ratio <= 0.5,
    }
    for goal, met in goals.items():
        print(f"{goal}: {'met' if met else 'MISSED'}")
    sys.exit(0 if all(goals.values()) else 1)


if __name__ == "__main__":
    main()
