"""Steps that add and remove runs, with no random move to help them."""

from contextlib import contextmanager

import highspy
import numpy as np
import pytest
from pytest import approx

from controller.hydraulics.epanet.engine import open_model
from controller.hydraulics.epanet.inp_text import read_inp
from controller.hydraulics.epanet.network import read_network
from controller.hydraulics.planner import prepared_slp
from controller.hydraulics.scheduling.effort import Budget
from controller.hydraulics.scheduling.formulation import build_task
from controller.hydraulics.scheduling.search import MINUTES, PENALTY_WEIGHT, RESHAPING
from controller.model.plan import Run
from controller.model.situation import expected_situation, no_deadline
from tests.hydraulics.agreement import site_for
from tests.hydraulics.models import HOUR_S, MIDNIGHT_S

CHEAP_COST = 0.1 * (1200 + 240 * 48.8 / 50)  # all of the day's water, between 02:00 and 10:00


@contextmanager
def optimiser(folder):
    site = site_for("epanet", {}, folder)
    with open_model(read_inp(site.hydraulics.model)) as project:
        network = read_network(project)
        task = build_task(site, expected_situation(site, MIDNIGHT_S), network)
        slp = prepared_slp(project, network, task, Budget(no_deadline))
        slp.use_step(900)
        slp.penalty_weight = PENALTY_WEIGHT
        yield slp


def runs(*hours):
    return tuple(Run(round(on * HOUR_S), round(off * HOUR_S)) for on, off in hours)


def test_dear_runs_close_and_cheap_ones_open(tmp_path):
    with optimiser(tmp_path) as slp:
        dear = slp.evaluate((runs((12, 24)), (), runs((14, 16.4), (20, 22.4))))
        found = slp.optimise(dear, RESHAPING)
    assert dear.score.cost == approx(3 * CHEAP_COST, rel=0.02)
    assert found.score.cost == approx(CHEAP_COST, rel=0.02)
    assert found.score.penalty < 0.01 * CHEAP_COST


def test_a_step_on_whole_minutes_mends_the_ending(tmp_path):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()  # its threads must not stop the search's programme
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.run()
    with optimiser(tmp_path) as slp:
        short = slp.evaluate((runs((2, 10)), runs((4, 7.95)), runs((3, 7.8))))
        found = slp.optimise(short, MINUTES)
    assert short.score.penalty > 1 and found.score.penalty == 0
    assert not any(np.mod(run[:2], 60).any() for own in found.schedule for run in own)
    assert found.score.cost < 1.01 * short.score.cost


@pytest.mark.parametrize("factor", [1e18, np.inf])
def test_slopes_that_blow_up_give_no_step(tmp_path, monkeypatch, factor):
    with optimiser(tmp_path) as slp, np.errstate(all="ignore"):
        sound = slp.lineariser.sensitivity

        def blown_up(*arguments):
            found = sound(*arguments)
            found.slopes[:, 0][found.slopes[:, 0] != 0] *= factor
            return found

        monkeypatch.setattr(slp.lineariser, "sensitivity", blown_up)
        start = slp.evaluate((runs((12, 23)), (), runs((14, 18))))
        assert slp.merit(slp.optimise(start, MINUTES)) <= slp.merit(start)
