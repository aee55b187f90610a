"""Everything that must be read and found right before a site can be run."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import structlog

from controller.control.orders import can_be_commanded
from controller.files.site.linked_data import load_histories
from controller.files.site.load import load_site, read_site_text
from controller.files.site.operator_files import check_operator_files
from controller.forecasting.demand import DemandHour, DemandModel
from controller.model.errors import InputError, Mistake
from controller.model.series import HOUR_S, Series
from controller.model.site import Site
from controller.planners import model_mistakes
from controller.plc.credentials import load_credentials
from controller.service.installed import named_files


@dataclass(frozen=True)
class Setup:
    """A site that is fit to run, with the demand histories that its file names."""

    site: Site
    histories: dict[str, Series]
    fingerprint: str = ""  # changes with the site or a file that it names; "" if it is not known

    def is_that_of(self, fingerprint: str) -> bool:
        """Whether nothing has been edited since the setup that had this fingerprint."""
        return bool(fingerprint) and fingerprint == self.fingerprint

    def has_demand_of(self, other: "Setup") -> bool:
        """Whether a demand forecast that was made for the other suits this one as it is."""
        apart = {"stations", "plcs", "tariffs", "meters", "control", "planner", "http"}
        same = all(value == getattr(other.site, k) for k, value in self.site if k not in apart)
        return same and all(
            np.array_equal(history.edges_s, other.histories[name].edges_s)
            and np.array_equal(history.values, other.histories[name].values, equal_nan=True)
            for name, history in self.histories.items()
        )


def load_setup(path: Path) -> Setup:
    """Read a site for the daemon, or raise an InputError that lists all that it lacks."""
    site = load_site(path)
    if note := read_site_text(path).note:
        structlog.get_logger().warning("the site file may be misread", problem=note)
    if mistakes := missing_for_run(site) + linked_mistakes(site):
        raise InputError(path, *mistakes)
    return Setup(site, load_histories(site), _fingerprint(site))


def _fingerprint(site: Site) -> str:
    """Defaults are left out, so that it is the same in a release that has more keys."""
    facts = [repr(site.model_dump(exclude_unset=True))]
    for _, path in named_files(site):
        with suppress(OSError):
            facts.append(f"{path.stat().st_mtime_ns} {path.stat().st_size}")
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()


def linked_mistakes(site: Site, *more: Callable[[Site], object]) -> list[Mistake]:
    """Check the EPANET model and the credentials that a site names, and list the mistakes.

    `more` are further checks, each of which may raise InputError.
    """
    mistakes: list[Mistake] = []
    checks: list[Callable[[Site], object]] = [lambda site: mistakes.extend(model_mistakes(site))]
    checks += [partial(load_credentials, name=plc) for plc in site.plcs]
    for check in (*checks, check_operator_files, *more):
        try:
            check(site)
        except InputError as error:
            mistakes.extend(Mistake("", line) for line in str(error).splitlines())
    return mistakes


def learned_demand(setup: Setup, hours: list[DemandHour], now_s: float) -> DemandModel:
    """Build the demand forecast from the site's histories and the stored hours.

    Fitting every zone can take seconds, so the daemon calls this in a thread.
    """
    model = DemandModel(setup.site)
    for name, history in setup.histories.items():
        model.load_history(name, history)
    model.restore(hours)
    model.forecast(np.array([now_s, now_s + HOUR_S]))
    return model


def missing_for_run(site: Site) -> list[Mistake]:
    """List the tags and settings that the daemon needs and this site file lacks."""
    if not site.plcs:
        return [Mistake("plcs", "is missing; the daemon needs a PLC to read levels from")]
    mistakes = [
        Mistake(f"reservoirs.{name}.level_tag", "is missing; the daemon needs every level")
        for name, reservoir in site.reservoirs.items()
        if reservoir.level_tag is None
    ]
    if site.control.mode == "advisory":
        return mistakes
    commanded = {site.plc_of(s) for s in site.stations.values() if can_be_commanded(s)}
    if not commanded:
        mistakes.append(Mistake("control.mode", "no station has a tag to command it by"))
    for name, plc in site.plcs.items():
        if name in commanded and plc.heartbeat_tag is None:
            cause = "is missing; without it the PLC cannot tell when to take over"
            mistakes.append(Mistake(f"plcs.{name}.heartbeat_tag", cause))
        elif "heartbeat_timeout_seconds" in plc.model_fields_set and not waits_enough(site, name):
            cause = "must be at least three times control.poll_seconds, here and in the PLC"
            mistakes.append(Mistake(f"plcs.{name}.heartbeat_timeout_seconds", cause))
    for name, station in site.stations.items():
        tagged = [pump.run_tag is not None for pump in station.pumps.values()]
        if any(tagged) and not all(tagged):
            mistakes.append(Mistake(f"stations.{name}.pumps", "give every pump a run_tag, or none"))
    return mistakes


def waits_enough(site: Site, plc: str) -> bool:
    """Whether a PLC's heartbeat timeout spans at least three polls, so that one may be late."""
    return site.plcs[plc].heartbeat_timeout_seconds >= 3 * site.control.poll_seconds
