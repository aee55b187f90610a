"""The gaps between the starts of different pumps, and between their stops."""

from collections.abc import Iterator
from itertools import count, groupby, product

import numpy as np

from controller.model.series import HOUR_S, Floats
from controller.planning.runs.schedule import RunSchedule
from controller.planning.runs.task import RunTask
from controller.planning.runs.timeline import Timeline, switch_times_s, timeline
from controller.planning.system.station_model import Ints
from controller.planning.system.steps import steps_at

# Of the dearest m³, for each that a queue moves. More keeps large pumps nearer their times, which
# spares the limits; less follows the prices alone.
UPSET = 0.05


def switch_gaps(task: RunTask, schedule: RunSchedule, line: Timeline) -> tuple[Ints, Ints, Floats]:
    """Pairs of moments that must be some hours apart, in the order that they now have."""
    found = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    for moments in _starts_and_stops(task, schedule, line):
        for stations, gap_s in task.start_gaps:
            own = moments[np.isin(line.stations[moments], stations)]
            found.append((own[:-1], own[1:], np.full(len(own[1:]), gap_s / HOUR_S)))
    first, second, hours = (np.concatenate(part) for part in zip(*found, strict=True))
    return first, second, hours


def crowding_s(task: RunTask, schedule: RunSchedule) -> float:
    """The seconds that all the gaps together lack."""
    line = timeline(task, schedule, None)
    first, second, hours = switch_gaps(task, schedule, line)
    return float(np.maximum(hours + line.hours[first] - line.hours[second], 0.0).sum() * HOUR_S)


def queued_s(task: RunTask, schedule: RunSchedule) -> Floats:
    """[switch]: their times, with those that fall on one second queued on both sides of it.

    Those that lose most by waiting are nearest, as in Smith's rule for a queue of jobs.
    """
    line, times_s = timeline(task, schedule, None), np.concatenate(switch_times_s(task, schedule))
    losses = _losses(task, line, times_s)
    shifts_s, switch_at = np.zeros(len(times_s)), dict(zip(line.switches, count()))
    for moments, (stations, gap_s) in product(
        _starts_and_stops(task, schedule, line), task.start_gaps
    ):
        own = [switch_at[moment] for moment in moments if line.stations[moment] in stations]
        for _, together in groupby(own, times_s.__getitem__):
            queues: tuple[list[int], list[int]] = [], []
            for switch in sorted(together, key=lambda switch: -losses[:, switch].min()):
                early, late = losses[:, switch] * [len(queues[0]) + 1, len(queues[1]) + 0.5]
                queues[int(late <= early)].append(switch)
            for side, queue in enumerate(queues):
                for place, switch in enumerate(sorted(queue, key=lambda n: -losses[side, n])):
                    shift_s = gap_s * (place if side else -place - 1)
                    shifts_s[switch] = max(shifts_s[switch], shift_s, key=abs)
    # A queue would make the pumps under a cap or a peak overlap as they change over.
    capped = [s for ceiling in task.ceilings if ceiling.over_per_hour for s in ceiling.stations]
    return times_s + shifts_s * ~np.isin(line.stations[line.switches], capped)


def _losses(task: RunTask, line: Timeline, times_s: Floats) -> Floats:
    """[2, switch]: what an hour earlier costs, and an hour later, with water at its value."""
    stations, starting = (
        line.stations[line.switches],
        line.states.running[line.pumps, line.switches],
    )
    models = [(task.banks[pump.station].model, pump.place) for pump in task.pumps]
    m3h, kw = np.array([(m.full_m3h[at], m.full_kw[at]) for m, at in models])[line.pumps].T
    worth = task.incidence.T @ task.water_values - task.water_per_m3
    signs = np.array([[-1], [1]])
    steps = steps_at(task.times_s, times_s + signs / 2)
    gains = worth[stations, steps] * m3h - task.prices_per_kwh[stations, steps] * kw
    losses = (
        np.maximum(np.where(starting, signs, -signs) * gains, 0) + UPSET * task.dearest_per_m3 * m3h
    )
    losses[0, times_s == task.times_s[0]] = np.inf
    return losses


def _starts_and_stops(task: RunTask, schedule: RunSchedule, line: Timeline) -> Iterator[Ints]:
    """A run that the plan's end cuts off has no stop, and one that wraps around has no start."""
    starting = line.states.running[line.pumps, line.switches]
    hours = line.hours[line.switches]
    wraps = np.array([u.rules.wraps(s) for u, s in zip(task.pumps, schedule.spans, strict=True)])
    real = (hours < line.hours[-1]) & ~(wraps[line.pumps] & (hours == 0))
    for kind in (starting, ~starting):
        yield np.sort(line.switches[kind & real])
