"""CPU time of the mixed model on one thread: against R's mmrm on its own bcva_data, and as participants are added.

Both sides go from a table in memory, a row a visit, to the effect at each of ten visits with its error and degrees of
freedom. The model is mmrm's benchmark: arm by visit, baseline and race, unstructured.
"""

import argparse
import os
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats
from covadj_core.base.runtime import ONE_THREAD, use_one_thread
from covadj_core.inference.mixed.fit import VARIANCES, Combination, fit_mixed_model

VISITS = 10


def last_effect(outcomes: Floats, arms: Floats, common: Floats, variance: str) -> Combination:
    fit = fit_mixed_model(outcomes, arms, common, ["unstructured"], variance)
    effects = [fit.combine(np.outer(visit, [-1, 1])) for visit in np.eye(VISITS)]
    return effects[-1]


def from_table(data: pd.DataFrame, variance: str) -> Combination:
    outcomes = data.pivot(index="USUBJID", columns="VISITN", values="BCVA_CHG").to_numpy()
    people = data.groupby("USUBJID").first()
    common = pd.get_dummies(people[["BCVA_BL", "RACE"]], drop_first=True).to_numpy(float)
    return last_effect(outcomes, pd.get_dummies(people.ARMCD).to_numpy(float), common, variance)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def against_r(path: Path, rscript: str, rounds: int) -> None:
    data = pd.read_csv(path)
    for variance in ("kenward_roger", "satterthwaite"):
        found, ours, theirs = from_table(data, variance), [], []
        for _ in range(rounds):
            words = [rscript, Path(__file__).with_suffix(".R"), path, variance]
            printed = subprocess.run(words, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True).stdout
            spent, estimate, error, freedom = map(float, printed.split())
            theirs.append(spent)
            ours.append(seconds(partial(from_table, data, variance)))
        r, own = np.median(theirs), np.median(ours)
        print(f"{variance}: mmrm {r:.2f} s, covadj {own:.3f} s, {r / own:.0f} times as fast")
        print(f"  mmrm   {estimate:.6f}, error {error:.6f}, {freedom:.2f} degrees of freedom")
        print(f"  covadj {found.estimate:.6f}, error {found.variance**0.5:.6f}, {found.degrees_of_freedom:.2f}")


def draw_trial(n: int) -> tuple[Floats, Floats, Floats]:
    """With dropout and with gaps, so that a larger trial also has more patterns."""
    random = np.random.default_rng(n)
    arms, common = np.eye(2)[np.arange(n) % 2], random.normal(size=(n, 3))
    outcomes = random.normal(size=(n, VISITS)).cumsum(axis=1) + common[:, :1]
    left = np.logical_or.accumulate(random.random((n, VISITS)) < 0.03, axis=1)
    outcomes[left | (random.random((n, VISITS)) < 0.05)] = np.nan
    return outcomes, arms, common


def growth(sizes: list[int], rounds: int) -> None:
    for variance in VARIANCES:
        costs = []
        for n in sizes:
            work = partial(last_effect, *draw_trial(n), variance)
            costs.append((np.median([seconds(work) for _ in range(rounds)]), peak_megabytes(work)))
        table = pd.DataFrame(costs, pd.Index(sizes, name="participants"), ["seconds", "megabytes"])
        print(f"\n{variance}", table.join((table / table.shift()).add_suffix(" ratio")).round(3).to_string(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="bcva_data as a CSV file. Without it, R is not run.")
    parser.add_argument("--rscript", default="Rscript")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    options = parser.parse_args()
    use_one_thread()
    if options.data:
        against_r(options.data, options.rscript, options.rounds)
    growth(options.sizes, options.rounds)


if __name__ == "__main__":
    main()
