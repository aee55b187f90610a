"""Licences, turnover and block prices for the run scheduler: limits on sums over time."""

from typing import NamedTuple

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.planning.flows.planner import FlowResult
from controller.planning.system.station_model import Ints

# Per m³ beyond, as multiples of the cost of the dearest m³: between a margin's and a limit's.
PRICES = {"day": 50.0, "year": 50.0, "pace": 1.0, "turnover": 12.0}
ROUNDING_S = 3.0  # of full flow: what a few switches on whole seconds can add


class RunQuota(NamedTuple):
    """A limit on the m³ that some stations move in some steps, or on the kWh that they import."""

    weights: Floats  # [S, T], how each counts
    most: float
    price: float  # of each beyond
    value: float  # what each cost in the continuous plan
    base_kw: Floats | None = None  # [T], what else the meter draws; None for a quota of water
    rounding: float = 0.0  # switches aim this far inside, as they are on whole seconds
    firm: bool = False  # passing it is a violation

    def rates(self, flows_m3h: Floats, power_kw: Floats, steps: Ints) -> Floats:
        """[interval]: how much of it an hour uses, in intervals of these steps."""
        if self.base_kw is None:
            return (self.weights[:, steps] * flows_m3h).sum(axis=0)
        return np.maximum((self.weights[:, steps] * power_kw).sum(axis=0) + self.base_kw[steps], 0)


def run_quotas(flows: FlowResult, dearest_per_m3: float) -> tuple[RunQuota, ...]:
    """The flow problem's quotas within the horizon, and its blocks that make energy dearer."""
    problem, guide_m3h, values = (
        flows.horizon,
        flows.operation.flows_m3h,
        flows.solution.side_values,
    )
    quotas = []
    for row, kind in enumerate(rules.kinds if (rules := problem.rules) else ()):
        if rules and kind in PRICES and (hours := rules.matrix[row].toarray()).any():
            hours, price = hours.reshape(guide_m3h.shape), dearest_per_m3 * PRICES[kind]
            given_m3, weights = (hours * problem.uncontrolled_m3h).sum(), hours / problem.hours
            most_m3 = max(rules.most[row] + given_m3, (hours * guide_m3h).sum())
            rounding_m3 = (abs(weights) * problem.max_m3h).sum(axis=0).max() * ROUNDING_S / HOUR_S
            value = min(values[row], price)
            quotas.append(
                RunQuota(weights, most_m3, price, value, None, rounding_m3, kind != "pace")
            )
    blocks = [(m, block) for m in problem.meters for block in m.blocks if not block.folded]
    for (meter, block), row in zip(blocks, problem.side.block_rows if blocks else (), strict=True):
        weights = np.outer(np.isin(range(len(guide_m3h)), meter.stations), block.steps) * 1.0
        base_kw = meter.base_kw * block.steps
        quotas.append(RunQuota(weights, block.room_kwh, block.extra_price, values[row], base_kw))
    return tuple(quotas)
