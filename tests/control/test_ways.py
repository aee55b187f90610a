"""Commanding a station by a flow, a number of pumps or trigger levels; and rotating duty."""

import pytest

from controller.control.commanding.guard import Guard
from controller.control.controller import Controller
from controller.control.estimation.stations import StationTracker
from controller.control.orders import Order
from controller.control.times import Times
from controller.files.site.load import parse_site
from controller.model.errors import InputError
from controller.model.signals import Reading, Signal
from simulators.tagging import commanded_by
from tests.control.rig import Rig, town
from tests.control.town import TEXT

MIDNIGHT_S = 1768435200.0
HOUR_S = 3600


def night(site, *habits, hours=9):
    """From 23:00, through the cheap hours, which end at 07:00."""
    rig, raised = Rig(site, MIDNIGHT_S - HOUR_S), set()
    for habit in habits:
        rig.begin(habit)
    while rig.plant.now_s < MIDNIGHT_S + (hours - 1) * HOUR_S:
        rig.step()
        raised |= rig.controller.alarms.active.keys()
    assert not raised and not rig.plant.account.violations
    return rig


@pytest.fixture(scope="module")
def by_runs():
    return night(town(60)).plant


@pytest.mark.parametrize(
    ("way", "habits", "kinds"),
    [
        ("flow", [], {"setpoint"}),
        ("count", ["rotates-duty by 2"], {"pump_count"}),
        ("levels", [], {"pump_start_level", "pump_stop_level"}),
        ("levels", ["held"], {"pump_start_level", "pump_stop_level"}),
        ("runs", ["rotates-duty"], {"run"}),
    ],
)
def test_each_way_fills_the_tanks_in_the_cheap_hours_with_no_alarm(by_runs, way, habits, kinds):
    rig = night(town(60, way), *habits)
    assert {signal.kind for signal, _ in rig.written} - {"heartbeat", "remote"} == kinds
    assert by_runs.volumes_m3["Main"] > 2500
    assert rig.plant.volumes_m3["Main"] == pytest.approx(by_runs.volumes_m3["Main"], abs=100)
    assert rig.plant.corrected_cost < 1.05 * by_runs.corrected_cost + 20
    assert not rig.plant.account.pump_rule_breaks


def test_a_plc_that_runs_other_pumps_is_followed_and_mentioned_once():
    rig = Rig(town(60, B1={"power_kw": 23}), MIDNIGHT_S)  # so B2 is always asked for first
    rig.begin("rotates-duty Boost")
    for _ in range(24 * 60):
        rig.step()
        assert not rig.status.alarms
    notes = [each for each in rig.status.advice if each.topic == "duty" and each.element == "Boost"]
    assert len(notes) == 1
    rig.run(300)  # a switch at midnight takes a few polls to confirm
    assert {name: pump.running for name, pump in rig.status.pumps.items()} == {
        name: speed > 0 for name, speed in rig.plant.speeds.items()
    }


def test_a_changeover_that_a_counting_plc_lets_pass_is_no_failure():
    site = town(30)
    boost = StationTracker("Boost", site.stations["Boost"], site)
    boost.commanded = True
    readings = {Signal("running", "B1"): Reading(1.0), Signal("running", "B2"): Reading(0.0)}
    for poll in range(60):
        if poll in (0, 20):
            boost.order = Order(90.0, {"B1": float(poll == 0), "B2": float(poll == 20)}, "")
        boost.update(readings, Times(MIDNIGHT_S + 30 * poll, 30 * poll, 30))
        assert not boost.disobeying and not any(pump.complaint for pump in boost.pumps.values())
    assert boost.rotation.seen and boost.order.speeds == {"B1": 1, "B2": 0}


def test_a_plc_that_takes_a_count_replaces_a_tripped_pump_without_a_stop():
    rig = Rig(town(10, "count"), MIDNIGHT_S).settled()
    rig.until(lambda: rig.plant.flows_m3h["Boost"] == 90, most_s=8 * HOUR_S)
    rig.run(60)
    rig.written.clear()
    rig.begin(f"trip {'B1' if rig.plant.speeds['B1'] else 'B2'}")
    rig.run(120)
    assert rig.plant.flows_m3h["Boost"] == 90
    assert [value for signal, value in rig.written if signal.element == "Boost"] == []


@pytest.mark.parametrize("hour", [1, 12, 17])
def test_triggers_that_are_left_standing_keep_the_tanks_within_their_limits(hour):
    rig = Rig(town(30, "levels"), MIDNIGHT_S + hour * HOUR_S).settled()
    rig.run(1200)
    for name in rig.plant.site.plcs:  # a PLC with no watchdog, whose daemon has died
        rig.plant._registers.trusted_until_s[name] = float("inf")
    rig.plant.advance(48 * HOUR_S)
    assert rig.plant.remote_stations == {"HL", "Boost"}
    assert not rig.plant.account.violations


