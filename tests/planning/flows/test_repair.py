import numpy as np

from controller.planning.flows.formulation import build_problem
from controller.planning.flows.repair import repaired
from controller.planning.requirements.statement import requirements_of
from tests.planning.sites import PUMP, TANK, close, situation_of, small_site


def mended(flows_m3h, b_m3=500, b_m3h=100):
    """A holds 200 m³, its zone draws 100 m³/h, and it feeds B. Neither may go below 100 m³."""
    site = small_site(
        tank={"initial_m3": 200},
        horizon={"ending": "salvage"},
        reservoirs={"B": TANK | {"initial_m3": b_m3, "demand_m3h": b_m3h}},
        stations={"Q": PUMP | {"from": "A", "to": "B"}},
    )
    problem = build_problem(requirements_of(site, situation_of(site)))
    return repaired(problem, np.array(flows_m3h, dtype=float))


def test_a_need_is_met_as_late_as_it_can_be_and_passed_upstream():
    close(mended([[0] * 4, [0] * 4], b_m3=350), [[0, 100, 150, 200], [0, 0, 50, 100]])


def test_a_tank_whose_station_is_flat_out_borrows_from_the_next():
    close(mended([[300] * 4, [300] * 4], b_m3=150), [[300] * 4, [300, 200, 200, 200]])


def test_it_borrows_no_more_than_the_next_can_spare():
    close(mended([[300] * 4, [300] * 4], b_m3=100, b_m3h=250), [[300] * 4, [300, 200, 250, 250]])
