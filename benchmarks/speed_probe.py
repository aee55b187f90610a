"""Runs `pumpwright` with these arguments, and prints its JSON with the time of each plan.

It is run on other commits too, so it relies only on the command line and `planners.solve`.
"""

import io
import json
import sys
import time
from contextlib import redirect_stdout, suppress
from typing import Any


def main() -> None:
    """Run the command in this process, with its plans timed."""
    time.monotonic = time.process_time  # so that other work on the machine shortens no search
    from controller import planners

    solve, plans_s = planners.solve, []

    def timed(*arguments: Any, **keywords: Any) -> Any:
        began_s = time.process_time()
        plan = solve(*arguments, **keywords)
        plans_s.append(time.process_time() - began_s)
        return plan

    planners.solve = timed
    from controller.cli.main import main as pumpwright

    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        pumpwright()
    result = {"plans_s": plans_s, "total_s": time.process_time()}
    json.dump(result | json.loads(printed.getvalue()), sys.stdout)


if __name__ == "__main__":
    main()
