"""Seeded random convex networks that have a feasible plan, with a different price every hour."""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.model.plan import Plan
from controller.model.site import Site
from controller.model.situation import Situation, expected_situation
from controller.model.tariff import Meter

START_S = 1_768_478_400.0  # 2026-01-15 12:00 UTC
HOURS = np.arange(24)


def random_site(
    seed: int, reservoirs: int, step_minutes: int = 60, parallel_share: float = 0.0
) -> Site:
    """A tree below one source, in which a share of the reservoirs have a second feed."""
    random = np.random.default_rng(seed)
    parents = [-1] + [int(random.integers(row // 3, row)) for row in range(1, reservoirs)]
    shapes = 1 + 0.35 * np.sin((HOURS - random.uniform(4, 10, (reservoirs, 1))) * np.pi / 12)
    demands_m3h = random.uniform(40, 300, (reservoirs, 1)) * shapes
    through_m3h = demands_m3h.copy()
    for row in range(reservoirs - 1, 0, -1):
        through_m3h[parents[row]] += through_m3h[row]
    tanks, stations = {}, {}
    for row, parent in enumerate(parents):
        size_m3 = (demands_m3h[row].mean() + 0.1 * through_m3h[row].mean()) * random.uniform(3, 12)
        tanks[f"V{row}"] = {
            "min_m3": 0.1 * size_m3,
            "max_m3": size_m3,
            "initial_m3": random.uniform(0.3, 0.8) * size_m3,
            "demand_m3h": demands_m3h[row].tolist(),
        }
        peak_m3h = through_m3h[row].max()
        stations[f"P{row}"] = _station(random, parent, row, peak_m3h * random.uniform(1.15, 2))
        if random.random() < parallel_share:
            other = int(random.integers(-1, row))
            stations[f"Q{row}"] = _station(random, other, row, peak_m3h * random.uniform(0.3, 1))
    prices = 0.16 + 0.06 * np.sin((HOURS - 8) * np.pi / 12) + random.uniform(-0.05, 0.05, 24)
    bands = [
        {"from": f"{hour}:00", "to": f"{hour + 1}:00", "price": float(prices[hour])}
        for hour in HOURS
    ]
    return Site.model_validate(
        {
            "format": 1,
            "name": f"Random {seed}",
            "timezone": "UTC",
            "horizon": {"step_minutes": step_minutes},
            "planner": {"keep_percent": 0, "seconds": 600},
            "tariffs": {"default": {"bands": bands}},
            "sources": {"S": {}},
            "reservoirs": tanks,
            "stations": stations,
        }
    )


def _station(random: np.random.Generator, origin: int, row: int, max_m3h: float) -> dict[str, Any]:
    """Friction adds from 0.1% to 50% to the energy at full flow, as at Ein Ziv."""
    b = random.uniform(0.1, 1.1)
    return {
        "from": f"V{origin}" if origin >= 0 else "S",
        "to": f"V{row}",
        "max_m3h": float(max_m3h),
        "power_kw": {"a": float(b * 10 ** random.uniform(-3, -0.3) / max_m3h), "b": b},
    }


def sampled_site(seed: int) -> Site:
    """3 to 50 reservoirs: a tree for an even seed, with parallel feeds for an odd one."""
    reservoirs = int(np.random.default_rng(seed).integers(3, 51))
    return random_site(seed, reservoirs, parallel_share=0.3 * (seed % 2))


def with_meter(site: Site, seed: int) -> Site:
    """The first station and half of the others share a meter with a cap and a peak charge."""
    random = np.random.default_rng(seed)
    names = tuple(name for name in site.stations if name == "P0" or random.random() < 0.5)
    stations = [site.stations[name] for name in names]
    flat_out = [(s.power_kw, s.capacity_m3h[0]) for s in stations if s.power_kw]
    flat_out_kw = sum((curve.a[0] * flow + curve.b[0]) * flow for curve, flow in flat_out)
    meter = Meter(
        stations=names,
        max_kw=(float(flat_out_kw * random.uniform(0.7, 0.9)),),
        peak_price_per_kw=float(10 ** random.uniform(-1.5, 1)),
        peak_floor_kw=float(flat_out_kw * random.uniform(0, 0.4)),
    )
    return site.model_copy(update={"meters": {"M": meter}})


def disturbed(site: Site, now_s: float, seed: int, previous: Plan | None = None) -> Situation:
    """Each zone's demand is off by 3% and each step's by 2% more; levels by 1% of their range."""
    random = np.random.default_rng(seed)
    situation = expected_situation(site, now_s)
    count, steps = situation.demand_m3h.shape
    factors = random.normal(1, 0.03, (count, 1)) + random.normal(0, 0.02, (count, steps))
    situation = replace(situation, demand_m3h=situation.demand_m3h * factors)
    if previous is None:
        return situation
    low_m3, high_m3 = previous.min_m3[:, 0], previous.max_m3[:, 0]
    volumes_m3 = previous.volumes_at(now_s) + random.normal(0, 0.01, count) * (high_m3 - low_m3)
    return replace(situation, volumes_m3=np.clip(volumes_m3, low_m3, high_m3), previous=previous)
