from dataclasses import replace

import numpy as np
import pytest

from controller.control.commanding.readback import matches
from controller.control.estimation.debounce import StatusBit
from controller.control.estimation.metering import PeakTracker
from controller.control.uncontrolled_flows import uncontrolled_flows
from controller.model.signals import Reading
from controller.model.situation import expected_situation
from controller.model.tariff import Meter
from tests.control.rig import NOON_S, Rig, site_of


def test_demand_is_inferred_from_the_mass_balance():
    rig = Rig(site_of(poll_s=10), NOON_S, sensor_noise=0).settled()
    rig.begin("surge V4 by 1.2")
    intervals = [d.interval for d in (rig.step() for _ in range(120)) if d.interval]
    assert intervals[-1].end_s - intervals[-1].start_s == 300
    assert intervals[-1].demand_m3h == pytest.approx([400, 100, 490, 300, 300, 150, 100], abs=1)
    assert intervals[-1].prices_per_kwh.tolist() == [2.0] * 7
    idle = intervals[-1].flows_m3h == 0
    assert idle.any() and (intervals[-1].power_kw[idle] == 0).all()


def test_a_station_left_alone_carries_on_and_then_supplies_all_that_is_behind_it(ein_ziv):
    flows_m3h = uncontrolled_flows(ein_ziv, expected_situation(ein_ziv, NOON_S), {"P4": 0.0})["P4"]
    assert flows_m3h[0] == 0
    assert flows_m3h[1] == pytest.approx(250 + 150 + 400 / 4)
    assert flows_m3h[-1] == pytest.approx(150 + 100, abs=1)


def test_only_level_control_is_expected_to_save_a_low_reservoir(ein_ziv):
    situation = expected_situation(ein_ziv, NOON_S)
    steady_m3h = 400 + 100 + 490 + 250 + 300 + 150 + 100
    regulated = uncontrolled_flows(ein_ziv, situation, {"P1": 0.0})
    assert regulated["P1"][0] == pytest.approx(steady_m3h - (600 - 265))
    assert uncontrolled_flows(ein_ziv, situation, {"P1": 0.0}, ["P1"])["P1"][0] == 0


@pytest.mark.parametrize(
    ("held_m3", "now_m3h", "most_m3"), [(1500, 150, 1400), (90, 150, 90), (90, 0, 0)]
)
def test_a_station_left_alone_draws_no_more_than_a_cut_off_tank_has(
    ein_ziv, held_m3, now_m3h, most_m3
):
    """P6 draws from V4, which only P4 fills. Its minimum is 100 m³, and here it has no demand."""
    situation = expected_situation(ein_ziv, NOON_S)
    situation.volumes_m3[3], situation.demand_m3h[3] = held_m3, 0
    assert uncontrolled_flows(ein_ziv, situation, {"P6": now_m3h})["P6"].sum() > 2 * 1400
    tripped = replace(situation, unavailable_stations=frozenset({"P4"}))
    assert uncontrolled_flows(ein_ziv, tripped, {"P6": now_m3h})["P6"].sum() == pytest.approx(
        most_m3
    )


def test_a_peak_is_the_highest_window_of_the_billing_period(ein_ziv):
    meter = Meter(stations=("P1", "P2"), billing_day=16)
    peaks = PeakTracker(ein_ziv.model_copy(update={"meters": {"M": meter}}))
    for minute in range(1, 31):
        peaks.update({"P1": 900 if minute <= 5 else 0, "P2": 60}, NOON_S + minute * 60, 60)
    assert peaks.peaks_kw == {"M": pytest.approx(360)}
    peaks.update({"P1": 0, "P2": 60}, NOON_S + 12.25 * 3600, 900)
    assert peaks.peaks == {"M": ("2026-01", pytest.approx(60))}


def test_read_back_allows_for_float32_and_for_scaled_integers():
    assert matches(Reading(float(np.float32(2345.6))), 2345.6)
    assert not matches(Reading(2345.5), 2345.6)
    assert matches(Reading(2346, resolution=1), 2345.6)
    assert not matches(Reading(None, "bad"), 0)


def test_a_level_that_is_reported_every_quarter_hour_is_carried_between_reports():
    rig = Rig(site_of(poll_s=30)).settled()
    rig.begin("held V3.level by 900")
    rig.run(3600)
    for _ in range(120):
        rig.step()
        assert not rig.alarms
        assert rig.status.reservoirs["V3"].volume_m3 == pytest.approx(
            rig.plant.volumes_m3["V3"], abs=15
        )
    rig.begin("frozen V3.level")
    rig.until(lambda: ("level", "V3") in rig.alarms)


@pytest.mark.parametrize("share", [0.75, 1.25])
def test_a_slow_station_that_is_off_its_setpoint_by_habit_raises_no_alarm(share):
    rig = Rig(site_of(poll_s=10))
    rig.begin(f"off-curve P3 by {share}")
    rig.begin("slow-start by 150")
    rig.settled()
    for _ in range(120):
        rig.step()
        assert not {kind for kind, _ in rig.alarms} & {"not_following", "handed_back"}
    seen = rig.controller.planning.request.situation.performance
    assert seen == ({"P3": (0.75, 1)} if share < 1 else {})


@pytest.mark.parametrize(("poll_s", "polls"), [(0.5, 7), (2, 3), (30, 3), (60, 2)])
def test_a_status_bit_changes_only_when_it_has_lasted_even_from_the_first_poll(poll_s, polls):
    bit, reads = StatusBit(True, presumed=True), [0] * (polls - 1) + [1] + [0] * polls
    values = [bit.update(read, number * poll_s) for number, read in enumerate(reads)]
    assert values == [True] * (2 * polls - 1) + [False]
    assert bit.changed_s == polls * poll_s


def test_the_water_of_a_station_that_is_stuck_on_is_passed_on_though_that_is_dear():
    rig = Rig(site_of(poll_s=60), NOON_S, sensor_noise=0).settled()
    rig.run(18 * 3600)
    assert rig.plant.flows_m3h["P1"] == 2500
    rig.begin("stuck P1")
    rig.run(3 * 3600)
    assert not rig.plant.account.violations
