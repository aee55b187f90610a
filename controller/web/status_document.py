"""`/api/status`: the present moment. Its keys are a promise to users."""

import time
from collections.abc import Iterator
from typing import Any

from controller.control.alarms import UNCONTROLLED
from controller.control.instructions.wording import describe
from controller.model.instructions import Instruction, InstructionKind
from controller.model.local_time import daily_at, iso, unix_seconds
from controller.model.series import DAY_S
from controller.model.status import Snapshot, Status
from controller.web.alarm_list import alarm_document, alarm_views
from controller.web.bill_document import bill_status
from controller.web.plan_summary import PlanSummary, station_words
from controller.web.wording import number, written_text

Document = dict[str, Any]
_OUTAGE_KEYS = ("kind", "target", "element", "from", "to", "state", "text")
MOST_SWITCHES = 40  # more show further ahead, in a larger answer at every poll
# The daemon counts as stalled after so many polls and seconds without one. Less warns sooner, and
# also of a slow PLC.
STALE_POLLS, STALE_GRACE_S = 3, 10.0


def is_stale(snapshot: Snapshot) -> bool:
    """Whether the poll loop has stopped making progress."""
    age_s = time.monotonic() - snapshot.taken_monotonic_s
    return age_s > STALE_POLLS * snapshot.poll_real_s + STALE_GRACE_S


def status_document(
    snapshot: Snapshot, summary: PlanSummary | None, stale: bool = False
) -> Document:
    """Build the JSON of `/api/status` from a snapshot. docs/metrics.md describes its keys."""
    status = snapshot.status
    site, zone = status.site, status.site.tz
    coming = list(_switches(status, summary)) if summary else []
    return {
        "site": {
            "name": site.name,
            "timezone": site.timezone,
            "currency": site.currency,
            "units": {kind: shown._asdict() for kind, shown in site.units.shown().items()},
            "login": bool(site.operators and site.operators.on_the_page),
            "meters": list(site.meters),
        },
        "time": iso(status.now_s, zone),
        "stale": stale,
        "mode": status.mode.value,
        "alarms": [alarm_document(status, view) for view in alarm_views(snapshot)],
        "instructions": [_instruction(status, each) for each in status.instructions],
        "outages": list(_outages(status)),
        "advice": [{"element": each.element, "text": each.text} for each in status.advice],
        "plcs": {
            name: {"connected": plc.connected, "problem": plc.problem}
            for name, plc in snapshot.plcs.items()
        },
        "reservoirs": {name: _reservoir(status, name) for name in site.reservoirs},
        "stations": {name: _station(status, summary, name) for name in site.stations},
        "switches": coming,
        "plan": summary and _plan(status, summary),
        "bill": bill_status(status),
        "savings": _savings(snapshot),
        "writes": [
            {
                "time": iso(write.time_s, zone),
                "element": write.element,
                "kind": write.kind,
                "value": number(write.value, 4),
                "text": written_text(site.units, write.kind, write.value),
                "reason": write.reason,
                "problem": write.problem,
            }
            for write in reversed(snapshot.writes)
        ],
        "events": [
            {"time": iso(event.time_s, zone), "kind": event.kind, "text": event.text}
            for event in reversed(snapshot.events)
        ],
    }


def _instruction(status: Status, each: Instruction) -> Document:
    site, now_s = status.site, status.now_s
    amounts = {
        InstructionKind.FILL: "volume_m3",
        InstructionKind.DEMAND: "flow_m3h",
        InstructionKind.POWER_LIMIT: "power_kw",
    }
    return {
        "number": each.number,
        "kind": each.kind.value,
        "target": each.target,
        "element": each.element,
        "from": iso(each.start_s, site.tz),
        "to": iso(each.end_s, site.tz),
        **({amounts[each.kind]: number(each.amount)} if each.kind in amounts else {}),
        "state": "ended" if each.end_s <= now_s else "active" if each.holds_at(now_s) else "coming",
        "text": describe(site, each, now_s),
        "author": each.author,
        "reason": each.reason,
        "made": iso(each.made_s, site.tz),
    }


