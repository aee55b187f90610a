"""What is wrong now, in an operator's words."""

from collections.abc import Iterator

from controller.control.alarm_board import AlarmBoard, Condition
from controller.control.commanding.commander import Commander
from controller.control.commanding.handover import Handover
from controller.control.deadlines import listed
from controller.control.estimation.estimator import Estimator
from controller.control.estimation.inbox import Inbox
from controller.control.replanning import Replanning
from controller.model.local_time import daily_at
from controller.model.status import AlarmKind

LIMIT_DEADBAND = 0.005  # of the range
# On delays: longer ones raise fewer alarms that clear by themselves, and tell of the rest later.
TAG_DELAY_S, GUARD_DELAY_S = 20.0, 120.0
UNCONTROLLED = "nothing is controlling its pumps"
# Each of these hands stations back, so the hand-back needs no alarm of its own.
_OF_A_PLC = (AlarmKind.PLC_LOST, AlarmKind.RIVAL, AlarmKind.HEARTBEAT)
_OF_ANY = (AlarmKind.WRITE, AlarmKind.LEVEL, AlarmKind.PLANNER)
# These mean that control is not whole; the others are about the plant or about money.
DEGRADING = frozenset({*_OF_A_PLC, *_OF_ANY, AlarmKind.HANDED_BACK, AlarmKind.NOT_FOLLOWING})


def plant_conditions(
    plant: Estimator, inbox: Inbox, board: AlarmBoard, now_s: float
) -> Iterator[Condition]:
    """What is wrong with the PLCs, levels, stations and pumps."""
    site, lost = plant.site, inbox.lost
    for plc, why in lost.items():
        stopped = plc in inbox.stopped
        yield Condition(
            AlarmKind.PLC_LOST, plc, why + f"; {UNCONTROLLED}" * stopped, urgent=stopped
        )
    for name, level in plant.levels.items():
        if plant.instructions.is_cleaned(name):
            continue
        if level.doubted and site.plc_of(level.reservoir) not in lost:
            yield Condition(AlarmKind.LEVEL, name, f"{name}'s level {level.problem}")
        elif not level.problem and (text := _outside_limits(plant, name, board, now_s)):
            yield Condition(AlarmKind.LIMIT, name, text)
    for name, tracker in plant.stations.items():
        if tracker.problems and site.plc_of(tracker.station) not in lost:
            signals = listed(map(str, tracker.problems))
            for number, (signal, problem) in enumerate(tracker.problems.items()):
                text = f"{signal if number else signals} cannot be read: {problem}"
                yield Condition(AlarmKind.TAG, str(signal), text, number > 0, TAG_DELAY_S)
        if tracker.tripped:
            yield Condition(AlarmKind.UNAVAILABLE, name, f"{name} is unavailable")
        if tracker.disobeying:
            yield Condition(AlarmKind.NOT_FOLLOWING, name, f"{name} {tracker.disobeying}")
    yield from _pump_conditions(plant, board)


def _pump_conditions(plant: Estimator, board: AlarmBoard) -> Iterator[Condition]:
    kind = AlarmKind.NOT_FOLLOWING
    stopped = [name for name, pump in plant.pumps.items() if pump.stopped_by_itself]
    together = len(stopped) > ((kind, "") not in board.holding)
    if together:
        text = f"{listed(stopped)} stopped with other pumps, as in a power dip"
        yield Condition(kind, "", f"{text}; each may start again after its rest")
    for tracker in plant.stations.values():
        for name, pump in tracker.pumps.items():
            if pump.tripped and not tracker.tripped:
                yield Condition(
                    AlarmKind.UNAVAILABLE, f"pump {name}", f"pump {name} is unavailable"
                )
            elif pump.complaint:
                text, folded = f"pump {name} {pump.complaint}", together and name in stopped
                yield Condition(kind, f"pump {name}", text, folded or tracker.tripped)


