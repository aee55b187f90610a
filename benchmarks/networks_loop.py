"""van Zyl or a town in closed loop, with EPANET as the plant and 5% demand noise.

python -m benchmarks.networks_loop FOLDER [--days 7] [--town c-town] [--replan-minutes 15] [--opcua]
"""

import argparse
import asyncio
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median

from benchmarks import networks_towns
from benchmarks.networks import CASES, imported
from controller.control.controller import Controller
from controller.hydraulics.importer.draft import ImportOptions
from controller.model.plan import Plan
from controller.model.series import DAY_S
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.status import Snapshot
from controller.service.clock import PacedClock
from controller.service.daemon import Daemon
from controller.service.logs import configure_logs
from controller.service.setup import Setup
from simulators.closed_loop import ClosedLoop, with_poll
from simulators.plant import Plant
from simulators.ports import on_free_ports
from simulators.server import PlantServer

POLL_S = 60
DEMAND_NOISE = 0.05
SPEED = 400  # faster, and the timer would ask for plans while the clock waits for the last


class Tally:
    """What the controller did, poll by poll."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.polls = self.commanded = self.days = 0
        self.alarms: set[str] = set()
        self.plans_s: list[float] = []  # of the present day

    def add(self, controller: Controller) -> None:
        """Count one poll, and report each day as it ends."""
        plant = self.plant
        self.polls += 1
        self.commanded += len(plant.remote_stations) == len(plant.site.stations)
        self.alarms |= {f"{kind} {element}" for kind, element in controller.alarms.active}
        if plant.now_s - plant.start_s >= (self.days + 1) * DAY_S:
            self.days += 1
            volumes = ", ".join(f"{name} {m3:,.0f} m³" for name, m3 in plant.volumes_m3.items())
            print(f"day {self.days}: {volumes}; cost so far {plant.account.cost:,.2f}", flush=True)
            if times_s := self.plans_s:
                print(f"  {len(times_s)} plans, {median(times_s):.2f} to {max(times_s):.1f} s")
                self.plans_s = []

    def show(self) -> None:
        """Print the run's totals."""
        account, days = self.plant.account, (self.plant.now_s - self.plant.start_s) / DAY_S
        reserves = {name: round(m3) for name, m3 in account.lowest_reserve_m3.items()}
        print(f"Cost a day, storage priced: {self.plant.corrected_cost / days:,.2f}")
        print(f"Limits broken: {account.violation_count} {list(account.violations)}")
        print(
            f"Pump rules broken: {len(account.pump_rule_breaks)} {list(account.pump_rule_breaks)}"
        )
        print(f"Starts: {account.starts}; lowest reserves, m³: {reserves}")
        print(f"In control: {self.commanded / self.polls:.1%}; alarms: {sorted(self.alarms)}")


def in_process(site: Site, tally: Tally, end_s: float) -> None:
    """The daemon's decisions without a network. Each plan's limit is on processor time."""

    def planner(site: Site, situation: Situation) -> Plan:
        plan, seconds = networks_towns.timed_plan(site, situation)
        tally.plans_s.append(seconds)
        return plan

    loop = ClosedLoop(Controller(site), tally.plant, planner)
    while tally.plant.now_s < end_s:
        loop.step()
        tally.add(loop.controller)


async def over_opcua(site: Site, tally: Tally, end_s: float, state: Path) -> None:
    """The real daemon. The clock waits for each poll and each plan."""
    configure_logs(level="warning")
    clock = PacedClock(tally.plant.start_s, SPEED)
    daemon = Daemon(lambda: Setup(site, {}), state, clock)

    def polled(_: Snapshot) -> None:
        tally.add(daemon.controller)
        if tally.plant.now_s >= end_s:
            daemon.stop()
        elif daemon.controller.planning.outstanding is None:
            clock.allow(POLL_S)

    daemon.on_poll = polled
    async with PlantServer(tally.plant, clock):
        await daemon.run()


def _site(data: Path, town: str | None, folder: Path) -> tuple[Site, float]:
    """The site and its start. A town goes through its own days, one after another."""
    if town is None:
        site, _, start_s = imported(next(c for c in CASES if c.name == "van Zyl"), data, folder)
        return site, start_s
    model = networks_towns.priced(data / "networks" / "towns" / f"{town}.inp", folder)
    return networks_towns.imported(model, ImportOptions(first_day=date(2026, 1, 15)))


def main() -> None:
    """Run the daemon, and then the own controls on the same demand."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds networks/")
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--seed", type=int, default=0, help="of the demand noise")
    parser.add_argument("--opcua", action="store_true", help="run the daemon over loopback OPC UA")
    parser.add_argument("--town", help="a model in networks/towns, imported with no edit")
    parser.add_argument("--replan-minutes", type=float, default=15)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site, start_s = _site(options.data, options.town, Path(folder))
        control = site.control.model_copy(update={"replan_minutes": options.replan_minutes})
        site = site.model_copy(update={"control": control})
        site = on_free_ports(with_poll(site, POLL_S))
        tally = Tally(Plant(site, start_s, seed=options.seed, demand_noise=DEMAND_NOISE))
        end_s, began_s = start_s + options.days * DAY_S, time.process_time()
        if options.opcua:
            asyncio.run(over_opcua(site, tally, end_s, Path(folder)))
        else:
            in_process(site, tally, end_s)
            print(f"CPU: {time.process_time() - began_s:.0f} s")
        tally.show()
        own = Plant(site, start_s, seed=options.seed, demand_noise=DEMAND_NOISE)
        while own.now_s < tally.plant.now_s:
            own.advance(POLL_S)
        saving = 1 - tally.plant.corrected_cost / own.corrected_cost
        print(f"Own controls: {own.corrected_cost / options.days:,.2f} a day; saving {saving:.1%}")
        print(f"Their limits broken: {own.account.violation_count}; starts: {own.account.starts}")
        for plant in (own, tally.plant):
            plant.close()


if __name__ == "__main__":
    main()
