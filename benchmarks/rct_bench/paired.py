"""`fast_ensemble` against `ensemble` on the same draws of RCT Bench's outcomes."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from run import LARGE_TRIAL, RECOMMENDED
from threadpoolctl import threadpool_limits
from trials import Outcome, read_outcomes

from covadj_core import analyze

ANALYSES = {learner: RECOMMENDED | {"learner": learner} for learner in ("ensemble", "fast_ensemble")}
RESAMPLES = 2000


def squared_errors(outcome: Outcome, draws: int) -> pd.DataFrame:
    """By draw and analysis."""
    found = []
    for draw in range(draws):
        estimates = analyze(outcome.plan(ANALYSES, seed=draw), outcome.draw(draw)).estimates
        found.append(estimates.query("contrast == 'difference'").set_index("analysis").estimate)
    return (pd.DataFrame(found) - outcome.effect) ** 2


def gain(errors: pd.DataFrame, random: np.random.Generator) -> tuple[float, float]:
    """In points of variance reduction, with its variance by resampling the draws."""
    saved, plain = (errors.ensemble - errors.fast_ensemble).to_numpy(), errors.unadjusted.to_numpy()
    if not saved.any():
        return 0.0, 0.0
    again = random.integers(len(errors), size=(RESAMPLES, len(errors)))
    return 100 * saved.sum() / plain.sum(), np.var(100 * saved[again].sum(axis=1) / plain[again].sum(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", type=Path, help="a folder with outcomes.csv and a trialN.csv for each trial")
    parser.add_argument("--draws", type=int, default=25, help=f"for trials of {LARGE_TRIAL} or more")
    parser.add_argument("--small-draws", type=int, default=2, help="for the others, where no booster takes part")
    arguments, random, rows = parser.parse_args(), np.random.default_rng(0), []
    for outcome in read_outcomes(arguments.trials):
        is_large = outcome.size >= LARGE_TRIAL
        with threadpool_limits(1):
            errors = squared_errors(outcome, arguments.draws if is_large else arguments.small_draws)
        rows.append((outcome.name, outcome.trial % 4 == 1, is_large, *gain(errors, random)))
    table = pd.DataFrame(rows, columns=["outcome", "tuning", "large", "gain", "variance"])
    print(table[table.gain != 0].round(3).to_string(index=False))
    print(f"{(table.gain == 0).sum()} of {len(table)} outcomes have identical estimates.")
    for name, part in (("All", table), ("Tuning trials", table[table.tuning]), ("Others", table[~table.tuning])):
        for which, some in (("outcomes", part), (f"of {LARGE_TRIAL} or more", part[part.large])):
            error = np.sqrt(some.variance.sum()) / len(some)
            print(f"{name}, {len(some)} {which}: fast_ensemble gains {some.gain.mean():.3f} ± {error:.3f} points")


if __name__ == "__main__":
    main()