def _outside_limits(plant: Estimator, name: str, board: AlarmBoard, now_s: float) -> str:
    site, level = plant.site, plant.levels[name]
    if level.always_within_m3[0] <= level.volume_m3 <= level.always_within_m3[1]:
        return ""
    raised = (AlarmKind.LIMIT, name) in board.holding
    slack_m3 = 0.0 if raised else LIMIT_DEADBAND * level.range_m3
    low_m3 = daily_at(level.reservoir.min_m3, site.tz, now_s)
    high_m3 = daily_at(level.reservoir.max_m3, site.tz, now_s)
    if level.volume_m3 < low_m3 - slack_m3:
        return f"{name} is below its minimum of {site.units.volume_text(low_m3)}"
    if level.volume_m3 > high_m3 + slack_m3 and not site.may_fill(name):
        return f"{name} is above its maximum of {site.units.volume_text(high_m3)}"
    return ""


def control_conditions(
    commander: Commander, planning: Replanning, board: AlarmBoard, elapsed_s: float
) -> Iterator[Condition]:
    """What is wrong with heartbeats, writes, the guard and the plan."""
    for plc, handover in commander.handovers.items():
        heartbeat = handover.heartbeat
        if heartbeat.rival:
            text = f"another controller is writing PLC {plc}'s heartbeat"
            yield Condition(AlarmKind.RIVAL, plc, text)
        elif heartbeat.problem or heartbeat.unheard(elapsed_s):
            why = heartbeat.problem or "the tag does not change"
            yield Condition(AlarmKind.HEARTBEAT, plc, f"the heartbeat of PLC {plc} fails: {why}")
        for number, (name, why) in enumerate(handover.failing.items()):
            yield Condition(AlarmKind.WRITE, name, why, consequence=number > 0)
    record = planning.record
    infeasible = record is not None and not record.plan.feasible
    for name, text in commander.guard_alarms.items():
        yield Condition(AlarmKind.GUARD, name, f"{name} {text}", infeasible, GUARD_DELAY_S)
    if planning.failure:
        yield Condition(AlarmKind.PLANNER, "", f"planning failed: {planning.failure}")
    elif record and (problem := planning.problem(elapsed_s)):
        yield Condition(AlarmKind.PLANNER, "", problem)
    # A quick plan may miss a limit that its refinement keeps, so that one is waited for.
    raised = (AlarmKind.INFEASIBLE, "") in board.holding
    if infeasible and (raised or not planning.refining):
        yield Condition(AlarmKind.INFEASIBLE, "", planning.shortfall)


def with_hand_backs(
    commander: Commander, conditions: list[Condition], retaking_s: float
) -> list[Condition]:
    """The conditions, and each PLC's stations that are handed back. A cause says what it did.

    `retaking_s` is the time allowed for taking control again, once a cause has gone.
    """
    found = {(each.kind, each.element): each for each in conditions}
    for plc, handover in commander.handovers.items():
        if not (back := _handed_back(commander, handover)):
            continue
        whom = "all stations" if len(back) == len(handover.trackers) > 1 else ", ".join(back)
        effect = f"PLC {plc} has {whom} on its level control"
        causes = [(kind, plc) for kind in _OF_A_PLC]
        causes += [(k, e) for k, e in found if k in _OF_ANY and not found[k, e].consequence]
        cause = next((key for key in causes if key in found), None)
        if low := not back.keys().isdisjoint(commander.backstop.handed_back):
            cause = None
        if cause and not found[cause].urgent:
            found[cause] = found[cause]._replace(text=f"{found[cause].text}; {effect}")
        why = "; ".join(list(dict.fromkeys(back.values()))[:3])
        key = (AlarmKind.HANDED_BACK, plc)
        found[key] = Condition(*key, f"{effect}: {why}", bool(cause), retaking_s * (not low), low)
    return list(found.values())


def _handed_back(commander: Commander, handover: Handover) -> dict[str, str]:
    """What an operator has taken, or has had handed back, is no alarm."""
    meant = {tracker.name for tracker in handover.trackers if tracker.local}
    reasons = set(commander.on_instruction.values())
    return {n: why for n, why in handover.withheld.items() if n not in meant and why not in reasons}
