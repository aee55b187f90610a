"""Ein Ziv on measured demand shapes and market prices: its gap, and how time and memory grow.

python -m benchmarks.backtest DATA_FOLDER [--days 90] [--start 2024-04-01] [--report FILE]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from controller.cli.backtest_output import print_results
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.series import HOUR_S
from simulators.backtest.comparison import compare
from simulators.backtest.document import backtest_document
from simulators.backtest.foresight import Foresight
from simulators.backtest.input_files import FileOptions
from simulators.backtest.inputs import Request, build_scenario
from simulators.backtest.recording import record
from simulators.backtest.report import report_html
from simulators.backtest.scenario import Scenario

LAST_DEMAND_DAY = date(2022, 7, 24)
MOST_GAP_PERCENT, MOST_TIME_RATIO, MOST_MEMORY_RATIO = 1.0, 12.0, 1.1
MOST_WITHOUT_PO_PERCENT = 20.0


class Measured(NamedTuple):
    """A backtest's figures, and what it took to run."""

    document: dict[str, Any]
    cpu_s: float
    resident_mb: float  # the most during the run, which leaves out reading the files


def scenario_of(folder: Path, start: date, days: int, districts: list[int]) -> Scenario:
    """Demand is from the same weekday and season of the latest year that the file has."""
    site, demand_from = load_site(example_path("ein-ziv.toml")), start
    while demand_from + timedelta(days) > LAST_DEMAND_DAY:
        demand_from -= timedelta(weeks=52)
    start_s = datetime(start.year, start.month, start.day, tzinfo=site.tz).timestamp()
    pairs = zip(site.reservoirs, districts, strict=True)
    request = Request(
        now_s=start_s,
        start_s=start_s,
        days=days,
        demand_file=folder / "demand" / "bwdf_inflow.csv",
        demand_columns=tuple(f"{name}=DMA {district}" for name, district in pairs),
        demand_options=FileOptions(timezone="Europe/Rome"),
        demand_from=demand_from,
        scale_demand=True,
        price_file=folder / "prices" / "smard_2024_hourly.csv",
        price_options=FileOptions("Deutschland/Luxemburg", "Europe/Berlin"),
    )
    return build_scenario(site, request)


def measure(scenario: Scenario, report: Path | None) -> Measured:
    """Run the whole backtest, and write its report if asked."""
    process, resident = psutil.Process(), [0]

    def note_memory(_name: str, _share: float) -> None:
        resident[0] = max(resident[0], process.memory_info().rss)

    began_s = time.process_time()
    comparison = compare(scenario, note_memory)
    cpu_s = time.process_time() - began_s
    if report:
        report.write_text(report_html(comparison), encoding="utf-8")
    return Measured(backtest_document(comparison), cpu_s, resident[0] / 1e6)


def one_window_cost(scenario: Scenario, document: dict[str, Any]) -> float:
    """Perfect foresight as a single programme over the whole period."""
    margins_m3 = np.array(list(document["daemon"]["margins_m3"].values()))
    final_m3 = document["strategies"]["pumpwright"]["final_volumes_m3"]
    whole = Foresight(scenario, margins_m3, final_m3, kept_days=scenario.days)
    return record(scenario, whole.strategy, lambda _: None).corrected_cost


def print_loads(scenario: Scenario) -> None:
    """What each station would have to deliver with no storage, against what it can."""
    site = scenario.site
    hours_s = np.arange(scenario.start_s, scenario.end_s + 1, HOUR_S)
    truth = scenario.plant().demand.series(scenario.start_s, scenario.end_s)
    needed_m3h = np.linalg.solve(site.incidence(), [s.means(hours_s) for s in truth.values()])
    print("\nStation  Capacity  Peak hour  Peak 24 h  Hours above capacity")
    for (name, station), row in zip(site.stations.items(), needed_m3h, strict=True):
        most_m3h, daily_m3h = max(station.capacity_m3h), np.convolve(row, np.ones(24) / 24, "valid")
        figures = f"{most_m3h:8.0f}  {row.max():9.0f}  {daily_m3h.max():9.0f}"
        print(f"{name:7}  {figures}  {(row > most_m3h).sum():20}")


def main() -> None:
    """Print the figures, and exit with 1 if a goal is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--start", type=date.fromisoformat, default=date(2024, 4, 1))
    parser.add_argument("--districts", type=int, nargs=7, default=[1, 2, 3, 4, 5, 6, 7])
    parser.add_argument("--report", type=Path)
    options = parser.parse_args()
    scenario = scenario_of(options.folder, options.start, options.days, options.districts)
    tenth = replace(scenario, end_s=scenario.start_s + options.days * 24 * HOUR_S / 10)
    # A fresh process each, so that neither inherits the other's memory or the readers'.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        short = pool.submit(measure, tenth, None).result()
        full = pool.submit(measure, scenario, options.report).result()
    print_results(full.document, scenario.site)
    print_loads(scenario)
    print(f"\nCPU time {short.cpu_s:.1f} s for a tenth of the days, {full.cpu_s:.1f} s for all")
    print(f"Memory {short.resident_mb:.0f} MB and {full.resident_mb:.0f} MB")
    windowed = full.document["strategies"]["perfect_foresight"]["corrected_cost"]
    whole = one_window_cost(scenario, full.document)
    print(f"Perfect foresight {windowed:,.2f} in windows, {whole:,.2f} in one programme\n")
    methods = full.document["daemon"]["methods"]
    changed = sum(count for method, count in methods.items() if method != "kept")
    by_po = 100 * methods.get("po", 0) / changed
    print(f"Plans by method {methods}")
    print(f"PO finished {by_po:.1f}% of the {changed:,} plans that changed the schedule\n")
    gaps = full.document["foresight"]
    checks = {
        "Limits broken": (full.document["strategies"]["pumpwright"]["violations"], 0),
        "Above foresight, %": (gaps["gap_percent"], MOST_GAP_PERCENT),
        "The same without c, %": (gaps["gap_without_constants_percent"], MOST_GAP_PERCENT),
        "Not finished by PO, %": (100 - by_po, MOST_WITHOUT_PO_PERCENT),
        "Time ratio": (full.cpu_s / short.cpu_s, MOST_TIME_RATIO),
        "Memory ratio": (full.resident_mb / short.resident_mb, MOST_MEMORY_RATIO),
    }
    for title, (value, most) in checks.items():
        print(f"{title:22} {value:6.2f}  at most {most:g}: {'met' if value <= most else 'MISSED'}")
    raise SystemExit(any(value > most for value, most in checks.values()))


if __name__ == "__main__":
    main()
