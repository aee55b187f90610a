"""The simulated plant on EPANET, against EPANET run in one go."""

import pytest

from benchmarks.networks_replay import replay
from simulators.epanet_physics import EpanetPhysics
from simulators.physics import Drive
from simulators.plant import Plant
from tests.hydraulics.models import HOUR_S, MIDNIGHT_S, added, changed, site_of, written

USUAL = {"North": 100.0, "South": 50.0, "Tower": 10.0}


def test_left_alone_it_follows_the_models_own_controls(tmp_path):
    timers = added("CONTROLS", "LINK 4 CLOSED AT TIME 5", "LINK 4 OPEN AT TIME 20")
    site = site_of(written(tmp_path, timers, ("12 am", "7 am\n Pattern Start 2:00")))
    plant = Plant(site, MIDNIGHT_S + 7 * HOUR_S)
    plant.advance(24 * HOUR_S)
    whole = replay(site.hydraulics.model, {})
    assert plant.account.cost == pytest.approx(whole.cost, rel=2e-3)
    for name, reservoir in site.reservoirs.items():
        level_m = reservoir.level_m(plant.volumes_m3[name])
        assert level_m == pytest.approx(whole.levels_m[name][-1], abs=0.01)


def test_commands_override_controls_and_rules_until_they_end(hillside):
    site = changed(hillside, "reservoirs.Tower", initial_m3=60.0)
    site = changed(site, "reservoirs.North", initial_m3=900.0)
    physics = EpanetPhysics(site, MIDNIGHT_S)
    commanded = physics.step(MIDNIGHT_S, 600, Drive(speeds={"Assist": 1}), USUAL, USUAL)
    assert commanded.speeds == {"Duty": 0, "Assist": 1, "Upper": 0}
    assert commanded.flows_m3h == pytest.approx(
        {"River-to-North": 240, "North-to-Tower": 0}, rel=0.03
    )
    own = Drive(own_control=set(site.stations), stopped={"Assist"})
    assert physics.step(MIDNIGHT_S + 600, 600, own, USUAL, USUAL).speeds == {
        "Duty": 1,
        "Assist": 0,
        "Upper": 1,
    }


def test_extra_demand_leaves_its_own_zone_even_in_steps_under_a_second(hillside):
    physics = EpanetPhysics(hillside, MIDNIGHT_S)
    for step in range(250):
        physics.step(MIDNIGHT_S + 0.4 * step, 0.4, Drive(), USUAL | {"Tower": 46.0}, USUAL)
    assert 212 - physics.volumes_m3["Tower"] == pytest.approx((36 + 3.6 * 7 * 0.45) / 36, rel=1e-3)


def test_an_empty_tank_leaves_demand_unserved_and_pressure_low(hillside):
    physics = EpanetPhysics(changed(hillside, "reservoirs.Tower", initial_m3=17.0), MIDNIGHT_S)
    outcome = physics.step(MIDNIGHT_S, HOUR_S, Drive(), USUAL, USUAL)
    assert outcome.unserved_m3 == pytest.approx(3.6 * 7 * 0.45 - 1, abs=0.3)
    assert outcome.broken_limits == ("pressure at Hill",)
