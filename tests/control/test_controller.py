from dataclasses import replace

import numpy as np
import pytest

from controller.control.controller import Controller
from controller.model.series import DAY_S
from controller.model.signals import Signal
from controller.model.station import Outage
from controller.planners import solve
from simulators.events import parse_event
from tests.control.rig import NOON_S, Rig, site_of, town

ALL = {f"P{number}" for number in range(1, 8)}


def test_setpoints_are_read_back_before_the_first_heartbeat():
    rig = Rig().settled()
    kinds = [signal.kind for signal, _ in rig.written]
    assert kinds[:8] == ["setpoint"] * 7 + ["heartbeat"]
    assert rig.plant.remote_stations == ALL
    plan = rig.controller.planning.record.plan
    assert list(rig.plant.flows_m3h.values()) == pytest.approx(plan.flows_m3h[:, 0], abs=0.06)


def test_the_heartbeat_changes_at_every_poll_and_a_settled_setpoint_is_left_alone():
    rig = Rig().settled()
    rig.written.clear()
    rig.run(20)
    assert [signal.kind for signal, _ in rig.written] == ["heartbeat"] * 10
    assert len({value for _, value in rig.written}) == 10


def test_advisory_mode_plans_and_writes_nothing():
    rig = Rig(site_of(mode="advisory"))
    rig.run(1000)
    assert rig.written == []
    assert rig.status.mode == "advisory"
    assert rig.status.replans["timer"] == 1
    assert rig.status.stations["P3"].setpoint_m3h > 0


def test_a_trip_is_stopped_after_four_seconds_and_planned_around_by_the_next_poll():
    rig = Rig().settled()
    before_m3h = rig.plant.flows_m3h["P1"]
    rig.begin("trip P3")
    rig.run(4)
    assert rig.step().writes.values[Signal("setpoint", "P3")] == 0
    assert rig.controller.planning.record.detail == "P3 became unavailable"
    assert rig.step().writes.values[Signal("setpoint", "P1")] < before_m3h


def test_a_planned_outage_is_no_trip_until_it_overruns():
    site = site_of(poll_s=60)
    outage = Outage.model_validate({"from": "2026-01-16T01:10", "to": "2026-01-16T01:30"})
    stations = site.stations | {"P3": site.stations["P3"].model_copy(update={"outages": (outage,)})}
    rig = Rig(
        site.model_copy(update={"stations": stations}), events=[parse_event("trip P3 at 20m")]
    )
    assert rig.until(lambda: rig.alarms) == 31 * 60
    assert rig.reason == "availability"


def test_a_surge_is_planned_for_once_it_has_lasted():
    rig = Rig(site_of(poll_s=10, replan_minutes=600)).settled()
    rig.begin("surge V5 by 1.6")
    assert 60 <= rig.until(lambda: rig.reason == "demand") <= 900
    assert rig.controller.planning.record.detail == "demand from V5 is above the forecast"


def test_a_level_that_strays_is_planned_for():
    site = site_of(poll_s=10, replan_minutes=600, demand_deviation_percent=1000)
    rig = Rig(site, sensor_noise=0).settled()
    rig.controller.replan()
    rig.begin("burst V2 by 108")
    # 3% of 900 m³ takes 900 s at 108 m³/h, the debounce 60 s, and smoothing a few polls.
    assert 960 <= rig.until(lambda: rig.reason == "level") <= 1000


def test_noise_and_spikes_cause_no_replan():
    rig = Rig(site_of(poll_s=10, replan_minutes=600), sensor_noise=0.002).settled()
    rig.begin("spikes V2.level by 0.03")
    rig.run(3600)
    assert rig.status.replans == {"start": 1}


