"""The ensemble against its members on a curved outcome, and its time against R's cv.glmnet. It needs R with glmnet."""

import argparse
import os
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core import analyze
from covadj_core.base.runtime import ONE_THREAD, use_one_thread
from covadj_ensemble.options import EnsembleOptions

POOLED = {"estimator": "aipw", "model": "pooled"}
R_SCRIPT = """
suppressMessages(library(glmnet)); arguments <- commandArgs(TRUE); trial <- read.csv(arguments[1])
x <- as.matrix(trial[names(trial) != "y"]); fold <- rep_len(1:5, nrow(x))
fit <- function(k) cv.glmnet(x[fold != k, ], trial$y[fold != k], family = arguments[2])
invisible(fit(1)); cat(system.time(for (k in rep(1:5, 3)) fit(k))[["user.self"]])
"""


def make_trial(rows: int, covariates: int, seed: int) -> pd.DataFrame:
    x = np.random.default_rng(seed).normal(size=(rows, covariates + 1))
    return pd.DataFrame(x[:, 1:]).add_prefix("x").assign(arm=np.arange(rows) % 2, y=x[:, 0])


def plan(trial: pd.DataFrame, analyses: dict[str, Any], kind: str = "continuous") -> dict[str, Any]:
    return {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": [name for name in trial if name.startswith("x")]},
        "outcomes": {"y": {"column": "y", "type": kind}},
        "analyses": analyses,
    }


def curved_trial(seed: int) -> pd.DataFrame:
    trial = make_trial(2000, 6, seed)
    trial["y"] += trial.eval("x0 + x1 ** 2 + 2 * sin(2 * x2) + x3 * (x4 > 0)")
    analyses = {
        "ensemble": POOLED | {"learner": "ensemble"},
        "ANCOVA": {"estimator": "standardization", "learner": "glm", "model": "pooled"},
    }
    for number, member in enumerate(EnsembleOptions().members, 1):
        options = {name: value for name, value in member.options.items() if value is not None}
        analyses[f"member {number}, {member.learner}"] = POOLED | {"learner": member.learner, "options": options}
    return analyze(plan(trial, analyses), trial).estimates.query("contrast == 'difference'")


def precision(trials: int, cores: int | None) -> None:
    with ProcessPoolExecutor(cores) as pool:
        rows = pd.concat(pool.map(curved_trial, range(trials)))
    methods = rows.assign(variance=rows["std_error"] ** 2).groupby("analysis", sort=False)
    table = pd.DataFrame({"reported": methods["variance"].mean(), "true": methods["estimate"].var()})
    print(f"Variance as a share of the ensemble's, over {trials} trials\n{(table / table.loc['ensemble']).round(3)}\n")


def speed(kind: str, family: str, path: Path, rounds: int = 5) -> None:
    trial = make_trial(100, 15, 0).eval("y = y + x0 + x1 / 2")
    trial = trial.assign(y=(trial["y"] > 0).astype(int)) if kind == "binary" else trial
    trial.to_csv(path, index=False)
    recommended, times = plan(trial, {"a": POOLED | {"learner": "ensemble", "repeats": 3}}, kind), []
    analyze(recommended, trial)  # imports, as R's are, stay outside the timing
    for _ in range(rounds):
        command = ["Rscript", "-e", R_SCRIPT.strip().replace("\n", "; "), str(path), family]
        r = subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | ONE_THREAD).stdout
        start = time.process_time()
        analyze(recommended, trial)
        times.append((time.process_time() - start, float(r)))
    own, other = np.median(times, axis=0)
    print(f"{kind}: analyze() {own:.2f} s, 15 cv.glmnet fits {other:.2f} s, ratio {own / other:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="0 leaves out the curved outcome")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    use_one_thread()
    if arguments.trials:
        precision(arguments.trials, arguments.cores)
    with tempfile.TemporaryDirectory() as folder:
        for kind, family in (("continuous", "gaussian"), ("binary", "binomial")):
            speed(kind, family, Path(folder) / "trial.csv")


if __name__ == "__main__":
    main()
