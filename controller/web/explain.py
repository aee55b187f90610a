"""Why a plan has a station run or rest, in one sentence that can be checked against the plan.

"Otherwise" always means: if this station stood still from now until power is cheaper, and all
else went as planned.
"""

import numpy as np

from controller.model.units import M3_PER_UNIT
from controller.planning.evaluation.spells import volume_text
from controller.web.look_ahead import LookAhead, Storage
from controller.web.schedule import Schedule, first
from controller.web.wording import clock, money

PRICE_BAND = 0.25  # of the spread: the lowest is "low" and the highest is "peak"
FULL_FLOW = 0.98  # of the capacity; lower says "at full flow" of a station that has some to spare


def explain(schedule: Schedule, station: str, now_s: float, advice: bool = False) -> str:
    """Say why the plan has a station run or rest now. With `advice`, say what it should do."""
    view = LookAhead(schedule, station, now_s)
    running = view.running[0]
    verbs = ("run", "rest") if view.station.kind == "pump" else ("flow", "stand")
    verbs = ("open", "close") if view.station.kind == "valve" and view.station.pumps else verbs
    verb = verbs[0 if running else 1]
    subject = f"{station} should {verb}" if advice else f"{station} {verb}s"
    until = _until(view, first(view.running != running))
    if running and view.flows_m3h[0] <= 0:
        return f"{subject} {until}, although the model gives it no flow now."
    if view.fills_nothing:
        return f"{subject} {until}; it boosts the flow towards {view.target.name}."
    text = f"{_price_words(view)} {_why_running(view)}" if running else f" {_why_resting(view)}"
    bindings = (b for b in schedule.plan.bindings if station in b.stations)
    rule = next((f" {b.text}" for b in bindings if b.start_s <= now_s < b.end_s), "")
    return f"{subject}{text}.{rule}"


def _at(view: LookAhead, time_s: float) -> str:
    return clock(time_s, view.times_s[0], view.site.tz)


def _until(view: LookAhead, boundary: int | None) -> str:
    if boundary is None:
        return "for the whole plan"
    return f"until {_at(view, view.times_s[boundary])}"


def _price_rank(view: LookAhead) -> float | None:
    """0 at the plan's lowest price and 1 at its highest; None if there is only one."""
    lowest, spread = view.all_prices.min(), np.ptp(view.all_prices)
    return float((view.prices[0] - lowest) / spread) if spread > 1e-9 else None


def _price_words(view: LookAhead) -> str:
    if view.prices[0] < 0:
        return " at a negative price"
    if (rank := _price_rank(view)) is None:
        return ""
    if rank <= PRICE_BAND:
        return " at a low price"
    return " at peak price" if rank >= 1 - PRICE_BAND else " at a middling price"


def _why_running(view: LookAhead) -> str:
    target, rank = view.target, _price_rank(view)
    if target.volumes_m3[0] < target.min_m3[0] - 1e-6:
        return f"because {target.name} is below its minimum"
    if rank is not None and rank <= PRICE_BAND and (text := _storing(view)):
        return text
    if target.volumes_m3[0] <= target.low_m3[0] + target.near_m3:
        return f"because {target.name} is down to {_floor_words(target)}"
    pieces = first(view.prices < view.prices[0] - view.price_step) or len(view.prices)
    return _otherwise(view, pieces) or _refilling(view, pieces)


def _storing(view: LookAhead) -> str:
    target = view.target
    over = (view.prices > view.prices[0] + view.price_step) | ~view.running
    volumes_m3 = target.volumes_m3[: (first(over) or len(over)) + 1]
    top = int(np.argmax(volumes_m3 >= volumes_m3.max() - 1e-3))
    if volumes_m3[top] > volumes_m3[0] + target.near_m3:
        rise = f"{volume_text(view.site, volumes_m3[top])} by {_at(view, view.times_s[top])}"
        return f"to store water: {target.name} rises to {rise}"
    full = volumes_m3[:2] >= target.high_m3[:2] - target.near_m3
    return f"to keep {target.name} full" if full.all() else ""


def _floor_words(store: Storage) -> str:
    return "its safety margin" if store.low_m3[0] > store.min_m3[0] + 1e-6 else "its minimum"


