import numpy as np
import pytest
from pytest import approx

from controller.model.series import Series
from controller.model.signals import Reading, Signal, points
from simulators.events import Event, parse_event
from simulators.plant import Plant
from simulators.tagging import fully_tagged
from tests.simulators.sites import (
    FLOW,
    HEARTBEAT,
    LEVEL,
    MIDNIGHT_S,
    REMOTE,
    SETPOINT,
    one_tank,
    pump,
    tag,
    with_pumps,
)

PATIENT = {"heartbeat_timeout_seconds": 1e6}
RUN_A, RUN_B = Signal("run", "A"), Signal("run", "B")


def commanded(commands, events=(), options=None, **changes):
    site = one_tank(plc=PATIENT, **changes)
    plant = Plant(site, MIDNIGHT_S, events=map(parse_event, events), **(options or {}))
    plant.write({**commands, HEARTBEAT: 1})
    return plant


def test_a_setpoint_moves_water_and_costs_its_true_power():
    plant = commanded({SETPOINT: 300}, sources={"Well": {"price_per_m3": 0.1}})
    plant.advance(1800)
    assert plant.read()[LEVEL].value == approx(4.5)
    assert plant.read()[FLOW] == Reading(300)
    account = plant.account
    assert (account.energy_kwh, account.peak_kw) == approx((125, 250))
    assert (account.energy_cost, account.water_cost, account.cost) == approx((125, 15, 140))
    assert account.starts == {"Lift": 1}
    assert plant.corrected_cost == approx(140 - 100 * (0.1 + 0.925))


@pytest.mark.parametrize(("c", "flow_m3h", "kwh"), [(10, 0, 0), (-100, 100, 0), (-100, 200, 40)])
def test_power_is_zero_when_idle_and_never_negative(c, flow_m3h, kwh):
    plant = commanded({SETPOINT: flow_m3h}, station={"power_kw": {"a": 0.001, "b": 0.5, "c": c}})
    plant.advance(3600)
    assert plant.account.energy_kwh == approx(kwh)


def test_local_control_takes_over_the_moment_the_heartbeat_lapses():
    plant = Plant(one_tank(tank={"initial_m3": 400}), MIDNIGHT_S)
    plant.write({SETPOINT: 0, HEARTBEAT: 1})
    plant.advance(10)
    plant.write({HEARTBEAT: 1})  # the same number is no sign of life
    assert plant.remote_stations == {"Lift"}
    plant.advance(41)
    assert plant.remote_stations == set()
    assert plant.account.pumped_m3["Lift"] == approx(400 * 36 / 3600)


def test_the_remote_tag_and_an_operator_each_take_one_station():
    plant = commanded({SETPOINT: 50}, station={"remote_tag": tag("R"), "local_tag": tag("L")})
    assert plant.remote_stations == set()
    plant.write({REMOTE: 1})
    operator = plant.begin(Event("local", "Lift", value=123))
    plant.advance(60)
    assert (plant.flows_m3h["Lift"], plant.read()[Signal("local", "Lift")].value) == (123, 1)
    plant.end(operator)
    plant.advance(60)
    assert (plant.flows_m3h["Lift"], plant.read()[Signal("local", "Lift")].value) == (50, 0)


@pytest.mark.parametrize(
    ("kind", "available", "m3"), [("trip", 0, 0), ("stall", 1, 0), ("stuck", 1, 90)]
)
def test_equipment_that_fails(kind, available, m3):
    plant = commanded({SETPOINT: 180}, [f"{kind} Lift at 10s for 30m"])
    plant.advance(10)
    plant.write({SETPOINT: 360})
    assert plant.read()[Signal("available", "Lift")].value == available
    plant.advance(1810)
    assert plant.account.pumped_m3["Lift"] == approx(0.5 + m3 + 1)


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_station_that_is_off_its_curve_sticks_at_the_flow_that_it_had(share):
    plant = commanded({SETPOINT: 100}, ["stuck Lift at 10s for 30m"])
    plant.begin(Event("off-curve", "Lift", value=share))
    plant.advance(1200)
    assert plant.flows_m3h["Lift"] == approx(100 * share)


def test_a_planned_outage_is_real():
    outage = {"from": "2026-01-15T00:10:30", "to": "2026-01-15T00:40:30"}
    plant = commanded({SETPOINT: 100}, station={"outages": [outage]})
    plant.advance(3600)
    assert plant.account.pumped_m3["Lift"] == approx(50)


def test_the_overflow_interlock_hides_no_violation():
    plant = commanded({SETPOINT: 400})
    plant.advance(5400)
    (spell,) = plant.account.violations
    assert (spell.limit, spell.element, spell.start_s) == ("max_m3", "Hill", MIDNIGHT_S + 4800)
    assert spell.worst == approx(45, abs=5.1)
    assert (plant.flows_m3h["Lift"], plant.account.spilled_m3) == (0, 0)


