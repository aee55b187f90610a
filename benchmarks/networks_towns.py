"""Utilities' own models, imported and planned with no edit, and judged against their own controls.

python -m benchmarks.networks_towns FOLDER [--seeds 1] [--first-seed 0] [--only NAME]
"""

import argparse
import re
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from epanet import toolkit as en

from benchmarks.networks_judge import Verdict, judge
from controller.files.site.load import load_site
from controller.hydraulics.importer.draft import ImportOptions
from controller.hydraulics.importer.import_model import import_model
from controller.hydraulics.planner import make_plan
from controller.model.plan import Plan
from controller.model.plan_document import PlanDocument, plan_document
from controller.model.site import Site
from controller.model.situation import Situation, expected_situation

MIDNIGHT_S = 1768435200  # 15 January 2026, a Thursday
TOWNS = (
    "towns/net1", "towns/bwsn1", "towns/c-town", "towns/ky2", "towns/ky5", "towns/micropolis",
    "net3", "d-town", "richmond_skeleton", "richmond_standard",
)  # fmt: skip
THREE_BANDS = [0.1] * 7 + [0.2] * 9 + [0.35] * 4 + [0.2] * 3 + [0.1]  # by the hour


class Trial(NamedTuple):
    """A plan and its verdict."""

    verdict: Verdict
    plan: PlanDocument
    seconds: float  # of processor time


def priced(model: Path, folder: Path) -> Path:
    """A copy of the model, with three bands of prices if it has none."""
    text, project = model.read_text(encoding="latin-1"), en.createproject()
    en.open(project, str(model), str(folder / "report.txt"), "")
    links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
    prices = [en.getlinkvalue(project, link, en.PUMP_ECOST) for link in links]
    if not any(prices) and not en.getoption(project, en.GLOBALPRICE):
        codes = (en.PATTERNSTEP, en.PATTERNSTART, en.STARTTIME)
        step_s, start_s, clock_s = (en.gettimeparam(project, code) for code in codes)
        hours = [(k * step_s - start_s + clock_s) // 3600 % 24 for k in range(86400 // step_s)]
        bands = "".join(f"bands {THREE_BANDS[hour]}\n" for hour in hours)
        text = re.sub(r"(?im)^\s*\[END\]", "", text)
        text += f"\n[PATTERNS]\n{bands}[ENERGY]\nGLOBAL PRICE 1\nGLOBAL PATTERN bands\n"
    en.close(project)
    en.deleteproject(project)
    (folder / model.name).write_text(text, encoding="latin-1")
    return folder / model.name


def imported(model: Path, options: ImportOptions | None = None, **keys: Any) -> tuple[Site, float]:
    """The site with these keys of [hydraulics], and when the model's day begins."""
    found = import_model(model, model.parent / "site", options)
    site = load_site(found.site_path)
    assert site.hydraulics
    site = site.model_copy(update={"hydraulics": site.hydraulics.model_copy(update=keys)})
    return site, MIDNIGHT_S + found.draft.network.start_clock_s


def timed_plan(
    site: Site, situation: Situation, seconds: float | None = None
) -> tuple[Plan, float]:
    """The plan and its time. The limit is on processor time, which other work does not stretch."""
    if seconds is not None:
        site = site.model_copy(
            update={"planner": site.planner.model_copy(update={"seconds": seconds})}
        )
    began_s = time.process_time()
    return make_plan(site, situation, clock=time.process_time), time.process_time() - began_s


def planned(site: Site, start_s: float, seconds: float | None = None) -> tuple[PlanDocument, float]:
    """What `plan --json` would print, and its processor time."""
    plan, used_s = timed_plan(site, expected_situation(site, start_s), seconds)
    return plan_document(site, plan), used_s


def tried(model: Path, seconds: float | None = None, **keys: Any) -> Trial:
    """Import a model beside itself, plan its first day, and judge the plan."""
    plan, used_s = planned(*imported(model, **keys), seconds)
    return Trial(judge(model, plan), plan, used_s)


def main() -> None:
    """Print a row for each model. The status is 1 if a plan is unacceptable."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern that the names of models must match")
    parser.add_argument("--seconds", type=float, help="for each plan, in place of the import's")
    options = parser.parse_args()
    print(
        "| Model | Acceptable | Feasible | Cost | Own controls | Saving | Starts | Own | Most s |"
    )
    print("|---|---|---|--:|--:|--:|--:|--:|--:|")
    notes, savings, failed = [], [], False
    for name in (name for name in TOWNS if re.search(options.only, name)):
        with tempfile.TemporaryDirectory() as folder:
            model = priced(options.data / "networks" / f"{name}.inp", Path(folder))
            seeds = range(options.first_seed, options.first_seed + options.seeds)
            trials = [tried(model, options.seconds, seed=seed) for seed in seeds]
        worst = min((trial.verdict for trial in trials), key=lambda verdict: verdict.saving)
        cells = [
            model.stem + " (at fault)" * worst.model_at_fault,
            f"{sum(not trial.verdict.faults for trial in trials)} of {len(trials)}",
            sum(trial.plan["feasible"] for trial in trials),
            *(f"{cost:,.2f}" for cost in (worst.cost, worst.own_cost)),
            *(f"{worst.saving:.1%}", worst.starts, worst.own_starts),
            f"{max(trial.seconds for trial in trials):.0f}",
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        savings.append(worst.saving)
        for trial in trials:
            said = [*trial.plan["warnings"], *(v["text"] for v in trial.plan["violations"])]
            notes += [f"{model.stem}: {text}" for text in (*trial.verdict.faults, *said)]
            failed |= bool(trial.verdict.faults)
    print(f"\nEach row is its worst seed. The median saving is {median(savings):.1%}.")
    print("\n".join(dict.fromkeys(notes)))
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
