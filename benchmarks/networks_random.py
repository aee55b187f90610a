"""Seeded small models, imported and planned with no edit, and judged against their own controls.

python -m benchmarks.networks_random [--count 300] [--first-seed 0] [--evaluations 150]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.networks_models import Model
from benchmarks.networks_towns import Trial, tried


def trial_of(seed: int, evaluations: int) -> Trial:
    """Plan and judge the model of this seed."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, f"model-{seed}.inp")
        model.write_text(Model(seed).text(), encoding="utf-8")
        return tried(model, evaluations=evaluations)


def main() -> None:
    """Print what went wrong and the savings. The status is 1 if a plan is unacceptable."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--evaluations", type=int, default=150, help="replays for each search")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that model, and stop")
    options = parser.parse_args()
    if options.show is not None:
        print(Model(options.show).text())
        return
    trials = []
    for seed in range(options.first_seed, options.first_seed + options.count):
        trials.append(trial := trial_of(seed, options.evaluations))
        said = [f"UNACCEPTABLE: {fault}" for fault in trial.verdict.faults]
        if not trial.verdict.model_at_fault:
            said += [violation["text"] for violation in trial.plan["violations"]][:2]
            said += ["No cheaper than its own controls."] * (trial.verdict.saving < 1e-4)
        if said:
            print(f"Seed {seed} ({', '.join(Model(seed).features)}): {' '.join(said)}", flush=True)
    sound = [trial for trial in trials if not trial.verdict.model_at_fault]
    unacceptable = sum(bool(trial.verdict.faults) for trial in trials)
    savings = np.percentile([trial.verdict.saving for trial in sound], [0, 10, 50, 100])
    print(f"\nUnacceptable: {unacceptable} of {len(trials)}.")
    print(f"Feasible: {sum(t.plan['feasible'] for t in sound)} of the {len(sound)} not at fault.")
    print(
        "Saving: least {:.1%}, tenth percentile {:.1%}, median {:.1%}, most {:.1%}.".format(
            *savings
        )
    )
    print(f"Processor time of the plans: {sum(trial.seconds for trial in trials):.0f} s.")
    raise SystemExit(bool(unacceptable))


if __name__ == "__main__":
    main()
