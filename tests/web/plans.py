"""Small plans written out by hand, so that each sentence about them can be worked out on paper."""

import numpy as np

from controller.model.plan import Plan
from controller.model.site import Site
from controller.web.schedule import Schedule

NOON_S = 1_768_478_400.0  # Thursday 2026-01-15 12:00 UTC
HOUR = 3600.0


def at(hours):
    return NOON_S + hours * HOUR


def small_site(origin="Well", tank=None, upper=None, **station):
    """P fills V (100 to 1,000 m³), from a well or from U."""
    limits = {"min_m3": 100, "max_m3": 1000, "initial_m3": 500}
    curve = {} if {"pumps", "kind"} & station.keys() else {"power_kw": {"b": 0.5}}
    return Site.model_validate(
        {
            "format": 1,
            "name": "Small",
            "timezone": "UTC",
            "currency": "EUR",
            "tariffs": {"default": {"price": 1}},
            "sources": {"Well": {}},
            "reservoirs": {"V": limits | (tank or {}), "U": limits | (upper or {})},
            "stations": {"P": {"from": origin, "to": "V", "max_m3h": 200} | curve | station},
        }
    )


def schedule_of(flows, prices, start=(500, 500), demand=(100, 0), margin=0, site=None, **fields):
    """Hourly steps from noon."""
    site, steps = site or small_site(), len(flows)
    flows_m3h = np.array([flows], dtype=float)
    demand_m3h = np.array([np.broadcast_to(each, steps) for each in demand], dtype=float)
    net_m3 = site.incidence() @ flows_m3h - demand_m3h
    volumes_m3 = np.cumsum(np.hstack([np.array(start)[:, None], net_m3]), axis=1)
    plan = {
        "reservoirs": ("V", "U"),
        "stations": ("P",),
        "times_s": at(np.arange(steps + 1) + fields.pop("from_hour", 0)),
        "volumes_m3": volumes_m3,
        "min_m3": np.full_like(volumes_m3, 100 + margin),
        "max_m3": np.full_like(volumes_m3, 1000 - margin),
        "demand_m3h": demand_m3h,
        "flows_m3h": flows_m3h,
        "max_m3h": np.full_like(flows_m3h, 200),
        "power_kw": flows_m3h / 2,
        "prices_per_kwh": np.array([prices], dtype=float),
        "cost": 0.0,
        "lower_bound": None,
        "feasible": True,
        "method": "hand",
    }
    return Schedule(site, Plan(**plan | fields))
