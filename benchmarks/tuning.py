"""Tune LightGBM over one grid, with the same folds, in covadj and in DoubleML, which must be installed too."""

import argparse
import time
from math import sqrt

import doubleml
import lightgbm
import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from threadpoolctl import threadpool_limits

from covadj_core import analyze

GRID, ROUNDS, FOLDS, N = {"max_depth": [2, 4], "learning_rate": [0.03, 0.1]}, 100, 5, 600
COLUMNS = [f"x{number}" for number in range(6)]
PLAN = {
    "data": {"fold_column": "fold"},
    "treatment": {"column": "arm", "control": 0},
    "covariates": {"numeric": COLUMNS},
    "outcomes": {"y": {"column": "y", "type": "continuous"}},
    "inference": {"small_sample": "none"},
    "analyses": {
        "tuned": {
            "estimator": "aipw",
            "learner": "lightgbm",
            "options": {"rounds": ROUNDS, "min_leaf_size": 8},
            "tune": GRID,
        }
    },
}
# What covadj's `lightgbm` passes.
SETTINGS = {"min_child_samples": 8, "num_leaves": 16, "subsample": 0.8, "subsample_freq": 1, "reg_lambda": 1.0}


def draw_trial(seed: int) -> pd.DataFrame:
    random, rows = np.random.default_rng(seed), np.arange(N)
    x = random.normal(size=(N, len(COLUMNS)))
    y = x[:, 0] + x[:, 1] ** 2 + 2 * np.sin(2 * x[:, 2]) + x[:, 3] * (x[:, 4] > 0) + random.normal(size=N)
    return pd.DataFrame(x, columns=COLUMNS).assign(y=y, arm=rows % 2, fold=rows // 2 % FOLDS)


def with_covadj(trial: pd.DataFrame) -> tuple[float, float]:
    row = analyze(PLAN, trial).estimates.iloc[-1]
    return row.estimate, row.std_error


def with_double_ml(trial: pd.DataFrame) -> tuple[float, float]:
    learner = lightgbm.LGBMRegressor(n_estimators=ROUNDS, n_jobs=1, verbosity=-1, **SETTINGS)
    data = doubleml.DoubleMLData(trial, "y", "arm", COLUMNS)
    model = doubleml.DoubleMLIRM(data, learner, DummyClassifier(), draw_sample_splitting=False)
    model.set_sample_splitting(
        [(np.flatnonzero(trial.fold != k), np.flatnonzero(trial.fold == k)) for k in range(FOLDS)]
    )
    # Inside each fold, as covadj does. Its default would let held-out outcomes steer the choice.
    model.tune({"ml_g": GRID, "ml_m": {"strategy": ["prior"]}}, tune_on_folds=True, n_folds_tune=5)
    model.fit()
    return model.coef[0], model.se[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    trials, found = parser.parse_args().trials, []
    with threadpool_limits(1):
        for seed in range(-1, trials):  # the first warms both up
            trial = draw_trial(seed + 1)
            for tool in (with_covadj, with_double_ml):
                start = time.process_time()
                estimate, error = tool(trial)
                found.append((time.process_time() - start, error**2, estimate**2))
    own, other = np.reshape(found[2:], (trials, 2, 3)).transpose(1, 2, 0)
    print(
        f"CPU time: {own[0].mean():.1f} s against {other[0].mean():.1f} s, or {own[0].sum() / other[0].sum():.2f} of it"
    )
    for name, first, second in (("Reported", own[1], other[1]), ("True", own[2], other[2])):
        error = (first - second).std(ddof=1) / sqrt(trials) / second.mean()
        print(f"{name} variance: {first.mean() / second.mean():.3f} of DoubleML's, with a paired error of {error:.3f}")


if __name__ == "__main__":
    main()
