"""Seeded fault episodes, offline and over OPC UA, and the same with the guard taken out."""

import argparse
import asyncio
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.soak.offline import Outcome, run_episode
from benchmarks.soak.online import run_installation

INSTALLATIONS = 6


def report(title: str, outcomes: list[Outcome], in_detail: bool = True) -> Counter[str]:
    findings = Counter(finding.kind for outcome in outcomes for finding in outcome.findings)
    regained_s = sorted(seconds for outcome in outcomes for seconds in outcome.regained_s)
    print(f"\n{title}")
    for kind in ("unsafe write", "limit", "not regained"):
        print(f"  {kind}: {findings[kind]}")
    if regained_s:
        print(f"  control regained {len(regained_s)} times, in at most {regained_s[-1]:.1f} s")
    for name, count in sorted(sum((Counter(o.counts) for o in outcomes), Counter()).items()):
        print(f"  {name}: {count}")
    for outcome in outcomes if in_detail else ():
        for finding in outcome.findings[:3]:
            print(f"  {outcome.label}\n    {finding.kind} at {finding.at_s:.0f} s: {finding.text}")
    sys.stdout.flush()
    return findings


async def _online(episodes: int) -> list[Outcome]:
    each = math.ceil(episodes / INSTALLATIONS)
    return await asyncio.gather(*(run_installation(seed, each) for seed in range(INSTALLATIONS)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--online", type=int, default=54, help="episodes over OPC UA")
    parser.add_argument("--unguarded", type=int, default=162, help="episodes without the guard")
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    failed = False
    with ProcessPoolExecutor(options.jobs) as pool:
        if options.episodes:
            seeds = range(options.first_seed, options.first_seed + options.episodes)
            failed |= bool(report(f"{len(seeds)} episodes", list(pool.map(run_episode, seeds))))
        if options.unguarded:
            outcomes = list(pool.map(partial(run_episode, guard=False), range(options.unguarded)))
            title = f"{options.unguarded} episodes without the guard, which must fail"
            failed |= not report(title, outcomes, in_detail=False)["unsafe write"]
    if options.online:
        failed |= bool(report("Episodes over OPC UA", asyncio.run(_online(options.online))))
    print("\nFAILED" if failed else "\nPassed")
    return failed


if __name__ == "__main__":
    sys.exit(main())
