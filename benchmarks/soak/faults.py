"""Draws the faults of an episode."""

import random

from controller.model.site import Site
from simulators.events import Event

SENSOR_FAULTS = ("bad-quality", "uncertain", "nan", "frozen", "missing", "implausible", "spikes")
WRITE_FAULTS = ("ignored-writes", "late-writes", "read-only")
PLC_FAULTS = ("lost", "blackhole", "rival-heartbeat")
SERVER_FAULTS = ("shifted-namespaces", "slow-replies")  # only over real OPC UA
# These change what the water does, so they strike level control too.
PHYSICAL_FAULTS = ("trip", "stall", "stuck", "local", "surge", "burst")
# These strike the daemon, not the plant.
DAEMON_FAULTS = (
    "killed", "second-daemon", "clock-step", "planner-hangs", "planner-fails", "plans-not-numbers",
    "plans-flat-out", "plans-all-stop",
)  # fmt: skip
ALL_FAULTS = SENSOR_FAULTS + WRITE_FAULTS + PLC_FAULTS + PHYSICAL_FAULTS + DAEMON_FAULTS


def draw_fault(site: Site, rng: random.Random, kind: str, at_s: float, for_s: float) -> Event:
    station = rng.choice(list(site.stations))
    reservoir, plc = rng.choice(list(site.reservoirs)), rng.choice(list(site.plcs))
    pump = rng.choice(list(site.stations[station].pumps) or [station])
    target = ""
    value: float | None = None
    if kind in SENSOR_FAULTS:
        target = rng.choice([f"{reservoir}.level"] * 3 + [f"{station}.flow"])
    elif kind in WRITE_FAULTS:
        target = rng.choice((plc, f"{pump}.run" if site.pumps else f"{station}.setpoint"))
        value = rng.choice((3, 8, 20)) if kind == "late-writes" else None
    elif kind in PLC_FAULTS + SERVER_FAULTS:
        target = plc
        # This rival only beats, so the PLC holds our last orders; "second-daemon" lasts longer.
        for_s = min(for_s, 40) if kind == "rival-heartbeat" else for_s
    elif kind in ("surge", "burst"):
        target = reservoir
        value = rng.uniform(1.3, 2) if kind == "surge" else rng.uniform(30, 150)
    elif kind == "local":
        kind, target = "local" if site.stations[station].local_tag else "trip", station
    elif kind == "clock-step":
        value = rng.choice((-86400, -3600, -90, 90, 3600, 86400))
    elif kind in PHYSICAL_FAULTS:
        target = rng.choice((station, pump))
    return Event(kind, target, at_s, for_s, value)
