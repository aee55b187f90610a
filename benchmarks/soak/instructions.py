"""Random towns with a careless operator, who gives random instructions among the usual faults.

No instruction may cause an unsafe write, or leave anyone without water. The plant is not told of
an outage, so whatever keeps supply up through one is the backstop.
"""

import argparse
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.soak import offline
from benchmarks.soak.__main__ import print_findings
from benchmarks.soak.faults import SPANS_S, draw_faults
from controller.control.report import status_of
from controller.model.errors import InputError
from controller.model.instructions import Ask, Instruction, InstructionKind
from controller.model.series import HOUR_S
from controller.model.site import Site
from controller.service.desk.entry import read_instruction
from controller.service.desk.impossible import why_impossible

DAY_S = 20 * HOUR_S
MEAN_GAP_S = HOUR_S
FAULTS = ("trip", "plans-flat-out", "trip", "plans-all-stop", "trip", "killed")
# The rest are what an operator asked for: a limit given up, or a station that is not taken back.
JUDGED = ("unserved", "unsafe write", "start withdrawn", "starts together", "not obeyed")
OBEY_S = 300.0  # for the polls, the queue of stops and a slow pump


def draw_ask(site: Site, rng: random.Random, tripped: list[str]) -> Ask:
    """An instruction as it might be typed. Many are reckless, and some impossible."""
    kind, tank = rng.choice(list(InstructionKind)), rng.choice(list(site.reservoirs))
    unit = rng.choice([*site.stations, *(f"pump {name}" for name in site.pumps)])
    if tripped and rng.random() < 0.7:
        kind, unit = InstructionKind.EXPECTED_BACK, rng.choice(tripped)
    most_m3h = max(max(station.capacity_m3h) for station in site.stations.values())
    element, amount = {
        InstructionKind.CLEANING: (tank, ""),
        InstructionKind.FILL: (tank, f"{rng.uniform(30, 110):.0f}%"),
        InstructionKind.DEMAND: (tank, f"{rng.uniform(0, most_m3h):.1f} m3/h"),
        InstructionKind.POWER_LIMIT: ("all", rng.choice(["0", f"{rng.uniform(1, 300):.0f}"])),
        InstructionKind.HAND_BACK: (rng.choice(["all", *site.stations]), ""),
    }.get(kind, (unit, ""))
    at_once = kind in (InstructionKind.HAND_BACK, InstructionKind.EXPECTED_BACK)
    later = not at_once and (kind is InstructionKind.FILL or rng.random() < 0.5)
    start = f"{rng.randint(1, 360)}min" if later else ""
    end = f"{rng.choice([1, 10, 60, 240, 720])}min"
    typed = {"kind": kind.value, "element": element, "amount": amount, "from": start, "to": end}
    return Ask.model_validate(typed | {"action": "give"})


