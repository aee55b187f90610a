import math

import pytest

from controller.control.commanding.guard import Guard
from controller.control.commanding.tank_watch import TankView
from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order
from controller.control.times import Times
from controller.model.calendar import Window
from controller.model.situation import PumpState
from controller.model.station import Configuration
from tests.control.rig import NOON_S, site_of, town


def guarded(site_name="ein-ziv", **changes):
    site = site_of(site_name)
    return Guard(site), StationTracker("P2", site.stations["P2"].model_copy(update=changes), site)


def flow(guard, unit, flow_m3h, seconds=2):
    return guard.check(
        unit, Order(flow_m3h, {}, "test"), Times(NOON_S, 0, seconds), staggered=False
    ).order.flow_m3h


def running(guard, unit, *pumps):
    order = Order(0, {name: float(name in pumps) for name in unit.pumps}, "test")
    speeds = guard.check(unit, order, Times(NOON_S, 0, 2), staggered=False).order.speeds
    return {name for name, speed in speeds.items() if speed}


@pytest.mark.parametrize(("asked", "given"), [(-5, 0), (120.04, 120), (1e9, 300)])
def test_a_setpoint_stays_in_range(asked, given):
    assert flow(*guarded(), asked) == given


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_no_order_is_made_of_what_is_not_a_number(value):
    guard, unit = guarded()
    assert (
        guard.check(unit, Order(value, {}, "test"), Times(NOON_S, 0, 2), staggered=False).order
        is None
    )


def test_a_ramp_starts_from_the_measured_flow():
    guard, unit = guarded(max_ramp_m3h_per_minute=60)
    unit.flow_m3h = 200
    assert flow(guard, unit, 0, seconds=10) == 190


def test_a_start_to_a_trickle_that_no_meter_shows_is_not_withdrawn():
    guard, unit = guarded()
    unit.commanded, unit.order, flows = True, Order(6.0, {}, "test"), []
    for seconds in (2, 600):
        unit.setpoint.departs(6.0, None, 0.0, math.inf, Times(NOON_S, 0, seconds))
        flows.append(flow(guard, unit, 0))
    assert flows == [6, 0]


def test_a_full_tank_stops_its_station_at_once_until_it_has_fallen():
    guard, unit = guarded(max_ramp_m3h_per_minute=60)
    unit.flow_m3h = 200
    flows = []
    for volume_m3 in (985, 987, 980, 977):  # it acts at 1000 − 13.5, and lets go 9 lower
        guard.tanks.watch({"V2": TankView(volume_m3, volume_m3)}, NOON_S)
        flows.append(flow(guard, unit, 200))
    assert flows == [200, 0, 0, 200]


def test_an_empty_tank_is_not_drawn_from():
    guard, unit = guarded()
    guard.tanks.watch({"V1": TankView(105, 105)}, NOON_S)
    guard.tanks.watch({"V2": TankView(105, 105)}, NOON_S)
    assert flow(guard, unit, 200) == 0


def test_a_tank_that_cannot_be_filled_is_kept_for_its_own_zone_until_the_next_is_low():
    guard, unit = guarded()
    guard.tanks.watch({"V1": TankView(170, 170, unfed_m3=50)}, NOON_S)
    assert flow(guard, unit, 200) == 200
    guard.tanks.watch({"V1": TankView(150, 150, unfed_m3=50)}, NOON_S)
    assert flow(guard, unit, 200) == 0
    guard.tanks.watch({"V2": TankView(110, 110)}, NOON_S)
    assert flow(guard, unit, 200) == 300


def test_what_is_kept_goes_to_a_tank_that_would_be_empty_first_until_both_last_as_long():
    guard, unit = guarded()
    flows = []
    for hours in (4.5, 3.9, 4.9, 5.1, 4.5):
        cut_off = TankView(150, 150, unfed_m3=50, cut_off=True, hours_left=5)
        guard.tanks.watch({"V1": cut_off, "V2": TankView(500, 500, hours_left=hours)}, NOON_S)
        flows.append(flow(guard, unit, 200))
    assert flows == [0, 300, 300, 0, 0]


