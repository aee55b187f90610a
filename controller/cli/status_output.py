"""A daemon's status for a terminal: the page's content, in the page's order."""

from datetime import datetime, timedelta
from typing import Any

from controller.cli.options import results
from controller.cli.terminal import print_line, print_table
from controller.model.units import Units
from controller.web.wording import amount

Document = dict[str, Any]
LATEST = 5
_CONTROL = {"pumpwright": "Pumpwright", "plc": "PLC", "operator": "Operator"}
_ALARM_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": ""}
# A daemon of the last release, which is yet to be restarted, says nothing of units.
_METRIC = {kind: shown._asdict() for kind, shown in Units().shown().items()}


def print_status(status: Document) -> None:
    """Print the document of `/api/status`: alarms first, then stations, tanks and the plan."""
    site, now = status["site"], datetime.fromisoformat(status["time"])
    if status["stale"]:
        print_line(
            "STALE: the daemon has stopped polling. Do not act on this.", "bold white on magenta"
        )
    mode = status["mode"].replace("_", " ")
    print_line(f"{site['name']}: {mode}, {now:%a %d %b %H:%M:%S} {site['timezone']}", "bold")
    for alarm in status["alarms"]:
        if not alarm.get("follows"):
            _print_alarm(alarm, now)
    if not status["alarms"]:
        print_line("No alarms.")
    standing = [each for each in status.get("instructions", ()) if each["state"] != "ended"]
    told = [f"{i['number']}. {i['text']} ({i['author']}: {i['reason']})" for i in standing]
    told += [f"{o['text']} (site file)" for o in status.get("outages", ()) if o["state"] != "ended"]
    if told:
        _section("Instructions", told, most=None)
    units = site.get("units", _METRIC)
    _print_stations(status, units)
    _print_reservoirs(status["reservoirs"], units)
    _section("Advice", [each["text"] for each in status.get("advice", ())])
    _section(
        "Next switches", [f"{_clock(s['time'], now)}  {s['text']}" for s in status["switches"]]
    )
    if plan := status["plan"]:
        title = f"Last re-plan, {_clock(plan['made'], now)}: {plan['detail']}"
        _section(title, plan["violations"] + plan["changes"], most=None)
    else:
        _section("There is no plan yet.", [], most=None)
    _section("Latest writes", [_write(write, now) for write in status["writes"]])
    if savings := status["savings"]:
        side = "more" if savings["saved"] < 0 else "less"
        money, since = amount(abs(savings["saved"]), site["currency"]), savings["since"][:10]
        _section(f"Savings: about {money} {side} than level control since {since}", [], most=None)


def _print_alarm(alarm: Document, now: datetime) -> None:
    urgency, notes = (
        str(alarm.get("urgency", alarm["priority"])),
        [f"since {_clock(alarm['since'], now)}"],
    )
    if seen := alarm.get("acknowledged"):
        shelf = alarm["shelved"] and f"shelved until {_clock(alarm['shelved']['until'], now)}"
        notes.append(f"{shelf or 'acknowledged'} by {seen['by']}")
    text = f"{urgency.upper():6}  {alarm.get('action') or alarm['text']} ({'; '.join(notes)})"
    print_line(
        text + f" [{alarm.get('id')}]" * ("id" in alarm), "" if seen else _ALARM_STYLES[urgency]
    )
    if alarm.get("assumption"):
        print_line(f"        {alarm['assumption']}")


def _section(title: str, lines: list[str], most: int | None = LATEST) -> None:
    if lines or most is None:
        results.print()
        print_line(title, "bold")
    for line in lines[:most]:
        print_line(f"  {line}")


def _clock(stamp: str, now: datetime) -> str:
    time = datetime.fromisoformat(stamp)
    if abs(time - now) > timedelta(days=6):
        return f"{time:%d %b %H:%M}"
    return f"{time:%H:%M}" if time.date() == now.date() else f"{time:%a %H:%M}"


def _amount(value: float | None, unit: Document | None = None) -> str:
    if value is None:
        return "–"
    value /= unit["size"] if unit else 1
    return f"{value:,.{unit['places']}f}" if unit and unit["places"] else amount(value, "")


def _print_stations(status: Document, units: Document) -> None:
    rows = []
    for name, station in status["stations"].items():
        unknown = [pump for pump, state in station["pumps"].items() if not state.get("known", True)]
        running = [
            p for p, state in station["pumps"].items() if state["running"] and p not in unknown
        ]
        groups = {"Open" if station["kind"] == "valve" else "Running": running, "Unknown": unknown}
        why = station["why"] + "".join(f" {w}: {', '.join(g)}." for w, g in groups.items() if g)
        flows = [_amount(station[key], units["flow"]) for key in ("flow_m3h", "setpoint_m3h")]
        control = "Nobody" if station.get("uncontrolled") else _CONTROL[station["control"]]
        rows.append([name, control, *flows, why])
    setpoint = "Advised" if status["mode"] == "advisory" else "Setpoint"
    headings = [f"{word}\n{units['flow']['unit']}" for word in ("Flow", setpoint)]
    print_table(["Station", "Control", *headings, "Why"], range(2, 4), rows)


def _print_reservoirs(reservoirs: Document, units: Document) -> None:
    rows = [
        [
            name,
            "–" if each["level_m"] is None else f"{each['level_m'] / units['level']['size']:.2f}",
            _percent(each),
            *(_amount(each[key], units["volume"]) for key in ("volume_m3", "min_m3", "max_m3")),
            _hours(each.get("hours_left")),  # a daemon that is yet to be restarted may lack it
            each["problem"] and f"its level {each['problem']}",
        ]
        for name, each in reservoirs.items()
    ]
    volumes = [f"{word} {units['volume']['unit']}" for word in ("Volume", "Min", "Max")]
    level = f"Level {units['level']['unit']}"
    print_table(["Reservoir", level, "Full", *volumes, "Hours left", ""], range(1, 7), rows)


def _hours(hours: float | None) -> str:
    """Rounded down, as on the page: storage must never look longer than it is."""
    return _amount(hours // 1 if hours and hours >= 10 else hours)


def _percent(reservoir: Document) -> str:
    full_m3 = reservoir.get("full_m3") or reservoir["max_m3"] or 1
    return "–" if reservoir["volume_m3"] is None else f"{reservoir['volume_m3'] / full_m3:.0%}"


def _write(write: Document, now: datetime) -> str:
    value = write.get("text") or f"{write['kind']} = {write['value']:g}"
    what = f"{write['element']} {value}"
    failure = write["problem"] and f" FAILED ({write['problem']})"
    return f"{_clock(write['time'], now)}  {what}{failure}: {write['reason']}"
