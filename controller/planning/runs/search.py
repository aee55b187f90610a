"""The search for runs: place the pumps, move their switches, and redo the parts that went badly."""

import numpy as np

from controller.model.situation import SecondsLeft
from controller.planning.requirements.rule_repair import repaired_spans
from controller.planning.runs.construction import Construction, PlacementWeights
from controller.planning.runs.floors import lawful
from controller.planning.runs.retiming import retime
from controller.planning.runs.schedule import (
    RunSchedule,
    ScoredSchedule,
    better,
    ideal_score,
    score_schedule,
)
from controller.planning.runs.slots import Slots
from controller.planning.system.station_model import Bools

# These say when to stop. Each trades the time of further rounds against what they might save.
# CLOSE_ENOUGH is a share of the money, above the continuous plan.
CLOSE_ENOUGH = 0.002
NO_GAIN = 0.01  # of what is left to gain
URGENT_ROUNDS = 8
PATIENCE = 10  # rounds without gain
LEAST_ROUNDS = 24  # in a first plan
# A lower peak needs all its pumps to fit in one round. So a first plan with a peak charge is
# searched up to this many more times, while it is this share of the money above the flows.
PEAK_SEARCHES, PEAK_WASTE = 3, 0.03
# One placing of every pump is finished even when time is just up: half a schedule is no use.
GRACE_S = 1.0


