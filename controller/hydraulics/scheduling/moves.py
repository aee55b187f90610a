"""Changes to which runs a schedule has. Sequential linear programming then finds their times."""

from collections.abc import Callable

import numpy as np

from controller.hydraulics.scheduling.effort import SlpSettings
from controller.hydraulics.scheduling.needs import with_needs_kept, with_needs_started
from controller.hydraulics.scheduling.sequential_lp import Candidate, SequentialLp
from controller.model.plan import Run, joined_runs
from controller.model.series import Floats
from controller.planning.system.run_algebra import (
    Runs,
    Schedule,
    painted,
    pieces,
    speed_at,
    spliced,
)

AUDITIONS = 8  # places tried for a new run; each costs two solutions, and may save replays
ATTEMPTS = 20  # draws before a move is given up: time, against a wasted replay


class Mover:
    """Draws neighbours of a schedule at random, favouring the moves that pay most often."""

    def __init__(self, slp: SequentialLp) -> None:
        self.slp, self.task, self.random = slp, slp.task, slp.random
        self.free = [pump for pump, rule in enumerate(self.task.rules) if rule.free]
        self._valued: tuple[object, Floats] | None = None
        self.moves: dict[Callable[[list[Runs], Candidate], None], float] = {
            self.insert: 4,
            self.drop: 2,
            self.relocate: 1,
            self.exchange: 2,
            self.hand_over: 1,
        }

    def moved(self, candidate: Candidate, count: int = 1) -> Schedule:
        """A neighbour that keeps the pump rules, or the same schedule if none turns up."""
        for _ in range(ATTEMPTS if self.free else 0):
            runs = list(candidate.schedule)
            for move in self.random.choices(list(self.moves), list(self.moves.values()), k=count):
                move(runs, candidate)
            needs, rules = self.task.needs, self.task.rules
            runs = with_needs_started(needs, rules, runs, candidate.schedule, self.random)
            schedule = with_needs_kept(needs, rules, runs)
            if schedule != candidate.schedule:
                return schedule
        return candidate.schedule

    def insert(self, runs: list[Runs], candidate: Candidate) -> None:
        """A new run or rest, where the water values say that one would pay."""
        trials = [self._trial(runs) for _ in range(AUDITIONS)]
        pump, time_s, speed = trials[int(np.argmax(self._gains(candidate, trials)))]
        rule = self.task.rules[pump]
        length_s = max(rule.min_run_s if speed else rule.min_rest_s, self._length_s())
        start_s = time_s - self.random.choice((0, length_s // 2, length_s))
        others = np.flatnonzero(self.slp.coupled[pump]).tolist()
        together = [self.random.choice(others)] if others and self.random.random() < 0.2 else []
        for each in (pump, *together):
            self._paint(runs, each, start_s, start_s + length_s, speed)
        # A bypass closes as its pump starts.
        valves = [other for other in others if self.task.valves[[pump, other]].any()]
        if valves and self.random.random() < 0.3:
            other = self.random.choice(valves)
            self._paint(runs, other, start_s, start_s + length_s, float(not speed))

    def drop(self, runs: list[Runs], _: Candidate) -> None:
        """Remove a run or a rest; a short one is the likeliest to go."""
        options = [(pump, piece) for pump in self.free for piece in self._pieces(runs, pump)]
        weights = [1 / (piece.off_s - piece.on_s) for _, piece in options]
        pump, piece = self.random.choices(options, weights)[0]
        runs[pump] = painted(runs[pump], piece.on_s, piece.off_s, float(not piece.speed))

    def relocate(self, runs: list[Runs], _: Candidate) -> None:
        """The same hours of running or of rest, at another time."""
        pump = self.random.choice(self.free)
        piece = self._short_piece(runs, pump)
        runs[pump] = painted(runs[pump], piece.on_s, piece.off_s, float(not piece.speed))
        length_s = piece.off_s - piece.on_s
        start_s = self._time_s(runs) - self.random.choice((0, length_s))
        self._paint(runs, pump, start_s, start_s + length_s, piece.speed)

    def exchange(self, runs: list[Runs], _: Candidate) -> None:
        """Two pumps do each other's duty for a while."""
        first, second = self._pair()
        edges_s = [
            0,
            self.task.end_s,
            *(t for p in (first, second) for r in runs[p] for t in r[:2]),
        ]
        start_s, end_s = sorted(self.random.sample(edges_s, 2))
        runs[first], runs[second] = (
            spliced(runs[first], start_s, end_s, runs[second]),
            spliced(runs[second], start_s, end_s, runs[first]),
        )

    def hand_over(self, runs: list[Runs], _: Candidate) -> None:
        """One pump copies a run or a rest of another. A valve may do the opposite."""
        first, second = self._pair()
        on_s, off_s, speed = self._short_piece(runs, first)
        if self.task.valves[[first, second]].any() and self.random.random() < 0.5:
            speed = float(not speed)
        self._paint(runs, second, on_s, off_s, speed)

    def _paint(
        self, runs: list[Runs], pump: int, start_s: float, end_s: float, speed: float
    ) -> None:
        """Where that takes a start too many, another run or rest makes way."""
        rule = self.task.rules[pump]
        start_s, end_s = max(start_s, 0), min(end_s, rule.end_s)
        if end_s <= start_s:
            return
        runs[pump] = painted(runs[pump], start_s, end_s, speed)
        if rule.max_starts is None:
            return
        days = 1 if rule.around_the_clock else rule.end_s / rule.day_s
        if len(rule.starts_s(joined_runs(runs[pump]))) > rule.max_starts * days:
            for _ in range(ATTEMPTS):
                piece = self._short_piece(runs, pump)
                if piece.off_s <= start_s or piece.on_s >= end_s:
                    runs[pump] = painted(runs[pump], *piece[:2], float(not piece.speed))
                    break

    def _pieces(self, runs: list[Runs], pump: int) -> list[Run]:
        return pieces(runs[pump], self.task.end_s)

    def _short_piece(self, runs: list[Runs], pump: int) -> Run:
        options = self._pieces(runs, pump)
        return self.random.choices(options, [1 / (p.off_s - p.on_s) for p in options])[0]

    def _pair(self) -> tuple[int, int]:
        first = self.random.choice(self.free)
        stations = self.task.stations
        weights = [
            1e-6 + self.slp.coupled[first, pump] * (1 + 4 * (stations[pump] == stations[first]))
            for pump in self.free
        ]
        return first, self.random.choices(self.free, weights)[0]

    def _length_s(self) -> int:
        return round(600 * 12 ** self.random.random() ** 2)

    def _time_s(self, runs: list[Runs]) -> int:
        """Any time; often one at which a price changes or a pump switches."""
        if self.random.random() < 0.6:
            return self.random.randrange(self.task.end_s)
        edges_s = self.task.price_spans_s[
            :, self.random.randrange(len(self.task.rates)), 0
        ].tolist()
        edges_s += [time_s for run in self.random.choice(runs) for time_s in run[:2]]
        return min(int(self.random.choice(edges_s)), self.task.end_s - 1)

    def _trial(self, runs: list[Runs]) -> tuple[int, int, float]:
        pump, time_s = self.random.choice(self.free), self._time_s(runs)
        least = self.task.rules[pump].min_speed
        speeds = [0.0, 1.0] if least == 1 else [0.0, 1.0, round(self.random.uniform(least, 1), 2)]
        present = speed_at(runs[pump], time_s)
        return pump, time_s, self.random.choice([speed for speed in speeds if speed != present])

    def _gains(self, candidate: Candidate, trials: list[tuple[int, int, float]]) -> Floats:
        """What running so for a moment would save."""
        values = self._water_values(candidate)
        assert candidate.guide
        segments, lineariser = candidate.guide[0].segments, self.slp.lineariser
        pumps, times_s, changed = (np.array(column) for column in zip(*trials, strict=True))
        at = (np.searchsorted(segments.times_s, times_s, side="right") - 1).repeat(2)
        rows, periods, speeds = segments.rows[at], segments.periods[at], segments.speeds[at]
        speeds[np.arange(1, len(at), 2), pumps] = changed
        solutions = lineariser.snapshots.solutions(candidate.replay, rows, periods, speeds)
        rates = lineariser.rates(solutions, periods, self.slp.penalty_weight)
        terms = values[at[::2]] * (rates[1::2] - rates[::2])
        # Small pumps need their turn too, so half the time a gain counts against the money moved.
        moved = np.abs(terms).sum(axis=1) + 1e-9 if self.random.random() < 0.5 else 1
        return terms.sum(axis=1) / moved

    def _water_values(self, candidate: Candidate) -> Floats:
        """What a m³ more in each tank is worth at each event, and then -1 for money spent."""
        if self._valued is None or self._valued[0] is not candidate.guide:
            if candidate.guide is None:
                self.slp.propose(candidate, SlpSettings(1, 0.25, 0), {})
            assert candidate.guide
            sensitivity, step = candidate.guide
            tanks = step.prices.shape[1]
            values = np.column_stack([step.prices, np.zeros(len(step.prices))])
            values[-1] += np.append(self.task.requirements.ending.salvage_per_m3, -1)
            for event in range(len(values) - 2, -1, -1):
                carried = (
                    values[event + 1] @ sensitivity.transitions[event, : tanks + 1, : tanks + 1]
                )
                values[event] += carried
            self._valued = candidate.guide, values
        return self._valued[1]