@pytest.mark.parametrize("fault", ["bad-quality", "uncertain", "nan", "implausible", "frozen"])
def test_a_wrong_level_is_bridged_for_a_bounded_time(fault):
    rig = Rig(site_of(poll_s=10, blind_minutes=10)).settled()
    rig.run(600)
    event = rig.begin(f"{fault} V2.level")
    assert rig.until(lambda: ("level", "V2") in rig.alarms) <= 230  # 20 polls, and 3 to be no spike
    rig.run(500)
    assert rig.status.mode == "degraded"
    assert rig.plant.remote_stations == ALL
    assert rig.status.reservoirs["V2"].volume_m3 == pytest.approx(rig.plant.volumes_m3["V2"], abs=3)
    assert rig.until(lambda: not rig.plant.remote_stations) <= 100 + 40
    assert rig.status.mode == "handed_back"
    rig.plant.end(event)
    assert rig.until(lambda: rig.status.mode == "in_control") <= 30


def test_a_noiseless_level_that_stands_still_against_the_flows_is_frozen():
    rig = Rig(site_of(poll_s=10), sensor_noise=0).settled()
    rig.begin("frozen V3.level")
    rig.until(lambda: ("level", "V3") in rig.alarms, most_s=3 * 3600)
    assert "frozen" in rig.status.reservoirs["V3"].problem
    assert rig.status.reservoirs["V3"].volume_m3 == pytest.approx(
        rig.plant.volumes_m3["V3"], abs=59
    )


def test_levels_that_truly_stand_still_are_not_frozen():
    rig = Rig(site_of(poll_s=60), NOON_S, sensor_noise=0).settled()
    for _ in range(12 * 60):
        rig.step()
        assert not rig.alarms


def test_a_level_that_jumps_to_full_stops_its_station_and_then_hands_it_back():
    rig = Rig().settled()
    rig.begin("implausible V2.level by 5.1")
    assert rig.until(lambda: (Signal("setpoint", "P2"), 0) in rig.written[-3:]) <= 6
    assert rig.until(lambda: rig.status.mode == "handed_back") <= 2


def test_only_the_stations_of_a_lost_level_go_back_where_they_have_remote_tags():
    rig = Rig(site_of("two-plcs", poll_s=10, blind_minutes=1)).settled()
    rig.begin("bad-quality V4.level")
    rig.run(100)
    assert rig.plant.remote_stations == ALL - {"P4", "P6"}
    assert rig.controller.planning.request.situation.uncontrolled_m3h.keys() == {"P4", "P6"}


def test_one_lost_plc_leaves_the_rest_optimised():
    rig = Rig(site_of("two-plcs")).settled()
    event = rig.begin("lost far")
    rig.run(2400)
    assert rig.plant.remote_stations == ALL - {"P6", "P7"}
    assert rig.status.mode == "degraded"
    assert rig.alarms == {("plc_lost", "far"), ("handed_back", "far")}
    rig.plant.end(event)
    assert rig.until(lambda: rig.plant.remote_stations == ALL) <= 10


def test_a_plc_that_is_slow_to_answer_is_not_lost_until_it_is_stale():
    rig = Rig(site_of("two-plcs")).settled()
    near = {s: r for s, r in rig.plant.read().items() if rig.plant.points[s].plc == "main"}
    now_s = rig.plant.now_s
    beats = rig.controller.poll(near, now_s).writes.values
    assert Signal("heartbeat", "main") in beats and Signal("heartbeat", "far") not in beats
    assert not rig.alarms
    rig.controller.poll(near, now_s + 8)
    assert ("plc_lost", "far") in rig.alarms


@pytest.mark.parametrize("remote_tag", [True, False])
def test_an_operator_takes_a_station_and_gives_it_back_without_a_bump(remote_tag):
    site = site_of("two-plcs")
    if not remote_tag:
        stations = {n: s.model_copy(update={"remote_tag": None}) for n, s in site.stations.items()}
        site = site.model_copy(update={"stations": stations})
    rig = Rig(site).settled()
    event = rig.begin("local P3 by 300")
    rig.run(120)
    assert rig.status.stations["P3"].authority == "operator"
    assert rig.status.mode == "in_control"
    assert rig.controller.planning.record.plan.flows_m3h[2, 0] == pytest.approx(300, abs=2)
    rig.plant.end(event)
    flows_m3h = []
    for _ in range(30):
        rig.step()
        if "P3" in rig.plant.remote_stations:
            flows_m3h.append(rig.plant.flows_m3h["P3"])
    # With a remote tag, the PLC's level control has the station until the tag is set again.
    assert remote_tag or flows_m3h[0] == pytest.approx(300, abs=20)
    assert np.abs(np.diff(flows_m3h)).max() <= 40.01
    assert rig.status.stations["P3"].authority == "pumpwright"