def test_an_empty_tank_leaves_demand_unserved():
    plant = commanded({SETPOINT: 0})
    plant.advance(10 * 3600)
    assert plant.account.unserved_m3 == approx(200)
    assert plant.account.lowest_reserve_m3 == approx({"Hill": -200})
    assert plant.account.violation_count == 1


@pytest.mark.parametrize(("min_m3", "left_m3"), [(200, 50), (0, 0)])
def test_a_station_does_not_run_its_supply_tank_dry(min_m3, left_m3):
    top = {"min_m3": 0, "max_m3": 9000, "initial_m3": 0}
    boost = {"from": "Hill", "to": "Top", "max_m3h": 700, "kind": "valve", "setpoint_tag": tag("B")}
    plant = commanded(
        {Signal("setpoint", "Boost"): 700},
        tank={"demand_m3h": 0, "min_m3": min_m3},
        reservoirs={"Top": top},
        stations={"Boost": boost},
    )
    plant.advance(3 * 3600)
    assert plant.volumes_m3["Hill"] == approx(left_m3, abs=12)
    assert sum(plant.volumes_m3.values()) == approx(800)
    assert plant.account.unserved_m3 == approx(0)


def test_pumps_obey_run_and_speed_and_lose_flow_in_combination():
    pumps = {
        "A": pump("A"),
        "B": pump("B", min_speed=0.5, min_speed_power_kw=20, speed_tag=tag("S")),
    }
    together = {"pumps": ["A", "B"], "flow_m3h": 360, "power_kw": 220}
    station = with_pumps(pumps, configurations=[{"pumps": ["A"]}, together])
    plant = commanded({RUN_A: 1, RUN_B: 1, Signal("speed", "B"): 0.75}, station=station)
    plant.advance(600)
    assert (plant.flows_m3h["Lift"], plant.account.peak_kw) == approx((350 * 0.9, 160 * 1.1))
    plant.begin(Event("trip", "B"))
    plant.advance(600)
    readings = plant.read()
    assert readings[FLOW].value == 200
    assert [readings[Signal(kind, "B")].value for kind in ("running", "pump_available")] == [0, 0]
    assert readings[Signal("available", "Lift")].value == 1


def test_a_station_with_fixed_points_runs_at_the_nearest():
    options = [{"flow_m3h": 100, "power_kw": 40}, {"flow_m3h": 250, "power_kw": 130}]
    plant = commanded({SETPOINT: 200}, station={"configurations": options, "power_kw": None})
    plant.advance(3600)
    assert (plant.flows_m3h["Lift"], plant.account.energy_kwh) == approx((250, 130))


def test_the_account_sees_broken_pump_rules_but_excuses_a_trip():
    rules = pump("A", min_run_minutes=10, min_rest_minutes=5, max_starts_per_day=1)
    plant = commanded({}, ["trip A at 4m"], station=with_pumps({"A": rules}))
    for run in (1, 0, 1, 1, 1):
        plant.write({RUN_A: run})
        plant.advance(60)
    assert [(b.limit, round(b.worst)) for b in plant.account.pump_rule_breaks] == [
        ("min_run_minutes", 9),
        ("min_rest_minutes", 4),
        ("max_starts_per_day", 1),
    ]


def test_a_meter_averages_its_peak_and_bills_each_period():
    meter = {"stations": ["Lift"], "peak_price_per_kw": 3, "peak_floor_kw": 20, "billing_day": 16}
    plant = commanded(
        {SETPOINT: 300}, tank={"demand_m3h": 0}, meters={"M": meter | {"max_kw": 240}}
    )
    for setpoint_m3h, seconds in ((300, 450), (0, 86400 - 450), (100, 1800)):
        plant.write({SETPOINT: setpoint_m3h})
        plant.advance(seconds)
    assert plant.account.meter_peaks_kw == approx({"M": 125})
    assert plant.account.peak_cost == approx(3 * (125 - 20) + 3 * (70 - 20))
    assert [(v.limit, v.worst) for v in plant.account.violations] == [("max_kw", approx(10))]


def test_recorded_demand_and_prices_are_used_where_they_exist():
    edges_s = MIDNIGHT_S + np.array([0, 1000, 2000, 3000.0])
    demand = {"Hill": Series(edges_s, np.array([36, np.nan, 72]))}
    prices = {"default": Series(edges_s, np.array([1, -2, 4.0]))}
    plant = commanded({SETPOINT: 100}, options={"demand": demand, "prices": prices})
    plant.advance(3600)
    assert plant.volumes_m3["Hill"] == approx(900 - 10 - 20 - 100 * 1600 / 3600)
    assert plant.account.energy_cost == approx(70 * (1000 - 2000 + 4 * 1600) / 3600)


