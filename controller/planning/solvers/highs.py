"""HiGHS as every planner sets it up: silent, and on one thread."""

import highspy


def new_solver(**options: str | int) -> highspy.Highs:
    """A solver with these further options."""
    solver = highspy.Highs()
    # By default it takes half of the cores, whatever OMP_NUM_THREADS says.
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(option, value)
    return solver


def solved(solver: highspy.Highs) -> bool:
    """Run it, and say whether it found the optimum."""
    if solver.run() == highspy.HighsStatus.kError:
        # A process has one pool of threads, and a program that hosts us may have sized it.
        solver.setOptionValue("threads", 0)
        solver.run()
    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
