"""Small sites for the plant's and the link's tests."""

import copy
from datetime import UTC, datetime

from controller.model.signals import Signal
from controller.model.site import Site

MIDNIGHT_S = datetime(2026, 1, 15, tzinfo=UTC).timestamp()
HEARTBEAT, LEVEL = Signal("heartbeat", "main"), Signal("level", "Hill")
SETPOINT, FLOW = Signal("setpoint", "Lift"), Signal("flow", "Lift")
REMOTE = Signal("remote", "Lift")


def tag(name):
    return f"nsu=urn:works;s={name}"


ONE_TANK = {
    "format": 1,
    "name": "Works",
    "timezone": "UTC",
    "control": {"mode": "control", "poll_seconds": 0.2},
    "plcs": {
        "main": {
            "url": "opc.tcp://127.0.0.1:4840",
            "security": "none",
            "heartbeat_tag": tag("Heartbeat"),
        }
    },
    "tariffs": {"default": {"price": 2.0, "bands": [{"from": "00:00", "to": "08:00", "price": 1}]}},
    "sources": {"Well": {}},
    "reservoirs": {
        "Hill": {
            "min_m3": 200,
            "max_m3": 1200,
            "initial_m3": 800,
            "area_m2": 200,
            "demand_m3h": 100,
            "level_tag": tag("Level"),
        }
    },
    "stations": {
        "Lift": {
            "from": "Well",
            "to": "Hill",
            "max_m3h": 400,
            "power_kw": {"a": 0.001, "b": 0.5, "c": 10},
            "setpoint_tag": tag("Setpoint"),
            "flow_tag": tag("Flow"),
            "available_tag": tag("Available"),
        }
    },
}


def document(plc=None, tank=None, station=None, **tables):
    """ONE_TANK with these keys changed; None takes one out."""
    changed = copy.deepcopy(ONE_TANK)
    for table, changes in (
        (changed["plcs"]["main"], plc),
        (changed["reservoirs"]["Hill"], tank),
        (changed["stations"]["Lift"], station),
        *((changed.setdefault(name, {}), changes) for name, changes in tables.items()),
    ):
        table.update(changes or {})
        for key in [key for key, value in table.items() if value is None]:
            del table[key]
    return changed


def one_tank(**changes):
    return Site.model_validate(document(**changes))


def pump(name, **keys):
    kinds = ("run", "running", "available")
    tags = {f"{kind}_tag": tag(f"{name}.{kind}") for kind in kinds}
    return {"flow_m3h": 200, "power_kw": 100, **tags, **keys}


def with_pumps(pumps, **keys):
    """Station keys that put pumps in place of the power curve."""
    return {"max_m3h": None, "power_kw": None, "setpoint_tag": None, "pumps": pumps, **keys}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return str(value).lower() if isinstance(value, bool | int | float) else f"'{value}'"


def save_site(folder, **changes):
    path = folder / "site.toml"
    lines = [f"{key} = {_toml(value)}\n" for key, value in document(**changes).items()]
    path.write_text("".join(lines))
    return path
