"""A backtest's progress on standard error, and its results as a table."""

import math
import time

from rich import box
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table

from controller.cli.options import messages, results
from controller.model.site import Site
from controller.model.situation import expected_situation
from controller.planners import allowed_seconds
from simulators.backtest import wording
from simulators.backtest.comparison import TITLES, Comparison, compare, strategies_of
from simulators.backtest.scenario import Scenario

LISTED_LIMITS = 10  # broken limits that are printed; the JSON and the report list more
SHOWN_EVERY_S = 0.1
LINE_EVERY_S = 10.0  # between lines of progress in a log; shorter tells more, in a longer log
BASELINE_WORK = 0.03  # of the work of a run that plans


def _rounded_time(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class _Meter:
    """One bar for all strategies; where there is no terminal, a line now and then."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        planning = {"pumpwright", "perfect_foresight" if scenario.site.hydraulics else ""}
        names = strategies_of(scenario.site)
        work = {name: 1.0 if name in planning else BASELINE_WORK for name in names}
        self._weights = {name: amount / sum(work.values()) for name, amount in work.items()}
        self._done = dict.fromkeys(names, 0.0)
        self._progress, self._bar = progress, progress.add_task("First plan", total=1, left="")
        self._first: tuple[float, float] | None = None  # the first plan is the slowest
        self._line_s, self._shown_s = time.monotonic(), -math.inf

    def update(self, name: str, share: float) -> None:
        self._done[name] = share * self._weights[name]
        if (now_s := time.monotonic()) < self._shown_s + SHOWN_EVERY_S and share < 1:
            return
        done, self._shown_s = sum(self._done.values()), now_s
        first_s, first_done = self._first = self._first or (now_s, done)
        left = ""
        if now_s - first_s > 2 and done > first_done:
            seconds = (now_s - first_s) * (1 - done) / (done - first_done)
            left = f"about {_rounded_time(seconds)} left"
        self._progress.update(self._bar, completed=done, description=TITLES[name], left=left)
        if not messages.is_terminal and now_s - self._line_s >= LINE_EVERY_S:
            self._line_s = now_s
            messages.print(f"{TITLES[name]}: {done:.0%} done, {left}".rstrip(", "))


def _announce(scenario: Scenario) -> None:
    site = scenario.site
    text = f"Backtesting {site.name} over {scenario.days:.4g} d."
    if site.hydraulics:
        plans = 2 * math.ceil(1 + scenario.days * 1440 / site.control.replan_minutes)
        each_s = allowed_seconds(site, expected_situation(site, scenario.start_s, rolling=True))
        text += (
            f" That takes about {plans} plans on the EPANET model, and "
            f"{_rounded_time(plans * each_s)} if each uses all its time."
        )
    messages.print(text, soft_wrap=True)


def with_progress(scenario: Scenario) -> Comparison:
    """Run the backtest, showing its progress and the time left on standard error."""
    _announce(scenario)
    columns = (
        TextColumn("{task.description:17}"),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}"),
    )
    with Progress(*columns, console=messages, auto_refresh=messages.is_terminal) as progress:
        comparison = compare(scenario, _Meter(scenario, progress).update)
        progress.update(progress.task_ids[0], completed=1, description="Done", left="")
    return comparison


def print_results(document: wording.Document, site: Site) -> None:
    """Print the table of strategies, followed by the findings and the assumptions."""
    header, *rows = wording.table_rows(document, site)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(header[0], no_wrap=True)
    for title in header[1:]:
        table.add_column("\n".join(title.rsplit(" ", 1)), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    results.print(f"{document['site']}: {wording.period(document)}", soft_wrap=True)
    results.print(table)
    broken = document["strategies"]["pumpwright"]["broken_limits"]
    for line in (
        *wording.findings(document),
        *(f"Pumpwright broke {wording.broken_limit(spell)}" for spell in broken[:LISTED_LIMITS]),
        "",
        wording.conduct(document),
        wording.FORESIGHT[document["foresight"]["kind"]],
        *document["notes"],
    ):
        results.print(line, soft_wrap=True)
