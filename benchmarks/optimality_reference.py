"""The planning problem written afresh for Clarabel, sharing no code with the planner.

Flows are the only unknowns besides the peaks; volumes are their running sums. It covers sites in
UTC whose stations are convex quadratics, whose steps do not straddle a change in a daily profile,
and whose plans end at given volumes or at given salvage values.
"""

from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse

from controller.model.series import Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.station import PowerCurve


def reference_optimum(site: Site, situation: Situation) -> float | None:
    """The least cost, less any salvage value; None if no plan is feasible.

    A meter counts each station's a·X² + b·X + c, whether it runs or not.
    """
    times_s, hours = situation.times_s, np.diff(situation.times_s) / 3600
    middles_s, stations = times_s[:-1] + hours * 1800, list(site.stations.values())
    curves = [station.power_kw or PowerCurve() for station in stations]
    a, b, c = (_sampled([getattr(curve, term) for curve in curves], middles_s) for term in "abc")
    # Each flow is a share of its capacity, which keeps the solver's numbers near 1.
    most = _sampled([station.capacity_m3h for station in stations], middles_s)
    a, b = a * most**2, b * most
    prices = np.array([situation.prices[station.tariff].at(middles_s) for station in stations])
    water = [
        site.sources[s.origin].price_per_m3 if s.origin in site.sources else (0,) for s in stations
    ]
    linear = ((prices * b + _sampled(water, middles_s) * most) * hours).ravel()
    rows, sides, equalities, salvage = _storage(site, situation, most)
    peaks = [meter.peak_price_per_kw for meter in site.meters.values()]
    linear = np.append(linear - salvage[:-1], peaks)
    count = len(linear)
    rows.resize((rows.shape[0], count))
    blocks = [(rows, sides), (-sparse.eye(count), np.zeros(count))]
    blocks.append((sparse.eye(most.size, count), np.ones(most.size)))
    cones = [clarabel.ZeroConeT(equalities)]
    cones.append(clarabel.NonnegativeConeT(len(sides) - equalities + count + most.size))
    for index, (name, meter) in enumerate(site.meters.items()):
        behind = [list(site.stations).index(station) for station in meter.stations]
        paid_kw = max(meter.peak_floor_kw, situation.peaks_kw.get(name, 0.0))
        limits = [(paid_kw + 0 * hours, most.size + index)] if meter.peak_price_per_kw else []
        limits += [(_sampled([meter.max_kw], middles_s)[0], -1)] if meter.max_kw else []
        for limit_kw, peak_column in limits:
            for step in range(len(hours)):
                columns = np.array(behind) * len(hours) + step
                room_kw = limit_kw[step] - c[behind, step].sum()
                blocks.append(
                    _cone(a[behind, step], b[behind, step], room_kw, columns, peak_column, count)
                )
                cones.append(clarabel.SecondOrderConeT(len(behind) + 2))
    hessian = sparse.diags(np.append(2 * prices * a * hours, np.zeros(len(peaks))), format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.vstack([block for block, _ in blocks], format="csc")
    side = np.concatenate([values for _, values in blocks])
    result = clarabel.DefaultSolver(hessian, linear, matrix, side, cones, settings).solve()
    if "PrimalInfeasible" in str(result.status):
        return None
    if "Solved" not in str(result.status):
        raise RuntimeError(f"Clarabel ended with {result.status}")
    return float(result.obj_val - salvage[-1])


def _sampled(profiles: Sequence[Sequence[float]], times_s: Floats) -> Floats:
    share_of_day = times_s % 86400 / 86400
    return np.array(
        [np.array(p, dtype=float)[(share_of_day * len(p)).astype(int)] for p in profiles]
    )


def _storage(
    site: Site, situation: Situation, most_m3h: Floats
) -> tuple[sparse.csr_matrix, Floats, int, Floats]:
    """Rows and sides with the equalities first, their count, and the salvage value's terms."""
    times_s, hours = situation.times_s, np.diff(situation.times_s) / 3600
    tanks, steps = list(site.reservoirs.values()), len(hours)
    running_sum = np.tril(np.ones((steps, steps))) * hours
    gains = sparse.kron(sparse.csr_matrix(site.incidence()), sparse.csr_matrix(running_sum))
    gains = sparse.csr_matrix(gains @ sparse.diags(most_m3h.ravel()))
    idle_m3 = situation.volumes_m3[:, None] - np.cumsum(situation.demand_m3h * hours, axis=1)
    lows, highs = [t.min_m3 for t in tanks], [t.max_m3 for t in tanks]
    low_m3 = np.maximum(_sampled(lows, times_s[1:] - 0.5), _sampled(lows, times_s[1:] + 0.5))
    high_m3 = np.minimum(_sampled(highs, times_s[1:] - 0.5), _sampled(highs, times_s[1:] + 0.5))
    last = gains[steps - 1 :: steps]
    rows, sides = [gains, -gains], [(high_m3 - idle_m3).ravel(), (idle_m3 - low_m3).ravel()]
    worth = np.array([tank.salvage_per_m3 or 0.0 for tank in tanks])
    if site.horizon.ending == "salvage":
        salvage = np.append(last.T @ worth, worth @ idle_m3[:, -1])
        return sparse.vstack(rows, format="csr"), np.concatenate(sides), 0, salvage
    final_m3 = np.array([t.initial_m3 if t.final_m3 is None else t.final_m3 for t in tanks])
    sides = [final_m3 - idle_m3[:, -1], *sides]
    salvage = np.zeros(most_m3h.size + 1)
    return sparse.vstack([last, *rows], format="csr"), np.concatenate(sides), len(tanks), salvage


def _cone(
    a: Floats, b: Floats, room_kw: float, columns: np.ndarray, peak_column: int, count: int
) -> tuple[sparse.csr_matrix, Floats]:
    """Σ a·x² ≤ u, with u = room + peak − Σ b·x, as ‖(u − k, 2·√(k·a)·x)‖ ≤ u + k."""
    k = float(a.sum() + 1)
    rows = np.zeros((len(a) + 2, count))
    rows[:2, columns] = b
    if peak_column >= 0:
        rows[:2, peak_column] = -1
    rows[2 + np.arange(len(a)), columns] = -2 * np.sqrt(k * a)
    return sparse.csr_matrix(rows), np.append([room_kw + k, room_kw - k], np.zeros(len(a)))
