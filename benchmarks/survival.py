"""The cost of a survival analysis with `glm`, for ten times the participants. No two times are tied."""

import sys
import time
import tracemalloc
from pathlib import Path
from statistics import median

import numpy as np

from covadj_core import analyze

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.trials import aipw

SIZES, ROUNDS = (20_000, 200_000), 5
PLAN = endpoint_plan(aipw("glm"), ["death"], "auto")


def seconds(trial: object) -> float:
    start = time.process_time()
    analyze(PLAN, trial)
    return time.process_time() - start


def megabytes(trial: object) -> float:
    tracemalloc.start()
    analyze(PLAN, trial)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    random = np.random.default_rng(0)
    small, large = (
        endpoint_trial(n).assign(months=lambda trial: trial.months - random.random(len(trial))) for n in SIZES
    )
    seconds(small)  # loads the kernel
    rounds = [(seconds(small), seconds(large)) for _ in range(ROUNDS)]
    print(f"{median(b for _, b in rounds):.1f} s, {median(b / a for a, b in rounds):.1f} times the time (limit 15)")
    print(f"{(peak := megabytes(large)):.0f} MB, {peak / megabytes(small):.1f} times the memory")


if __name__ == "__main__":
    main()
