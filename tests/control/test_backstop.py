"""With a known fault put back and the guard's own defence off, the backstop alone keeps supply."""

from unittest.mock import patch

import pytest

from benchmarks.soak.safeguards import without
from controller.control.commanding.tank_watch import TankWatch
from tests.control.test_supply import LOCAL, repair_reserve
from tests.control.town import HOUR_S, Town, edited, node

SHORT_PLANS = "\n[horizon]\nhours = 3\n"  # these scenes are re-planned very often


def slow_starts():
    town = Town(edited(30) + SHORT_PLANS, hour=16, start_s=150, Tower=125)
    town.run(3 * HOUR_S)
    return town


def locked_reserve():
    town = Town(repair_reserve() + SHORT_PLANS, hour=7, Main=1510, Tower=105)
    town.tripped.add("HL")
    town.run(1.8 * HOUR_S)
    return town


def false_polls():
    town = Town(edited(30) + SHORT_PLANS, hour=7, Tower=110)
    while town.now_s < 2.5 * HOUR_S:
        town.run(120)
        town.false_reads = {"B1.running": False, "B2.running": False}
    return town


def operator_hold():
    town = Town(repair_reserve(**LOCAL) + SHORT_PLANS, hour=7, Main=1510, Tower=105)
    town.held_off.add("HL")
    town.run(1.8 * HOUR_S)
    return town


@pytest.mark.parametrize(
    ("scene", "safeguards"),
    [
        (slow_starts, ["patience"]),
        (locked_reserve, ["floors"]),
        (false_polls, ["debounce", "retry"]),
        (operator_hold, ["operator-hold"]),
    ],
)
def test_the_backstop_alone_keeps_the_town_supplied(scene, safeguards):
    with without(*safeguards), patch.object(TankWatch, "need", lambda *_: ""):
        assert scene().unserved_m3 == 0
        with without("backstop"):
            assert scene().unserved_m3 > 5


def test_stations_stay_with_the_plc_until_the_tank_has_recovered():
    town = Town(edited(), hour=16, Tower=90)
    town.tripped.add("Boost")
    town.until(lambda: "Tower is low" in town.alarms.get("handed_back", ""), 180)
    assert town.obeys("HL")
    town.tripped.clear()
    town.until(lambda: town.obeys("Boost"), 2 * HOUR_S)
    assert 98 + 80 <= town.volumes_m3["Tower"] < 98 + 90


def test_a_station_with_no_start_left_goes_back_before_its_tank_is_below_the_minimum():
    town = Town(
        edited().replace("max_starts_per_day = 8", "max_starts_per_day = 0"), hour=16, Tower=130
    )
    town.held_off.add("Boost")  # or level control would start its pumps first
    town.until(lambda: town.obeys("Boost"), 120)
    town.held_off.clear()
    town.until(lambda: "allow no start" in town.alarms.get("handed_back", ""), 2 * HOUR_S)
    assert town.volumes_m3["Tower"] > 100


def test_a_low_tank_that_is_filling_stays_in_control():
    town = Town(edited(), hour=2, Tower=40)
    town.until(lambda: town.written[node("Boost.remote")], 120)
    while town.volumes_m3["Tower"] < 120:
        town.poll()
        assert town.obeys("Boost")
