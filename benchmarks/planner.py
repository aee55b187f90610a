"""Each method, cold and warm, beside bare PIQP: gap, processor time and peak memory.

    python -m benchmarks.planner [--sizes 7x24 30x96 200x96] [--seconds 20] [--seed 0]

A warm plan follows one made 15 minutes earlier, with new demands and disturbed levels. Bare PIQP
is timed over its set-up and solve alone; a method is timed over the whole of `make_plan`.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from benchmarks.random_networks import START_S, disturbed, random_site
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.flows.formulation import build_problem
from controller.planning.planner import make_plan
from controller.planning.requirements.statement import requirements_of

REPLAN_S = 900.0
NETWORKS = 5
ROWS = [(m, warm) for m in ("auto", "po", "po-1989") for warm in (False, True)]


class Measured(NamedTuple):
    """What one plan cost and proved, and what it took."""

    cost: float
    bound: float
    seconds: float
    sweeps: int


def bare_piqp(site: Site, situation: Situation) -> Callable[[], float]:
    """The textbook programme in flows and volumes, ready to solve to PIQP's own tolerances."""
    problem = build_problem(requirements_of(site, situation))
    count, steps = problem.demand_m3h.shape
    change = sparse.eye(steps) - sparse.eye(steps, k=-1)
    inflow = sparse.kron(sparse.csr_matrix(site.incidence()), sparse.diags(problem.hours))
    balance = sparse.hstack([inflow, -sparse.kron(sparse.eye(count), change)], format="csc")
    balance.eliminate_zeros()
    needs = problem.demand_m3h * problem.hours
    needs[:, 0] -= problem.initial_m3
    free = np.zeros(count * steps)
    hessian = sparse.diags(
        np.append(2 * problem.cost.curvatures * problem.hours, free), format="csc"
    )
    linear = np.append(problem.cost.slopes * problem.hours, free)
    unit = problem.max_m3h.mean()  # PIQP needs fewer iterations on numbers near 1
    lower = np.append(0 * problem.max_m3h, problem.soft_min_m3[:, 1:]) / unit
    upper = np.append(problem.max_m3h, problem.soft_max_m3[:, 1:]) / unit
    data = (hessian * unit, linear, balance, needs.ravel() / unit, None, None, None, lower, upper)

    def solve() -> float:
        solver = piqp.SparseSolver()
        solver.settings.eps_primal_inf = 1e-30  # or it calls some of these infeasible
        solver.setup(*data)
        if solver.solve() != piqp.PIQP_SOLVED:
            raise RuntimeError(f"PIQP did not solve {site.name}")
        return float(solver.result.info.primal_obj * unit)

    return solve


def replans(reservoirs: int, steps: int, seed: int) -> list[tuple[Site, Situation]]:
    """From this seed on, those whose disturbed re-plan is feasible; every second has loops."""
    found: list[tuple[Site, Situation]] = []
    while len(found) < NETWORKS:
        site = random_site(seed, reservoirs, 1440 // steps, parallel_share=0.2 * (len(found) % 2))
        previous = make_plan(site, disturbed(site, START_S, seed))
        situation = disturbed(site, START_S + REPLAN_S, seed + 1000, previous)
        if previous.feasible and make_plan(site, situation).feasible:
            found.append((site, situation))
        seed += 1
    return found


def _timed(job: Callable[[], Any]) -> tuple[Any, float]:
    """The least time of up to five runs, or of one where it is long."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.3:
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return result, min(times)


def measure(site: Site, situation: Situation, method: Any, seconds: float) -> Measured:
    """Plan by one method, under a deadline in processor time."""

    def plan_once() -> Any:
        deadline = time.process_time() + seconds
        return make_plan(site, situation, method, lambda: deadline - time.process_time())

    plan, taken = _timed(plan_once)
    if method == "po" and plan.method != "po":
        raise RuntimeError(f"po did not finish {site.name} alone")
    return Measured(plan.cost, plan.lower_bound, taken, plan.sweeps)


def peak_megabytes(site: Site, situation: Situation, method: Any) -> float:
    """Of a whole fresh process that plans for at most five seconds."""
    deadline = time.process_time() + 5
    if method == "piqp":
        bare_piqp(site, situation)()
    else:
        make_plan(site, situation, method, lambda: deadline - time.process_time())
    # Unlike getrusage, this does not carry over the peak of the process that started this one.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _in_fresh_process(site: Site, situation: Situation, method: str) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(peak_megabytes, site, situation, method).result()


def _milliseconds(seconds: Any) -> str:
    return f"{1000 * np.median(seconds):,.1f} ({1000 * np.max(seconds):,.1f})"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", default=["7x24", "30x96", "200x96"])
    parser.add_argument("--seconds", type=float, default=20, help="the deadline of each plan")
    parser.add_argument("--seed", type=int, default=0, help="of the first network tried")
    options = parser.parse_args()
    print("| Size | Method | Above optimum (most) | Proven gap | Sweeps |", end=" ")
    print("ms (most) | × PIQP (most) | Memory |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for size in options.sizes:
        reservoirs, steps = map(int, size.split("x"))
        cases = replans(reservoirs, steps, options.seed)
        optima, bare_s = np.array([_timed(bare_piqp(*case)) for case in cases]).T
        bare_ms = 1000 * np.median(bare_s)
        memory = _in_fresh_process(*cases[0], "piqp")
        print(f"| {size} | bare PIQP | | | | {_milliseconds(bare_s)} | 1 | {memory:.0f} MB |")
        for method, warm in ROWS:
            chosen = [(site, s if warm else replace(s, previous=None)) for site, s in cases]
            chosen = chosen if method != "po-1989" or bare_ms < 200 else chosen[:1]
            found = Measured(*np.array([measure(*c, method, options.seconds) for c in chosen]).T)
            ratios = np.divide(found.seconds, bare_s[: len(chosen)])
            above = np.abs(found.cost / optima[: len(chosen)] - 1)
            print(
                f"| {size} | `{method}` {'warm' if warm else 'cold'} "
                f"| {np.median(above):.4%} ({above.max():.4%}) "
                f"| {np.median(1 - found.bound / found.cost):.4%} "
                f"| {np.median(found.sweeps):.0f} | {_milliseconds(found.seconds)} "
                f"| {np.median(ratios):.2f} ({ratios.max():.2f}) "
                f"| {_in_fresh_process(*chosen[0], method):.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
