"""Plans on the public EPANET networks, beside the published costs and the models' own controls.

python -m benchmarks.networks FOLDER [--seeds 5] [--first-seed 0] [--only NAME] [--jobs 2]
"""

import argparse
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.networks_judge import runs_in
from benchmarks.networks_replay import replay
from benchmarks.networks_towns import MIDNIGHT_S, planned
from controller.files.site.load import load_site
from controller.hydraulics.importer.draft import ImportOptions
from controller.hydraulics.importer.import_model import import_model
from controller.model.series import DAY_S
from controller.model.site import Site
from simulators.plant import Plant

ANYTOWN_M = {"55": 42.0, "90": 51.0, "170": 30.0}
WHOLE_HOURS = "proven for whole-hour switching at a 30 min step; empties a tank at 60 s"


@dataclass(frozen=True)
class Case:
    """A public network under the rules of a published result."""

    name: str
    file: str
    starts: int = 3
    published: str = ""
    conditions: str = ""
    min_pressure_m: dict[str, float] = field(default_factory=dict)
    money: float = 1.0  # the unit of the published figure, in the model's
    edits: tuple[tuple[str, str], ...] = ()  # patterns to replace in the model's text


def _anytown(starts: int, published: str) -> Case:
    name = f"Anytown, {starts} start" + "s" * (starts > 1)
    return Case(name, "anytown_modified", starts, published, WHOLE_HOURS, ANYTOWN_M, 100)


def _demand(factor: float) -> Case:
    edit = (r"Demand Multiplier\s+1\.0", f"Demand Multiplier {factor}")
    return Case(f"van Zyl, demand × {factor}", "van_zyl", edits=(edit,))


CASES = (
    _anytown(1, "3,900.25"),
    _anytown(2, "3,606.83"),
    _anytown(3, "3,575.54"),
    Case("van Zyl", "van_zyl", 3, "344.43; 334.85; 325.14",
         "hybrid GA; median and best of López-Ibáñez's 2009 runs, exact conditions not found"),
    _demand(0.8),
    _demand(1.1),
    Case("van Zyl, prices swapped", "van_zyl",
         edits=((r"0\.0244", "CHEAP"), (r"0\.1194", "0.0244"), ("CHEAP", "0.1194"))),
)  # fmt: skip


class Result(NamedTuple):
    """One plan of a case."""

    cost: float  # by the independent replay
    disagreement: float  # of the plan's own cost, as a share
    faults: tuple[str, ...]
    reasons: tuple[str, ...]  # the plan's own violations
    own_cost: float
    seconds: float


def imported(case: Case, data: Path, folder: Path) -> tuple[Site, Path, float]:
    """The site, its model, and when the model's day begins."""
    text = (data / "networks" / f"{case.file}.inp").read_text(encoding="latin-1")
    for pattern, replacement in case.edits:
        text, count = re.subn(pattern, replacement, text)
        assert count, f"{case.file} holds no {pattern}"
    model = folder / f"{case.file}.inp"
    model.write_text(text, encoding="latin-1")
    found = import_model(
        model, folder, ImportOptions(case.starts, case.min_pressure_m, service_pressure_m=None)
    )
    return load_site(found.site_path), model, MIDNIGHT_S + found.draft.network.start_clock_s


def measure(case: Case, seed: int, data: Path, evaluations: int | None = None) -> Result:
    """Plan a case, and replay the plan independently."""
    with tempfile.TemporaryDirectory() as folder:
        site, model, start_s = imported(case, data, Path(folder))
        assert site.hydraulics
        settings = site.hydraulics.model_copy(update={"seed": seed, "evaluations": evaluations})
        site = site.model_copy(update={"hydraulics": settings})
        plan, seconds = planned(site, start_s)
        runs = {pump: spans for pump, spans in runs_in(plan).items() if pump in site.pumps}
        # A model without prices is imported at 1 per kWh; the others price every pump themselves.
        outcome = replay(model, runs, case.starts, settings.min_pressure_m, flat_price=1.0)
        own = Plant(site, start_s)
        own.advance(DAY_S)
        own.close()
    return Result(
        cost=outcome.cost / case.money,
        disagreement=abs(plan["cost"] / outcome.cost - 1),
        faults=tuple(outcome.faults),
        reasons=tuple(violation["text"] for violation in plan["violations"]),
        own_cost=own.corrected_cost / case.money,
        seconds=seconds,
    )


def _row(case: Case, results: list[Result]) -> str:
    costs = sorted(result.cost for result in results)
    faults = sorted({fault for result in results for fault in result.faults})
    clean = f"{sum(not result.faults for result in results)} of {len(results)}"
    cells = [
        case.name,
        clean + (f" ({', '.join(faults)})" if faults else ""),
        *(f"{cost:,.2f}" for cost in (costs[0], median(costs), costs[-1], results[0].own_cost)),
        f"{max(result.seconds for result in results):.0f}",
        case.published,
        case.conditions,
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern that the names of cases must match")
    parser.add_argument("--jobs", type=int, default=2, help="plans at a time; each uses one core")
    options = parser.parse_args()
    cases = [case for case in CASES if re.search(options.only, case.name)]
    print("| Network | Clean | Best | Median | Worst | Own controls | Most s | Published | Terms |")
    print("|---|---|---|---|---|---|---|---|---|")
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    notes, disagreement = [], 0.0
    with ProcessPoolExecutor(options.jobs) as pool:
        jobs = [[pool.submit(measure, c, s, options.data) for s in seeds] for c in cases]
        for case, futures in zip(cases, jobs, strict=True):
            results = [future.result() for future in futures]
            print(_row(case, results), flush=True)
            notes += [f"{case.name}: {reason}" for reason in results[0].reasons]
            disagreement = max(disagreement, *(result.disagreement for result in results))
    print("\nOurs switch on any minute. Own controls have their final storage priced.")
    print(f"A plan's cost and the independent replay's differ by at most {disagreement:.4%}.")
    print("\n".join(notes))


if __name__ == "__main__":
    main()