class CarelessOperator:
    """Gives and withdraws instructions in a town, and watches the plant to see them obeyed."""

    def __init__(self, loop: offline.FaultyLoop, rng: random.Random) -> None:
        self._loop, self._rng = loop, rng
        self._given: dict[int, Instruction] = {}
        self._taken_s: dict[str, float] = {}  # since when each station has been commanded

    def act(self) -> None:
        """Give one instruction, through the daemon's own checks, or withdraw one."""
        controller, counts = self._loop.controller, self._loop.checker.counts
        now_s, site = controller.now_s, controller.site
        standing = [each for each in self._given.values() if each.end_s > now_s]
        tripped = [name for name, each in controller.plant.stations.items() if each.tripped]
        tripped += [f"pump {name}" for name, each in controller.plant.pumps.items() if each.tripped]
        if standing and self._rng.random() < 0.15:
            old = self._rng.choice(standing)
            new = old._replace(start_s=min(old.start_s, now_s), end_s=now_s)
        else:
            try:
                new = read_instruction(site, draw_ask(site, self._rng, tripped), "soak", now_s)
                if cause := why_impossible(
                    new, standing, status_of(controller), controller.situation_now
                ):
                    raise InputError(cause)
            except InputError:
                counts["instructions refused"] += 1
                return
            new = new._replace(number=len(self._given) + 1)
            counts[f"instructions: {new.kind}"] += 1
        self._given[new.number] = new
        controller.instructions.put(new, "an instruction")

    def look(self) -> None:
        """Call this at each poll. It also gives a restarted daemon what it would have stored."""
        loop, plant = self._loop, self._loop.plant
        self._taken_s = {n: self._taken_s.get(n, plant.now_s) for n in plant.remote_stations}
        if not loop.controller.instructions.all:
            for each in self._given.values():
                loop.controller.instructions.put(each)
        for each in self._given.values():
            if each.start_s + _grace_s(plant.site, each) < plant.now_s < each.end_s and (
                name := self._disobeyed(each)
            ):
                loop.checker.find("not obeyed", f"{name}, against {each.kind} of {each.element}")

    def _disobeyed(self, each: Instruction) -> str | None:
        plant = self._loop.plant
        for name in plant.remote_stations:
            station = plant.site.stations[name]
            if each.kind is InstructionKind.OUTAGE and each.target == "pump":
                wrong = each.element in station.pumps and plant.speeds[each.element] > 0
            elif each.kind is InstructionKind.OUTAGE:
                wrong = each.element == name and plant.flows_m3h[name] > 0
            elif each.kind is InstructionKind.CLEANING:
                wrong = each.element in (station.origin, station.destination)
            else:
                wrong = each.kind is InstructionKind.HAND_BACK and each.element in ("", name)
            # Taken back from the PLC while it runs, a station needs its time to stop again.
            if wrong and plant.now_s - self._taken_s[name] > _grace_s(plant.site, each):
                return name
        return None


def _grace_s(site: Site, each: Instruction) -> float:
    if each.kind is not InstructionKind.OUTAGE:
        return OBEY_S
    ramps = [(s.capacity_m3h, s.max_ramp_m3h_per_minute) for s in site.stations.values()]
    minutes = [max(most_m3h) / ramp for most_m3h, ramp in ramps if ramp]
    minutes += [pump.min_run_minutes for pump in site.pumps.values()]
    return 2 * OBEY_S + 60 * max(minutes, default=0.0)


def run_town(seed: int, seconds: float = DAY_S, mean_gap_s: float = MEAN_GAP_S) -> offline.Outcome:
    """One town's day with instructions, and in every other town a fault as well."""
    rng = random.Random(seed)
    loop = offline.town_loop(seed, rng)
    operator, site = CarelessOperator(loop, rng), loop.plant.site
    if seed % 2:
        at_s = round(rng.uniform(0.2, 0.6) * seconds)
        faults = draw_faults(site, rng, FAULTS[seed // 2 % len(FAULTS)], at_s, SPANS_S[-1:])
        loop.strike([fault for fault in faults if fault.kind in FAULTS])
    next_s = rng.expovariate(1 / mean_gap_s)
    while (elapsed_s := loop.checker.elapsed_s) < seconds:
        loop.run_until(elapsed_s + 1e-3)
        operator.look()
        if elapsed_s >= next_s and loop.controller.planning.record:
            operator.act()
            next_s = elapsed_s + rng.expovariate(1 / mean_gap_s)
    outcome = loop.outcome(f"seed {seed}, {site.name.lower()}")
    return outcome._replace(findings=[f for f in outcome.findings if f.kind in JUDGED])


def main() -> int:
    """The exit status is 1 if there is any finding."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.towns)
    with ProcessPoolExecutor(options.jobs) as pool:
        outcomes = [print_findings([each])[0] for each in pool.map(run_town, seeds)]
    towns = Counter(kind for each in outcomes for kind in {f.kind for f in each.findings})
    print(f"Of {len(outcomes)} towns: {', '.join(f'{kind} {towns[kind]}' for kind in JUDGED)}")
    for name, count in sorted(sum((Counter(each.counts) for each in outcomes), Counter()).items()):
        print(f"  {name}: {count}")
    return any(each.findings for each in outcomes)


if __name__ == "__main__":
    sys.exit(main())
