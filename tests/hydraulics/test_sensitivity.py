from random import Random

import numpy as np
import pytest

from controller.hydraulics.epanet.engine import open_model
from controller.hydraulics.epanet.inp_text import read_inp
from controller.hydraulics.epanet.network import read_network
from controller.hydraulics.planner import prepared_slp
from controller.hydraulics.scheduling.effort import Budget
from controller.hydraulics.scheduling.formulation import build_task
from controller.hydraulics.scheduling.segments import segments_of
from controller.hydraulics.scheduling.switches import switches_of
from controller.model.plan import Run
from controller.model.situation import expected_situation, no_deadline
from tests.hydraulics.models import MIDNIGHT_S, VARIABLE_SPEED, added, changed, site_of, written

VALVE = added("CONTROLS", "LINK 8 CLOSED IF NODE South ABOVE 3.6", "LINK 8 OPEN AT TIME 12")


@pytest.mark.parametrize("edits", [VARIABLE_SPEED, [VALVE]], ids=["speed", "level control"])
def test_slopes_agree_with_replays(tmp_path, edits):
    site = site_of(written(tmp_path, *edits))
    pumped = {name: s for name, s in site.stations.items() if s.kind == "pump"}
    site = changed(site, "", stations=pumped)  # the pipe keeps its controls
    upper = Run(21000, 62000, 0.95 if site.pumps["Upper"].min_speed < 1 else 1.0)
    schedule = ((Run(2000, 70000),), (Run(5000, 12000),), (upper,))
    with open_model(read_inp(site.hydraulics.model)) as project:
        situation, budget = expected_situation(site, MIDNIGHT_S), Budget(no_deadline)
        network = read_network(project)
        slp = prepared_slp(project, network, build_task(site, situation, network), budget)
        task, base = slp.task, slp.evaluate(schedule)
        switches = switches_of(schedule, task.rules, Random(0))
        segments = segments_of(task, switches, np.zeros(6), base.replay)
        slopes = slp.lineariser.sensitivity(switches, segments, base.replay, True).slopes[-1]
        for variable, unit in enumerate(np.eye(switches.count)):
            step = 0.05 if variable < 6 else 0.002
            high, low = (
                slp.evaluate(switches.schedule(*switches.moved(size * unit), task.rules))
                for size in (step, -step)
            )
            volumes = (high.replay.volumes_m3[-1] - low.replay.volumes_m3[-1]) / (2 * step)
            cost = (high.score.cost - low.score.cost) / (2 * step)
            assert slopes[:3, variable] == pytest.approx(volumes, abs=0.1 * abs(volumes).max())
            assert slopes[3, variable] == pytest.approx(cost, rel=0.05)
