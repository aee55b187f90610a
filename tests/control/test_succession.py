"""Reloads and restarts, in closed loop. tests/service/test_bumpless.py has them over OPC UA."""

import gc
from dataclasses import replace
from types import FunctionType, ModuleType, SimpleNamespace

import pytest

from controller.control.controller import Controller
from controller.control.replanning import PlanRequest
from controller.control.resumption import plan_to_keep, resume, standing
from controller.control.succession import fitted, kept_stations, successor
from controller.files.example_files import example_path
from controller.files.site.load import parse_site
from controller.model.signals import Signal
from controller.model.status import Reason
from controller.service.restart_note import FILE_NAME, leave_note, take_note
from simulators.tagging import commanded_by
from tests.control.rig import Rig, site_of

BOTH = {"WellPumps", "Booster"}
STARTER = example_path("starter.toml").read_text(encoding="utf-8")
STARTER = STARTER.replace('mode = "advisory"', 'mode = "control"')
A_THIRD = """
[reservoirs.Farm]
min_m3 = 20
max_m3 = 200
initial_m3 = 100
area_m2 = 50
demand_m3h = 2
level_tag = "nsu=urn:my-plant;s=Farm.Level"
[stations.FarmPump]
from = "Well"
to = "Farm"
max_m3h = 20
power_kw = { a = 0.001, b = 0.3 }
setpoint_tag = "nsu=urn:my-plant;s=Farm.Setpoint"
remote_tag = "nsu=urn:my-plant;s=Farm.Remote"
"""


def starter(old="", new="", more=""):
    assert old in STARTER
    return parse_site(STARTER.replace(old, new, 1) + more)


def running(site=None):
    """At night, with a booster pump that has just started."""
    rig = Rig(site or starter("initial_m3 = 350", "initial_m3 = 200")).settled()
    rig.until(lambda: any(rig.plant.speeds.values()))
    rig.run(20)
    rig.written.clear()
    return rig


def edited(rig, old, new):
    """The running site, with one text of the starter file changed."""
    site = starter(old, new)
    return site.model_copy(update={"reservoirs": rig.controller.site.reservoirs})


def switches_within(rig, seconds):
    """Whether the running plan switches a pump so near to now."""
    plan, plan_s = rig.controller.planning.running(rig.controller.elapsed_s)
    times_s = [time_s for runs in plan.runs.values() for run in runs for time_s in run[:2]]
    return any(abs(time_s - plan_s) < seconds for time_s in times_s)


def undisturbed(rig, seconds=30, stations=BOTH):
    speeds, end_s = dict(rig.plant.speeds), rig.plant.now_s + seconds
    while rig.plant.now_s < end_s:
        rig.step()
        assert stations <= rig.plant.remote_stations
        assert (rig.plant.speeds, rig.controller.mode) == (speeds, "in_control")
    switches = {s for s, _ in rig.written if s.kind in ("run", "remote")}
    assert {s.element for s in switches}.isdisjoint({*stations, *rig.plant.speeds})


def restarted(rig, folder, gone_s, site=None):
    leave_note(folder, standing(rig.controller))
    site, memory = site or rig.controller.site, rig.controller.memory()
    rig.plant.advance(gone_s)
    rig.controller = Controller(site, fitted(memory, site), seed=99)
    return set(resume(rig.controller, take_note(folder), rig.plant.now_s, rig.plant.now_s))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("max_m3h = 240", "max_m3h = 235"),
        ("max_starts_per_day = 6", "max_starts_per_day = 7"),
        ("margin_percent = 5", "margin_percent = 5.5\nfollow_seconds = 100"),
        ("price = 0.24", "price = 0.25"),
    ],
)
def test_a_reload_switches_nothing_and_plans_again(old, new):
    rig = running()
    states = {name: pump.state for name, pump in rig.controller.plant.pumps.items()}
    rig.controller = successor(rig.controller, edited(rig, old, new), seed=99)
    undisturbed(rig)
    assert {name: pump.state for name, pump in rig.controller.plant.pumps.items()} == states
    assert (rig.controller.planning.counts["reload"], rig.alarms) == (1, set())


def test_the_edit_takes_effect_and_what_was_known_stays_known():
    rig = running()
    rig.begin("trip WellPumps")
    rig.until(lambda: ("unavailable", "WellPumps") in rig.alarms)
    alarms = dict(rig.controller.alarms.active)
    rig.controller = new = successor(rig.controller, edited(rig, "_m3h = 240", "_m3h = 100"), 99)
    rig.step()
    tracker = new.plant.stations["WellPumps"]
    assert (tracker.capacity_m3h, tracker.tripped, tracker.order.flow_m3h) == (100, True, 0)
    key = next(key for key in alarms if key[0] == "unavailable")
    assert new.alarms.active[key].since_s == alarms[key].since_s


@pytest.mark.parametrize("fault", ["trip WellPumps", "missing WellPumps.available"])
def test_a_tag_that_leaves_the_file_leaves_no_reading_behind(fault):
    rig = running()
    rig.begin(fault)
    rig.until(lambda: rig.alarms)
    site = edited(rig, 'available_tag = "nsu=urn:my-plant;s=WellPumps.Available"', "")
    rig.controller = successor(rig.controller, site, 99)
    rig._points = [(key, p) for key, p in rig._points if p.signal != ("available", "WellPumps")]
    rig.step()
    tracker = rig.controller.plant.stations["WellPumps"]
    assert (tracker.available, tracker.problems, tracker.commanded) == (True, {}, True)


