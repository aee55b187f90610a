"""What `pumpwright check` notes of a valid site."""

import numpy as np

from controller.control.orders import can_be_commanded
from controller.model.local_time import daily_steps
from controller.model.series import DAY_S
from controller.model.site import Site
from controller.planning.requirements.reserve import DemandAhead, largest_reserves_m3
from controller.service.setup import missing_for_run, waits_enough

THIN_HOURS = 3.0  # less is seldom enough to get a crew to a station
MOST_NAMED = 5  # reservoirs in one note; the rest are counted


def site_notes(site: Site) -> list[str]:
    """What is valid, but may not be meant."""
    notes = [f"before `run`: {m.place} {m.cause}" for m in missing_for_run(site)]
    fed = {station.destination for station in site.stations.values()}
    for name, reservoir in site.reservoirs.items():
        if not min(reservoir.min_m3) <= reservoir.initial_m3 <= max(reservoir.max_m3):
            notes.append(f"{name} starts outside its limits")
        if name not in fed and sum(reservoir.demand_m3h) > 0 and site.hydraulics is None:
            notes.append(f"{name} has demand, but no station fills it")
    notes += _reserve_notes(site)
    if site.control.mode == "advisory" or not site.plcs:
        return notes
    for name, station in site.stations.items():
        if not can_be_commanded(station):
            notes.append(f"{name} has no tag to command it by, so it stays on the PLC's control")
    for name, plc in site.plcs.items():
        if not waits_enough(site, name):
            seconds = plc.heartbeat_timeout_seconds
            notes.append(f"PLC {name} is taken to wait {seconds:g} s, which is under three polls")
    return notes


def _reserve_notes(site: Site) -> list[str]:
    """Reserves that are thin at the worst hour of the site file's demand, or that do not fit."""
    times_s, reservoirs = np.linspace(0, DAY_S, 49), site.reservoirs.values()
    ahead = DemandAhead(
        site, times_s, daily_steps([r.demand_m3h for r in reservoirs], site.tz, times_s)
    )
    minima_m3 = daily_steps([r.min_m3 for r in reservoirs], site.tz, times_s, np.minimum)
    notes, thin = [], {}
    for row, (name, most_m3) in enumerate(
        zip(site.reservoirs, largest_reserves_m3(site), strict=True)
    ):
        hours = site.reservoirs[name].reserve_hours
        needed_m3 = ahead.needed_m3(row, times_s[:-1], hours)
        if hours and needed_m3.max() > most_m3:
            notes.append(
                f"{name} cannot hold its {hours:g}-hour reserve of up to "
                f"{site.units.volume_text(needed_m3.max())}, "
                f"so it keeps {site.units.volume_text(most_m3)}"
            )
        kept_m3 = np.maximum(minima_m3[row], np.minimum(needed_m3, most_m3))
        lasts_h = (ahead.hours_left(row, *each) for each in zip(times_s, kept_m3, strict=False))
        if (
            least_h := min((h for h in lasts_h if h is not None), default=np.inf)
        ) < THIN_HOURS - 0.01:
            thin[name] = least_h
    if thin:
        worst = [f"{name} {thin[name]:.1f} h" for name in sorted(thin, key=lambda name: thin[name])]
        more = f" and {len(worst) - MOST_NAMED} more" * (len(worst) > MOST_NAMED)
        notes.append(
            "the reserve is thin. If a station fails, these may be empty in: "
            f"{', '.join(worst[:MOST_NAMED])}{more}. Set reserve_hours to the time a repair takes"
        )
    return notes