def _otherwise(view: LookAhead, pieces: int) -> str:
    """The limit that would be met. One met before power is cheaper comes first, then a hard one."""
    target, origin, withheld_m3 = view.target, view.origin, view.withheld_m3(pieces)
    left_m3 = target.volumes_m3 - withheld_m3
    # A plan may itself dip into a margin; stopping is to blame only for going further.
    low_m3 = np.minimum(target.low_m3, np.maximum(target.volumes_m3, target.min_m3))
    threats = [
        (target.name, "reach its minimum", left_m3 - target.min_m3),
        (target.name, "fall into its safety margin", left_m3 - low_m3),
    ]
    if origin and not view.site.may_fill(view.station.origin):
        held_m3 = origin.volumes_m3 + withheld_m3
        high_m3 = np.maximum(origin.high_m3, np.minimum(origin.volumes_m3, origin.max_m3))
        threats.append((origin.name, "reach its maximum", origin.max_m3 - held_m3))
        threats.append((origin.name, "rise into its safety margin", high_m3 - held_m3))
    met = [(name, fate, s) for name, fate, room in threats if (s := view.runs_out_s(room))]
    if not met:
        return ""
    name, fate, time_s = next((each for each in met if each[2] <= view.times_s[pieces]), met[0])
    about = "about " if view.site.hydraulics else ""
    when = f"at {about}{_at(view, time_s)}" if time_s > view.times_s[0] + 60 else "at once"
    return f"because {name} would otherwise {fate} {when}{_why_not_later(view, time_s)}"


def _why_not_later(view: LookAhead, time_s: float) -> str:
    cheaper = (view.prices < view.prices[0] - view.price_step) & (view.times_s[:-1] < time_s)
    if not cheaper.any():
        return ""
    if not view.capacity_m3h[cheaper].any():
        return ", and it is out of service in the cheaper hours"
    if (view.flows_m3h >= FULL_FLOW * view.capacity_m3h)[cheaper].all():
        return ", even at full flow in the cheaper hours"
    return "; the planner found no gain in making that up later"


def _priced_unit(view: LookAhead) -> tuple[str, float]:
    """The volume that water is priced by, and its m³."""
    return ("thousand gallons", M3_PER_UNIT["kgal"]) if view.site.units.is_us else ("m³", 1.0)


def _refilling(view: LookAhead, pieces: int) -> str:
    missing = volume_text(view.site, view.withheld_m3(pieces)[-1])
    text = f"to refill {view.target.name}, which would otherwise end the plan {missing} lower"
    worth, cost = view.worth_per_m3(), view.least_cost_per_m3()
    if worth is not None and cost is not None and worth >= cost:
        unit, m3 = _priced_unit(view)
        text += f"; each {unit} moved now saves {money(worth * m3, view.site.currency)} later"
    return text


def _why_resting(view: LookAhead) -> str:
    target, origin = view.target, view.origin
    if view.capacity_m3h[0] <= 0:
        return (
            f"because the plan has it out of service {_until(view, first(view.capacity_m3h > 0))}"
        )
    start = first(view.running)
    until = _until(view, start)
    cheaper = start is not None and view.prices[start] < view.prices[0] - view.price_step
    if not cheaper and target.volumes_m3[0] >= target.high_m3[0] - target.near_m3:
        return f"{until} because {target.name} is full"
    if not cheaper and origin and origin.volumes_m3[0] <= origin.low_m3[0] + origin.near_m3:
        return f"{until} because {origin.name} is down to {_floor_words(origin)}"
    ahead = slice(None if start is None else start + 1)
    lowest = volume_text(view.site, target.volumes_m3[ahead].min())
    if (target.volumes_m3 < target.min_m3 - target.near_m3)[ahead].any():
        return f"{until}, although {target.name} falls to {lowest}, below its minimum"
    if short := view.short_before(view.times_s[ahead][-1]):
        return f"{until}, although {short} runs short"
    text = f"{until}, when power is cheaper" if cheaper else until
    text += f"; {target.name} goes no lower than {lowest}"
    worth, cost = view.worth_per_m3(), view.least_cost_per_m3()
    if worth is not None and cost is not None and cost > 1.02 * worth > 0:
        unit, m3 = _priced_unit(view)
        now, later = (money(value * m3, view.site.currency) for value in (cost, worth))
        text += f". A {unit} pumped now would cost {now} and save only {later}"
    return text