def test_a_station_is_added_and_removed_while_the_others_stay_in_control():
    small = starter("initial_m3 = 350", "initial_m3 = 200")
    large = starter("initial_m3 = 350", "initial_m3 = 200", A_THIRD)
    rig = Rig(large)
    rig.controller = Controller(small)
    rig.settled().until(lambda: any(rig.plant.speeds.values()))
    rig.run(20)
    rig.written.clear()
    rig.controller = successor(rig.controller, large, 98)
    speeds = dict(rig.plant.speeds)
    for _ in range(15):
        rig.step()
        assert rig.plant.remote_stations >= BOTH and rig.plant.speeds == speeds
    assert "FarmPump" in rig.plant.remote_stations and rig.status.plan.reason in (
        "reload",
        "refine",
    )
    assert kept_stations(large, small) == BOTH
    rig.controller = successor(rig.controller, small, 99)
    assert list(rig.status.stations) == ["WellPumps", "Booster"]
    undisturbed(rig)


def test_a_station_that_leaves_the_file_unreleased_raises_an_alarm():
    rig = running(starter(more=A_THIRD))
    rig.controller.note_refusals({Signal("remote", "FarmPump"): "the tag is read-only"})
    new = successor(rig.controller, starter(), 99)
    assert "may still obey its last order" in new.alarms.outside["reload", "FarmPump"]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("s=WellPumps.Setpoint", "s=Other", {"Booster"}),
        ("s=B1.Run", "s=Other", {"WellPumps"}),
        ("s=B1.Running", "s=Other", BOTH),
        ("s=Pumpwright.Heartbeat", "s=Other", set()),
        (":4840", ":4841", set()),
        ('mode = "control"', 'mode = "advisory"', set()),
    ],
)
def test_only_a_new_way_of_commanding_hands_a_station_back(old, new, kept):
    assert kept_stations(starter(), starter(old, new)) == kept


def parts_of(controller):
    """The ids of the controller's working parts and sites, wherever it holds them."""
    seen, waiting = {}, [controller]
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen[id(each)] = each
            waiting += gc.get_referents(each)
    kinds = ("Controller", "Estimator", "StationTracker", "PumpTracker", "LevelTracker", "Handover")
    return {key for key, each in seen.items() if type(each).__name__ in kinds}


@pytest.mark.parametrize("way", ["runs", "flow", "count", "levels"])
def test_each_way_of_commanding_is_passed_on_and_no_old_part_with_it(way, tmp_path):
    site = commanded_by(site_of("ein-ziv-pumps", poll_s=5), way)
    rig, names = Rig(site).settled(), set(site.stations)
    rig.run(400)
    rig.until(lambda: not switches_within(rig, 180))
    backwards = site.model_copy(update={"stations": dict(reversed(site.stations.items()))})
    for next_site in (site.model_copy(), backwards, None):
        old = rig.controller
        rig.written.clear()
        if next_site:
            rig.controller = successor(old, next_site, 99)
            assert parts_of(old).isdisjoint(parts_of(rig.controller))
        else:
            assert restarted(rig, tmp_path, gone_s=5) == names
        undisturbed(rig, stations=names)


def test_a_restart_within_the_timeout_switches_nothing(tmp_path):
    rig = running()
    assert restarted(rig, tmp_path, gone_s=11) == BOTH
    undisturbed(rig)
    assert take_note(tmp_path) is None


def test_a_restart_that_comes_late_finds_the_plc_in_charge(tmp_path):
    rig = running()
    assert restarted(rig, tmp_path, gone_s=14) == set()  # and 2 s since the last beat
    assert rig.plant.remote_stations == set()
    rig.settled()


def test_a_heartbeat_that_another_wrote_meanwhile_is_not_taken_up(tmp_path):
    rig = running()
    restarted(rig, tmp_path, gone_s=4)
    rig.begin("rival-heartbeat")
    rig.plant.advance(2)
    rig.run(10)
    assert rig.written == []


def test_restarts_that_never_bring_a_plan_do_not_keep_old_orders_alive(tmp_path):
    rig = running()
    rig.failed_plans, rig._planner, start_s = [], lambda *_: 1 / 0, rig.plant.now_s
    while restarted(rig, tmp_path, gone_s=3):
        rig.run(6)
        assert rig.plant.now_s - start_s < 150
        if not standing(rig.controller).orders:
            break
    rig.run(16)
    assert rig.plant.remote_stations == set()


@pytest.mark.parametrize("content", [b"", b"{", b'{"time_s": 1}', b"\xff"])
def test_an_unfit_note_is_ignored(tmp_path, content):
    (tmp_path / FILE_NAME).write_bytes(content)
    assert take_note(tmp_path) is None


def test_only_a_young_and_feasible_plan_is_kept_and_only_as_the_first():
    rig = running()
    site, plan = rig.controller.site, rig.status.plan.plan

    def kept(plan, after_s, reason=Reason.RELOAD):
        situation = SimpleNamespace(now_s=plan.times_s[0] + after_s)
        return plan_to_keep(site, plan, PlanRequest(situation, reason, "", 0, {}))

    assert kept(plan, 1300).runs is plan.runs
    refused = kept(plan, 1400), kept(plan, -60), kept(plan, 60, Reason.AVAILABILITY)
    assert (*refused, kept(replace(plan, feasible=False), 60)) == (None,) * 4
