"""A system small enough to plan by hand: power costs 1 until 02:00 and 3 after it."""

from dataclasses import replace

import numpy as np

from controller.model.site import Site
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan

MIDNIGHT_S = 1_768_435_200.0  # Thursday 2026-01-15, UTC
TANK = {"min_m3": 100, "max_m3": 1000, "initial_m3": 500, "demand_m3h": 100}
PUMP = {"from": "S", "to": "A", "max_m3h": 300, "power_kw": {"a": 0.001, "b": 1}}
TARIFF = {"price": 3, "bands": [{"from": "00:00", "to": "02:00", "price": 1}]}


def small_site(tank=None, pump=None, **tables):
    """Four hours of one tank A and one station P; further tables are merged in."""
    data = {
        "horizon": {"hours": 4},
        "tariffs": {"default": TARIFF},
        "sources": {"S": {}},
        "reservoirs": {"A": TANK | (tank or {})},
        "stations": {"P": PUMP | (pump or {})},
    }
    for name, table in tables.items():
        data[name] = data.get(name, {}) | table
    return Site.model_validate({"format": 1, "name": "Small", "timezone": "UTC"} | data)


def situation_of(site, after_s=0.0, rolling=False, **changes):
    arrays = {k: np.array(v, dtype=float) for k, v in changes.items() if isinstance(v, list)}
    return replace(
        expected_situation(site, MIDNIGHT_S + after_s, rolling=rolling), **changes | arrays
    )


def plan_of(site, method=None, **changes):
    return make_plan(site, situation_of(site, **changes), method)


def close(values, expected, within=0.02):
    np.testing.assert_allclose(values, expected, rtol=0, atol=within)
