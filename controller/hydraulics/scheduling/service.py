"""Service: every consumer keeps its pressure, and in a pressure-driven model gets its demand."""

from itertools import product

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.layout import pump_destinations, supplying_tanks
from controller.hydraulics.epanet.network import Network, Tank
from controller.hydraulics.epanet.outputs import Columns, Consumers, usual_pressure_m
from controller.hydraulics.epanet.simulator import Simulator
from controller.hydraulics.scheduling.output_constraints import (
    PRESSURE_IN_LEVEL,
)
from controller.hydraulics.scheduling.task import Limits
from controller.hydraulics.scheduling.totals import Total
from controller.hydraulics.scheduling.volume_constraints import LIMIT_OVER_ENDING
from controller.model.series import DAY_S, Floats
from controller.model.site import Site
from controller.planning.requirements.statement import Requirements

UNDELIVERED_AIM = 0.995  # of what is allowed, so that rounding the switches cannot pass it
DEMAND_DOUBT = 0.15  # the daemon keeps pressures at this much more demand: safety, against cost
ROOM_SHARE = 0.5  # of what a consumer could spare at best: the most that it keeps in hand
PRESSURE_OVER_MARGIN = 3  # a margin weighs so much less; more would trade it for a start
HIGH_FILL = 0.85  # of each tank's range, at which a consumer's best pressure is judged


def consumers_of(site: Site, network: Network, margins: bool = False) -> Consumers:
    """Each consumer's least pressure, in groups by the tank that supplies it.

    One whose pressure was lowered is always near its limit and would hide the others, so those
    form groups of their own. A node in `min_pressure_m` has that limit instead.
    """
    assert site.hydraulics
    keys = site.hydraulics
    driven = network.required_m is not None and keys.undelivered_m3 is not None
    usual_m = usual_pressure_m(keys.service_pressure_m, network.required_m if driven else None)
    if usual_m is None:
        return Consumers()
    tank_of = supplying_tanks(network, pump_destinations(site, network))

    def group(name: str) -> tuple[str, bool]:
        return tank_of.get(network.nodes[name], ""), name in keys.lowered_pressure_m

    names = sorted(network.consumers, key=group)
    waived = dict.fromkeys(keys.min_pressure_m, -1e6)
    least_m = np.array([(waived.get(n) or keys.lowered_pressure_m.get(n, usual_m)) for n in names])
    firsts = [k for k, name in enumerate(names) if not k or group(name) != group(names[k - 1])]
    return Consumers(tuple(names), least_m, tuple(firsts), driven and bool(names), 1 + margins)


def service_limits(
    requirements: Requirements, tanks: list[Tank], per_m3: float, columns: Columns
) -> Limits:
    """No group of consumers may lack pressure, nor should it lack its margin."""
    rows = np.eye(columns.count)[columns.service]
    per_m = PRESSURE_IN_LEVEL * per_m3 * sum(tank.area_m2 for tank in tanks)
    least = np.zeros((len(requirements.times_s) - 1, len(rows)))
    weights = [per_m, per_m / PRESSURE_OVER_MARGIN][: columns.consumers.tiers]
    return Limits(rows, least, np.repeat(weights, len(columns.consumers.firsts)))


def undelivered_allowed_m3(site: Site, seconds: float) -> float:
    """What may go undelivered in so long; in less than a day, as much as in a day."""
    assert site.hydraulics
    return (site.hydraulics.undelivered_m3 or 0.0) * max(seconds / DAY_S, 1.0)


def delivery_totals(requirements: Requirements, per_m3: float, columns: Columns) -> list[Total]:
    """The limit on undelivered demand, in a pressure-driven model."""
    weights = np.zeros((len(requirements.times_s) - 1, columns.count))
    weights[:, columns.undelivered] = 1
    most_m3 = undelivered_allowed_m3(requirements.site, float(np.ptp(requirements.times_s)))
    total = Total(weights, UNDELIVERED_AIM * most_m3, LIMIT_OVER_ENDING * per_m3)
    return [total] * columns.consumers.pressure_driven


def pressure_margins_m(simulator: Simulator, margins_m3: Floats) -> Floats | float:
    """What each consumer would lose if levels and demands went wrong, and so keeps in hand.

    That is always less than it can spare, since one that a valve holds can spare nothing.
    """
    if not margins_m3.any() or not simulator.columns.consumers.names:
        return 0.0
    high_m3 = np.array([tank.volumes_m3[0] + HIGH_FILL * tank.range_m3 for tank in simulator.tanks])
    times_s = range(0, max(simulator.breaks_s), int(DAY_S) // 8)
    project, usual = simulator.project, en.getoption(simulator.project, en.DEMANDMULT)
    for speed, doubt, time_s in product((0.0, 1.0), (1, 0), times_s):
        en.setoption(project, en.DEMANDMULT, usual * (1 + doubt * DEMAND_DOUBT))
        simulator.hold(time_s, high_m3 - doubt * margins_m3)
        simulator.command([speed] * len(simulator.commanded))
        simulator.solve()
    worse_m, expected_m = simulator.solutions()[1].reshape(2, 2, len(times_s), -1).swapaxes(0, 1)
    room_m = expected_m.max(axis=0).min(axis=0) - simulator.columns.consumers.least_m
    return np.maximum(np.minimum(ROOM_SHARE * room_m, (expected_m - worse_m).max(axis=(0, 1))), 0)
