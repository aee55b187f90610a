"""The volume limits and the ending as weighted constraints on a replay."""

import numpy as np

from controller.hydraulics.epanet.network import Tank
from controller.hydraulics.scheduling.task import Limits, VolumeConstraints
from controller.model.fields import LARGEST_NUMBER
from controller.model.series import Floats
from controller.planning.requirements.statement import Requirements
from controller.planning.system.network import depths
from controller.planning.system.zones import zone_links, zone_numbers

# A plan gives up this much storage, so that another engine's rounding cannot break a limit.
LEVEL_ALLOWANCE_M = 0.011
ENDING_ALLOWANCE_M = 0.001
JUMPY_ENDING_ALLOWANCE_M = 0.005  # a full tank's inlet chatters, so its neighbours' levels jump
SEEPAGE_M = 1e-5  # EPANET's closed links are not quite tight
ENDING_ROOM = 0.03  # of its range: a full or a rolling ending gives up this much, to be reachable
# A m³ in a margin, or short of the ending, weighs as the dearest m³. Each weight below multiplies
# the one before. Higher ones rank the limits more strictly, and shorten the search's steps.
LIMIT_OVER_MARGIN, LIMIT_OVER_ENDING = 10, 2  # the second, in a plan with no margins
SUPPLY_OVER_RESERVE = 3
FLOOR_OVER_SUPPLY = 3  # and once more for each level of zones that the tank feeds
OVERFILL = 0.005  # of its range: how far a step aims past a top that shuts. Progress, against error
SMALL_TANK_POWER = 0.2  # where a miss cannot be avoided, it falls on the larger tank


def volume_constraints(
    requirements: Requirements, tanks: list[Tank], per_m3: float, refills: np.ndarray
) -> VolumeConstraints:
    """The constraints, given the dearest m³ and the periods that must end at the final volumes."""
    site, stated = requirements.site, requirements.volumes
    areas_m2, ranges_m3 = np.array([(tank.area_m2, tank.range_m3) for tank in tanks]).T
    weights = per_m3 * (ranges_m3.max() / ranges_m3) ** SMALL_TANK_POWER
    # The last boundary also has the limits of the step after it.
    low_m3 = np.vstack([stated.step_min_m3.T[:-1], stated.hard_min_m3[:, -1]])
    high_m3 = np.vstack([stated.step_max_m3.T[:-1], stated.hard_max_m3[:, -1]])
    inner_low_m3 = np.array([t.volume_m3(t.min_level_m + LEVEL_ALLOWANCE_M) for t in tanks])
    inner_high_m3 = np.array([t.volume_m3(t.max_level_m - LEVEL_ALLOWANCE_M) for t in tanks])
    allowances_m3 = LEVEL_ALLOWANCE_M * areas_m2
    margins_m3 = _looser(
        np.array([stated.soft_min_m3 - stated.hard_min_m3, stated.hard_max_m3 - stated.soft_max_m3])
    )
    hard_weights = (LIMIT_OVER_MARGIN if margins_m3.any() else LIMIT_OVER_ENDING) * weights
    tiers = [(0 * margins_m3, hard_weights)] + [(margins_m3, weights)] * bool(margins_m3.any())
    bounded, identity = [not site.may_fill(name) for name in site.reservoirs], np.eye(len(tanks))
    limits = []
    for (below_m3, above_m3), weight in tiers:
        least_m3 = np.maximum(low_m3 + np.maximum(below_m3, allowances_m3), inner_low_m3)
        most_m3 = np.minimum(high_m3 - np.maximum(above_m3, allowances_m3), inner_high_m3)
        limits += [
            (identity, least_m3, weight),
            (-identity[bounded], -most_m3[:, bounded], weight[bounded]),
        ]
    # A tank that may fill can also end at its very top.
    top_m3 = np.where(bounded, most_m3[-1], high_m3[-1] + LEVEL_ALLOWANCE_M * areas_m2)
    final_m3, slack_m3 = _ending(requirements, areas_m2, least_m3[-1], top_m3)
    if refills.any():
        limits.append((identity, np.where(refills[:, None], final_m3, -LARGEST_NUMBER), weights))
    supply_weights = SUPPLY_OVER_RESERVE * hard_weights
    if stated.shortage_min_m3 is not None:
        shortage_m3 = np.maximum(_looser(stated.shortage_min_m3) + allowances_m3, inner_low_m3)
        limits.append((identity, shortage_m3, supply_weights))
    # At the model's own lowest level, EPANET itself lets no station draw.
    terms = requirements.stations
    drawn = np.isin(np.arange(len(tanks)), terms.origins[terms.origins != terms.destinations])
    guarded = drawn & (stated.floors_m3 > inner_low_m3)
    depth = depths(*zone_links(site))[zone_numbers(site)]
    floor_weights = FLOOR_OVER_SUPPLY * supply_weights * (1 + depth.max() - depth)
    limits.append(
        (identity[guarded], (stated.floors_m3 + 0 * low_m3)[:, guarded], floor_weights[guarded])
    )
    floors_m3 = np.where(guarded, stated.floors_m3, -np.inf)
    # No slope warns that a tank will be full. If it is its zone's only one, its pumps then idle.
    zones, pumped = (
        zone_numbers(site),
        {s.destination for s in site.stations.values() if s.kind == "pump"},
    )
    alone = (np.bincount(zones)[zones] == 1) & [name in pumped for name in site.reservoirs]
    brims_m3 = np.where(alone, inner_high_m3, inner_high_m3 + allowances_m3 + OVERFILL * ranges_m3)
    fills = np.logical_not(bounded)
    brims = Limits(-identity[fills], -(brims_m3 + 0 * low_m3)[:, fills], weights[fills])
    return VolumeConstraints(Limits.stacked(limits), final_m3, weights, slack_m3, floors_m3, brims)


def _looser(values: Floats) -> Floats:
    """[period, tank] from [tank, boundary]: the smaller of the values at each period's ends."""
    return np.minimum(values[..., :-1], values[..., 1:]).swapaxes(-1, -2)


def _ending(
    requirements: Requirements, areas_m2: Floats, low_m3: Floats, high_m3: Floats
) -> tuple[Floats, Floats]:
    """The volumes to aim for, and how far below its target each tank may then end."""
    site, ending, zones = requirements.site, requirements.ending, zone_numbers(requirements.site)
    if ending.free:
        return 0 * low_m3, 0 * low_m3
    fills = [site.may_fill(name) for name in site.reservoirs]
    jumpy = np.isin(zones, zones[fills])
    allowances_m3 = np.where(jumpy, JUMPY_ENDING_ALLOWANCE_M, ENDING_ALLOWANCE_M) * areas_m2
    room_m3 = LEVEL_ALLOWANCE_M * areas_m2
    if not ending.required or site.horizon.ending == "full":
        room_m3 = ENDING_ROOM * np.array([r.range_m3 for r in site.reservoirs.values()])
    final_m3 = np.minimum(np.maximum(ending.least_m3 + allowances_m3, low_m3), high_m3 - room_m3)
    # A tank that is to end full is held at its top, and does not jump.
    allowances_m3 = np.where(fills, ENDING_ALLOWANCE_M * areas_m2, allowances_m3)
    slack_m3 = np.maximum(ending.least_m3 + allowances_m3 - final_m3, 0)
    return final_m3, slack_m3 + SEEPAGE_M * areas_m2
