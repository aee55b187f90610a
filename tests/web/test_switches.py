import pytest

from controller.model.plan import Run
from controller.web.switches import switches
from tests.web.plans import at, schedule_of, small_site


def told(schedule):
    return [(switch.time_s, switch.text) for switch in switches(schedule)]


def test_small_changes_of_flow_are_told_once_they_add_up():
    assert told(schedule_of([1e-7, 100, 106, 112, 0], [1] * 5)) == [
        (at(1), "P starts at 100 m³/h"),
        (at(3), "P goes to 112 m³/h"),
        (at(4), "P stops"),
    ]


def test_runs_that_touch_are_one_start_and_the_plans_end_is_no_stop():
    site = small_site(pumps={"A": {"flow_m3h": 200, "power_kw": 100, "min_speed": 0.5}})
    runs = (Run(at(0.5), at(1)), Run(at(1), at(1.5), 0.6), Run(at(2.5), at(3)))
    schedule = schedule_of([90, 60, 100], [1] * 3, site=site, runs={"A": runs, "Other": runs})
    assert told(schedule) == [
        (at(0.5), "Pump A starts"),
        (at(1), "Pump A goes to 60% speed"),
        (at(1.5), "Pump A stops"),
        (at(2.5), "Pump A starts"),
    ]
    # The first step's mean says that the pump delivers less than its rating.
    assert schedule.flows_m3h[0] == pytest.approx([0, 180, 120, 0, 0, 200])
