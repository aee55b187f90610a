"""What the model's own controls do: the normal operation that a site's limits must allow."""

from dataclasses import dataclass
from math import floor

import numpy as np

from controller.hydraulics.epanet.layout import Layout
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.outputs import usual_pressure_m
from controller.hydraulics.epanet.simulator import BRIM_M, TRICKLE_M3H, Replay, runs_of
from controller.hydraulics.importer.trials import AsGiven, Stage
from controller.model.plan import joined_runs
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.planning.system.run_algebra import Runs

CYCLE_DAYS, CYCLE_STEP_S = 4, 300  # for counting each tank's cycles: certainty, against time
LOW_FLOW_SHARE = 0.02  # of a pump's greatest flow; below it, the pump is taken to be idling
# A limit lies this far below what the own controls give, so that their own runs keep it.
PRESSURE_ROOM_M, LEVEL_ROOM_M, DELIVERY_ROOM = 0.006, 0.0005, 1.001


@dataclass(frozen=True)
class Habits:
    """The model's first day under its own controls."""

    runs: dict[str, Runs]  # of each scheduled link, while it delivered
    flows_m3h: dict[str, Floats]  # [step], 0 while it idled
    on: dict[str, np.ndarray]  # [step]
    idled: tuple[str, ...]  # pumps that were on without flow
    filled: tuple[str, ...]
    emptied: tuple[str, ...]
    lower_m3: dict[str, float]  # where each tank ends that a plan need not bring back
    lowered_m: dict[str, float]  # the pressure of each consumer that has less than the usual
    waived: tuple[str, ...]  # those whose pressure came only of pumping against full tanks
    undelivered_m3: float | None
    unbalanced_s: float  # for how long EPANET did not converge
    parting_m: dict[str, float]  # by tank: how far its level is from the model's as given

    def shortest_minutes(self, link: str) -> tuple[float, float]:
        """A link's shortest whole run and its shortest whole rest."""
        edges_s = np.ravel(joined_runs(self.runs[link]))
        minutes, whole = np.diff(edges_s) / 60, (edges_s[:-1] > 0) & (edges_s[1:] < DAY_S)
        run, rest = (minutes[k::2][whole[k::2]].min(initial=np.inf) for k in (0, 1))
        return float(run), float(rest)


def unused_tanks(network: Network, given: AsGiven) -> tuple[str, ...]:
    """Tanks behind links that nothing opens, or that a model with controls leaves dry all day."""
    usable = [k for k in network.links.values() if k.open or k.number in network.controlled_links]
    usable += [network.links[name] for name in network.pumps]
    joined: dict[int, set[int]] = {}
    for link in usable:
        group = joined.get(link.start, {link.start}), joined.get(link.end, {link.end})
        small, large = sorted(group, key=len)
        if small is not large:
            large |= small
            joined |= dict.fromkeys([*small, link.start, link.end], large)
    others = {d.node for d in network.demands} | {*network.sources.values()}
    others |= {tank.index for tank in network.tanks.values()}
    found = []
    for name, tank in network.tanks.items():
        dry = given.volumes_m3[name].max() < tank.volume_m3(tank.min_level_m + BRIM_M)
        if not joined.get(tank.index, set()) & others - {tank.index} or (
            dry and network.controlled_links and len(network.tanks) > 1
        ):
            found.append(name)
    return tuple(found)


