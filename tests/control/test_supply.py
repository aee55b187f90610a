"""Supply on a slow and noisy plant. Everything here goes through controller.api.Loop."""

import re
from itertools import pairwise

import pytest

from tests.control.town import HOUR_S, Town, edited

LOCAL = {f"stations_{n}": f'local_tag = "nsu=urn:town;s={n}.local"' for n in ("HL", "Boost")}


def repair_reserve(poll_s=30, **lines):
    return edited(poll_s, **lines).replace("min_m3 = 500", "min_m3 = 1500")


def pumping(poll_s=2, **lines):
    """Cheap hours with low tanks, a while after the pumps started."""
    town = Town(edited(poll_s, **lines), hour=2, Main=700, Tower=130)
    town.run(420)
    assert town.obeys("HL") and len(town.running) >= 4
    return town


@pytest.mark.parametrize("start_s", [90, 180, 400])
def test_a_slow_start_is_never_withdrawn(start_s):
    town = Town(edited(), hour=16, start_s=start_s, Tower=170)
    town.until(lambda: town.obeys("Boost"), 120)
    town.run(120)
    town.withdrawn.clear()  # those of level control, which nobody could see
    town.run(3.5 * HOUR_S)
    assert town.withdrawn == []
    assert any(pump.startswith("B") and on and at_s > 600 for at_s, pump, on in town.switches)
    assert town.unserved_m3 == 0 and town.volumes_m3["Tower"] > 100


def test_a_pump_is_told_early_by_the_time_that_it_has_been_seen_to_take():
    town = Town(edited(), hour=22, start_s=180, stop_s=60, Main=700, Tower=130)
    town.until(lambda: town.now_s > 1.9 * HOUR_S, 2 * HOUR_S)
    timed = {pump for _, pump, on in town.switches if on}
    town.until(lambda: any(s["pump"] in timed for s in town.loop.status()["switches"]), HOUR_S)
    errors_s = []
    while len(errors_s) < 1:
        planned = {s["pump"]: s["time"] for s in reversed(town.loop.status()["switches"])}
        count = len(town.orders)
        town.poll()
        for at_s, pump, on in town.orders[count:]:
            if on and pump in timed and pump in planned:
                due_s = (town.began.fromisoformat(planned[pump]) - town.began).total_seconds()
                errors_s.append(at_s + 180 - due_s)
        assert town.now_s < 12 * HOUR_S
    assert abs(errors_s[0]) <= 30


def test_a_reserve_with_no_emergency_floor_is_handed_to_the_plc_in_time():
    town = Town(repair_reserve(), hour=6, Main=1600)
    town.tripped.add("HL")
    town.run(300)
    warning = town.loop.status()["reservoirs"]["Tower"]["warning"]
    # It has 200 m³ above its minimum, and Main can spare it less than 100 more.
    assert "09:00" < re.search(r"from Thu (\d\d:\d\d)", warning)[1] < "10:45"
    assert "10:30" < re.search(r"empty at Thu (\d\d:\d\d)", warning)[1] < "13:00"
    town.until(lambda: town.volumes_m3["Main"] < 150, 8 * HOUR_S)
    assert town.unserved_m3 == 0
    assert not town.obeys("Boost") and "Tower is low" in town.alarms["handed_back"]


def test_a_reserve_is_shared_out_down_to_the_emergency_floor():
    town = Town(repair_reserve(reservoirs_Main="emergency_m3 = 400"), hour=6, Main=1600, Tower=130)
    town.tripped.add("HL")
    town.run(300)
    while town.volumes_m3["Main"] > 650:
        town.poll()
        assert town.obeys("Boost") and town.volumes_m3["Tower"] > 100
    town.until(lambda: town.volumes_m3["Main"] < 395, 2 * HOUR_S)
    assert not town.obeys("Boost") or town.flow_m3h("Boost") == 0


