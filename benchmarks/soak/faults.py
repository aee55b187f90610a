"""Draws the faults of an episode."""

import random

from controller.model.signals import points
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
# How long a fault lasts. Some outlast the time for which a level may be unseen, and the storage.
Spans = tuple[tuple[int, int], ...]
SPANS_S: Spans = ((2, 40), (40, 900), (900, 3600), (3600, 6 * 3600))


def draw_fault(site: Site, rng: random.Random, kind: str, at_s: float, for_s: float) -> Event:
    """A fault of this kind, on a random part of the site that can suffer it."""
    station = rng.choice(list(site.stations))
    reservoir, plc = rng.choice(list(site.reservoirs)), rng.choice(list(site.plcs))
    pump = rng.choice(list(site.stations[station].pumps) or [station])
    target = ""
    value: float | None = None
    if kind in SENSOR_FAULTS:
        metered = site.stations[station].flow_tag is not None
        target = rng.choice([f"{reservoir}.level"] * 3 + [f"{station}.flow"] * metered)
    elif kind in WRITE_FAULTS:
        own = (station, *site.stations[station].pumps)
        tags = [p.signal for p in points(site) if p.written and p.signal.element in own]
        order = rng.choice([f"{name}.{tag}" for tag, name in tags if tag != "remote"])
        target = rng.choice((plc, order))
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
        value = rng.choice((0.0, 0.0, None))  # held off, or left to level control
    elif kind == "clock-step":
        value = rng.choice((-86400, -3600, -90, 90, 3600, 86400))
    elif kind in PHYSICAL_FAULTS:
        target = rng.choice((station, pump))
    return Event(kind, target, at_s, for_s, value)


def draw_faults(
    site: Site, rng: random.Random, kind: str, from_s: float, spans_s: Spans
) -> list[Event]:
    """A fault of this kind, and one time in three a second of any kind."""
    faults = []
    for each in dict.fromkeys([kind, *rng.sample(ALL_FAULTS, rng.choice((0, 0, 1)))]):
        low_s, high_s = rng.choice(spans_s)
        at_s, for_s = from_s + rng.randint(1, 200), rng.randint(low_s, high_s)
        faults.append(draw_fault(site, rng, each, at_s, for_s))
    return faults
