from controller.web.changes import plan_changes
from tests.web.plans import schedule_of

FLAT = [1, 1, 1, 1]


def test_the_same_flows_an_hour_later_are_no_change():
    before = schedule_of([0, 100, 200, 50], FLAT)
    after = schedule_of([100, 200, 52, 200], FLAT, from_hour=1)
    assert plan_changes(before, after) == ["Nothing of note changed."]


def test_pumping_that_is_put_off_and_made_up():
    before, after = schedule_of([150, 150, 0, 0], FLAT), schedule_of([0, 0, 150, 150], FLAT)
    assert plan_changes(before, after) == [
        "P rests instead of delivering 150 m³/h; it moves 300 m³ less by 14:00, and evens that out"
        " later."
    ]


def test_more_pumping_and_a_limit_lost():
    before = schedule_of([50, 0, 0, 0], FLAT)
    after = schedule_of([50, 80, 40, 0], FLAT, feasible=False)
    assert plan_changes(before, after) == [
        "Not every limit can be kept.",
        "P moves 120 m³ more by 15:00.",
    ]


def test_plans_that_share_no_time_are_not_compared():
    before, after = schedule_of([50] * 4, FLAT), schedule_of([0] * 4, FLAT, from_hour=9)
    assert plan_changes(before, after) == ["The plan before it did not cover this time."]
