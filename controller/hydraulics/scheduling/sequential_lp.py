"""Sequential linear programming: the best times and speeds for a given order of runs."""

from dataclasses import dataclass
from random import Random

import numpy as np

from controller.hydraulics.epanet.engine import NoSolution
from controller.hydraulics.epanet.simulator import TRICKLE_M3H, Replay, Simulator
from controller.hydraulics.scheduling.effort import Budget, SlpSettings
from controller.hydraulics.scheduling.output_constraints import PRESSURE_ALLOWANCE_M
from controller.hydraulics.scheduling.reshaping import drawn_openings
from controller.hydraulics.scheduling.segments import segments_of
from controller.hydraulics.scheduling.sensitivity import Lineariser, Sensitivity
from controller.hydraulics.scheduling.subproblem import Step, Subproblem, Terms
from controller.hydraulics.scheduling.switches import Switches, switches_of
from controller.hydraulics.scheduling.task import HydraulicTask, Score
from controller.hydraulics.scheduling.trust_region import (
    TrustRegion,
    TrustRegions,
    next_regions,
    regions_of,
    settled_regions,
    short_of_idling,
)
from controller.model.plan import joined_runs
from controller.model.series import HOUR_S, Floats
from controller.planning.requirements.pump_rules import PumpRules
from controller.planning.system.run_algebra import Runs, Schedule

COUPLING = 0.03  # of a pump's flow; coupled pumps keep their order: true slopes, against freedom
# What an unforeseen miss costs to repair, as a share of its penalty: so many times the water's
# value, within these bounds. Less lets steps be longer, and leaves more to put right at the end.
REPAIR, REPAIR_SHARES = 1.5, (0.15, 0.7)
SLIGHT = 0.05  # of its gain: a step promises at least this much
STALL = 6  # times the precision: less progress than this is not worth further replays
SETTLED = 0.25  # of the radius, for a switch that was optimised before and is likely near its best
HOPE = 2  # steps like the present one that a schedule may need to catch up with its rival
OVERSHOOT = 3  # the most times a miss that is mended: a little cost, against slopes that are off
BRIEF = 3  # times the radius, at most: a tank that is full for less may well not be after the step
START_SHARE = 1e-4  # of the cost: the least that a start must save to be made


@dataclass(eq=False)
class Candidate:
    """A schedule, with its replay and its score."""

    schedule: Schedule
    replay: Replay
    score: Score
    wear: float  # what its starts and changes of speed must save
    excused: float = 0.0  # of its penalty
    guide: tuple[Sensitivity, Step] | None = None  # from its last linear programme


