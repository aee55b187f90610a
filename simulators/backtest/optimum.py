"""The cheapest flows of a situation, with pumps free to share each step."""

from controller.model.series import Floats
from controller.model.site import Site
from controller.model.situation import Situation
from controller.planning.formulation import build_problem
from controller.planning.least_harm import least_harm
from controller.planning.programme import Chords, cheapest


def cheapest_flows(site: Site, situation: Situation) -> tuple[Floats, Floats]:
    """Flow and power, each [station, step]."""
    problem = build_problem(site, situation)
    chords = Chords(problem.max_m3h / 2, 0.25)
    solution = cheapest(problem, chords)
    if solution is None:
        eased = least_harm(problem, chords.flows_m3h, 2.0)
        assert eased
        problem = eased[0]
        solution = cheapest(problem, chords)
        assert solution
    return solution.flows_m3h, problem.drawn_kw(solution.flows_m3h)