def habits_of(stage: Stage, layout: Layout, given: AsGiven, service_m: float | None) -> Habits:
    """Run the staged model under its own controls, and then with their runs as a schedule."""
    network, names = stage.network, stage.scheduled
    with stage.simulator(consumers=True) as simulator:
        own, columns = simulator.replay(()), simulator.columns
    outputs, hours = own.outputs[:-1], np.diff(own.times_s) / HOUR_S
    flows_m3h, on = outputs[:, columns.flow], outputs[:, columns.speed] > 0
    least_m3h = np.maximum(LOW_FLOW_SHARE * flows_m3h.max(axis=0), TRICKLE_M3H)
    pumps = np.array([name in network.pumps for name in names])
    schedule = runs_of(own, columns, least_m3h * pumps)
    with stage.simulator(commanded=True) as simulator:
        staged = simulator.replay(schedule)
    tanks = network.tanks.values()
    low = own.volumes_m3 < [tank.volume_m3(tank.min_level_m + BRIM_M) for tank in tanks]
    high = own.volumes_m3 > [tank.volume_m3(tank.max_level_m - BRIM_M) for tank in tanks]
    empty = low[:-1] & low[1:]
    emptied = _named(network, empty)
    lost_m3 = float(hours @ outputs[:, columns.undelivered].sum(axis=1))
    idled = (on & (flows_m3h < least_m3h)).any(axis=0) & pumps
    lowered_m = _lowered_m(network, own.pressures_m[:-1][~empty.any(axis=1)], service_m)
    waived: tuple[str, ...] = ()
    if idled.any() and not network.controlled_links and high.any():
        # Pumps left on against full tanks are no way to run, and give pressures that none can keep.
        waived = tuple(name for name, least_m in lowered_m.items() if least_m > 0)
        lowered_m |= dict.fromkeys(waived, 0.0)
    return Habits(
        runs=dict(zip(names, schedule, strict=True)),
        flows_m3h=dict(zip(names, (flows_m3h * (flows_m3h >= least_m3h)).T, strict=True)),
        on=dict(zip(names, on.T, strict=True)),
        idled=tuple(names[k] for k in np.flatnonzero(idled).tolist()),
        filled=_named(network, high),
        emptied=emptied,
        lower_m3={n: m3 for n, m3 in _lower_m3(stage, layout, own).items() if n not in emptied},
        lowered_m=lowered_m,
        waived=waived,
        undelivered_m3=None
        if network.required_m is None
        else DELIVERY_ROOM * lost_m3 * (not emptied),
        unbalanced_s=float(hours[own.unbalanced].sum() * HOUR_S),
        parting_m={
            name: float(
                np.abs(np.interp(given.times_s, staged.times_s, m3) - given.volumes_m3[name]).max()
            )
            / tank.area_m2
            for (name, tank), m3 in zip(network.tanks.items(), staged.volumes_m3.T, strict=True)
        },
    )


def _named(network: Network, flags: np.ndarray) -> tuple[str, ...]:
    """The tanks for which any of [step, tank] is true."""
    return tuple(name for name, own in zip(network.tanks, flags.T, strict=True) if own.any())


def _lowered_m(network: Network, pressures_m: Floats, service_m: float | None) -> dict[str, float]:
    """Pressures count only while every tank has water."""
    if (usual_m := usual_pressure_m(service_m, network.required_m)) is None:
        return {}
    lowest_m = zip(network.consumers, pressures_m.min(axis=0, initial=np.inf).tolist(), strict=True)
    return {name: floor(1e3 * (m - PRESSURE_ROOM_M)) / 1e3 for name, m in lowest_m if m < usual_m}


def _lower_m3(stage: Stage, layout: Layout, own: Replay) -> dict[str, float]:
    """Tanks that end lower and that a day does not bring back.

    Such a tank cycles over more than a day, begins above where its controls ever refill it, or is
    one that no plan could fill.
    """
    network, slow = stage.network, dict.fromkeys(stage.network.tanks, False)
    if network.controlled_links:
        with stage.simulator(days=CYCLE_DAYS) as simulator:
            days = simulator.replay((), CYCLE_STEP_S)
        for name, m3 in zip(network.tanks, days.volumes_m3.T, strict=True):
            refilled = (
                m3[days.times_s > DAY_S].max() >= m3[0] - BRIM_M * network.tanks[name].area_m2
            )
            slow[name] = _swings(m3) < 2 * CYCLE_DAYS - 1 or not refilled
    filled = {route[1] for route in layout.routes.values()}
    fed = {tank for zone in layout.zones if filled & {*zone} for tank in zone}
    ends = zip(network.tanks.items(), *own.volumes_m3[[0, -1]].tolist(), strict=True)
    return {
        name: max(end_m3 - LEVEL_ROOM_M * tank.area_m2, tank.volumes_m3[0])
        for (name, tank), start_m3, end_m3 in ends
        if end_m3 < start_m3 - LEVEL_ROOM_M * tank.area_m2 and (slow[name] or name not in fed)
    }


def _swings(volumes_m3: Floats) -> int:
    """How often a tank passes between the lowest third of what it holds and the highest."""
    shares = (volumes_m3 - volumes_m3.min()) / max(np.ptp(volumes_m3), 1e-9)
    sides = np.sign(shares - 0.5)[np.abs(shares - 0.5) > 1 / 6]
    return int(np.count_nonzero(np.diff(sides)))