@pytest.mark.parametrize("fault", ["ignored-writes", "read-only"])
def test_the_heartbeat_never_starts_on_setpoints_that_do_not_read_back(fault):
    rig = Rig()
    event = rig.begin(f"{fault} P1.setpoint")
    rig.run(120)
    assert all(signal.kind != "heartbeat" for signal, _ in rig.written)
    assert ("write", "P1") in rig.alarms
    rig.plant.end(event)
    assert rig.until(lambda: rig.plant.remote_stations == ALL) <= 12


def test_a_write_that_lands_late_is_no_fault():
    rig = Rig().settled()
    rig.begin("late-writes main by 5")
    rig.begin("trip P3")
    rig.run(60)
    assert rig.alarms <= {("unavailable", "P3"), ("infeasible", "")}
    assert rig.plant.remote_stations == ALL


def test_a_heartbeat_that_does_not_arrive_is_not_called_control():
    rig = Rig().settled()
    rig.begin("ignored-writes main.heartbeat")
    rig.run(20)
    assert rig.status.mode == "handed_back"
    assert ("heartbeat", "main") in rig.alarms


def test_a_station_that_does_not_follow_is_planned_around_until_it_does():
    rig = Rig(site_of(poll_s=10)).settled()
    event = rig.begin("stall P3")
    assert rig.until(lambda: rig.reason == "not_following") == pytest.approx(130, abs=10)
    assert rig.controller.planning.record.plan.flows_m3h[2, 0] == 0
    rig.plant.end(event)
    assert rig.until(lambda: ("not_following", "P3") not in rig.alarms) <= 20


def test_it_is_noticed_sooner_when_its_reservoir_would_soon_run_out():
    rig = Rig().settled()
    reserve_m3, flow_m3h = rig.plant.volumes_m3["V1"] - 100, rig.plant.flows_m3h["P1"]
    rig.begin("stall P1")
    waited_s = rig.until(lambda: rig.reason == "not_following")
    assert 10 < waited_s <= 0.1 * reserve_m3 / flow_m3h * 3600 + 4 < 120


def test_a_pump_that_stops_unbidden_is_replaced():
    rig = Rig(site_of("ein-ziv-pumps", poll_s=10)).settled()
    pump = next(name for name in ("P3A", "P3B", "P3C") if rig.plant.speeds[name])
    rig.begin(f"stall {pump}")
    rig.until(lambda: ("not_following", f"pump {pump}") in rig.alarms, most_s=150)
    assert all(
        r.on_s >= rig.plant.now_s + 500 for r in rig.controller.planning.record.plan.runs[pump]
    )
    # It is tried once more after its rest, and then planned without.
    rig.until(lambda: not rig.status.pumps[pump].available, most_s=8 * 3600)
    assert rig.controller.planning.record.plan.runs[pump] == ()


def test_a_hung_planner_loses_the_heartbeat_when_its_plan_expires():
    rig = Rig(site_of(poll_s=10, replan_minutes=5)).settled()
    rig._answer = lambda request: None
    rig.until(lambda: rig.status.mode == "handed_back")
    assert rig.status.plan_age_s == pytest.approx(900, abs=10)
    assert ("planner", "") in rig.alarms


def test_a_plan_is_renewed_before_it_expires_even_if_the_timer_is_slower():
    rig = Rig(site_of(poll_s=10, replan_minutes=600, plan_expiry_minutes=4)).settled()
    for _ in range(60):
        rig.step()
        assert rig.controller.mode == "in_control"


