"""Runs a probe on the code of any checkout, so that two commits can be timed in one run."""

import os
import subprocess
import sys
from pathlib import Path

THIS_TREE = Path(__file__).resolve().parents[1]


def output_in(tree: Path, folder: Path | str, *arguments: object) -> str:
    """What Python prints for these arguments, run in a folder with this tree's code."""
    env = os.environ | {"PYTHONPATH": str(tree.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.check_output(command, cwd=folder, env=env, text=True)
