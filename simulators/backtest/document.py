"""A backtest's figures, as JSON values. The table and the report are made from these."""

from typing import Any

from controller.model.local_time import iso
from controller.model.series import DAY_S
from simulators.account import Violation
from simulators.backtest.comparison import BASELINES, Comparison, foresight_kind
from simulators.backtest.recording import Record
from simulators.backtest.scenario import Scenario

LISTED_VIOLATIONS = 50  # for each strategy; the rest are only counted, to keep the report short
# Above this share of the cost, the correction for storage earns a note. Less warns of more short
# runs.
LARGE_CORRECTION = 0.1


def percent_above(cost: float, reference: float) -> float | None:
    """By what percentage a cost is above a reference; None if the reference is zero."""
    return 100 * (cost - reference) / abs(reference) if abs(reference) > 1e-9 else None


def backtest_document(comparison: Comparison) -> dict[str, Any]:
    """Gather a backtest's figures as `--json` prints them; see docs/backtest.md."""
    scenario, records, conduct = comparison.scenario, comparison.records, comparison.conduct
    site, ours, ideal = scenario.site, records["pumpwright"], records["perfect_foresight"]
    strategies = {name: _figures(scenario, record) for name, record in records.items()}
    if foresight_kind(site) == "bound":
        strategies["perfect_foresight"] |= {"starts": None, "starts_by_unit": None}
    savings = {
        name: percent_above(ours.corrected_cost, records[name].corrected_cost)
        for name in records
        if name in BASELINES
    }
    return {
        "site": site.name,
        "currency": site.currency,
        "start": iso(scenario.start_s, site.tz),
        "end": iso(scenario.end_s, site.tz),
        "days": scenario.days,
        "seed": scenario.seed,
        "demand_noise_percent": round(100 * scenario.demand_noise, 10),
        "sensor_noise_percent": round(100 * scenario.sensor_noise, 10),
        "strategies": strategies,
        "saving_percent": {name: above and -above for name, above in savings.items()},
        "foresight": {
            "kind": foresight_kind(site),
            "gap_percent": percent_above(ours.corrected_cost, ideal.corrected_cost),
            "gap_without_constants_percent": percent_above(
                ours.corrected_cost - ours.constants_cost,
                ideal.corrected_cost - ideal.constants_cost,
            ),
        },
        "daemon": {
            "in_control_percent": 100 * conduct.in_control_share,
            "replans": conduct.replans,
            "methods": conduct.methods,
            "failed_plans": conduct.failed_plans,
            "alarms": conduct.alarms,
            "margins_m3": dict(zip(site.reservoirs, conduct.margins_m3.tolist(), strict=True)),
        },
        "notes": [*scenario.notes, *_run_notes(comparison)],
    }


def _figures(scenario: Scenario, record: Record) -> dict[str, Any]:
    account, loss = record.account, record.worst_loss
    return {
        "corrected_cost": record.corrected_cost,
        "cost": account.cost,
        "energy_cost": account.energy_cost,
        "water_cost": account.water_cost,
        "peak_cost": account.peak_cost,
        "export_cost": account.export_cost,
        "demand_charges": [
            {"meter": meter, "charge": title, "peak_kw": peak_kw, "cost": cost}
            for meter, dial in account.dials.items()
            for title, peak_kw, cost in dial.demand_charges()
        ],
        "abstraction": {
            name: {"total_m3": sum(days.values()), "highest_day_m3": max(days.values(), default=0)}
            for name, days in account.water.daily_m3.items()
        },
        "water_age_hours": account.water.ages_h(account.pumped_m3, account.hours),
        "constants_cost": record.constants_cost,
        "energy_kwh": account.energy_kwh,
        "peak_kw": account.peak_kw,
        "starts": sum(account.starts.values()),
        "starts_by_unit": account.starts,
        "lowest_reserve_m3": min(account.lowest_reserve_m3.values()),
        "lowest_reserves_m3": account.lowest_reserve_m3,
        "least_hours_to_empty": loss.hours if loss.station else None,
        "worst_loss": {"station": loss.station, "time": iso(loss.time_s, scenario.site.tz)}
        if loss.station
        else None,
        "violations": account.violation_count,
        "pump_rule_breaks": len(account.pump_rule_breaks),
        "unserved_m3": account.unserved_m3,
        "spilled_m3": account.spilled_m3,
        "final_volumes_m3": record.final_m3,
        "daily_storage_m3": [day.mean_storage_m3 for day in record.days],
        "broken_limits": [
            _spell(scenario, spell)
            for spell in [*account.violations, *account.pump_rule_breaks][:LISTED_VIOLATIONS]
        ],
    }


def _spell(scenario: Scenario, spell: Violation) -> dict[str, Any]:
    return {
        "limit": spell.limit,
        "element": spell.element,
        "from": iso(spell.start_s, scenario.site.tz),
        "to": iso(spell.end_s, scenario.site.tz),
        "worst": spell.worst,
    }


def _run_notes(comparison: Comparison) -> list[str]:
    notes, conduct, site = [], comparison.conduct, comparison.scenario.site
    if conduct.failed_plans:
        notes.append(f"{conduct.failed_plans} plans failed, the last with {conduct.last_failure}")
    if comparison.records["perfect_foresight"].account.violation_count and not site.hydraulics:
        notes.append(
            "Even perfect foresight breaks a limit, so the stations may be unable to keep the "
            "limits on this demand, from these starting volumes."
        )
    if any(
        abs(each.corrected_cost - each.account.cost) > LARGE_CORRECTION * abs(each.corrected_cost)
        for each in comparison.records.values()
    ):
        notes.append("The correction for storage is large; more days would give a surer figure.")
    if charged := [meter for meter in site.meters.values() if meter.charges]:
        notes.append("Peak charges count by the share of their billing periods that is run.")
        start_s = comparison.scenario.start_s
        if any(start_s - m.period_at(site.tz, start_s).start_s >= DAY_S for m in charged):
            notes.append(
                "The run starts within a billing period, with no peak so far, so Pumpwright "
                "holds its power lower than it need. Start on a billing day for a fair figure."
            )
    return notes