def test_a_hung_planner_loses_it_sooner_once_the_plant_has_changed():
    rig = Rig().settled()
    rig._answer = lambda request: None
    rig.begin("trip P3")
    assert rig.until(lambda: rig.status.mode == "handed_back") == pytest.approx(4 + 62, abs=2)


def test_a_plan_that_is_not_numbers_is_refused():
    rig = Rig().settled()
    good = rig.controller.planning.record
    rig._planner = lambda *given: replace(solve(*given), flows_m3h=good.plan.flows_m3h * np.nan)
    rig.controller.replan()
    rig.run(10)
    assert rig.controller.planning.record is good
    assert rig.status.mode == "degraded"


def test_a_trip_interrupts_a_routine_plan_whose_answer_is_then_dropped():
    rig = Rig().settled()
    asked = []
    rig._answer = asked.append
    rig.controller.replan()
    rig.step()
    rig.begin("trip P3")
    rig.run(6)
    assert [request.reason for request in asked] == ["timer", "availability"]
    plan = solve(rig.plant.site, asked[0].situation)
    assert not rig.controller.accept(asked[0], plan)


def test_it_stays_out_while_another_heartbeat_runs():
    rig = Rig()
    event = rig.begin("rival-heartbeat main")
    rig.run(120)
    assert rig.written == []
    assert ("rival", "main") in rig.alarms
    rig.plant.end(event)
    assert 15 <= rig.until(lambda: rig.status.mode == "in_control") <= 26


def test_of_two_daemons_started_together_one_ends_up_in_control():
    rig = Rig()
    other = Controller(rig.plant.site, seed=4321)
    for _ in range(100):
        decision = other.poll(rig.plant.read(), rig.plant.now_s)
        if decision.request:
            other.accept(decision.request, solve(other.site, decision.request.situation))
        rig.step()
        rig.plant.write(decision.writes.values)
    assert sorted([rig.controller.mode, other.mode]) == ["handed_back", "in_control"]


@pytest.mark.parametrize("step_s", [-DAY_S, -3600, 3600, DAY_S])
def test_setting_the_clock_replans_and_forgets_no_start(step_s):
    rig = Rig(site_of("ein-ziv-pumps", poll_s=10)).settled()
    starts = {name: pump.starts_24h for name, pump in rig.status.pumps.items()}
    assert sum(starts.values()) > 0
    rig.clock_error_s = step_s
    assert rig.step().clock_step_s == step_s
    assert rig.reason == "clock"
    assert rig.status.mode == "in_control"
    assert {name: pump.starts_24h for name, pump in rig.status.pumps.items()} == starts


def test_a_restart_is_warm_and_counts_a_start_that_it_missed():
    rig = Rig(site_of("starter", poll_s=10), NOON_S)
    rig.begin("local Booster by 0")
    rig.run(60)
    memory = rig.controller.memory()
    rig.begin("local Booster by 70")
    rig.plant.advance(1200)
    rig.controller = Controller(rig.plant.site, memory)
    request = rig.step().request
    assert request.situation.previous is memory.plan
    assert rig.status.pumps["B1"].starts_24h == 1


def test_levels_are_believed_after_hours_unseen_under_a_plan_with_impossible_flows():
    rig = Rig(town(60)).settled()
    rig.begin("lost main for 4h")
    rig.run(3600)  # with no level left to start from, no more plans are made
    planning = rig.controller.planning
    plan = planning.record.plan
    mad = replace(plan, flows_m3h=np.full_like(plan.flows_m3h, 1e4))
    planning.record = replace(planning.record, plan=mad)
    rig.run(3 * 3600 - 60)
    assert rig.controller.plant.levels["Tower"].volume_m3 < 1000
    rig.until(lambda: rig.plant.remote_stations == {"HL", "Boost"}, most_s=900)
