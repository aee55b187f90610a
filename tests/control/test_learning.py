"""Flows and power, as they are learnt from the meters and the levels."""

import json

import numpy as np
import pytest

from controller.control.advice import advice
from controller.control.controller import Controller
from controller.control.estimation.performance import StationPerformance
from controller.model.local_time import daily_steps
from controller.model.tags import Tag
from tests.control.rig import Rig, site_of, town

EVENING_S, HOUR_S = 1768428000.0, 3600


def changed(site, **changes):
    stations = {name: station.model_copy(update=changes) for name, station in site.stations.items()}
    return site.model_copy(update={"stations": stations})


def after(hours, site, *habits):
    rig = Rig(site, EVENING_S, demand_noise=0.05)
    for habit in habits:
        rig.begin(habit)
    rig.run(hours * HOUR_S)
    return rig, {(each.element, each.topic): each.text for each in rig.status.advice}


def test_a_worn_pump_a_biased_meter_and_higher_demand_are_told_apart():
    habits = ("off-curve Boost by 0.75", "biased HL.flow by 1.2", "surge Main by 1.4")
    rig, said = after(30, town(120), *habits)
    flows_m3h = {name: pump.flow_m3h for name, pump in rig.status.pumps.items()}
    assert flows_m3h == pytest.approx(
        {"H1": 200, "H2": 200, "H3": 200, "B1": 67.5, "B2": 67.5}, rel=0.03
    )
    assert said.keys() == {("B1", "flow"), ("B2", "flow"), ("HL", "meter"), ("Main", "demand")}
    assert said["B1", "flow"].endswith("not the stated 90 m³/h, by its meter and the levels")


def test_without_a_meter_the_levels_alone_show_a_worn_pump_and_a_restart_remembers_it():
    site = changed(town(120), flow_tag=None)
    rig, _ = after(30, site, "off-curve by 0.75")
    seen = rig.controller.plant.learning.planned()
    assert [seen[name].flow_share for name in site.pumps] == pytest.approx([0.75] * 5, abs=0.03)
    # The first hours were inferred from flows that were a third too high, and have been revised.
    tomorrow_s = EVENING_S + HOUR_S * np.array([48, 56])
    usual_m3h = daily_steps([site.reservoirs["Main"].demand_m3h], site.tz, tomorrow_s)[0]
    assert rig.controller.outlook.demand.forecast(tomorrow_s)[0] == pytest.approx(
        usual_m3h, rel=0.06
    )
    memory = rig.controller.memory()
    memory = type(memory)(learnt=json.loads(json.dumps(memory.learnt)))
    assert Controller(site, memory).plant.learning.planned() == seen
    corrected = changed(town(120, B1={"flow_m3h": 67.5}, B2={"flow_m3h": 67.5}), flow_tag=None)
    assert Controller(corrected, memory).plant.learning.planned().keys() == {"H1", "H2", "H3"}


def test_before_a_station_has_switched_it_says_that_it_cannot_tell():
    _, said = after(0.2, town(10), "local HL by 200", "local Boost by 0", "biased HL.flow by 0.8")
    assert said["H1", "flow"].endswith("the levels cannot tell the pump from the meter")


def test_a_sound_plant_gets_no_advice_and_no_correction():
    rig, said = after(12, site_of(poll_s=150, replan_minutes=120))
    assert said == rig.controller.plant.learning.planned() == {}


@pytest.mark.parametrize("on_pumps", [False, True])
def test_power_is_measured_learnt_and_planned_with(on_pumps):
    tags = {n: {"power_tag": Tag(node=f"s={n}.kW")} for n in ("H1", "H2", "H3", "B1", "B2")}
    site = town(60, **tags) if on_pumps else town(60)
    if not on_pumps:
        lift = site.stations["HL"].model_copy(update={"power_tag": Tag(node="s=HL.kW")})
        site = site.model_copy(update={"stations": site.stations | {"HL": lift}})
    rig, said = after(6, site, "inefficient HL by 1.2")
    assert rig.status.pumps["H1"].power_kw == pytest.approx(90, rel=0.005)
    assert said["H1", "power"] == "H1 draws 20% more power than is stated"
    assert rig.status.stations["HL"].daily_kwh_per_m3[-1][1] == pytest.approx(90 / 200, rel=0.005)
    plan = rig.controller.planning.record.plan
    assert plan.power_kw[0].sum() / plan.flows_m3h[0].sum() == pytest.approx(90 / 200, rel=0.005)


def test_rising_energy_for_the_same_water_is_pointed_out():
    plant = Controller(town()).plant
    for day in range(1, 22):
        plant.stations["HL"].performance.add_energy(
            f"2026-01-{day:02}", 400 + 44 * (day > 10), 1000
        )
    [note] = advice(plant)
    assert (
        note.text == "HL uses 11% more energy for the same water than in the week from 2026-01-01"
    )


@pytest.mark.parametrize(
    ("meter", "setpoint_m3h"), [(lambda s: 0.75 * s, 200), (lambda s: min(s, 225), 150)]
)
def test_a_setpoint_is_raised_only_where_the_station_falls_short_of_it(
    ein_ziv, meter, setpoint_m3h
):
    performance = StationPerformance("P2", ein_ziv.stations["P2"])
    for asked_m3h in (300, 120):
        performance.learn_setpoint(asked_m3h, meter(asked_m3h), 600)
    assert performance.planned() == {"P2": (0.75, 1)}
    assert performance.setpoint_m3h(150, 0.75) == pytest.approx(setpoint_m3h, rel=0.005)
    assert performance.setpoint_m3h(225, 0.75) == 300
