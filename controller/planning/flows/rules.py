"""Licences, turnover, least and steady flows, and turns under a peak, as rows on the flows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from controller.model.series import HOUR_S, Floats
from controller.planning.flows.whole_pumps import turns
from controller.planning.requirements.statement import Requirements
from controller.planning.system.curves import Curve

# The penalty on a m³ (or a change of a m³/h) beyond a row, on the scale of those in elastic.py.
# All yield to the reservoirs' limits, and only turnover to a required ending.
PENALTIES = {"day": 20.0, "year": 20.0, "pace": 0.0, "turnover": 0.1, "least": 10.0, "change": 20.0}
PENALTIES["turns"] = 0.0
# A m³ beyond a yearly licence's pace costs this many times the dearest m³ of any station. More
# turns to other sources at any price; less lets the licence run out early.
PACE_PRICE = 5.0
WOBBLE_M3H = 5e-4  # of a flow that may not change: an interior-point method needs some interior


@dataclass(frozen=True, eq=False)
class FlowRules:
    """matrix @ flows ≤ most, where the flows are [station × step] without the uncontrolled ones."""

    matrix: sparse.csr_matrix
    most: Floats
    kinds: np.ndarray  # [row], keys of PENALTIES
    prices: Floats  # [row], of each unit beyond; infinite where it may not be passed

    def excess(self, flows_m3h: Floats) -> Floats:
        """[row]: how far these flows are beyond it."""
        return np.maximum(self.matrix @ flows_m3h.ravel() - self.most, 0.0)

    def charges(self, flows_m3h: Floats) -> float:
        """The price of passing the rows that may be passed."""
        return float(np.nan_to_num(self.prices, posinf=0.0) @ self.excess(flows_m3h))

    def breach(self, flows_m3h: Floats) -> float:
        """How far these flows are beyond the other rows, at worst."""
        return float(self.excess(flows_m3h)[np.isinf(self.prices)].max(initial=0.0))

    def widened(self, flows_m3h: Floats, slack: float) -> Self:
        """With the rows that may not be passed moved out to admit these flows."""
        excess = self.excess(flows_m3h) * np.isinf(self.prices)
        return replace(self, most=self.most + excess + slack * (excess > slack / 1000))

    def unpriced(self, flows_m3h: Floats) -> Self:
        """With no row that may be passed, and each moved out to admit these flows."""
        return replace(self, prices=self.prices + np.inf).widened(flows_m3h, 0.0)

    def given(self, flows_m3h: Floats) -> Self:
        """For the flows that are left to choose, once these are taken as given."""
        return replace(self, most=self.most - self.matrix @ flows_m3h.ravel())

    def cropped(self, steps: int, flows_m3h: Floats) -> Self:
        """On the first steps alone, given the flows planned after them."""
        first = np.broadcast_to(np.arange(flows_m3h.shape[1]) < steps, flows_m3h.shape)
        return replace(self.given(flows_m3h * ~first), matrix=self.matrix[:, first.ravel()])


def flow_rules(requirements: Requirements, cost: Curve) -> FlowRules | None:
    """The rows; None where the site has no such rule."""
    taking_turns = list(turns(requirements))
    if not (requirements.quotas or requirements.source_flows or taking_turns):
        return None
    times_s, terms = requirements.times_s, requirements.stations
    hours, rows = np.diff(times_s) / HOUR_S, np.arange(len(terms.origins))
    parts: list[tuple[str, Any, Any, Any]] = []  # kind, stations' signs, [row, step], limits
    for quota in requirements.quotas:
        most_m3, within = quota.most_m3 - quota.doubt_m3, quota.hours(times_s)
        if quota.reservoir is not None:
            most_m3 += requirements.situation.demand_m3h[quota.reservoir] @ within
        parts.append((quota.kind, quota.signs, within[None], [most_m3]))
    for source in requirements.source_flows:
        asked = source.least_m3h > 0
        least_m3, signs = source.least_m3h * hours, np.isin(rows, source.stations)
        parts.append(("least", -1.0 * signs, sparse.diags(hours).tocsr()[asked], -least_m3[asked]))
        limited = np.isfinite(source.most_change_m3h) & bool(len(source.steady))
        changes = sparse.diags([1.0, -1.0], [0, -1], (len(hours), len(hours))).tocsr()[limited]
        for sign in (1.0, -1.0):
            most_m3h = np.maximum(source.most_change_m3h, WOBBLE_M3H)
            most_m3h[0] += sign * source.before_m3h
            parts.append(
                ("change", sign * np.isin(rows, source.steady), changes, most_m3h[limited])
            )
    overlap_prices = []
    for shares, within, price in taking_turns:
        parts.append(
            ("turns", shares, sparse.diags(within).tocsr()[within > 0], within[within > 0])
        )
        overlap_prices += [price] * np.count_nonzero(within)
    kinds = np.array([kind for kind, *_, most in parts for _ in most])
    if not len(kinds):
        return None
    blocks = [sparse.kron(signs[None], steps) for _, signs, steps, most in parts if len(most)]
    dearest_per_m3 = np.abs(cost.slopes + 2 * cost.curvatures * cost.widths_m3h).max() or 1.0
    prices = np.where(kinds == "pace", PACE_PRICE * dearest_per_m3, np.inf)
    prices[kinds == "turns"] = overlap_prices
    return FlowRules(
        sparse.vstack(blocks, format="csr"),
        np.concatenate([most for *_, most in parts]),
        kinds,
        prices,
    ).given(terms.uncontrolled_m3h)