@pytest.mark.parametrize(
    ("cut_off", "volume_m3", "hours", "given"),
    [(True, 180, 9, 300), (True, 500, 9, 0), (False, 180, 2, 0)],
)
def test_only_a_tank_in_need_has_a_claim_and_only_in_a_failure(cut_off, volume_m3, hours, given):
    guard, unit = guarded()
    supply = TankView(150, 150, unfed_m3=50, cut_off=cut_off, hours_left=20)
    guard.tanks.watch(
        {"V1": supply, "V2": TankView(volume_m3, volume_m3, hours_left=hours)}, NOON_S
    )
    assert flow(guard, unit, 200) == given


def test_a_tank_at_its_minimum_is_fed_whatever_the_plan_says():
    guard, unit = guarded()
    guard.tanks.watch({"V2": TankView(110, 110)}, NOON_S)
    assert flow(guard, unit, 0) == 300
    guard.tanks.shortage = True
    assert flow(guard, unit, 0) == 300


@pytest.mark.parametrize(
    ("volumes_m3", "pumps"),
    [
        ([(520, 100), (600, 100), (740, 100), (790, 100), (740, 100)], [3, 3, 3, 0, 0]),
        ([(520, 100), (600, 100), (600, 130)], [3, 3, 0]),
        ([(520, 130), (600, 130), (600, 100)], [3, 0, 0]),
    ],
)
def test_a_tank_at_its_minimum_is_filled_further_while_the_next_is_low(volumes_m3, pumps):
    site = town()
    guard, tracker = Guard(site), StationTracker("HL", site.stations["HL"], site)
    found = []
    for main_m3, tower_m3 in volumes_m3:
        views = {"Main": TankView(main_m3, main_m3), "Tower": TankView(tower_m3, tower_m3)}
        guard.tanks.watch(views, NOON_S)
        found.append(len(running(guard, tracker)))
    assert found == pumps


def test_a_no_pump_window_holds():
    window = Window.model_validate({"from": "11:00", "to": "13:00"})
    assert flow(*guarded(no_pump=(window,)), 200) == 0


@pytest.mark.parametrize(
    ("state", "wanted", "result"),
    [
        (PumpState(False, NOON_S - 60), {"P2A"}, set()),
        (PumpState(False, NOON_S - 7200), {"P2A"}, {"P2A"}),
        (PumpState(False, NOON_S - 7200, (NOON_S - 86000,) * 4), {"P2A"}, set()),
        (PumpState(False, NOON_S - 7200, (NOON_S - 86401,) * 4), {"P2A"}, {"P2A"}),
        (PumpState(True, NOON_S - 60), set(), {"P2A"}),
        (PumpState(True, NOON_S - 7200), set(), set()),
    ],
)
def test_rest_run_and_start_rules(state, wanted, result):
    guard, unit = guarded("ein-ziv-pumps")
    unit.pumps["P2A"].state, unit.pumps["P2A"].speed = state, float(state.running)
    assert running(guard, unit, *wanted) == result


def test_a_combination_that_is_not_listed_leaves_the_pumps_as_they_are():
    options = (Configuration(pumps=("P2A",)), Configuration(pumps=("P2B",)))
    guard, unit = guarded("ein-ziv-pumps", configurations=options)
    unit.pumps["P2A"].state, unit.pumps["P2A"].speed = PumpState(True, NOON_S - 60), 1.0
    assert running(guard, unit, "P2B") == {"P2A"}


