"""Pump runs on random sites, on larger ones, and over re-plans in closed loop."""

import time

import numpy as np

from benchmarks.pump_runs_loop import Loop
from benchmarks.pump_runs_sites import START, random_site
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan

START_S = START.timestamp()


def single_plans(label: str, sites: list[Site]) -> None:
    """Plan each site once, and print the gaps and the times."""
    gaps, seconds = [], []
    for number, site in enumerate(sites):
        began = time.process_time()
        plan = make_plan(site, expected_situation(site, START_S + number % 24 * HOUR_S))
        seconds.append(time.process_time() - began)
        gaps += [plan.gap] if plan.gap is not None else []
    print(
        f"{label}: {len(gaps)} of {len(sites)} feasible; gap median {np.median(gaps):.2%}, "
        f"worst {max(gaps):.2%}; CPU median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s",
        flush=True,
    )


def re_plans(label: str, site: Site, hours: float) -> None:
    """Run a site in closed loop, and print how steady and how quick its plans are."""
    loop = Loop(site, START_S)
    plans = [(plan.feasible, plan.kept) for _, plan in loop.run(hours)]
    feasible, kept = np.mean(plans[1:], axis=0)
    starts = np.mean([len(spans) for spans in loop.spans.values()])
    print(
        f"{label}, {hours:g} h in closed loop: {feasible:.0%} feasible, {kept:.0%} kept, "
        f"{starts:.1f} starts a pump, lowest reserve {loop.lowest_reserve_m3:.0f} m³; "
        f"CPU cold {loop.seconds[0]:.2f} s, warm median {np.median(loop.seconds[1:]):.3f} s",
        flush=True,
    )


def main() -> None:
    """Run every trial."""
    mixed = [random_site(seed, 1 + seed % 5) for seed in range(60)]
    charged = [site for site in mixed if any(m.peak_price_per_kw for m in site.meters.values())]
    single_plans("1 to 5 mixed stations", [site for site in mixed if site not in charged])
    single_plans("the same with a peak charge", charged)
    for stations in (10, 30):
        single_plans(f"{stations} stations", [random_site(s, stations, True) for s in range(3)])
    re_plans("Ein Ziv", load_site(example_path("ein-ziv-pumps.toml")), 48)
    re_plans("30 stations", random_site(0, 30, True), 4)


if __name__ == "__main__":
    main()
