"""A level's instrument, on a tank of 1,000 m³ that is worked out here."""

import random

import pytest

from controller.control.estimation.cadence import Cadence
from controller.control.estimation.levels import LevelTracker, Movement
from controller.model.reservoir import Reservoir
from controller.model.signals import Reading
from tests.control.rig import site_of

POLL_S = 10


class Tank:
    """It fills and empties by 120 m³/h, two hours each way. The tracker expects 10% more."""

    def __init__(self, sensor, **tag):
        tank = {"min_m3": 0, "max_m3": 1000, "initial_m3": 0, "area_m2": 100}
        reservoir = Reservoir.model_validate(tank | {"level_tag": {"node": "s=L", **tag}})
        self.level = LevelTracker(reservoir, site_of(poll_s=POLL_S))
        self.sensor, self.now_s, self.volume_m3, self.shown_m3 = sensor, 0, 300.0, 300.0
        self.doubted_s, self.worst_m3 = [], 0.0

    def run(self, hours):
        self.doubted_s, self.worst_m3 = [], 0.0
        for _ in range(round(hours * 3600 / POLL_S)):
            change_m3 = (-1 if self.now_s // 7200 % 2 else 1) * 120 * POLL_S / 3600
            self.now_s, self.volume_m3 = self.now_s + POLL_S, self.volume_m3 + change_m3
            self.shown_m3 = self.sensor(self)
            movement = Movement(POLL_S, 1.1 * change_m3, 0.05, 0.2, 0.7)
            self.level.update(Reading(self.shown_m3 / 100), self.now_s, movement)
            self.doubted_s += [self.now_s] * self.level.doubted
            self.worst_m3 = max(self.worst_m3, abs(self.level.volume_m3 - self.volume_m3))
        return self


NOISE = random.Random(0)


def live(tank):
    return tank.volume_m3 + NOISE.gauss(0, 0.5)


def stepped(tank):
    return round(live(tank), -1)


def held(sensor, period_s=900):
    return lambda tank: sensor(tank) if tank.now_s % period_s == POLL_S else tank.shown_m3


def with_zeros(sensor):
    last = [0.0]

    def read(tank):
        tank.shown_m3 = last[0]
        last[0] = sensor(tank)
        return last[0] * (tank.now_s % 1270 != 0)

    return read


@pytest.mark.parametrize(
    "sensor",
    [live, stepped, held(live), held(stepped), held(stepped, 300), with_zeros(held(stepped))],
)
def test_a_healthy_level_is_never_doubted_and_is_followed_closely(sensor):
    tank = Tank(sensor).run(12)
    assert tank.doubted_s == []
    assert tank.worst_m3 < 12


def test_a_period_that_is_given_needs_no_learning():
    assert Tank(held(live, 3600)).run(4).doubted_s
    assert not Tank(held(live, 3600), update_seconds=3600).run(12).doubted_s


@pytest.mark.parametrize(
    ("sensor", "within_s"), [(live, 1200), (stepped, 1800), (held(stepped), 3000)]
)
def test_each_kind_of_level_is_found_when_it_freezes_and_believed_when_it_is_mended(
    sensor, within_s
):
    tank = Tank(sensor).run(4.25)
    tank.sensor, from_s = lambda tank: tank.shown_m3, tank.now_s
    assert tank.run(1.5).doubted_s[0] - from_s <= within_s
    assert tank.doubted_s[-1] == tank.now_s
    tank.sensor = sensor
    assert tank.run(0.25).level.problem == ""


def test_a_stuck_level_that_still_trembles_is_found_and_stays_doubted():
    tank = Tank(live).run(0.5)
    tank.sensor = lambda _: 360 + NOISE.gauss(0, 0.5)
    assert tank.run(1.25).doubted_s[0] <= 3600
    # The water comes back past the stuck reading twice in every four hours.
    assert len(tank.run(12).doubted_s) == 12 * 3600 / POLL_S


def test_a_level_that_jumps_up_and_goes_on_moving_waits_for_a_person_or_a_jump_back():
    tank = Tank(live).run(1)
    tank.sensor = lambda tank: live(tank) + 300
    assert len(tank.run(24).doubted_s) == 24 * 3600 / POLL_S - 2
    assert tank.level.problem.endswith("check it, then reload")
    tank.sensor = live
    assert tank.run(0.1).level.problem == ""
    tank.sensor = lambda tank: live(tank) + 300
    tank.run(2).level.pardon()
    assert tank.run(0.1).level.volume_m3 == pytest.approx(tank.volume_m3 + 300, abs=3)


def test_a_level_that_jumps_down_is_believed_once_it_has_followed_the_flows():
    tank = Tank(live).run(0.25)
    tank.sensor = lambda tank: live(tank) - 250
    assert tank.run(0.5).level.problem.startswith("jumped")
    assert tank.run(6).level.problem == ""


def test_a_step_and_a_period_are_learnt_through_jitter():
    cadence = Cadence(None, 2, span=5)
    for at_s, steps in zip((0, 410, 1312, 2208, 4014, 4910), (40, 43, 41, 46, 44, 41), strict=True):
        cadence.note(steps * 0.05 + 0.013, at_s)
    assert (cadence.step, cadence.period_s) == pytest.approx((0.05, 896))


def test_a_false_zero_is_ignored_however_long_a_stepped_level_has_stood():
    level = Tank(stepped).level
    for poll, level_m in enumerate([1.4] * 2000 + [0.0, 1.4]):
        level.update(Reading(level_m), poll * POLL_S, Movement(POLL_S, 0, 0.05, 0.3, 0.7))
        assert level.volume_m3 == pytest.approx(140) and not level.doubted


@pytest.mark.parametrize(("false_m3", "polls"), [(0, 1), (0, 12), (20, 2), (950, 1)])
def test_a_false_first_reading_is_not_held_against_the_true_ones(false_m3, polls):
    tank = Tank(lambda tank: false_m3 if tank.now_s <= polls * POLL_S else live(tank))
    tank.run(0.1).run(1)
    assert not tank.doubted_s and tank.worst_m3 < 5


@pytest.mark.parametrize("sensor", [stepped, held(stepped)])
def test_a_level_that_comes_back_where_it_was_lost_has_not_been_seen_to_stand(sensor):
    tank = Tank(sensor).run(1)
    for _ in range(360):  # for an hour the plan would have drawn it down, but the PLC kept it up
        tank.now_s += POLL_S
        tank.level.update(Reading(None), tank.now_s, Movement(POLL_S, -0.3, 0.05, 0.7, 0.7))
    tank.now_s += 7200
    tank.run(0.02)
    assert tank.level.problem == ""
    assert tank.run(0.5).doubted_s == []


@pytest.mark.parametrize(("expected_m3", "believed"), [(0.3, True), (-0.3, False)])
def test_a_level_that_creeps_against_the_flows_is_believed_if_it_shows_less_water(
    expected_m3, believed
):
    """A burst, or a wrong meter, holds the water nearly still while the flows say that it moves."""
    level, problems = Tank(stepped).level, []
    for poll in range(4000):
        reading = Reading(round(500 + poll * expected_m3 / 10, -1) / 100, resolution=0.1)
        level.update(reading, poll * POLL_S, Movement(POLL_S, expected_m3, 0.02, 0.5, 0.7))
        problems.append(level.problem)
    found = next(poll for poll, problem in enumerate(problems) if problem.startswith("is frozen"))
    assert "but not as the flows say" in problems[3000]
    assert ("" in problems[max(found, 3000) :]) == believed