@pytest.mark.parametrize("habits", [[], ["held"]])
def test_one_pair_of_triggers_runs_a_duty_pump_and_its_standby(habits):
    site = town(60)
    boost = site.stations["Boost"]
    alone = [{"pumps": [name]} for name in boost.pumps]
    boost = type(boost).model_validate(boost.model_dump(by_alias=True) | {"configurations": alone})
    site = commanded_by(
        site.model_copy(update={"stations": site.stations | {"Boost": boost}}), "levels"
    )
    rig = night(site, *habits)
    assert {s.kind for s, _ in rig.written if s.element == "Boost"} >= {"start_level", "stop_level"}
    assert rig.plant.volumes_m3["Tower"] > 400


@pytest.mark.parametrize(
    ("heading", "line", "cause"),
    [
        ("[stations.HL]", 'pump_count_tag = "s=n"', "more than one way"),
        ("[stations.HL.pumps.H1]", 'stop_level_tag = "s=a"', "go together"),
        ("[stations.HL]", 'start_level_tag = "s=a"\nstop_level_tag = "s=b"', "runs one pump"),
    ],
)
def test_tags_that_make_no_one_way_of_commanding_are_refused(heading, line, cause):
    with pytest.raises(InputError, match=cause):
        parse_site(TEXT.replace(f"{heading}\n", f"{heading}\n{line}\n"))


