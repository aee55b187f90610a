"""Pumpwright's Python interface: load a site, and plan. docs/python.md says what is promised."""

from datetime import datetime

from controller.files.site_file import load_site
from controller.model.errors import InputError
from controller.model.local_time import unix_seconds
from controller.model.plan_document import PlanDocument, plan_document
from controller.model.settings import METHODS, Method
from controller.model.site import Site
from controller.planners import solve
from controller.service.one_off import situation_from_files

__all__ = ["InputError", "PlanDocument", "Site", "load_site", "plan"]


def plan(site: Site, at: datetime | None = None, method: Method | None = None) -> PlanDocument:
    """One plan from each reservoir's `initial_m3`, as `pumpwright plan --json` prints it.

    `at` defaults to now, and is in the site's zone if it has no offset. When no plan keeps the
    limits, the least harmful one is returned with `feasible` false.
    """
    if method not in (None, *METHODS):
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    situation, warnings = situation_from_files(
        site, unix_seconds(at or datetime.now(site.tz), site.tz)
    )
    return plan_document(site, solve(site, situation, method), warnings)
