"""What meters, stations and sources ask of the pumps at every instant."""

from collections.abc import Iterator

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.problem import Problem
from controller.planning.requirements.statement import Requirements
from controller.planning.runs.task import OVERLOAD_PRICE, Bank, Ceiling

UNUSED = 0.02  # of a pump: flows that raise a peak by less have not raised it
# Each hour above a peak is priced at this share of its charge now, and at half that so much later.
# More puts a rise off for longer, at the cost of the reservoirs' margins.
EARLY_RISE, RISE_HALVES_S = 1.0, 4 * 3600.0


def upper_ceilings(
    problem: Problem,
    capacities_m3h: Floats,
    guide_kw: Floats,
    banks: dict[int, Bank],
    dearest_per_m3: float,
    forbidden_per_hour: float,
    rolling: bool,
) -> tuple[Ceiling, ...]:
    """The stations' flow limits, and the meters' caps, peaks and solar power."""
    ceilings = []
    for row, (model, _) in banks.items():
        max_m3h = capacities_m3h[row] + 1e-6
        if ((max_m3h > 1e-3) & (max_m3h < model.full_m3h.sum())).any():
            scale = model.full_m3h.max()
            ceilings.append(Ceiling(np.array([row]), False, max_m3h, scale, forbidden_per_hour))
    for meter in problem.meters:
        sets = [banks[row].model for row in meter.stations.tolist() if row in banks]
        sets = sets or [bank.model for bank in banks.values()]
        scale = max(max(model.full_kw.max() for model in sets), 1.0)
        price = OVERLOAD_PRICE * dearest_per_m3 * max(model.full_m3h.max() for model in sets)
        if np.isfinite(meter.max_kw).any():
            ceilings.append(Ceiling(meter.stations, True, meter.max_kw, scale, price))
        for peak in (peak for peak in meter.peaks if peak.steps.any()):
            limit = np.where(peak.steps, peak.least_kw - meter.base_kw, np.inf)
            # A rise that the flows had no use for would not pay on the days to come either.
            unwanted = (meter.load_kw(guide_kw) - limit).max() < UNUSED * scale
            charge = peak.in_full() if unwanted else peak
            ceilings.append(Ceiling(meter.stations, True, limit, scale, price, charge))
            if unwanted and rolling:
                # Once a plan needs a rise, it would use it at once. But the next may not need it.
                ahead_s = problem.times_s[:-1] - problem.times_s[0]
                per_kwh = charge.price_per_kw * EARLY_RISE * 0.5 ** (ahead_s / RISE_HALVES_S)
                above = limit + UNUSED * scale
                ceilings.append(Ceiling(meter.stations, True, above, scale, 0.0, None, per_kwh))
        if meter.rebates.any():
            spare_kw = np.where(meter.rebates > 0, -meter.base_kw, np.inf)
            ceilings.append(
                Ceiling(meter.stations, True, spare_kw, scale, 0.0, None, meter.rebates)
            )
    return tuple(ceilings)


def least_flows(
    requirements: Requirements, guide_m3h: Floats, dearest_per_m3: float
) -> Iterator[Ceiling]:
    """Each source's least flow, as far as the continuous plan could keep it."""
    for source in requirements.source_flows:
        kept_m3h = guide_m3h[source.stations].sum(axis=0)
        least_m3h = np.minimum(source.least_m3h[: len(kept_m3h)], kept_m3h)
        if scale := float(least_m3h.max()):
            most_m3h = requirements.stations.max_m3h[source.stations].max()
            price = OVERLOAD_PRICE * dearest_per_m3 * most_m3h
            yield Ceiling(source.stations, False, 1e-3 - least_m3h, scale, price, sign=-1.0)