def test_starts_that_a_rotating_plc_answers_in_its_own_order_are_no_failure():
    site = town(30)
    boost = StationTracker("Boost", site.stations["Boost"], site)
    boost.commanded, boost.rotation.seen = True, True
    allowed = int(boost.pumps["B1"].start_timer.allowed_s // 30)
    # B2 is asked for later than B1, and starts first. Each start comes in its time.
    asked, began = {"B1": 2, "B2": allowed}, {"B2": allowed + 1, "B1": 2 * allowed - 2}
    for poll in range(3 * allowed):
        boost.order = Order(90.0, {name: float(poll >= at) for name, at in asked.items()}, "")
        readings = {Signal("running", n): Reading(float(poll >= at)) for n, at in began.items()}
        boost.update(readings, Times(MIDNIGHT_S + 30 * poll, 30 * poll, 30))
        assert not any(pump.complaint for pump in boost.pumps.values())


@pytest.mark.parametrize("slow_s", [0, 300])
def test_a_report_that_shows_another_pump_is_no_stop_of_the_one_asked_for(slow_s):
    site = town(30, "levels")
    boost = StationTracker("Boost", site.stations["Boost"], site)
    boost.commanded, boost.level_period_s = True, 600.0
    boost.pumps["B1"].start_timer.add(slow_s)  # so that each pump waits its own time for a report
    for poll in range(200):
        if poll in (0, 60):
            boost.order = Order(90.0 * bool(poll), {"B1": 0.0, "B2": float(poll > 0)}, "")
        shown = {"B1": poll >= 75, "B2": False}
        readings = {Signal("running", name): Reading(float(on)) for name, on in shown.items()}
        boost.update(readings, Times(MIDNIGHT_S + 30 * poll, 30 * poll, 30))
        assert not any(pump.complaint for pump in boost.pumps.values())
        assert poll < 80 or boost.order.speeds == boost.speeds == {"B1": 1, "B2": 0}


def test_a_flow_station_with_no_start_left_goes_back_before_its_tank_is_below_the_minimum():
    spent = {"max_starts_per_day": 0}
    rig = Rig(town(30, "flow", B1=spent, B2=spent), MIDNIGHT_S + 16 * HOUR_S).settled()
    rig.until(lambda: "Boost" not in rig.plant.remote_stations, most_s=24 * HOUR_S)
    assert "allow no start" in rig.controller.commander.backstop.handed_back["Boost"]
    assert rig.plant.volumes_m3["Tower"] > 100


@pytest.mark.parametrize("away", ["daemon", "plc"])
def test_a_pump_found_running_after_hours_out_of_sight_gets_its_minimum_run(away):
    rig = Rig(town(60), MIDNIGHT_S).settled()
    rig.until(lambda: any(pump.state.running for pump in rig.controller.plant.pumps.values()))
    name = next(name for name, pump in rig.controller.plant.pumps.items() if pump.state.running)
    memory, back_s = rig.controller.memory(), rig.plant.now_s + 5 * HOUR_S
    controller = Controller(rig.plant.site, memory) if away == "daemon" else rig.controller
    pump = controller.plant.pumps[name]
    for poll in range(3):
        pump.update(1.0, None, Times(back_s + 60 * poll, back_s + 60 * poll, 60))
    assert pump.state.since_s == back_s and pump.state.starts_s == memory.pumps[name].state.starts_s


def test_a_stall_of_a_flow_station_with_no_meter_is_seen_by_its_running_tags():
    site = town(way="flow")
    stations = {n: s.model_copy(update={"flow_tag": None}) for n, s in site.stations.items()}
    rig = Rig(site.model_copy(update={"stations": stations})).settled()
    rig.until(lambda: rig.plant.flows_m3h["HL"] >= 400, 6 * 3600)
    rig.run(600)
    assert not rig.alarms
    stall = rig.begin("stall HL")
    rig.until(lambda: ("not_following", "HL") in rig.alarms, 600)
    rig.until(lambda: "HL" in rig.controller.planning.request.situation.uncontrolled_m3h, 300)
    rig.plant.end(stall)
    rig.until(lambda: not rig.controller.plant.stations["HL"].disobeying, 1800)


def _boost_through(polls, way="runs", **pumps):
    """Boost under its guard. Each poll has what B1 and B2 read, and what is planned for them."""
    site = town(60, way, **pumps)
    boost, guard = StationTracker("Boost", site.stations["Boost"], site), Guard(site)
    for poll, (shown, wanted) in enumerate(polls):
        times_s = Times(MIDNIGHT_S + 60 * poll, 60 * poll, 60)
        readings = {Signal("running", f"B{n + 1}"): Reading(float(shown[n])) for n in (0, 1)}
        boost.update(readings, times_s)
        planned = Order(0.0, {"B1": float(wanted[0]), "B2": float(wanted[1])}, "")
        boost.order = guard.check(boost, planned, times_s, staggered=False).order
        boost.commanded = True
        yield boost


def test_a_pump_that_answers_for_another_is_seen_to_though_it_is_next_in_the_plan():
    polls = [("00", "00")] * 2 + [("00", "10")] + [("01", "11")] * 3 + [("11", "11")] * 9
    for boost in _boost_through(polls):
        assert not any(pump.complaint for pump in boost.pumps.values())
    assert boost.rotation.seen and boost.order.speeds == {"B1": 1, "B2": 1}


def test_a_restart_on_the_other_pump_is_not_stopped_as_a_failure_of_the_first():
    for boost in _boost_through([("10", "10")] * 30 + [("00", "10")] + [("01", "10")] * 5):
        assert boost.order.flow_m3h == 90
    assert boost.rotation.seen and boost.order.speeds == {"B1": 0, "B2": 1}


def test_one_false_read_of_a_resting_pump_is_no_rotation():
    *_, boost = _boost_through([("10", "10")] * 9 + [("11", "10")] + [("10", "10")] * 3)
    assert not boost.rotation.seen and boost.order.speeds == {"B1": 1, "B2": 0}


def test_a_count_is_not_raised_onto_a_pump_that_the_plc_has_just_rested():
    polls = [("10", "10")] * 30 + [("00", "10")] + [("00", "11")] * 2 + [("01", "11")] * 9
    boosts = _boost_through(polls, "count", B1={"min_rest_minutes": 10})
    counts = [sum(boost.order.speeds.values()) for boost in boosts]
    assert counts == [1] * 40 + [2] * 2


def test_a_pump_that_is_stopped_before_its_start_is_confirmed_still_gets_its_rest():
    polls = [("00", "00")] * 2 + [("00", "10"), ("10", "10")] + [("00", "10")] * 12
    ordered = []
    for poll, boost in enumerate(_boost_through(polls, B1={"min_rest_minutes": 10})):
        if poll == 3:  # as the guard stops it for a full tank
            boost.order = Order(0.0, {"B1": 0.0, "B2": 0.0}, "")
        ordered.append(boost.order.speeds["B1"])
    assert ordered == [0, 0, 1] + [0] * 11 + [1] * 2
    assert len(boost.pumps["B1"].state.starts_s) == 1 and not boost.pumps["B1"].complaint


def test_a_station_that_was_out_when_its_plc_was_lost_may_have_filled_its_tank_since():
    rig = Rig(town(60), MIDNIGHT_S + 17 * HOUR_S).settled()
    trip = rig.begin("trip Boost")
    rig.until(lambda: rig.plant.volumes_m3["Tower"] < 150, 6 * HOUR_S)
    lost = rig.begin("lost main")
    rig.run(120)
    rig.plant.end(trip)
    rig.run(HOUR_S)
    rig.plant.end(lost)
    rig.until(lambda: rig.controller.plant.stations["Boost"].commanded, 600)
    tower = rig.controller.plant.levels["Tower"]
    assert tower.volume_m3 == pytest.approx(rig.plant.volumes_m3["Tower"], abs=5)


def test_a_flow_is_judged_by_the_pumps_that_the_plc_has_picked():
    site = town(60, "flow")
    boost = StationTracker("Boost", site.stations["Boost"], site)
    for name, share in ("B1", 1.0), ("B2", 0.76):
        boost.performance.metered[name].add(share, 3600)
    boost.commanded, boost.order = True, Order(90.0, {"B1": 1.0, "B2": 0.0}, "")

    def shows(flow_m3h, from_poll):
        values = {("running", "B1"): 0.0, ("running", "B2"): 1.0, ("flow", "Boost"): flow_m3h}
        for poll in range(from_poll, from_poll + 8):
            readings = {Signal(*key): Reading(value) for key, value in values.items()}
            boost.update(readings, Times(MIDNIGHT_S + 60 * poll, 60 * poll, 60))
        return boost.disobeying

    assert not shows(68.4, 0)
    assert shows(30.0, 8)
