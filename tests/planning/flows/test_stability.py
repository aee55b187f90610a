from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_networks import START_S, random_site
from controller.model.series import Series
from controller.model.situation import expected_situation
from controller.planning.planner import make_plan
from tests.planning.sites import MIDNIGHT_S, close, plan_of, small_site


def prices(*hourly):
    return {"default": Series(MIDNIGHT_S + 3600.0 * np.arange(5), np.array(hourly, dtype=float))}


def test_the_schedule_changes_only_when_that_is_worth_it():
    site = small_site()
    running = plan_of(site)
    slight = plan_of(site, previous=running, prices=prices(1.02, 1, 3, 3))
    assert slight.kept and 0 < slight.gap < 0.001
    close(slight.flows_m3h, running.flows_m3h)
    marked = plan_of(site, previous=running, prices=prices(1.2, 1, 3, 3))
    assert not marked.kept and marked.flows_m3h[0, 0] < 150
    never = small_site(planner={"keep_percent": 0})
    assert not plan_of(never, previous=running, prices=prices(1.02, 1, 3, 3)).kept


def test_a_kept_schedule_still_meets_its_ending():
    site = small_site(planner={"keep_percent": 5})
    plan = plan_of(site, previous=plan_of(site), volumes_m3=[495])
    assert plan.kept
    close(plan.flows_m3h, [[200, 200, 0, 5]])


def test_what_keeping_has_lost_counts_against_keeping_again():
    site = small_site()
    running = plan_of(site)
    indebted = replace(running, memory={**running.memory, "forgone": np.full(5, 0.45)})
    assert not plan_of(site, previous=indebted, prices=prices(1.02, 1, 3, 3)).kept


def test_a_station_that_failed_is_not_kept_running():
    plan = plan_of(
        small_site(), previous=plan_of(small_site()), unavailable_stations=frozenset("P")
    )
    assert not plan.kept and not plan.flows_m3h.any()


def closed_loop(site, start_s, keep_percent):
    """Three days of half-hourly re-plans under 5% demand noise: the cost, volumes and keeps.

    Last comes the worth of the water that is left, which ties put in one tank or another.
    """
    site = site.model_copy(
        update={"planner": site.planner.model_copy(update={"keep_percent": keep_percent})}
    )
    random, plan, cost, kept = np.random.default_rng(0), None, 0.0, 0
    volumes_m3 = [expected_situation(site, start_s).volumes_m3]
    a, b = (np.array([getattr(s.power_kw, t)[0] for s in site.stations.values()]) for t in "ab")
    for now_s in start_s + 1800 * np.arange(144):
        situation = expected_situation(site, now_s, rolling=True)
        changes = {"volumes_m3": volumes_m3[-1], "margins_m3": np.full(7, 50.0), "previous": plan}
        plan = make_plan(site, replace(situation, **changes))
        flows_m3h, used_m3h = (
            plan.flows_m3h[:, 0],
            plan.demand_m3h[:, 0] * random.normal(1, 0.05, 7),
        )
        volumes_m3.append(volumes_m3[-1] + (site.incidence() @ flows_m3h - used_m3h) / 2)
        cost += plan.prices_per_kwh[:, 0] @ (flows_m3h * (b + a * flows_m3h)) / 2
        kept += plan.kept
    return cost, np.array(volumes_m3), kept, plan.water_values[:, 0]


def test_keeping_neither_drifts_nor_loses_more_than_its_share(ein_ziv, noon_s):
    cost, volumes_m3, kept, _ = closed_loop(ein_ziv, noon_s, 0.1)
    best_cost, best_m3, _, per_m3 = closed_loop(ein_ziv, noon_s, 0)
    assert kept > 40 and volumes_m3.min() > 100
    assert cost - per_m3 @ (volumes_m3[-1] - best_m3[-1]) == pytest.approx(best_cost, rel=0.001)
    close(volumes_m3[::48].sum(axis=1), best_m3[::48].sum(axis=1), 50)
    daily_gains_m3 = np.diff(volumes_m3[::48].sum(axis=1))
    assert (daily_gains_m3[1:] < daily_gains_m3[:-1]).all()  # towards one daily cycle


@pytest.mark.parametrize("seed", range(4))
def test_what_is_kept_without_a_solve_is_within_its_share_of_a_fresh_optimum(seed):
    site = random_site(seed, 6, 60, 0.3 * (seed % 2))
    keeping = site.model_copy(
        update={"planner": site.planner.model_copy(update={"keep_percent": 0.1})}
    )
    situation = expected_situation(site, START_S)
    running, noise, unsolved = make_plan(site, situation), np.random.default_rng(seed), []
    for error in (0.0001, 0.001, 0.01, 0.03, 0.1, 0.3):
        prices = {
            name: Series(each.edges_s, each.values * noise.normal(1, error, len(each.values)))
            for name, each in situation.prices.items()
        }
        changed = replace(
            situation, prices=prices, demand_m3h=situation.demand_m3h * (1 - error / 99)
        )
        plan = make_plan(keeping, replace(changed, previous=running))
        assert plan.feasible and plan.cost <= 1.001 * make_plan(site, changed).cost
        unsolved.append(plan.kept and not plan.sweeps)
    assert unsolved[0] and not unsolved[-1]