@pytest.mark.parametrize("planned", [("P2A", "P2B"), ("P2A",)])
def test_a_low_tank_is_fed_when_the_rules_refuse_the_planned_pumps(planned):
    options = (Configuration(pumps=("P2A",)), Configuration(pumps=("P2B",)))
    guard, unit = guarded("ein-ziv-pumps", configurations=options)
    unit.pumps["P2A"].state = PumpState(False, NOON_S - 60)
    guard.tanks.watch({"V2": TankView(110, 110)}, NOON_S)
    assert running(guard, unit, *planned) == {"P2B"}


def test_a_start_that_no_tag_can_confirm_is_left_alone_for_four_minutes():
    guard, unit = guarded(flow_tag=None)
    unit.commanded, unit.order, flows = True, Order(0, {}, "test"), []
    for minute in range(7):
        unit.update({}, Times(NOON_S, 60 * minute, 60))
        flows.append(flow(guard, unit, 200 * (minute == 0)))
        unit.order = Order(flows[-1], {}, "test")
    assert flows == [200] * 5 + [0] * 2


def test_a_station_that_is_given_a_flow_is_asked_only_for_the_pumps_that_may_start():
    site = town(way="flow")
    guard, tracker = Guard(site), StationTracker("Boost", site.stations["Boost"], site)
    tracker.pumps["B1"].state = PumpState(False, NOON_S - 60)
    guard.tanks.watch({"Tower": TankView(100, 100)}, NOON_S)
    order, _ = guard.check(tracker, Order(0.0, {"B1": 0, "B2": 0}, ""), Times(NOON_S, 0, 2), False)
    assert (order.flow_m3h, order.speeds) == (90, {"B1": 0, "B2": 1})


@pytest.mark.parametrize(
    ("way", "spare_m3", "net_m3h", "pumps"),
    [
        ("flow", 95, 0, 2),
        ("flow", 50, 0, 1),
        ("flow", 40, 0, 0),
        ("flow", 40, 110, 2),
        ("flow", 95, -110, 0),
        ("runs", 40, 0, 2),
    ],
)
def test_a_plc_that_keeps_minimum_runs_is_given_no_start_that_overdraws(
    way, spare_m3, net_m3h, pumps
):
    rules = {"min_run_minutes": 30}  # in which each draws 45 m³
    site = town(way=way, B1=rules, B2=rules)
    guard, tracker = Guard(site), StationTracker("Boost", site.stations["Boost"], site)
    main_m3 = site.reservoirs["Main"].floor_m3 + spare_m3
    views = {"Main": TankView(main_m3, main_m3, net_m3h=net_m3h), "Tower": TankView(100, 100)}
    guard.tanks.watch(views, NOON_S)
    order, _ = guard.check(tracker, Order(0.0, {"B1": 0, "B2": 0}, ""), Times(NOON_S, 0, 2), False)
    assert (order.flow_m3h, sum(order.speeds.values())) == (90 * pumps, pumps)


@pytest.mark.parametrize(
    ("state", "shortage", "standby", "starved"),
    [
        (PumpState(False, NOON_S - 7200, (NOON_S - 8000,) * 4), True, False, True),
        (PumpState(False, NOON_S - 7200, (NOON_S - 8000,) * 4), False, False, False),
        (PumpState(False, NOON_S - 7200, (NOON_S - 8000,) * 4), True, True, False),
        (PumpState(False, NOON_S - 60), True, False, False),
    ],
)
def test_a_shortage_that_a_pump_with_no_start_left_could_ease_goes_to_the_plc(
    state, shortage, standby, starved
):
    site = town(B2={"max_starts_per_day": 4})
    options = (Configuration(pumps=("B1",)), Configuration(pumps=("B2",))) * standby
    station = site.stations["Boost"].model_copy(update={"configurations": options})
    guard, tracker = Guard(site), StationTracker("Boost", station, site)
    tracker.pumps["B1"].state, tracker.pumps["B2"].state = PumpState(True, NOON_S - 7200), state
    guard.tanks.shortage = shortage
    guard.tanks.watch({"Tower": TankView(100, 100)}, NOON_S)
    assert bool(guard.starves(tracker, NOON_S)) == starved
