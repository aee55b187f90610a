"""Volume limits: the hard ones of the site, and the soft ones inside them by the margins."""

from typing import NamedTuple

import numpy as np

from controller.model.local_time import daily_steps
from controller.model.series import DAY_S, HOUR_S, Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.requirements.reserve import reserves_m3

# A margin that is partly used is regained over this time. Less would answer a sensor's noise with
# a burst of pumping, and more would leave a tank without its margin for longer.
REGAIN_MARGIN_S = 1800.0
RESERVE_DOUBT = 0.1  # the daemon keeps this much more of a reserve: storage, against forecast error
# Of its range: the mains and the bypass of a tank that is out of service take up this much.
BYPASS_SHARE = 0.02
LOW_SHARE = 0.1  # of its range: the daemon has it this near its minimum when that begins
FLOOR_SLACK_M3 = 0.05  # a draw that ends so little below a floor is rounding
EMPTYING_S = DAY_S  # before and after that, it may be below its minimum for so long


class VolumeLimits(NamedTuple):
    """Each is [reservoir, boundary] unless it says otherwise."""

    step_min_m3: Floats  # [reservoir, step], the hard limits inside each step
    step_max_m3: Floats
    hard_min_m3: Floats  # with any reserve; a boundary has the tighter limit of its two steps
    hard_max_m3: Floats
    soft_min_m3: Floats  # to be kept where supply allows; crossing them is no violation
    soft_max_m3: Floats
    floors_m3: Floats  # [reservoir], below which no station may draw from it
    # In a shortage these come before the reserves. None where there is no reserve to spend.
    shortage_min_m3: Floats | None


def volume_limits(site: Site, situation: Situation, times_s: Floats) -> VolumeLimits:
    """The limits on the steps between these times."""
    site = situation.extras.limited(site)
    lows_m3, highs_m3 = _step_limits(site, times_s)
    kept_m3 = reserves_m3(site, situation.times_s, situation.demand_m3h, _with_step_after(times_s))
    emptied = _with_events(site, situation, _with_step_after(times_s), lows_m3, highs_m3, kept_m3)
    reserve_m3, max_m3 = _at_boundaries(kept_m3, np.maximum), _at_boundaries(highs_m3, np.minimum)
    min_m3 = np.maximum(np.minimum(_at_boundaries(lows_m3, np.maximum), max_m3), reserve_m3)
    room_m3, margins_m3 = (max_m3 - min_m3) / 2, situation.margins_m3[:, None]
    doubt_m3 = np.maximum((1 + RESERVE_DOUBT) * reserve_m3 - min_m3, 0.0) * situation.rolling
    below_m3 = np.minimum(margins_m3 + doubt_m3, room_m3)
    above_m3 = np.minimum(margins_m3, room_m3) * [[not site.may_fill(n)] for n in site.reservoirs]
    soft_min_m3, soft_max_m3 = min_m3 + below_m3, max_m3 - above_m3
    now_m3 = situation.volumes_m3[:, None]
    grace = np.clip(1 - (times_s - situation.now_s) / REGAIN_MARGIN_S, 0.0, 1.0)
    soft_min_m3 -= grace * np.clip(soft_min_m3[:, :1] - now_m3, 0.0, below_m3)
    soft_max_m3 += grace * np.clip(now_m3 - soft_max_m3[:, :1], 0.0, above_m3)
    soft_min_m3 = np.minimum(soft_min_m3, soft_max_m3)
    floors_m3, shortage_m3 = np.array([r.floor_m3 for r in site.reservoirs.values()]), None
    floors_m3 = np.where(emptied, 0.0, floors_m3)
    spare = [
        bool(r.reserve_hours or r.events) or r.emergency_m3 is not None
        for r in site.reservoirs.values()
    ]
    if any(spare):
        # The margin stays, or a tank would be fed just at its minimum, where the backstop acts.
        shortage_m3 = np.minimum(np.where(spare, floors_m3, min_m3.T).T + margins_m3, soft_min_m3)
    steps_m3 = np.maximum(lows_m3, kept_m3)[:, :-1], highs_m3[:, :-1]
    return VolumeLimits(*steps_m3, min_m3, max_m3, soft_min_m3, soft_max_m3, floors_m3, shortage_m3)


def site_limits(site: Site, times_s: Floats) -> tuple[Floats, Floats]:
    """[reservoir, boundary]: `min_m3` and `max_m3` alone, without reserves or margins."""
    lows_m3, highs_m3 = map(_at_boundaries, _step_limits(site, times_s), (np.maximum, np.minimum))
    return np.minimum(lows_m3, highs_m3), highs_m3


def _step_limits(site: Site, times_s: Floats) -> tuple[Floats, Floats]:
    reservoirs, around_s = site.reservoirs.values(), _with_step_after(times_s)
    lows_m3 = daily_steps([r.min_m3 for r in reservoirs], site.tz, around_s, np.maximum)
    return lows_m3, daily_steps([r.max_m3 for r in reservoirs], site.tz, around_s, np.minimum)


def _with_events(
    site: Site,
    situation: Situation,
    times_s: Floats,
    lows_m3: Floats,
    highs_m3: Floats,
    kept_m3: Floats,
) -> np.ndarray:
    """Put dated events into the steps' limits, and say which reservoirs may be emptied."""
    emptied = np.zeros(len(lows_m3), dtype=bool)
    for row, reservoir in enumerate(site.reservoirs.values()):
        for event in sorted(reservoir.events, key=lambda event: event.out_of_service):
            during = event.touches(site.tz, times_s)
            lows_m3[row, during] = np.clip(event.min_m3, lows_m3[row], highs_m3[row])[during]
            start_s, end_s = event.span_s(site.tz)
            if event.out_of_service and situation.rolling and start_s > situation.now_s:
                # The guard keeps its minimum, so the daemon stops there. The crew drains the rest.
                room_m3 = 2 * situation.margins_m3[row] + LOW_SHARE * reservoir.range_m3
                kept_m3[row, during] = 0.0
                forecast_s, demand_m3h = situation.times_s, situation.demand_m3h[row]
                drawn_m3 = np.append(0, np.cumsum(demand_m3h * np.diff(forecast_s) / HOUR_S))
                left_m3 = situation.volumes_m3[row] - np.interp(times_s[:-1], forecast_s, drawn_m3)
                low_m3 = np.maximum(lows_m3[row] + room_m3, left_m3 + situation.margins_m3[row])
                highs_m3[row, during] = np.minimum(highs_m3[row], low_m3)[during]
            elif event.out_of_service:
                near = (times_s[1:] > start_s - EMPTYING_S) & (times_s[:-1] < end_s + EMPTYING_S)
                lows_m3[row, near] = kept_m3[row, near] = 0.0
                highs_m3[row, during] = BYPASS_SHARE * reservoir.range_m3
                emptied[row] |= near.any()
    return emptied


def _with_step_after(times_s: Floats) -> Floats:
    """The step after the last has limits too."""
    return np.append(times_s, times_s[-1] + 1)


def _at_boundaries(steps_m3: Floats, tighter: np.ufunc) -> Floats:
    return np.column_stack([steps_m3[:, 0], tighter(steps_m3[:, 1:], steps_m3[:, :-1])])
