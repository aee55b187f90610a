"""Seeded random sites with pumps, for tests and benchmarks of pump runs."""

from datetime import UTC, datetime, timedelta
from itertools import combinations
from typing import Any

import numpy as np

from controller.model.site import Site

START = datetime(2026, 1, 15, tzinfo=UTC)
Table = dict[str, Any]


def random_site(seed: int, reservoirs: int, plain: bool = False) -> Site:
    """A tree with hourly prices. Unless plain, it has a bit of everything that pumps can have."""
    random = np.random.default_rng(seed)
    parents = [-1] + [int(random.integers(-1 if i > 4 else 0, i)) for i in range(1, reservoirs)]
    own_m3h = random.uniform(40, 200, reservoirs)
    through_m3h = own_m3h.copy()
    for child in range(reservoirs - 1, 0, -1):
        if parents[child] >= 0:
            through_m3h[parents[child]] += through_m3h[child]
    hours = np.arange(24)
    prices = 0.12 + 0.05 * np.sin((hours - 8) / 24 * 2 * np.pi) + random.normal(0, 0.02, 24)
    if not plain and random.random() < 0.25:
        prices[2:5] = -0.03
    tanks, stations = {}, {}
    for index, parent in enumerate(parents):
        most_m3 = float(through_m3h[index] * random.uniform(4, 12))
        shape = 1 + 0.35 * np.sin((hours - random.uniform(6, 12)) / 24 * 2 * np.pi)
        tanks[f"V{index}"] = {
            "min_m3": 0.1 * most_m3,
            "max_m3": most_m3,
            "initial_m3": most_m3 * random.uniform(0.4, 0.7),
            "demand_m3h": (own_m3h[index] * shape).tolist(),
        }
        station = _station(random, f"P{index}", through_m3h[index] * random.uniform(2, 3), plain)
        link = {"from": f"V{parent}" if parent >= 0 else "well", "to": f"V{index}"}
        stations[f"P{index}"] = station | link
    if not plain and reservoirs > 1 and random.random() < 0.4:
        last = stations[f"P{reservoirs - 1}"]
        curve = {"a": 0.1 / through_m3h[-1], "b": 0.4, "c": 3.0}
        stations[f"P{reservoirs - 1}"] = {key: last[key] for key in ("from", "to")} | {
            "max_m3h": 2.5 * through_m3h[-1],
            "power_kw": curve,
        }
    bands = [{"from": f"{h}:00", "to": f"{h + 1}:00", "price": prices[h]} for h in hours.tolist()]
    return Site.model_validate(
        {
            "format": 1,
            "name": f"Random {seed}",
            "timezone": "UTC",
            "tariffs": {"default": {"bands": bands}},
            "sources": {"well": {}},
            "reservoirs": tanks,
            "stations": stations,
            "meters": {} if plain else _meters(random, stations),
        }
    )


def _station(random: np.random.Generator, name: str, most_m3h: float, plain: bool) -> Table:
    count = 3 if plain else int(random.integers(1, 5))
    shares = random.uniform(0.7, 1.3, count)
    pumps: dict[str, Table] = {}
    for letter, flow_m3h in zip("ABCD", most_m3h * shares / shares.sum(), strict=False):
        pump = pumps[name + letter] = {
            "flow_m3h": flow_m3h,
            "power_kw": flow_m3h * random.uniform(0.4, 0.55),
            "min_run_minutes": int(random.choice([10, 30, 60])),
            "min_rest_minutes": int(random.choice([0, 15, 45])),
            "max_starts_per_day": [3, 4, 6, None][random.integers(4)],
        }
        if not plain and random.random() < 0.2:
            pump["min_speed"] = 0.6
            pump["min_speed_power_kw"] = pump["power_kw"] * random.uniform(0.45, 0.7)
    station: Table = {"pumps": pumps}
    if plain:
        return station
    kind = random.random()
    if kind < 0.35 and count > 1:  # pumps lose flow together, and some may not run together
        groups = [g for size in range(count) for g in combinations(pumps, size + 1)]
        station["configurations"] = [
            {"pumps": g, "flow_m3h": sum(pumps[p]["flow_m3h"] for p in g) * 0.94 ** (len(g) - 1)}
            for g in groups
            if len(g) == count - 1 or random.random() < 0.7
        ]
    elif kind < 0.5 and count > 2:
        station["max_m3h"] = 0.85 * most_m3h
    begin = START + timedelta(hours=random.uniform(0, 30))
    outage = {
        "from": begin.replace(microsecond=0),
        "to": begin.replace(microsecond=0) + timedelta(hours=1.5),
    }
    if random.random() < 0.3:
        (station if random.random() < 0.5 else pumps[name + "A"])["outages"] = [outage]
    if random.random() < 0.2:
        station["no_pump"] = [{"from": "17:00", "to": "18:30"}]
    return station


def _meters(random: np.random.Generator, stations: dict[str, Table]) -> Table:
    names = [name for number, name in enumerate(stations) if number == 0 or random.random() < 0.6]
    powers_kw = [
        sum(pump["power_kw"] for pump in station.get("pumps", {}).values())
        or 0.65 * station["max_m3h"]
        for station in (stations[name] for name in names[:4])
    ]
    largest_kw = max(pump["power_kw"] for pump in stations["P0"]["pumps"].values())
    meter: Table = {"stations": names[:4]}
    kind = random.random()
    if kind < 0.3:
        return {"main": meter | {"max_kw": max(0.8 * sum(powers_kw), largest_kw)}}
    return {"main": meter | {"peak_price_per_kw": 1.0}} if kind < 0.5 else {}
