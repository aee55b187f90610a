"""A schedule's time, cut wherever a pump switches or a price or a limit changes."""

from dataclasses import dataclass

import numpy as np

from controller.hydraulics.epanet.simulator import Replay
from controller.hydraulics.scheduling.switches import Switches
from controller.hydraulics.scheduling.task import HydraulicTask
from controller.model.series import Floats


@dataclass(frozen=True, eq=False)
class Segments:
    """The spans between events, which are the task's marks and the switches. Some are empty."""

    times_s: np.ndarray  # [event]
    rows: np.ndarray  # [event], in the replay
    switches: np.ndarray  # [event], negative for a mark
    events: np.ndarray  # [switch]
    periods: np.ndarray  # [segment]
    pieces: np.ndarray  # [segment, pump]
    speeds: Floats  # [segment, pump]


def segments_of(task: HydraulicTask, switches: Switches, ties: Floats, replay: Replay) -> Segments:
    """Events at one instant are ordered by `ties`, where a mark counts as 0."""
    marks = len(task.marks_s)
    # An opening lies on the side that it grows into.
    ties[switches.openings] = ties[switches.openings + 1] = np.where(switches.backward, -9, 9)
    mark_ties = np.concatenate([[-np.inf], np.zeros(marks - 2), [np.inf]])
    times_s = np.concatenate([task.marks_s, switches.times_s])
    order = np.lexsort((np.concatenate([mark_ties, ties]), times_s))
    times_s, which = times_s[order], order - marks
    pumps = np.append(switches.pumps, -1)[np.maximum(which[:-1], -1)]
    passed = np.cumsum(pumps[:, None] == np.arange(len(task.rules)), axis=0)
    pieces = switches.first_pieces[:-1] + passed
    periods = np.cumsum(which[:-1] < 0) - 1
    rows = np.searchsorted(replay.times_s, times_s)
    events = np.argsort(order)[marks:]
    return Segments(times_s, rows, which, events, periods, pieces, switches.speeds[pieces])
