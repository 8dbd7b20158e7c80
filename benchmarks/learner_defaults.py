"""The variance that each learner removes at its defaults, from small trials to large ones.

One covariate explains 80% of a continuous outcome's variance, beside two that are noise.
"""

import numpy as np
import pandas as pd

from covadj_core import analyze

LEARNERS = ("ensemble", "glm", "stepwise", "lasso", "spike_slab", "xgboost", "lightgbm")
TRIALS_BY_SIZE = {70: 200, 600: 20, 60_000: 2}
PLAN = {
    "treatment": {"column": "arm", "control": 0},
    "covariates": {"numeric": ["strong", "u", "v"]},
    "outcomes": {"y": {"column": "y", "type": "continuous"}},
    "analyses": {name: {"estimator": "aipw", "learner": name} for name in LEARNERS},
}


def contrasts(size: int, seed: int) -> pd.DataFrame:
    strong, u, v, error = np.random.default_rng([size, seed]).normal(size=(4, size))
    trial = pd.DataFrame({"strong": strong, "u": u, "v": v, "y": 2 * strong + error, "arm": np.arange(size) % 2})
    return analyze(PLAN, trial).estimates.query("contrast == 'difference' and analysis != 'unadjusted'")


def main() -> None:
    for size, trials in TRIALS_BY_SIZE.items():
        results = pd.concat(contrasts(size, seed) for seed in range(trials))
        summary = results.groupby("analysis", sort=False)["variance_reduction"].agg(["median", "min"])
        print(f"n = {size:,}, {trials} trials: reported variance reduction, %\n{(100 * summary).round(1)}\n")


if __name__ == "__main__":
    main()
