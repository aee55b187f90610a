"""Random towns and fault episodes, the same with each safeguard taken out, and over OPC UA."""

import argparse
import asyncio
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.soak.checker import KINDS, Finding
from benchmarks.soak.faults import ALL_FAULTS, SPANS_S
from benchmarks.soak.offline import POLLS_S, Outcome, run_town
from benchmarks.soak.online import run_installation
from benchmarks.soak.safeguards import SAFEGUARDS, without

INSTALLATIONS = 6
MOST_TOWNS_WITHOUT = 40
# For each safeguard: the finding that must show without it, and the faults that call on it.
WITHOUT = {
    "guard": ("unsafe write", ("plans-flat-out",)),
    "backstop": ("unserved", ("plans-all-stop",)),
    "patience": ("start withdrawn", ()),
    "debounce": ("false trip", ()),
    "retry": ("false trip", ()),
    "stagger": ("starts together", ()),
    "floors": ("water refused", ("trip",)),
    "operator-hold": ("no warning", ("local",)),
}


def print_findings(outcomes: list[Outcome]) -> list[Outcome]:
    """The first of each kind in each run, as soon as it is known."""
    for outcome in outcomes:
        for finding in {finding.kind: finding for finding in reversed(outcome.findings)}.values():
            when = f"{finding.kind} at {finding.at_s:.0f} s"
            print(f"{outcome.label}\n  {when}: {finding.text}", flush=True)
    return outcomes


def report(title: str, outcomes: list[Outcome]) -> bool:
    """Print the totals; true if there is any finding."""
    runs = Counter(kind for o in outcomes for kind in {finding.kind for finding in o.findings})
    regained_s = sorted(seconds for outcome in outcomes for seconds in outcome.regained_s)
    print(f"\n{title}")
    print(f"  runs with a finding: {', '.join(f'{kind} {runs[kind]}' for kind in KINDS)}")
    print(f"  unserved in all: {sum(outcome.unserved_m3 for outcome in outcomes):.1f} m³")
    if regained_s:
        print(f"  control regained {len(regained_s)} times, in at most {regained_s[-1]:.1f} s")
    for name, count in sorted(sum((Counter(o.counts) for o in outcomes), Counter()).items()):
        print(f"  {name}: {count}")
    sys.stdout.flush()
    return bool(runs)


def first_failure(safeguard: str, first_seed: int) -> str:
    """The first town that fails its check without the safeguard and passes with it; or ""."""
    kind, faults = WITHOUT[safeguard]

    def findings(seed: int) -> list[Finding]:
        outcomes = run_town(seed, 4 * bool(faults), faults, SPANS_S[-1:])
        return [finding for each in outcomes for finding in each.findings if finding.kind == kind]

    # The backstop is for when the guard fails, so both of its runs are without the guard.
    with without(*["guard"] * (safeguard == "backstop")):
        for count in range(MOST_TOWNS_WITHOUT):
            with without(safeguard):
                found = findings(first_seed + count)
            if found and not findings(first_seed + count):
                return f"{kind} in town {count + 1}: {found[0].text}"
    return ""


async def _online(episodes: int) -> list[Outcome]:
    each = math.ceil(episodes / INSTALLATIONS)
    return await asyncio.gather(*(run_installation(seed, each) for seed in range(INSTALLATIONS)))


def main() -> int:
    """The exit status is 1 if a check fails with every safeguard in, or passes with one out."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=300)
    parser.add_argument("--episodes", type=int, default=1000, help="shared among the towns")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--faults", nargs="+", choices=ALL_FAULTS, default=ALL_FAULTS, metavar="KIND"
    )
    parser.add_argument(
        "--poll-seconds", nargs="+", type=float, default=POLLS_S, help="to draw from"
    )
    parser.add_argument("--without", nargs="*", choices=SAFEGUARDS, default=list(SAFEGUARDS))
    parser.add_argument("--online", type=int, default=54, help="episodes over OPC UA")
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    failed, towns, first = False, options.towns, options.first_seed
    with ProcessPoolExecutor(options.jobs) as pool:
        if towns:
            shares = [(options.episodes + number) // towns for number in range(towns)]
            run = partial(run_town, kinds=tuple(options.faults), polls_s=options.poll_seconds)
            seeds = range(first, first + towns)
            runs = list(map(print_findings, pool.map(run, seeds, shares)))
            failed |= report(f"{towns} towns with no fault", [each[0] for each in runs])
            episodes = [outcome for each in runs for outcome in each[1:]]
            failed |= report(f"{len(episodes)} fault episodes", episodes)
        failures = pool.map(first_failure, options.without, [first] * len(options.without))
        for safeguard, failure in zip(options.without, failures, strict=True):
            print(f"Without {safeguard}: {failure or 'NO CHECK FAILED'}", flush=True)
            failed |= not failure
    if options.online:
        failed |= report(
            "Episodes over OPC UA", print_findings(asyncio.run(_online(options.online)))
        )
    print("\nFAILED" if failed else "\nPassed")
    return failed


if __name__ == "__main__":
    sys.exit(main())
