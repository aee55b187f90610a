"""What an engineer must know of an import: all that it left out, or took in its own way."""

from collections.abc import Iterable, Iterator

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.engine import Project
from controller.hydraulics.epanet.inp_text import InpText
from controller.hydraulics.epanet.layout import OUT_OF_SERVICE
from controller.hydraulics.epanet.overflow import overflowing
from controller.hydraulics.epanet.simulator import TRICKLE_M3H, UNBALANCED_ALLOWED_S
from controller.hydraulics.importer.draft import Draft
from controller.hydraulics.importer.survey import least_speed
from controller.model.series import DAY_S

MOST_NAMES = 6
PARTING_SHARE = 0.02  # of a tank's range; less would warn of a control that acts a step later


def notes_on(draft: Draft, text: InpText, project: Project) -> list[str]:
    """A sentence or two on each thing that the import left out or took in its own way."""
    equipment = [
        *_pumps(draft, text),
        *_controls(draft),
        *_tanks(draft),
        *_overflows(draft, project),
        *_consumers(draft),
    ]
    return [*_faults(draft), *equipment, *_prices(draft, project), *_days(draft), *_file(text)]


def _some(names: Iterable[str]) -> str:
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - MOST_NAMES} more" if len(listed) > MOST_NAMES else ""
    return ", ".join(listed[:MOST_NAMES]) + more


def _faults(draft: Draft) -> Iterator[str]:
    habits, tanks = draft.habits, draft.network.tanks
    shares = {
        n: m / (tanks[n].max_level_m - tanks[n].min_level_m) for n, m in habits.parting_m.items()
    }
    if shares[worst := max(shares, key=shares.__getitem__)] > PARTING_SHARE:
        yield (
            f"Warning: with the own controls' runs as a schedule, tank {worst} is up to "
            f"{draft.units.level_text(habits.parting_m[worst])} from its level in the model as "
            "given. Check plans in EPANET with `plan --export` before you rely on them."
        )
    if habits.unbalanced_s > UNBALANCED_ALLOWED_S:
        yield (
            f"Warning: EPANET does not converge for {habits.unbalanced_s / 60:.0f} minutes of the "
            "model's day, and a replay that does not converge proves nothing. Raise TRIALS in "
            "[OPTIONS], or mend the model."
        )
    dry = [name for name, least_m in habits.lowered_m.items() if least_m < -0.01]
    faults = [f"let {_some(habits.emptied)} run empty"] * bool(habits.emptied)
    faults += [f"give negative pressures at {_some(dry)}"] * bool(dry)
    if faults and any(habits.runs.values()):
        yield (
            f"The model is at fault: its own controls {' and '.join(faults)}. There may be no plan "
            "that keeps every limit."
        )
    if habits.idled:
        yield f"The own controls run {_some(habits.idled)} without flow at times. No plan does."


def _pumps(draft: Draft, text: InpText) -> Iterator[str]:
    network, unscheduled = draft.network, draft.layout.unscheduled
    for reason in dict.fromkeys(unscheduled.values()):
        names = _some(pump for pump, why in unscheduled.items() if why == reason)
        if reason == OUT_OF_SERVICE:
            yield f"Out of service, and left out: {names}. To plan one, open it in the model."
        else:
            yield f"Not scheduled, as {reason}: {names}. Its controls stay, and its cost counts."
    pumps = [name for name in draft.layout.routes if name in network.pumps]
    if dry := [pump for pump in pumps if draft.survey.fits[(pump,)].flow_m3h <= TRICKLE_M3H]:
        yield f"{_some(dry)} delivered nothing at any level or demand that was tried."
    if tied := [name for name, needs in draft.survey.needs.items() if needs]:
        yield f"{_some(tied)} can deliver only while others are on: see `needs` under each."
    for pump in pumps:
        if (least := least_speed(network, pump)) < 1:
            yield f"Pump {pump} is taken to have a variable-speed drive, down to {least:g} of full."
    for pump, speed in draft.full_speeds.items():
        yield f"Full speed for pump {pump} is {speed:g} of its curve's, the model's highest."
    if powered := text.stated_powers():
        yield f"Constant power and no curve: {_some(powered)}. Check the flow against the plant."


def _controls(draft: Draft) -> Iterator[str]:
    network, layout = draft.network, draft.layout
    names = {link.number: name for name, link in network.links.items()}
    controlled = [names[index] for index in sorted(network.controlled_links)]
    if layout.valves:
        yield (
            f"Valves and pipes that plans open and close: {', '.join(layout.valves)}. To leave one "
            "to its own controls, list it in hydraulics.unscheduled_valves."
        )
    if others := [name for name in controlled if name not in layout.routes]:
        yield (
            f"Controls and rules on {_some(others)} stay in force in every plan. "
            "The daemon has no tags for them, and takes their state from the model."
        )
    if by_level := [p for p in layout.routes if p in controlled]:
        yield f"Controls and rules on {_some(by_level)} are the baseline, and no part of a plan."
    if plain := [pump for pump in layout.routes if pump not in by_level]:
        yield (
            f"No control or rule acts on {_some(plain)}. The baseline follows the model's pump "
            "patterns, or plain level control if a station has nothing to start it."
        )
    for rule in network.rules:
        if len({names[action.link] in layout.routes for action in rule.actions}) == 2:
            yield f"Rule {rule.name} stays in force without its actions on what is scheduled."


