"""Whether a plan is acceptable: no worse than the model's own controls in any of six ways.

It reads only the model's original file and what `plan --json` prints.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.networks_replay import Outcome, Runs, replay

SERVICE_M = 14.0
# Two replays of one day differ by about this much.
LEVEL_M, PRESSURE_M, EMPTY_S, DEMAND_SHARE, COST_SHARE = 0.002, 0.01, 60, 0.002, 0.001


class Verdict(NamedTuple):
    """A plan beside the own controls."""

    faults: tuple[str, ...]  # none, if it is acceptable
    model_at_fault: bool  # its own controls empty a tank or give negative pressures
    cost: float
    own_cost: float  # had they left the tanks as the plan does
    starts: int
    own_starts: int

    @property
    def saving(self) -> float:
        """The share of the own controls' cost that the plan saves."""
        return 1 - self.cost / self.own_cost if self.own_cost > 0 else 0.0


def runs_in(document: Mapping[str, Any]) -> Runs:
    """Every pump's and valve's runs, in seconds from the plan's start."""
    start = datetime.fromisoformat(document["times"][0])

    def spans(runs: list[dict[str, Any]], key: str, usual: float | None) -> list[Any]:
        return [
            (
                *(
                    (datetime.fromisoformat(run[end]) - start).total_seconds()
                    for end in ("on", "off")
                ),
                run.get(key, usual),
            )
            for run in runs
        ]

    pumps = {
        name: spans(runs, "speed", 1.0)
        for name, runs in (document["runs"] | document["speeds"]).items()
    }
    return pumps | {
        name: spans(runs, "setting", None) for name, runs in document["valve_runs"].items()
    }


def judge(model: Path, document: Mapping[str, Any]) -> Verdict:
    """Replay the plan and the own controls from the model's start."""
    own, price = replay(model, {}), None
    if own.cost == 0:  # without prices, cost is energy
        own = replay(model, {}, flat_price=(price := 1.0))
    plan = replay(model, runs_in(document), flat_price=price)
    in_use = [
        name for name, levels_m in own.levels_m.items() if levels_m.max() - levels_m.min() > LEVEL_M
    ]
    at_fault = any(own.empty_s[name] for name in in_use)
    at_fault |= any(own.pressures_m[name].min() < 0 for name in own.consumers)
    stored = sum(
        own.per_m3[name] * (m3[-1] - plan.volumes_m3[name][-1])
        for name, m3 in own.volumes_m3.items()
    )
    faults = [f"{pump} is on without flow for {s:.0f} s" for pump, s in plan.idle_s.items() if s]
    faults += [
        f"{name} is empty for {seconds:.0f} s, against {own.empty_s[name]:.0f}"
        for name, seconds in plan.empty_s.items()
        if seconds > own.empty_s[name] + EMPTY_S * bool(own.empty_s[name])
    ]
    if not at_fault:
        faults += _shortfalls(plan, own)
        if plan.cost > own.cost - stored + COST_SHARE * own.cost:
            faults.append(f"it costs {plan.cost:.2f}, against {own.cost - stored:.2f}")
    starts = (sum(outcome.starts.values()) for outcome in (plan, own))
    return Verdict(tuple(faults), at_fault, plan.cost, float(own.cost - stored), *starts)


def _shortfalls(plan: Outcome, own: Outcome) -> Iterator[str]:
    for name, levels_m in own.levels_m.items():
        if (lack_m := min(levels_m[0], levels_m[-1]) - plan.levels_m[name][-1]) > LEVEL_M:
            yield f"{name} ends {lack_m:.3f} m low"
    for name in own.consumers:
        least_m = min(SERVICE_M, own.pressures_m[name].min())
        if (lack_m := least_m - plan.pressures_m[name].min()) > PRESSURE_M:
            yield f"{name} lacks {lack_m:.3f} m of pressure"
    if plan.undelivered_m3 > (1 + DEMAND_SHARE) * own.undelivered_m3 + 0.02:
        yield f"{plan.undelivered_m3:.2f} m³ goes undelivered, against {own.undelivered_m3:.2f}"
