"""Plans random sites, and prints each plan's cost, gap and processor time as JSON.

It is run on other commits too, so it relies only on `controller.api`. Its one argument lists the
arguments of `random_site` for each, and its start gap.
"""

import json
import runpy
import sys
import time
from datetime import timedelta
from pathlib import Path


def main() -> None:
    """Each site is planned from an hour that its seed gives."""
    time.monotonic = time.process_time  # so that other work on the machine shortens no search
    from controller import api

    sites, found = runpy.run_path(str(Path(__file__).with_name("pump_runs_sites.py"))), []
    for seed, stations, plain, gap_s in json.loads(sys.argv[1]):
        site = sites["random_site"](seed, stations, plain)
        control = site.control.model_copy(update={"start_gap_seconds": gap_s})
        site, began_s = site.model_copy(update={"control": control}), time.process_time()
        plan = api.plan(site, sites["START"] + timedelta(hours=seed % 24))
        found.append((plan["cost"], plan["gap"], time.process_time() - began_s))
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    main()
