"""The ways in which the plant can leave the plan. Each gives a sentence, or ""."""

from controller.control.commanding.commander import Commander
from controller.control.estimation.estimator import Estimator
from controller.control.replanning import PlanRequest
from controller.model.plan import Plan
from controller.model.series import HOUR_S
from controller.model.status import Reason

SMALLEST_SURPRISE = 0.005  # of a zone's range
LOCAL_CHANGE = 0.2  # of a station's capacity

Facts = dict[tuple[Reason, str], str]
_ENDINGS = {
    Reason.AVAILABILITY: "is available again",
    Reason.AUTHORITY: "can be commanded again",
    Reason.NOT_FOLLOWING: "is planned with again",
    Reason.SENSOR: "has a good level again",
}


def level_departure(plant: Estimator, plan: Plan, plan_s: float) -> str:
    """The reservoir that is furthest from its planned volume, if that is too far."""
    allowed, worst, text = plant.site.control.level_deviation_percent / 100, 1.0, ""
    planned_m3 = plan.volumes_at(plan_s).tolist()
    for row, (name, level) in enumerate(plant.levels.items()):
        error_m3 = level.volume_m3 - planned_m3[row]
        share = abs(error_m3) / (allowed * level.range_m3 + 3 * level.noise_m3 + 1e-9)
        # The level of a reservoir that is out of service tells nothing.
        if share > worst and not plant.instructions.is_cleaned(name):
            amount = plant.site.units.volume_text(abs(error_m3))
            side = "above" if error_m3 > 0 else "below"
            worst, text = share, f"{name} is {amount} {side} the plan"
    return text


def demand_departure(plant: Estimator) -> str:
    """The zone whose recent demand is furthest from the forecast, if that is too far."""
    watch, zones, levels = plant.demand, plant.zones, plant.levels
    allowed, worst, text = plant.site.control.demand_deviation_percent / 100, 1.0, ""
    for zone, excess_m3 in enumerate(watch.excess_m3):
        if abs(excess_m3) <= allowed * watch.planned_m3[zone] or not zones.closed[zone]:
            continue
        noise_m3 = lumps_m3 = 0.0
        for row, name in zones.members[zone]:
            level = levels[name]
            # A level that comes in steps or by reports shows the demand in lumps.
            noise_m3 += SMALLEST_SURPRISE * level.range_m3 + 3 * level.noise_m3 + level.step_m3
            lumps_m3 += abs(plant.planned_demand_m3h[row]) * level.cadence.period_s / HOUR_S
        share = abs(excess_m3) / (
            max(allowed * (watch.planned_m3[zone] + lumps_m3), noise_m3) + 1e-9
        )
        names = (name for _, name in zones.members[zone])
        if share > worst and not any(map(plant.instructions.is_cleaned, names)):
            side = "above" if excess_m3 > 0 else "below"
            worst, text = share, f"demand from {zones.names[zone]} is {side} the forecast"
    return text


def local_departure(plant: Estimator, request: PlanRequest) -> str:
    """A station that is not commanded, and has changed its flow since the plan was made."""
    for name, then_m3h in request.uncontrolled_m3h.items():
        tracker = plant.stations[name]
        if tracker.true_m3h is None or then_m3h is None:
            continue
        if abs(tracker.true_m3h - then_m3h) > LOCAL_CHANGE * tracker.capacity_m3h:
            flow = plant.site.units.flow_text(tracker.true_m3h)
            return f"{name}, which is not commanded, now delivers {flow}"
    return ""


def planning_facts(plant: Estimator, commander: Commander) -> Facts:
    """What a plan takes as given. When one of these comes or goes, it is planned again at once."""
    facts: Facts = {}
    for name, why in commander.unplannable.items():
        facts[Reason.AUTHORITY, name] = f"is not commanded: {why}"
    for name, text in commander.guard_alarms.items():
        facts[Reason.GUARD, name] = text
    for name, level in plant.levels.items():
        if level.doubted:
            facts[Reason.SENSOR, name] = f"has a level that {level.problem}"
    for name, tracker in plant.stations.items():
        if tracker.tripped:
            facts[Reason.AVAILABILITY, name] = "became unavailable"
        if tracker.held_s is not None:
            facts[Reason.NOT_FOLLOWING, name] = tracker.disobeying
    for name, pump in plant.pumps.items():
        if pump.tripped:
            facts[Reason.AVAILABILITY, f"pump {name}"] = "became unavailable"
        elif pump.complaint:
            facts[Reason.NOT_FOLLOWING, f"pump {name}"] = pump.complaint
    return facts


def changed_facts(before: Facts, after: Facts) -> list[tuple[Reason, str]]:
    """The reasons to plan again, from the facts that have come or gone."""
    came = [(key[0], f"{key[1]} {text}") for key, text in after.items() if key not in before]
    gone = [key for key in before if key not in after and key[0] in _ENDINGS]
    return came + [(reason, f"{name} {_ENDINGS[reason]}") for reason, name in gone]
