import numpy as np

from benchmarks.pump_runs_sites import random_site
from controller.model.situation import PumpState, SwitchDelays
from tests.planning.runs.sites import MIDNIGHT_S, checked_plan, hours_run, one_tank, pump

CHEAP_HOUR = {"price": 9.0, "bands": [{"from": "02:00", "to": "03:00", "price": 1.0}]}


def three_pumps(station=None, **control):
    return one_tank({n: pump() for n in "ABC"}, station, tariff=CHEAP_HOUR, control=control)


def least_gaps_s(plan):
    runs = [run for runs in plan.runs.values() for run in runs]
    assert len(runs) >= 3
    return [np.diff(sorted(run[end] for run in runs)).min() for end in (0, 1)]


def test_starts_and_stops_keep_the_sites_gap_and_the_water_is_still_pumped():
    assert min(least_gaps_s(checked_plan(three_pumps(start_gap_seconds=0)))) == 0
    plan = checked_plan(three_pumps(start_gap_seconds=120))
    assert min(least_gaps_s(plan)) >= 120
    assert 5.99 < sum(hours_run(plan, name) for name in "ABC") < 6.01


def test_a_station_may_ask_for_a_longer_gap():
    assert min(least_gaps_s(checked_plan(three_pumps({"start_gap_seconds": 300})))) >= 300


def test_a_slow_pump_delivers_no_sooner_than_it_can_start():
    site = one_tank({"A": pump(min_rest_minutes=10)}, tank={"initial_m3": 110})
    delays = {"A": SwitchDelays(start_s=180)}
    assert checked_plan(site, rolling=True, delays=delays).runs["A"][0].on_s >= MIDNIGHT_S + 180
    resting = {"A": PumpState(False, MIDNIGHT_S - 300)}
    plan = checked_plan(site, rolling=True, delays=delays, pumps=resting)
    assert plan.runs["A"][0].on_s >= MIDNIGHT_S + 300 + 180


def test_what_the_gaps_cost_is_no_reason_to_leave_the_running_schedule():
    site = three_pumps(start_gap_seconds=300)
    first = checked_plan(site, rolling=True, hours=0.25)
    volumes_m3 = first.volumes_at(MIDNIGHT_S + 1800)
    second = checked_plan(site, rolling=True, hours=0.5, previous=first, volumes_m3=volumes_m3)
    assert second.kept and min(least_gaps_s(second)) >= 300


def test_the_pumps_that_lose_most_by_waiting_are_nearest_to_the_cheap_hour():
    pumps = {"A": pump(50, 25), "B": pump(800, 400), "C": pump(200, 100)}
    site = one_tank(pumps, tariff=CHEAP_HOUR, control={"start_gap_seconds": 120})
    plan = checked_plan(site)
    cheap = {n: max(runs, key=lambda run: run.off_s - run.on_s) for n, runs in plan.runs.items()}
    away_s = {name: abs(run.on_s - MIDNIGHT_S - 7200) for name, run in cheap.items()}
    assert away_s["B"] < min(away_s["A"], away_s["C"])


def test_the_gaps_never_raise_a_peak():
    site = random_site(7, 3)  # its pumps change over under a peak charge
    at_once = site.control.model_copy(update={"start_gap_seconds": 0})
    plans = [checked_plan(s, hours=5) for s in (site, site.model_copy(update={"control": at_once}))]
    assert plans[0].bill.peaks[0].peak_kw <= plans[1].bill.peaks[0].peak_kw + 0.1