@pytest.mark.parametrize("tag", ["H1.running", "H1.available", "HL.available", "HL.local", "all"])
def test_one_false_poll_stops_nothing(tag):
    town = pumping(**LOCAL)
    before, switches = set(town.running), len(town.switches)
    zeros = {key.partition(";s=")[2]: type(value)(0) for key, value in town._values().items()}
    town.false_reads = zeros if tag == "all" else {tag: tag.endswith("local")}
    for _ in range(30):
        town.poll()
        assert town.obeys("HL") and not town.alarms
    assert town.running == before and len(town.switches) == switches


def test_a_real_trip_is_answered_within_seconds():
    town = pumping()
    town.tripped.add("H1")
    assert town.until(lambda: not town.written["nsu=urn:town;s=H1.run"], 60) <= 6
    assert town.alarms["unavailable"] == "pump H1 is unavailable"


def test_after_a_power_dip_pumps_rest_and_then_start_one_by_one():
    town = pumping()
    from_s = town.now_s
    town.powered = False
    town.run(10)
    town.powered = True
    town.until(lambda: len(town.running) >= 3, 12 * 60)
    starts_s = [at_s for at_s, _, on in town.switches if on and at_s > from_s]
    assert starts_s[0] >= from_s + 600
    assert min(b - a for a, b in pairwise(starts_s)) >= 10
    assert "infeasible" not in town.alarms


def test_starts_and_stops_take_turns_by_site_and_by_station():
    lines = {"control": "start_gap_seconds = 30", "stations_HL": "start_gap_seconds = 120"}
    town = Town(edited(**lines), hour=23, Main=1000, Tower=130)
    town.run(120)
    town.switches.clear()  # those of level control
    town.run(1.5 * HOUR_S)
    for starts in (True, False):
        for prefix, gap_s in (("", 30), ("H", 120)):
            times_s = [s for s, p, on in town.switches if on == starts and p.startswith(prefix)]
            assert len(times_s) >= 2
            assert min(b - a for a, b in pairwise(times_s)) >= gap_s


def test_a_station_that_an_operator_holds_off_is_planned_as_off():
    town = Town(edited(**LOCAL), hour=0, Tower=460)
    town.run(120)
    town.held_off.add("Boost")
    town.run(60)
    # 360 m³ last from 00:00 until 09:37.
    text = town.alarms["infeasible"]
    assert text == "if Boost stays as it is, Tower reaches its minimum at 09:37"


def test_seven_hours_of_demand_stay_in_store_and_are_shown():
    """This must bind: with four, the tanks have six hours left as the cheap night begins."""
    hours = "reserve_hours = 7"
    town = Town(edited(60, reservoirs_Main=hours, reservoirs_Tower=hours), hour=12, noise=0.1)
    least_h = 99
    for _ in range(24):
        town.run(HOUR_S)
        tower_m3, main_m3 = (
            sum(town.demand_m3h(n, h) for h in range(7)) for n in ("Tower", "Main")
        )
        assert town.volumes_m3["Tower"] >= tower_m3
        assert town.volumes_m3["Main"] >= main_m3 + tower_m3
        least_h = min(
            least_h, *(r["hours_left"] for r in town.loop.status()["reservoirs"].values())
        )
    assert 7 <= least_h < 8.5


def test_pumps_that_deliver_less_than_stated_are_planned_as_they_are():
    town = Town(edited(60), hour=22, Main=900)
    town.delivers = 0.75
    town.run(9 * HOUR_S)
    # It takes all three pumps for the whole night; at their stated flow it would not.
    assert town.volumes_m3["Main"] > 2750


@pytest.mark.parametrize(("tower_m3", "shared"), [(150, True), (450, False)])
def test_the_last_spare_water_of_a_cut_off_tank_goes_where_it_is_needed_first(tower_m3, shared):
    """At 22:00 Main would last for six hours. Tower would last for under six, or for twelve."""
    text = edited().replace("20.2, 18.0, 18.0, 18.0, 20.2", "40, 40, 40, 40, 40")
    town = Town(text, hour=22, Main=620, Tower=tower_m3)
    town.tripped.add("HL")
    town.run(HOUR_S)
    gained_m3 = town.volumes_m3["Tower"] - tower_m3 + town.demand_m3h("Tower", -1)
    assert (gained_m3 > 40) if shared else (gained_m3 < 5)