class RunSearch:
    """Effort is counted in rounds, so a result depends on the clock only at a deadline."""

    def __init__(
        self, slots: Slots, seconds_left: SecondsLeft, urgent: bool, unproven: float
    ) -> None:
        self.slots, self.task = slots, slots.task
        self.seconds_left, self.urgent = seconds_left, urgent
        self.ideal = ideal_score(self.task) - unproven  # runs can beat flows that are not the best
        self.random = np.random.default_rng(int(self.task.times_s[0]) % 86400)
        self.charged = any(ceiling.peak for ceiling in self.task.ceilings)
        # Downstream first, so that a station is placed once what draws from its reservoir is.
        levels = self.task.levels_fed @ (self.task.incidence > 0)
        self.stations: list[int] = np.argsort(levels, kind="stable").tolist()
        self._retimed: dict[tuple[float, bytes], ScoredSchedule] = {}

    def in_full(self) -> ScoredSchedule:
        """The whole search, for a plan that has no running schedule to start from."""
        rounds = max(LEAST_ROUNDS, len(self.task.banks))
        best = self.improved(self.polished(self.first()), rounds, 2 * rounds)
        for _ in range(PEAK_SEARCHES * (self.charged and not self.urgent)):
            if self.waste(best) > PEAK_WASTE * abs(best.money):
                best = self.improved(best, rounds, rounds)
        return best

    def first(self) -> ScoredSchedule:
        """Every pump placed afresh, after the continuous plan."""
        task = self.task
        spans = tuple(repaired_spans(pump.rules, []) for pump in task.pumps)
        idle = score_schedule(task, RunSchedule(spans, self.slots.guide_speeds, task.flows_m3h))
        placed = self.redo(idle, self.stations, PlacementWeights(), grace_s=GRACE_S)
        if self.charged and not self.hurried(placed):
            # Whole pumps may need a higher peak than flows do.
            placed = better(placed, self.redo(idle, self.stations, PlacementWeights(peak_room=0.5)))
        return better(lawful(task, idle), placed)

    def redo(
        self,
        scored: ScoredSchedule,
        stations: list[int],
        placement: PlacementWeights,
        first_slot: int = 0,
        grace_s: float = 0.0,
        rival: float = np.inf,
    ) -> ScoredSchedule:
        """Place these stations' pumps again, in this order, and retime."""
        construction = Construction(self.slots, scored)
        if placement.afresh:
            construction.release(stations, first_slot)
        for pump in [
            pump for station in stations for pump in self._pumps(construction, station, placement)
        ]:
            if self.seconds_left() + grace_s <= 0:
                break
            construction.place(pump, placement, first_slot)
        # Stations further off gain little by moving, and would be most of a large site's programme.
        from_s = self.slots.edges_s[first_slot] if first_slot else -np.inf
        held_until_s = np.where(self._around(stations), from_s, np.inf)
        placed = score_schedule(self.task, construction.schedule())
        # A small site has few ways to place its pumps, and meets the same ones again and again.
        if (key := (placed.score, held_until_s.tobytes())) not in self._retimed:
            self._retimed[key] = retime(
                self.task, placed, lambda: self.seconds_left() + grace_s, held_until_s, rival
            )
        return self._retimed[key]

    def polished(self, best: ScoredSchedule) -> ScoredSchedule:
        """Every pump placed again around the others, which sheds starts that earn nothing."""
        if self.hurried(best):
            return best
        placement = PlacementWeights(
            trust=0.0, stiffness=1.0, afresh=False, reach=0.1 if best.feasible else 1.0
        )
        return better(best, self.redo(best, self.stations, placement))

    def improved(self, best: ScoredSchedule, rounds: int, most_rounds: int) -> ScoredSchedule:
        """Redo parts at random for so many rounds, or for most_rounds while a limit is missed."""
        stale = 0
        if self.urgent:
            most_rounds = min(most_rounds, URGENT_ROUNDS)
        for number in range(max(rounds, most_rounds)):
            if self.settled(best) or number >= (rounds if best.feasible else most_rounds):
                break
            before, rival = best.score, best.score if best.feasible else np.inf
            best = better(best, self.redo(best, *self._next_move(best), rival=rival))
            stale = 0 if before - best.score > NO_GAIN * (before - self.ideal) else stale + 1
            if stale >= (PATIENCE if best.feasible else 2 * PATIENCE):
                break
        return best

    def hurried(self, scored: ScoredSchedule) -> bool:
        """Whether time is up, or an urgent plan already keeps its limits."""
        return self.seconds_left() <= 0 or (self.urgent and scored.feasible)

    def settled(self, scored: ScoredSchedule) -> bool:
        """Whether the search should end, because it is hurried or little is left to gain."""
        little = CLOSE_ENOUGH * max(abs(scored.money), self.ideal)
        return self.hurried(scored) or self.waste(scored) <= little

    def waste(self, scored: ScoredSchedule) -> float:
        """The most that other runs with as many starts could gain."""
        return scored.score - scored.starts - self.ideal

    def _next_move(self, best: ScoredSchedule) -> tuple[list[int], PlacementWeights]:
        random, incidence = self.random, self.task.incidence
        placement = PlacementWeights(
            stiffness=10 ** random.uniform(-1.5, 1.0 if best.feasible else 2.0),
            trust=random.choice([0.0, 0.5, 1.0]),
            steadiness=random.choice([0.0, 0.0, 0.01, 0.1]),
            peak_room=max(random.uniform(-0.6, 1.2), 0.0),
            reach=random.choice([0.1, 0.1 if best.feasible else 1.0]),
            afresh=random.random() < 0.6,
            shuffled=random.random() < 0.5,
        )
        # Around a reservoir: one with a penalty if there is any, else one that much is spent on.
        spent = np.abs(incidence) @ (self.task.power_kw @ self.task.hours)
        waste = max(best.score - self.ideal, 1e-9)
        weights = (
            np.maximum(best.penalties, 0) / waste + 0.3 * (spent + 1e-9) / (spent + 1e-9).sum()
        )
        near = incidence[random.choice(len(weights), p=weights / weights.sum())] != 0
        if random.random() < 0.5:
            near = self._around(near)
        for ceiling in self.task.ceilings:
            near[ceiling.stations] |= near[ceiling.stations].any()
        stations = [station for station in self.stations if near[station]]
        return (
            random.permutation(stations).tolist() if placement.shuffled else stations
        ), placement

    def _around(self, stations: list[int] | Bools) -> Bools:
        """[S]: these stations, and those that share a reservoir with one."""
        incidence = self.task.incidence
        near = np.abs(incidence[incidence[:, stations].any(axis=1)]).sum(axis=0) > 0
        near[stations] = True
        return near

    def _pumps(
        self, construction: Construction, station: int, placement: PlacementWeights
    ) -> list[int]:
        """The busiest first, which leaves the finer corrections to the others."""
        if station not in self.task.banks:
            return []
        pumps = np.arange(len(self.task.pumps))[self.task.banks[station].pumps]
        if placement.shuffled:
            return self.random.permutation(pumps).tolist()
        return pumps[np.argsort(-construction.duties[pumps].sum(axis=1), kind="stable")].tolist()
