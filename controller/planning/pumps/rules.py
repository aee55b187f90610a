"""A pump's rules: minimum run and rest, outages, and the cap on starts in any 24 hours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from controller.model.series import DAY_S

Span = tuple[float, float]  # on, off


@dataclass(frozen=True)
class Rules:
    """What one pump may do from start_s to end_s, given its past.

    The spans of a pump that is running always begin with its present run, however short.
    """

    start_s: float
    end_s: float
    service: tuple[Span, ...]  # when it can run
    min_run_s: float
    min_rest_s: float
    max_starts: int | None = None
    day_s: float = DAY_S  # between a start and the one max_starts later
    running: bool = False
    free_from_s: float = -math.inf  # when it may first switch
    renewals_s: tuple[float, ...] = ()  # when each past start stops counting, earliest first
    open_ended: bool = False  # a last run may be finished by a later plan
    around_the_clock: bool = False  # a run at the end and one at the start are one start

    def earliest_start_s(self, earlier_s: Sequence[float]) -> float:
        """When the cap allows the start that follows these."""
        if self.max_starts is None:
            return -math.inf
        if self.max_starts == 0 or (self.around_the_clock and len(earlier_s) >= self.max_starts):
            return math.inf
        back = self.max_starts - len(earlier_s)
        if back <= 0:
            return earlier_s[-self.max_starts] + self.day_s
        return self.renewals_s[-back] if back <= len(self.renewals_s) else -math.inf

    def in_service_until_s(self, time_s: float) -> float:
        return next((off for on, off in self.service if on <= time_s < off), time_s)

    @property
    def held_until_s(self) -> float:
        """How long a running pump must go on. An outage ends a run whatever its length."""
        return min(max(self.free_from_s, self.start_s), self.in_service_until_s(self.start_s))

    def wraps(self, spans: Sequence[Span]) -> bool:
        whole = bool(spans) and spans[0][0] == self.start_s and spans[-1][1] == self.end_s
        return self.around_the_clock and whole

    def starts_s(self, spans: Sequence[Span]) -> list[float]:
        return [on_s for on_s, _ in spans[self.running or self.wraps(spans) :]]

    def after(self, spans: Sequence[Span], time_s: float) -> Self:
        """The rules from a later time, when the spans have been followed up to it."""
        begun = [span for span in spans if span[0] < time_s]
        if not begun or time_s <= self.start_s:
            return replace(self, start_s=max(time_s, self.start_s))
        on_s, off_s = begun[-1]
        if off_s < time_s:
            free_from_s = off_s + self.min_rest_s
        elif self.running and len(begun) == 1:
            free_from_s = self.free_from_s
        else:
            free_from_s = on_s + self.min_run_s
        renewals_s = [on_s + self.day_s for on_s, _ in begun[self.running :]]
        return replace(
            self,
            start_s=time_s,
            running=off_s >= time_s,
            free_from_s=free_from_s,
            renewals_s=(*self.renewals_s, *renewals_s),
            around_the_clock=False,
        )


def lawful_spans(rules: Rules, wanted: Iterable[Span]) -> list[Span]:
    """The wanted spans, delayed, lengthened or dropped as far as the rules demand."""
    pieces = _joined(
        (max(on_s, first_s), min(off_s, last_s))
        for on_s, off_s in wanted
        for first_s, last_s in rules.service
    )
    if rules.wraps(pieces):
        spans = _following(rules, pieces, free_starts=1)
        if rules.wraps(spans):
            return spans
    return _following(rules, pieces, free_starts=0)


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for on_s, off_s in sorted(span for span in spans if span[1] > span[0]):
        if joined and on_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(off_s, joined[-1][1]))
        else:
            joined.append((on_s, off_s))
    return joined


def _following(rules: Rules, pieces: list[Span], free_starts: int) -> list[Span]:
    spans = [(rules.start_s, rules.held_until_s)] if rules.running else []
    starts_s: list[float] = []
    for on_s, off_s in pieces:
        if spans and on_s <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(off_s, spans[-1][1]))
            continue
        free = len(spans) < free_starts
        last_s = rules.in_service_until_s(on_s)
        rested_s = spans[-1][1] + rules.min_rest_s if spans else rules.free_from_s
        on_s = max(on_s, rested_s, -math.inf if free else rules.earliest_start_s(starts_s))
        fits = on_s + rules.min_run_s <= last_s or (rules.open_ended and last_s == rules.end_s)
        if on_s < off_s and fits:
            spans.append((on_s, min(max(off_s, on_s + rules.min_run_s), last_s)))
            starts_s += [] if free else [on_s]
    return spans
