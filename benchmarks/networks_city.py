"""From a village to a city: van Zyl, C-Town and Net6, planned for a day and then after a trip.

python -m benchmarks.networks_city FOLDER [--seed 0] [--only NAME]

Each is imported with no edit, and planned on one core. Times are processor time.
"""

import argparse
import re
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.networks_judge import PRESSURE_M, SERVICE_M, judge, runs_in
from benchmarks.networks_replay import replay
from benchmarks.networks_towns import imported, priced, timed_plan
from controller.hydraulics.planner import make_plan
from controller.hydraulics.scheduling.single_plan import Progress
from controller.model.plan import Plan
from controller.model.plan_document import plan_document
from controller.model.site import Site
from controller.model.situation import PumpState, expected_situation

MODELS = ("van_zyl", "towns/c-town", "towns/net6")
NEAR = 0.01  # of the search's last saving: this close counts as having got there
MARGIN = 0.05  # of each tank's range, as the daemon has by default


def day_plan(site: Site, start_s: float) -> tuple[Plan, float, float]:
    """The plan, its time, and when the search first came near its last saving."""
    began_s, savings = time.process_time(), []

    def note(progress: Progress) -> None:
        if progress.keeps_limits and progress.own_cost:
            savings.append((time.process_time() - began_s, 1 - progress.cost / progress.own_cost))

    situation = expected_situation(site, start_s)
    plan = make_plan(site, situation, report=note, clock=time.process_time)
    near_s = next((s for s, saving in savings if saving > savings[-1][1] - NEAR), np.nan)
    return plan, time.process_time() - began_s, near_s


def after_a_trip(site: Site, model: Path, start_s: float, day: Plan) -> tuple[str, float, str]:
    """The pump that uses most energy trips as the day begins: it, the answer's time, any harm.

    The running plan is the daemon's own. The answer is replayed in the original file.
    """
    margins_m3 = MARGIN * np.array([reservoir.range_m3 for reservoir in site.reservoirs.values()])
    situation = replace(expected_situation(site, start_s, rolling=True), margins_m3=margins_m3)
    states = {pump: PumpState(day.speed_at(pump, start_s) > 0) for pump in site.pumps}
    situation = replace(situation, pumps=states, previous=day)
    running = timed_plan(site, situation)[0]
    hours = {name: sum(off - on for on, off, _ in running.runs[name]) for name in site.pumps}
    pump = max(site.pumps, key=lambda name: hours[name] * site.pumps[name].power_kw)
    situation = replace(situation, unavailable_pumps=frozenset({pump}), urgent=True)
    situation = replace(situation, pumps=states | {pump: PumpState()}, previous=running)
    plan, seconds = timed_plan(site, situation)
    runs = runs_in(plan_document(site, plan))
    ours, own = replay(model, {name: runs[name] for name in site.pumps}), replay(model, {})
    harm = [f"{pump} runs"] * bool(runs[pump]) + ["not feasible"] * (not plan.feasible)
    harm += [f"{name} idles" for name, idle_s in ours.idle_s.items() if idle_s]
    harm += [f"{name} empties" for name, empty_s in ours.empty_s.items() if empty_s]
    least_m = np.array([[min(SERVICE_M, own.pressures_m[name].min())] for name in own.consumers])
    lacks_m = (least_m - [ours.pressures_m[name] for name in own.consumers]).max(axis=0)
    if (lacking_s := ours.times_s[lacks_m > PRESSURE_M]).size:
        harm.append(f"lacks up to {lacks_m.max():.3f} m, from {lacking_s[0] / 3600:.1f} h on")
    return pump, seconds, ", ".join(harm)


def main() -> None:
    """Print a row for each network. The status is 1 if a plan is unacceptable or unsafe."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern that the names of models must match")
    options = parser.parse_args()
    heads = ["Network", "Pumps", "Import, s", "Plan, s", "Within 1 point, s", "Acceptable", "Cost"]
    heads += ["Own controls", "Saving", "Starts (own)", "Trip, s", "Safe", "Peak MB"]
    print(f"| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    failed = False
    for name in (name for name in MODELS if re.search(options.only, name)):
        with tempfile.TemporaryDirectory() as folder:
            model = priced(options.data / "networks" / f"{name}.inp", Path(folder))
            began_s = time.process_time()
            site, start_s = imported(model, seed=options.seed)
            import_s = time.process_time() - began_s
            plan, plan_s, near_s = day_plan(site, start_s)
            verdict = judge(model, plan_document(site, plan))
            pump, trip_s, harm = after_a_trip(site, model, start_s, plan)
        cells = [
            *(model.stem, len(plan.runs.keys() - site.valves)),
            *(f"{seconds:.1f}" for seconds in (import_s, plan_s, near_s)),
            ", ".join(verdict.faults) or "yes",
            *(f"{verdict.cost:,.2f}", f"{verdict.own_cost:,.2f}", f"{verdict.saving:.1%}"),
            *(f"{verdict.starts} ({verdict.own_starts})", f"{trip_s:.1f} ({pump})", harm or "yes"),
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        failed |= bool(verdict.faults or harm)
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
