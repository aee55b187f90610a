"""Two pumps share a meter, and each fills a tank of its own."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.control.controller import Controller
from controller.model.series import DAY_S, HOUR_S, Series
from controller.model.site import Site
from controller.planners import solve
from controller.web.bill_document import bill_status
from simulators.closed_loop import with_poll
from simulators.tagging import fully_tagged
from tests.control.rig import Rig

MIDNIGHT_S = 1_768_435_200.0  # Thursday 2026-01-15, UTC
TANK = {"min_m3": 100, "max_m3": 1100, "initial_m3": 700, "demand_m3h": 40}
PUMP = {"flow_m3h": 100, "power_kw": 50, "min_run_minutes": 10}


def works(meter, well=None, tank=None, pumps=True, poll_s=30):
    def station(tank, pump):
        drive = {"pumps": {pump: PUMP}} if pumps else {"max_m3h": 100, "power_kw": {"b": 0.5}}
        return {"from": "Well", "to": tank} | drive

    tables = {
        "control": {"replan_minutes": 120},
        "tariffs": {"default": {"price": 0.2, "bands": [{"to": "06:00", "price": 0.1}]}},
        "meters": {"M": {"stations": ["P", "Q"]} | meter},
        "sources": {"Well": well or {}},
        "reservoirs": {"A": TANK | (tank or {}), "B": TANK | (tank or {})},
        "stations": {"P": station("A", "P1"), "Q": station("B", "Q1")},
    }
    site = Site.model_validate({"format": 1, "name": "Works", "timezone": "UTC"} | tables)
    return with_poll(fully_tagged(site), poll_s)


def running(site, hours, planner=solve, forecasts=None):
    rig = Rig(site, MIDNIGHT_S)
    rig._planner, rig.plant.account.dials["M"].forecasts = planner, forecasts or {}
    # It takes over before the plant's clock starts, or level control would start both pumps.
    for handover in rig.controller.commander.handovers.values():
        handover.heartbeat.observe(0.0, "", MIDNIGHT_S - DAY_S)
    for _ in range(3):
        rig.exchange()
    rig.run(hours * HOUR_S)
    return rig


def heedless(site, situation):
    """A planner that knows nothing of meters or licences."""
    sources = {name: type(source)() for name, source in site.sources.items()}
    return solve(site.model_copy(update={"meters": {}, "sources": sources}), situation)


def test_a_pump_that_is_slow_to_stop_keeps_out_of_a_window():
    window = {"from": "01:00", "to": "02:00", "price_per_kw": 20}
    rig = running(works({"peak_charges": [window]}, poll_s=20), 0)
    for station in "PQ":
        rig.begin(f"slow-stop {station} by 30")
    rig.run(2.5 * HOUR_S)
    (charge,) = rig.plant.account.dials["M"].demand_charges()
    assert charge[1] == 0 and sum(rig.plant.account.pumped_m3.values()) > 250


def test_a_pump_that_is_slow_to_stop_does_not_set_a_peak():
    # The tanks are so low that each pump must take over from the other during the night.
    rig = running(works({"peak_price_per_kw": 20}, tank={"initial_m3": 330}, poll_s=60), 0)
    for station in "PQ":
        rig.begin(f"slow-stop {station} by 100")
    rig.run(6 * HOUR_S)
    account = rig.plant.account
    assert min(account.pumped_m3.values()) > 50 and not account.violations
    assert account.meter_peaks_kw["M"] == approx(50, abs=0.3)


def test_one_plan_that_goes_badly_does_not_set_a_peak():
    rig = running(works({"peak_price_per_kw": 20}), 0.5)
    rig._planner = lambda site, situation: heedless(site, replace(situation, previous=None))
    rig.controller.replan()
    rig.run(600)
    assert rig.controller.planning.record.plan.power_kw[:, 0].sum() > 95
    assert rig.plant.account.peak_kw == 50
    rig.controller.replan()
    rig.run(120)
    assert rig.plant.account.peak_kw == 100


@pytest.mark.parametrize("pumps", [True, False])
def test_the_cap_holds_even_against_a_plan_that_ignores_it(pumps):
    account = running(works({"max_kw": 60}, pumps=pumps), 3, heedless).plant.account
    assert not account.violations and 49 < account.meter_peaks_kw["M"] <= 60


@pytest.mark.parametrize("pumps", [True, False])
def test_the_watch_never_costs_supply(pumps):
    site = works({"max_kw": 10}, {"max_m3_per_day": 10}, {"initial_m3": 200}, pumps, poll_s=60)
    account = running(site, 6, heedless).plant.account
    assert min(account.lowest_reserve_m3.values()) > 0
    assert {violation.limit for violation in account.violations} == {"max_kw", "max_m3_per_day"}


def test_the_licence_holds_even_against_a_plan_that_ignores_it():
    account = running(works({}, {"max_m3_per_day": 300}), 3, heedless).plant.account
    assert 280 < sum(account.pumped_m3.values()) <= 300


def test_counts_survive_a_restart_and_a_gap_uses_its_share():
    window = {"from": "00:00", "to": "06:00", "price_per_kw": 0.01}
    site = works({"peak_charges": [window]}, {"max_m3_per_day": 2400, "max_m3_per_year": 876_000})
    rig = running(site, 1)
    taken_m3, memory = sum(rig.plant.account.pumped_m3.values()), rig.controller.memory()
    rig.plant.advance(2 * HOUR_S)
    rig.controller = Controller(site, memory)
    rig.step()
    bill = bill_status(rig.status)
    day, year = (licence["used_m3"] for licence in bill["licences"])
    assert (day, year) == approx((taken_m3 + 200, 14 * 2400 + taken_m3 + 200), abs=2)
    assert bill["meters"]["M"]["charges"][0]["peak_kw"] == approx(100, abs=0.1)


def test_a_peak_outside_its_window_is_not_counted():
    window = {"from": "14:00", "to": "19:00", "price_per_kw": 20}
    rig = running(works({"peak_charges": [window]}), 1)
    (charge,) = bill_status(rig.status)["meters"]["M"]["charges"]
    assert (rig.status.peaks_kw["M"], charge["peak_kw"], charge["open"]) == (100, 0, False)


@pytest.mark.parametrize(
    ("tag", "solar_kw", "other_kw"), [("solar_tag", 20, 0), ("power_tag", 80, 60)]
)
def test_a_tag_corrects_the_forecast_now_and_less_later(tag, solar_kw, other_kw):
    cloudy = {
        "meters.M.solar_forecast": Series(MIDNIGHT_S + np.array([0, DAY_S]), np.full(1, 20.0))
    }
    site = works({"solar_kw": 80, tag: "ns=2;s=Meter"}, pumps=False)
    rig = running(site, 1.5, forecasts=cloudy)
    behind, now_s = rig.controller.situation_now().behind["M"], rig.plant.now_s
    assert [series.at(now_s) for series in behind] == approx([solar_kw, other_kw], abs=1)
    assert [series.at(now_s + 9 * HOUR_S) for series in behind] == [80, 0]