def _tanks(draft: Draft) -> Iterator[str]:
    found, habits = draft.survey, draft.habits
    if draft.out_of_use:
        yield f"Isolated or always empty, so in hydraulics.out_of_use: {_some(draft.out_of_use)}."
    if found.may_fill:
        yield (
            f"The model lets {_some(found.may_fill)} get full. Such a tank is taken to shut its "
            "own inlet: remove it from hydraulics.may_fill if it would overflow."
        )
    if filled := [name for name in habits.filled if name not in found.may_fill]:
        yield (
            f"With no control to stop its pumps, the model lets {_some(filled)} get full, which "
            "plans avoid. If a tank shuts its own inlet, list it in hydraulics.may_fill."
        )
    if habits.lower_m3:
        yield (
            f"Plans may end {_some(habits.lower_m3)} as low as the own controls do, since a day "
            "does not bring such a tank back to its starting level: see its final volume."
        )
    if found.unmetered:
        yield (
            f"With some sets of pumps, water reaches {_some(found.unmetered)} past every station's "
            "meter, so the daemon cannot learn the demand there: see hydraulics.unmetered_inflow."
        )
    for zone in draft.layout.zones:
        if found.demand_m3h[zone[0]].min() < -1e-2:
            yield f"Water enters the zone of {_some(zone)} past any station: a negative demand."


def _overflows(draft: Draft, project: Project) -> Iterator[str]:
    tanks = draft.network.tanks
    shutting = [
        name
        for name in draft.survey.may_fill
        if not en.getnodevalue(project, tanks[name].index, en.CANOVERFLOW)
    ]
    if spilling := overflowing(project.text, draft.network, tuple(shutting)):
        yield (
            f"Through a rounding fault, EPANET 2.3 lets {_some(spilling)} overflow when full, "
            "and plans follow EPANET. Change the tank's top level by a hair until this note goes."
        )


def _consumers(draft: Draft) -> Iterator[str]:
    units, lowered_m, service_m = (
        draft.units,
        draft.habits.lowered_m,
        draft.options.service_pressure_m,
    )
    if service_m is not None:
        lowest = _some(sorted(lowered_m, key=lowered_m.__getitem__))
        less = f", but for {lowest}, to whom the own controls give less" * bool(lowered_m)
        yield f"Every consumer keeps a pressure of {units.pressure_text(service_m)}{less}."
    if waived := draft.habits.waived:
        yield (
            f"Warning: plans keep no pressure above 0 at {_some(waived)}. With no control to stop "
            "them, the model's pumps run against full tanks, which is no measure of what these "
            "consumers need. State that in the site file, under the lowered pressures."
        )
    if (lost_m3 := draft.habits.undelivered_m3) is not None:
        less = f", but for the {units.volume_text(lost_m3, 1)} a day that its controls do not"
        yield f"The model is pressure-driven. Plans deliver all demand{less * (lost_m3 > 0.05)}."


def _prices(draft: Draft, project: Project) -> Iterator[str]:
    network = draft.network
    flat = [name for name, pump in network.pumps.items() if not pump.price_pattern]
    if not any(pump.price for pump in network.pumps.values()):
        yield "The model has no energy prices. The tariff is 1 per kWh, so cost reads as energy."
    elif free := [name for name, pump in network.pumps.items() if not pump.price]:
        yield f"The model gives {_some(free)} no energy price, so they run for nothing."
    elif 0 < len(flat) < len(network.pumps):
        yield f"The model gives {_some(flat)} no price pattern, unlike its other pumps."
    if charge := en.getoption(project, en.DEMANDCHARGE):
        yield (
            f"The demand charge of {charge:g} per kW is left out, as the model gives it no billing "
            "period. Add it as peak_price_per_kw under [meters]."
        )


def _days(draft: Draft) -> Iterator[str]:
    network, first_day = draft.network, draft.tariffs.first_day
    if first_day and not draft.options.first_day:
        yield (
            f"Prices differ by weekday. The model's first day is taken to be a {first_day:%A}; if "
            "it is not, import again with --first-day."
        )
    elif network.days > 1 and not first_day:
        yield (
            f"Patterns or timers go on for {network.days} days. A plan begins on the first, and "
            "the daemon learns how others differ. To follow the calendar, import with --first-day."
        )
    model_s = np.arange(0, max(network.days, 2) * DAY_S, network.period_s)
    for name, pump in network.pumps.items():
        prices = pump.price * network.pattern_at(
            pump.price_pattern, np.array([model_s, model_s % DAY_S])
        )
        if (prices[0] != prices[1]).any() and len(
            draft.tariffs.prices[draft.tariffs.of_pumps[name]]
        ) == 1:
            yield "Prices repeat neither daily nor weekly, so the first day's stand for every day."
            break


def _file(text: InpText) -> Iterator[str]:
    if text.foreign_sections:
        yield f"Sections that EPANET does not know are ignored: {_some(text.foreign_sections)}."