def _outages(status: Status) -> Iterator[Document]:
    """Those of the site file, from a day ago to a week ahead."""
    site, now_s = status.site, status.now_s
    for target, units in (("station", site.stations), ("pump", site.pumps)):
        for name, outage in ((n, o) for n, unit in units.items() for o in unit.outages):
            span_s = unix_seconds(outage.start, site.tz), unix_seconds(outage.end, site.tz)
            if span_s[1] > now_s - DAY_S and span_s[0] < now_s + 7 * DAY_S:
                each = Instruction(0, InstructionKind.OUTAGE, target, name, *span_s)  # type: ignore[arg-type]
                told = _instruction(status, each)
                yield {key: told[key] for key in _OUTAGE_KEYS}


def _reservoir(status: Status, name: str) -> Document:
    site, now = status.site, status.reservoirs[name]
    reservoir = site.reservoirs[name]
    violations = (
        [v for v in status.plan.plan.violations if v.element == name] if status.plan else []
    )
    return {
        "volume_m3": number(now.volume_m3),
        "level_m": None if now.volume_m3 is None else number(reservoir.level_m(now.volume_m3), 3),
        "full_m3": number(reservoir.full_m3),
        "min_m3": daily_at(reservoir.min_m3, site.tz, status.now_s),
        "max_m3": daily_at(reservoir.max_m3, site.tz, status.now_s),
        "margin_m3": number(now.margin_m3),
        "hours_left": number(now.hours_left),
        "reserve_hours": reservoir.reserve_hours,
        "zone": reservoir.zone,
        "problem": now.problem,
        "warning": next((v.text for v in violations if v.kind in ("short", "over")), ""),
    }


def _station(status: Status, summary: PlanSummary | None, name: str) -> Document:
    station, now = status.site.stations[name], status.stations[name]
    return {
        "from": station.origin,
        "to": station.destination,
        "kind": station.kind,
        "tariff": station.tariff,
        "control": now.authority,
        "uncontrolled": UNCONTROLLED in now.reason,
        "available": bool(now.available),
        "flow_m3h": number(now.flow_m3h),
        "setpoint_m3h": number(now.setpoint_m3h),
        "max_m3h": max(station.capacity_m3h),
        "flow_share": number(now.flow_share, 2),
        "daily_kwh_per_m3": {day: number(value, 4) for day, value in now.daily_kwh_per_m3},
        "triggers": [
            {"name": trigger, "start_m": number(start_m, 3), "stop_m": number(stop_m, 3)}
            for trigger, start_m, stop_m in now.triggers_m
        ],
        "why": station_words(status, summary, name),
        "pumps": {
            pump: {
                "running": bool(status.pumps[pump].running),
                "available": bool(status.pumps[pump].available),
                "known": status.pumps[pump].known,
                "flow_m3h": number(status.pumps[pump].flow_m3h),
                "power_kw": number(status.pumps[pump].power_kw),
                "starts_24h": status.pumps[pump].starts_24h,
                "max_starts_per_day": rules.max_starts_per_day,
            }
            for pump, rules in station.pumps.items()
        },
    }


def _switches(status: Status, summary: PlanSummary) -> Iterator[Document]:
    """The soonest, and each station's next; only of stations that are commanded or advised."""
    after_s, told = summary.plan_time_s(status), list[str]()
    for time_s, station, pump, action, text in summary.switches:
        wanted = time_s > after_s and status.stations[station].setpoint_m3h is not None
        if wanted and (len(told) < MOST_SWITCHES or station not in told):
            told.append(station)
            when = iso(time_s, status.site.tz)
            yield {"time": when, "station": station, "pump": pump, "action": action, "text": text}


def _plan(status: Status, summary: PlanSummary) -> Document:
    record, plan, zone = summary.record, summary.record.plan, status.site.tz
    return {
        "made": iso(record.made_s, zone),
        "until": iso(plan.times_s[-1], zone),
        "reason": record.reason.value,
        "detail": record.detail,
        "changes": summary.changes,
        "cost": number(plan.cost, 2),
        "gap": number(plan.gap, 8),
        "feasible": bool(plan.feasible),
        "violations": [violation.text for violation in plan.violations],
    }


def _savings(snapshot: Snapshot) -> Document | None:
    if (savings := snapshot.savings) is None:
        return None
    return {
        "since": iso(savings.since_s, snapshot.status.site.tz),
        "cost": number(savings.cost, 2),
        "level_control_cost": number(savings.level_control_cost, 2),
        "saved": number(savings.level_control_cost - savings.cost, 2),
        "energy_kwh": number(savings.energy_kwh),
    }