class SequentialLp:
    """Replays a schedule, moves its switches by a linear programme, and repeats."""

    def __init__(
        self,
        task: HydraulicTask,
        simulator: Simulator,
        random: Random,
        budget: Budget,
        coupled: np.ndarray | None = None,
    ) -> None:
        self.task, self.simulator, self.random, self.budget = task, simulator, random, budget
        self.lineariser = Lineariser(task, simulator)
        self.step_s, self.penalty_weight = 60, 1.0
        self.coupled = self._coupled() if coupled is None else coupled
        self.subproblem = Subproblem(task, self.coupled)

    def use_step(self, step_s: int, unseen_m: Floats | float = 0.0) -> None:
        """Replay at this step, between whose instants pressures may dip by so much."""
        least_m = self.task.columns.consumers.least_m + PRESSURE_ALLOWANCE_M
        self.simulator.outputs.least_m, self.step_s = least_m + unseen_m, step_s
        self.lineariser.snapshots.forget()

    def _coupled(self) -> np.ndarray:
        """The pairs of pumps of which one changes the other's flow."""
        count, tanks = len(self.task.rules), self.lineariser.tanks
        self.simulator.hold(0, np.array([np.mean(t.volumes_m3) for t in self.simulator.tanks]))
        coupled = np.equal.outer(self.task.stations, self.task.stations)
        for pump, others in self.task.needs:
            coupled[pump, list(others)] = True
        for meter in self.task.requirements.meters:  # what one draws bears on the others' price
            own = np.isin(self.task.stations, meter.stations)
            coupled |= np.outer(own, own)
        duty = np.diff(self.task.stations, prepend=-1) > 0
        for on in (np.ones(count), duty * 1.0, ~self.task.valves * 1.0):
            settings = np.abs(on - np.vstack([0 * on, np.eye(count)])).tolist()
            flows_m3h = self.simulator.solved(settings)[:, tanks:][:, self.task.columns.flow]
            changes_m3h = np.abs(flows_m3h[1:] - flows_m3h[0])[:, :count]
            own_m3h = changes_m3h.diagonal() + TRICKLE_M3H
            coupled |= changes_m3h > COUPLING * np.maximum.outer(own_m3h, own_m3h)
        return (coupled | coupled.T) & ~np.eye(count, dtype=bool)

    def merit(self, candidate: Candidate) -> float:
        """What is minimised: the cost, the wear of its starts, and the weighted penalty."""
        cost, penalty = candidate.score
        return cost + candidate.wear + self.penalty_weight * (penalty - candidate.excused)

    def evaluate(self, schedule: Schedule) -> Candidate:
        """Replay a schedule and score it, which uses up one replay of the budget."""
        self.budget.used += 1
        replay = self.simulator.replay(schedule, self.step_s)
        score, starts = self.task.score(replay), list(map(_changes, schedule, self.task.rules))
        return Candidate(schedule, replay, score, float(self._wear(score) @ starts))

    def _wear(self, score: Score) -> Floats:
        return self.task.start_costs + START_SHARE * abs(score.cost)

    def optimise(
        self, start: Candidate, settings: SlpSettings, parent: Schedule = (), rival: float = np.inf
    ) -> Candidate:
        """The best schedule met. It gives up early without hope of beating the rival's merit.

        Switches that were kept from an optimised parent begin with short steps.
        """
        best = current = start
        regions = best_regions = settled_regions(parent, settings.radius_h * SETTLED)
        idle, merits, boldness = 0, [], float(settings.reshaping)
        for _ in range(settings.iterations):
            merits.append(self.merit(best))
            if self.budget.spent or idle >= 2 or _stalled(merits, settings, best, rival):
                break
            try:
                before_s = self.budget.seconds_left()
                switches, step = self.propose(
                    current, settings, regions, boldness * (current is best)
                )
                promised = self._judge(current, step)
                if promised - HOPE * step.withheld > rival:
                    break
                gain = self.merit(current) - promised
                least = settings.precision * abs(current.score.cost)
                if max(gain, 0) + step.withheld <= least or not switches.count:
                    idle += 1  # switches at one instant get another order
                    regions = {key: TrustRegion(region.radius_h) for key, region in regions.items()}
                    continue
                trial = self._follow(switches, step, settings)
                self.budget.iteration_s = before_s - self.budget.seconds_left()
            except NoSolution:
                break
            if self.merit(trial) > self.merit(current) and (
                held := short_of_idling(switches, step.moves, self.task.idle_spans(trial.replay))
            ):
                regions |= held
                merits.pop()
                continue
            kept_share = (self.merit(current) - self.merit(trial)) / max(gain, 1e-12)
            boldness = min(2 * boldness, 1) if kept_share > 0 else boldness / 2
            stayed, regions = next_regions(
                regions, switches, step.moves, kept_share, settings.radius_h
            )
            best_regions = stayed if current is best else best_regions
            if self.merit(trial) < self.merit(best):
                best = current = trial
            elif current is best and trial.score.cost < best.score.cost:
                current = trial  # it only missed a limit, which the next step may repair
            else:
                current, regions = best, best_regions
        if best.excused and not (best.guide or self.budget.spent) and self.merit(best) < rival:
            self._judge(best, self.propose(best, settings, regions)[1])
        return best

    def _follow(self, switches: Switches, step: Step, settings: SlpSettings) -> Candidate:
        """A miss that the step did not foresee is its own error, and cheap to repair."""
        trial = self.evaluate(switches.schedule(*switches.moved(step.moves), self.task.rules))
        if settings.lenient:
            unforeseen = max(trial.score.penalty - step.penalty, 0)
            value = step.prices[-1].sum() / self.task.volumes.final_per_m3.sum()
            repair = float(np.clip(REPAIR * value, *REPAIR_SHARES))
            trial.excused = unforeseen * (1 - repair / self.penalty_weight)
        return trial

    def _judge(self, candidate: Candidate, step: Step) -> float:
        """The merit that a step promises. A miss is excused no further than it can be repaired."""
        promised = self.merit(candidate) + self.penalty_weight * candidate.excused - step.gain
        candidate.excused = max(
            min(candidate.excused, (1 - SLIGHT) * step.gain / self.penalty_weight), 0
        )
        return promised

    def propose(
        self,
        candidate: Candidate,
        settings: SlpSettings,
        regions: TrustRegions,
        boldness: float = 0.0,
    ) -> tuple[Switches, Step]:
        """The candidate's switches, and their best step within the trust regions.

        `boldness` is the share of the stations that are offered a new run and a new rest.
        """
        openings = drawn_openings(self.task, candidate.schedule, self.random, boldness)
        switches = switches_of(candidate.schedule, self.task.rules, self.random, openings)
        own = regions_of(regions, switches, settings.radius_h)
        # A switch that ran into another event passes it; the others fall either side by lot.
        shared = self.random.uniform(-1, 1)
        ties = [region.heading + 1e-5 * (shared + self.random.uniform(-1, 1)) for region in own]
        replay, penalty_weight = candidate.replay, self.penalty_weight
        segments = segments_of(self.task, switches, np.array(ties[: len(switches.times_s)]), replay)
        radii_h = np.array([region.radius_h for region in own])
        brief_s = self.random.uniform(0, BRIEF * HOUR_S * radii_h.mean()) if own else 0.0
        slopes = self.lineariser.sensitivity(
            switches, segments, replay, settings.polishing, brief_s, settings.effort
        )
        terms = Terms(
            penalty_weight,
            self._wear(candidate.score) if settings.reshaping else None,
            settings.whole_minutes,
            settings.polishing,
            self.random.uniform(1, OVERSHOOT) if settings.mending else 0.0,
        )
        step = self.subproblem.step(switches, slopes, replay, radii_h, terms)
        candidate.guide = slopes, step
        return switches, step


def _changes(runs: Runs, rules: PumpRules) -> int:
    """Starts and changes of speed."""
    spans = joined_runs(runs)
    return len(rules.starts_s(spans)) + len(runs) - len(spans)


def _stalled(merits: list[float], settings: SlpSettings, best: Candidate, rival: float) -> bool:
    if len(merits) <= settings.patience:
        return False
    least = max(STALL * settings.precision * abs(best.score.cost), (merits[-1] - rival) / HOPE)
    return merits[-1 - settings.patience] - merits[-1] < least
