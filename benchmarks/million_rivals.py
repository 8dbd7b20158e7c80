"""What million.py compares covadj with: `bare` or `doubleml`, on trial.csv in the working directory."""

import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import lightgbm
import numpy as np
import pandas as pd

CORES, FOLDS, ROUNDS = 2, 5, 100
# What covadj's `lightgbm` passes at this size.
PARAMETERS = {
    "learning_rate": 0.1,
    "max_depth": 5,
    "num_leaves": 32,
    "min_child_samples": 50,
    "subsample": 0.8,
    "subsample_freq": 1,
    "reg_lambda": 1.0,
    "min_data_in_bin": 1,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def bare(trial: pd.DataFrame) -> float:
    x, y = trial.filter(like="x").to_numpy(np.float32), trial["y"].to_numpy()
    arm, fold, predictions = trial["arm"].to_numpy(), trial["fold"].to_numpy(), np.empty((2, len(trial)))

    def fit_and_predict(job: tuple[int, int]) -> None:
        rows, held_out = (fold != job[0]) & (arm == job[1]), fold == job[0]
        model = lightgbm.train(PARAMETERS | {"num_threads": 1}, lightgbm.Dataset(x[rows], y[rows]), ROUNDS)
        predictions[job[1], held_out] = model.predict(x[held_out], num_threads=1)

    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(fit_and_predict, product(range(FOLDS), (0, 1))))
    trial[["id", "arm", "y", "fold"]].assign(p0=predictions[0], p1=predictions[1]).to_csv("bare.csv", index=False)
    means = [h.mean() + (y - h)[arm == each].mean() for each, h in enumerate(predictions)]
    return means[1] - means[0]


def double_ml(trial: pd.DataFrame) -> float:
    import doubleml
    from sklearn.dummy import DummyClassifier

    data = doubleml.DoubleMLData(trial, "y", "arm", list(trial.filter(like="x")))
    learner = lightgbm.LGBMRegressor(n_estimators=ROUNDS, n_jobs=CORES, **PARAMETERS)
    model = doubleml.DoubleMLIRM(data, learner, DummyClassifier(), draw_sample_splitting=False)
    fold = trial["fold"].to_numpy()
    model.set_sample_splitting([(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in range(FOLDS)])
    return model.fit(external_predictions={"arm": {"ml_m": np.full((len(trial), 1), 0.5)}}).coef[0]


if __name__ == "__main__":
    estimate = {"bare": bare, "doubleml": double_ml}[sys.argv[1]](pd.read_csv("trial.csv", engine="pyarrow"))
    np.savetxt(f"{sys.argv[1]}.txt", [estimate])
