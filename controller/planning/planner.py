"""Make a plan without an EPANET model: state the problem, solve it, and evaluate the result."""

from dataclasses import replace

from controller.model.plan import Plan
from controller.model.settings import Method
from controller.model.site import Site
from controller.model.situation import SecondsLeft, Situation, no_deadline
from controller.planning.evaluation.evaluate import evaluate
from controller.planning.flows.planner import plan_flows
from controller.planning.requirements.statement import requirements_of
from controller.planning.runs.scheduler import schedule_runs


def make_plan(
    site: Site,
    situation: Situation,
    method: Method | None = None,
    seconds_left: SecondsLeft = no_deadline,
) -> Plan:
    """The cheapest plan found, or that of least penalty where no plan keeps every limit."""
    requirements = requirements_of(site, situation)
    for_runs_s = min(seconds_left(), site.planner.seconds) / 2 if site.pumps else 0.0
    flows = plan_flows(
        requirements, method or site.planner.method, lambda: seconds_left() - for_runs_s
    )
    operation, kept, solution = flows.operation, flows.kept, flows.solution
    if any(s.pumps and name not in situation.uncontrolled_m3h for name, s in site.stations.items()):
        operation, kept = schedule_runs(requirements, flows, seconds_left)
    plan = evaluate(requirements, operation, "kept" if kept else solution.method)
    return replace(
        plan,
        lower_bound=flows.lower_bound(plan),
        sweeps=solution.sweeps,
        kept=kept,
        water_values=solution.water_values,
        memory=flows.memory,
    )
