import re

import numpy as np
import pytest

from benchmarks.random_networks import START_S, random_site
from controller.model.plan import Run, Trace, Violation
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan
from controller.web.explain import explain
from controller.web.schedule import Schedule
from tests.web.plans import at, schedule_of, small_site

FROM_U = small_site("U")
ONE_PUMP = small_site(pumps={"A": {"flow_m3h": 200, "power_kw": 100}})
CASES = {
    "P runs at peak price because V would otherwise reach its minimum at 13:30.": (
        [50, 0, 200, 200], [3, 3, 1, 1], {"start": (250, 500)},
    ),
    "P runs at peak price because V would otherwise fall into its safety margin at 13:30.": (
        [50, 0, 200, 200], [3, 3, 1, 1], {"start": (350, 500), "margin": 100},
    ),
    "P runs at peak price because V would otherwise reach its minimum at 14:45, even at full flow"
    " in the cheaper hours.": (
        [100, 200, 0], [3, 1, 3], {"start": (400, 500), "demand": ([100, 100, 400], 0)},
    ),
    "P runs at peak price because V would otherwise reach its minimum at 14:45; the planner found"
    " no gain in making that up later.": (
        [100, 100, 0], [3, 1, 3], {"start": (500, 500), "demand": ([100, 100, 400], 0)},
    ),
    "P runs at peak price because V would otherwise reach its minimum at 13:30, and it is out of"
    " service in the cheaper hours.": (
        [100, 0], [3, 1], {"start": (250, 500), "max_m3h": np.array([[200.0, 0.0]])},
    ),
    "P runs at peak price because U would otherwise reach its maximum at 12:30.": (
        [100, 100], [3, 1], {"start": (500, 950), "demand": (100, -100), "site": FROM_U},
    ),
    "P runs at a middling price because V is below its minimum.": (
        [200, 200, 0], [2, 1, 3], {"start": (50, 500)},
    ),
    "P runs at peak price because V is down to its safety margin.": (
        [100, 200], [3, 1], {"start": (150, 500), "margin": 50},
    ),
    "P runs at a low price to store water: V rises to 700 m³ by 14:00.": (
        [200, 200, 0], [1, 1, 3], {},
    ),
    "P runs at a negative price to keep V full.": ([100, 0], [-1, 3], {"start": (1000, 500)}),
    "P runs to refill V, which would otherwise end the plan 200 m³ lower; each m³ moved now saves"
    " 0.600 EUR later.": ([100, 100], [1, 1], {"water_values": np.full((2, 2), 0.6)}),
    "P rests until 14:00, when power is cheaper; V goes no lower than 300 m³. A m³ pumped now would"
    " cost 1.50 EUR and save only 0.500 EUR.": (
        [0, 0, 200], [3, 3, 1], {"water_values": np.full((2, 3), 0.5)},
    ),
    "P rests until 13:00 because V is full.": ([0, 100], [1, 1], {"start": (1000, 500)}),
    "P rests for the whole plan because U is down to its minimum.": (
        [0, 0], [1, 3], {"start": (500, 100), "site": FROM_U},
    ),
    "P rests for the whole plan, although V falls to 50 m³, below its minimum.": (
        [0, 0], [1, 3], {"start": (250, 500)},
    ),
    "P rests for the whole plan, although V runs short.": (
        [0, 0], [1, 3], {"violations": (Violation("short", "V", at(1), at(2), 5, ""),)},
    ),
    "P runs until 13:00, although the model gives it no flow now.": (
        [0, 0], [1, 3], {"site": ONE_PUMP, "runs": {"A": (Run(at(0), at(1)),)}},
    ),
    "P rests because the plan has it out of service until 14:00.": (
        [0, 0, 200], [1, 1, 1], {"max_m3h": np.array([[0.0, 0.0, 200.0]])},
    ),
    "P flows because V would otherwise reach its minimum at 13:00.": (
        [100, 100], [3, 1], {"start": (200, 500), "site": small_site(kind="valve")},
    ),
    "P runs until 13:00; it boosts the flow towards V.": (
        [100, 0], [3, 1], {"site": small_site("V")},
    ),
    "P runs at peak price because the zone of V and U would otherwise reach its minimum at"
    " 13:30.": (
        [50, 0, 200], [3, 3, 1],
        {"start": (200, 150), "site": small_site(tank={"zone": "Z"}, upper={"zone": "Z"})},
    ),
}  # fmt: skip


@pytest.mark.parametrize("sentence", CASES)
def test_each_cause_has_its_sentence(sentence):
    flows, prices, options = CASES[sentence]
    assert explain(schedule_of(flows, prices, **options), "P", at(0)) == sentence


def test_advice_says_should():
    text = explain(schedule_of([0, 200], [3, 1]), "P", at(0), advice=True)
    assert text == "P should rest until 13:00, when power is cheaper; V goes no lower than 400 m³."


def test_a_pump_is_explained_by_its_run_and_not_by_the_steps_mean():
    trace = Trace(at(np.array([0, 0.5, 1, 2])), np.array([[175.0, 125, 175, 275], [500] * 4]))
    runs = {"A": (Run(at(0.5), at(2)),)}
    schedule = schedule_of([100, 200], [3, 1], (175, 500), site=ONE_PUMP, runs=runs, trace=trace)
    assert explain(schedule, "P", at(0.25)) == "P rests until 12:30; V goes no lower than 125 m³."
    assert explain(schedule, "P", at(0.5)).endswith("would otherwise reach its minimum at 12:45.")


@pytest.mark.parametrize("seed", range(3))
def test_every_time_named_for_a_real_plan_is_met_when_the_station_is_really_stopped(seed):
    site = random_site(seed, 6, parallel_share=0.3)
    plan = make_plan(site, expected_situation(site, START_S))
    schedule, checked = Schedule(site, plan), 0
    for (row, name), hour in (
        (pair, hour) for pair in enumerate(site.stations) for hour in range(12)
    ):
        text = explain(schedule, name, plan.times_s[hour])
        assert (" runs " in text) == (plan.flows_m3h[row, hour] > 0.002 * plan.max_m3h[row, hour])
        claim = re.search(r"(\w+) would otherwise reach its (\w+) at (?:\w+ )?(\d\d):(\d\d)", text)
        if not claim:
            continue
        prices, flows_m3h = plan.prices_per_kwh[row], plan.flows_m3h.copy()
        cheaper = [t for t in range(hour, 24) if prices[t] < prices[hour] - 0.05 * np.ptp(prices)]
        flows_m3h[row, hour : min(cheaper, default=24)] = 0
        tank = list(site.reservoirs).index(claim[1])
        net_m3h = (site.incidence() @ flows_m3h - plan.demand_m3h)[tank]
        minutes_m3 = plan.volumes_m3[tank, 0] + np.cumsum(np.repeat(net_m3h, 60)) / 60
        limits = site.reservoirs[claim[1]]
        beyond_m3 = (
            limits.min_m3[0] - minutes_m3
            if claim[2] == "minimum"
            else minutes_m3 - limits.max_m3[0]
        )
        minute = 60 * hour + np.argmax(beyond_m3[60 * hour :] > 1e-3)
        assert (int(claim[3]) - 12) % 24 * 60 + int(claim[4]) == pytest.approx(minute, abs=1)
        checked += 1
    assert checked >= 10
