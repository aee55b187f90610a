"""A month's peak is set by one overlap, so the daemon's plans must keep whole pumps apart."""

from controller.model.situation import no_deadline
from controller.planning.flows.planner import plan_flows
from controller.planning.requirements.statement import requirements_of
from tests.planning.runs.sites import checked_plan, clock_runs, one_tank, pump, situation_of

PAID = {"rolling": True, "peaks_kw": {"main": 100.0}}  # enough for A or for B, but not for both


def two_stations(tank, other):
    return one_tank(
        {"A": pump(200, 100)},
        tank=tank,
        tariff={"price": 0.2, "bands": [{"from": "01:00", "to": "03:00", "price": 0.1}]},
        reservoirs={"W": other},
        stations={"Q": {"from": "well", "to": "W", "pumps": {"B": pump(100, 40)}}},
        meters={"main": {"stations": ["P", "Q"], "peak_price_per_kw": 15}},
    )


def test_the_flows_that_look_ahead_leave_time_for_each_pump():
    other = {"min_m3": 100, "max_m3": 2000, "initial_m3": 1000, "demand_m3h": 40}
    site = two_stations({}, other)
    requirements = requirements_of(site, situation_of(site, **PAID))
    a_m3h, b_m3h = plan_flows(requirements, "auto", no_deadline).operation.flows_m3h
    # By mean power alone, the cheap hours would hold B throughout and A for 60% of the time.
    assert 0.9 < (a_m3h / 200 + b_m3h / 100).max() <= 1


def test_a_peak_that_the_evening_may_need_is_not_spent_at_night():
    tank = {"min_m3": 100, "max_m3": 300, "initial_m3": 110, "demand_m3h": [10, 10, 10, 110]}
    plan = checked_plan(two_stations(tank, tank), **PAID)
    overlaps = [
        max(a[0], b[0])
        for a in clock_runs(plan, "A")
        for b in clock_runs(plan, "B")
        if max(a[0], b[0]) < min(a[1], b[1])
    ]
    # With full tanks at 18:00, B must run for 4.6 of the last 6 hours and A for 2.3.
    assert overlaps and min(overlaps) >= 18
