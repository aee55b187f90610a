"""Pump runs on Ein Ziv beside the best that HiGHS finds for the same rules as a MILP."""

import argparse
import math
import time
from datetime import datetime

from benchmarks.pump_runs_milp import solve_milp
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.local_time import unix_seconds
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan

MOST_ABOVE = 0.01
MOST_TIME_SHARE = 1 / 20


def main() -> None:
    """Print Pumpwright's cost and time, and those of HiGHS on each grid."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each run of HiGHS")
    parser.add_argument("--minutes", type=int, nargs="+", default=[30, 15, 5], help="its slots")
    parser.add_argument("--at", type=datetime.fromisoformat, default="2026-01-15T12:00")
    options = parser.parse_args()
    site = load_site(example_path("ein-ziv-pumps.toml"))
    start_s = unix_seconds(options.at, site.tz)
    began = time.process_time()
    plan = make_plan(site, expected_situation(site, start_s))
    seconds = time.process_time() - began
    print(f"{'':22}{'cost':>10}{'bound':>10}{'CPU s':>8}{'ours, cost':>12}{'ours, time':>12}")
    print(f"{'Pumpwright':22}{plan.cost:10.2f}{plan.lower_bound or math.nan:10.2f}{seconds:8.2f}")
    met = plan.feasible and seconds <= MOST_TIME_SHARE * options.seconds
    for minutes in options.minutes:
        cost, bound, cpu_seconds = solve_milp(site, start_s, minutes, options.seconds)
        above = f"{plan.cost / cost - 1:+.2%}" if cost < math.inf else "none found"
        met &= plan.cost <= (1 + MOST_ABOVE) * cost
        print(
            f"{f'HiGHS, {minutes} min slots':22}{cost:10.2f}{bound:10.2f}{cpu_seconds:8.2f}"
            f"{above:>12}{f'1/{cpu_seconds / seconds:.0f}':>12}",
            flush=True,
        )
    raise SystemExit(0 if met else "The target was missed.")


if __name__ == "__main__":
    main()