def test_demand_noise_is_hourly_and_as_large_as_asked():
    plant = Plant(one_tank(), MIDNIGHT_S, demand_noise=0.05)
    hours_s = MIDNIGHT_S + 3600.0 * np.arange(2001)
    hourly = plant.demand.series(hours_s[0], hours_s[-1])["Hill"].means(hours_s)
    assert (hourly.mean(), hourly.std()) == approx((100, 5), abs=0.3)


def test_demand_depends_on_the_seed_but_not_on_stepping_or_control():
    def drawn_m3(seed, steps, local_control):
        events = [parse_event("surge Hill by 1.7 at 100s for 2h"), parse_event("burst at 20h")]
        plant = Plant(
            one_tank(), MIDNIGHT_S + 17, seed=seed, demand_noise=0.05, sensor_noise=0.01,
            events=events, local_control=local_control,
        )  # fmt: skip
        for _ in range(steps):
            plant.advance(108_000 / steps)
            plant.read()
        foreseen = plant.demand.series(plant.start_s, plant.now_s)["Hill"]
        total_m3 = 800 + plant.account.pumped_m3["Lift"] - plant.volumes_m3["Hill"]
        assert total_m3 == approx(foreseen.values @ np.diff(foreseen.edges_s) / 3600)
        return total_m3

    assert drawn_m3(1, 1, "level") == approx(drawn_m3(1, 777, "off-peak"), abs=1e-3)
    assert drawn_m3(1, 1, "level") == approx(3000 + 140 + 1000, rel=0.02)
    assert drawn_m3(1, 1, "level") != approx(drawn_m3(2, 1, "level"), abs=0.1)


def test_sensor_noise_is_a_share_of_the_range():
    plant = Plant(one_tank(), MIDNIGHT_S, sensor_noise=0.01)
    levels = [plant.read()[LEVEL].value for _ in range(2000)]
    assert (np.mean(levels), np.std(levels)) == approx((4, 0.05), abs=0.004)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("bad-quality Hill.level", Reading(None, "its quality is bad")),
        ("uncertain Hill", Reading(None, "its quality is uncertain")),
        ("nan Hill.level", Reading(None, "it is not a number")),
        ("missing Hill.level", Reading(None, "the tag does not exist")),
        ("frozen main", Reading(4)),
        ("implausible Hill.level by -3", Reading(-3)),
        ("lost main", Reading(None, "the PLC does not answer")),
    ],
)
def test_a_faulty_signal_and_its_recovery(event, expected):
    plant = commanded({SETPOINT: 0})
    plant.begin(parse_event(f"{event} for 2h"))
    plant.read()
    plant.advance(3600)
    assert plant.read()[LEVEL] == expected
    plant.advance(3600)
    assert plant.read()[LEVEL].value == approx(3)


def test_spikes_come_at_the_rate_asked():
    plant = commanded({}, ["spikes Hill.level by 0.2"])
    levels = [plant.read()[LEVEL].value for _ in range(1000)]
    assert set(levels) == {1.5, 4, 6.5}
    assert levels.count(4) == approx(800, abs=40)


@pytest.mark.parametrize(
    ("event", "problems", "read_back"),
    [
        ("ignored-writes Lift", {}, [0, 0]),
        ("late-writes Lift.setpoint by 90", {}, [0, 50]),
        ("read-only Lift.setpoint", {SETPOINT: "the tag is read-only"}, [0, 0]),
        ("lost", {SETPOINT: "the PLC does not answer"}, [None, None]),
    ],
)
def test_writes_that_do_not_take(event, problems, read_back):
    plant = commanded({}, [event])
    assert plant.write({SETPOINT: 50}) == problems
    for expected in read_back:
        plant.advance(60)
        assert plant.read()[SETPOINT].value == expected


def test_a_rival_heartbeat_keeps_changing():
    plant, seen = commanded({}, ["rival-heartbeat"]), set()
    for _ in range(5):
        plant.advance(1)
        seen.add(plant.read()[HEARTBEAT].value)
    assert len(seen - {1}) == 5


def test_a_site_without_tags_can_be_given_them():
    bare = one_tank(
        tank={"level_tag": None, "area_m2": None},
        station=with_pumps({"A": {"flow_m3h": 200, "power_kw": 90}}, flow_tag=None),
    ).model_copy(update={"plcs": {}})
    site = fully_tagged(bare)
    plant = Plant(site, MIDNIGHT_S)
    commands = {point.signal: 1 for point in points(site) if point.written}
    assert {signal.kind for signal in commands} == {"heartbeat", "remote", "run"}
    assert plant.write(commands) == {}
    plant.advance(9)
    assert site.reservoirs["Hill"].volume_m3(plant.read()[LEVEL].value) == approx(800.25)
