"""CPU time of a whole simulated trial on one thread, against R on the same trials. It needs R with glmnet.

covadj's time covers drawing, fitting, predicting and estimating, and the unadjusted analysis too. R is handed its
trials and folds ready made.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base.runtime import ONE_THREAD, use_one_thread
from covadj_core.covariates.design import Design
from covadj_core.fitting.folds import assign_folds, splits
from covadj_core.learners import Training
from covadj_core.simulation.experiment import SimulationStudy
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import Simulator
from covadj_core.simulation.trials import draw_trial

N, ROUNDS = 500, 3
COVARIATES = [f"x{number}" for number in range(1, 17)]
# Each analysis, with the trials that R gets in a round and those that covadj gets.
WORK = {
    "stepwise": ({"estimator": "aipw", "learner": "stepwise"}, 4, 400),
    "lasso": ({"estimator": "aipw", "learner": "lasso", "folds": 1}, 30, 200),
    "glm": ({"estimator": "standardization", "learner": "glm"}, 200, 3000),
}


def population() -> pd.DataFrame:
    """Six continuous covariates and ten binary ones, mildly correlated."""
    random = np.random.default_rng(0)
    latent = random.normal(size=(5000, 16)) + 0.4 * random.normal(size=(5000, 1))
    latent[:, 6:] = latent[:, 6:] > np.linspace(0, 1.4, 10)
    return pd.DataFrame(latent, columns=COVARIATES)


def plan(analysis: dict[str, Any], replicates: int = 1000) -> dict[str, Any]:
    slopes = {"x1": -0.85, "x2": -0.95, "x7": -2.0}
    model = {"control": {"mean": 0.4, "slopes": slopes}, "treated": {"mean": 0.45, "slopes": slopes}}
    return {
        "treatment": {"column": "arm", "control": "control"},
        "covariates": {"numeric": COVARIATES},
        "outcomes": {"y": {"column": "y", "type": "binary"}},
        "analyses": {"a": analysis},
        "simulation": {"replicates": replicates, "sample_sizes": [N], "scenarios": {"s": {"model": model}}},
    }


def trial_table(study: SimulationStudy, people: pd.DataFrame, replicate: int) -> pd.DataFrame:
    trial, model = draw_trial(study.experiments["s"], N, replicate), study.experiments["s"].estimations[-1].model
    sample, seed = trial.samples["y"], splits(trial.samples["y"], model, trial.seed)[0].seed
    (y,), inner, terms = sample.responses, np.empty(N, dtype=int), Design(study.prepared, model.candidates).terms
    for own in sample.membership > 0:
        training = Training(x=np.empty(0), y=y[own], family="binomial", terms=terms, seed=seed)
        inner[own] = training.inner_folds(10)
    fold = assign_folds(sample, model, trial.seed)
    return people.iloc[sample.rows].assign(trial=replicate, arm=sample.arm, y=y, fold=fold, inner_fold=inner)


def compare(name: str, folder: Path) -> str:
    (analysis, r_trials, own_trials), people = WORK[name], population()
    study = open_simulation(plan(analysis), people)
    simulator = Simulator(study.experiments["s"], study.prepared)
    pd.concat(trial_table(study, people, each) for each in range(r_trials)).to_csv(folder / "trials.csv")
    estimates = simulator.run(N, 0, r_trials).estimates[:, -1]
    times = []
    for _ in range(ROUNDS):
        command = ["Rscript", Path(__file__).with_suffix(".R"), name, folder / "trials.csv"]
        output = subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | ONE_THREAD).stdout
        r_seconds, *r_estimates = map(float, output.split())
        start = time.process_time()
        simulator.run(N, 0, own_trials)
        times.append((r_seconds / r_trials, (time.process_time() - start) / own_trials))
    r_time, own_time = np.median(times, axis=0)
    ratios, gap = sorted(r / own for r, own in times), np.abs(estimates - r_estimates).max()
    return (
        f"{name:<9} R {1000 * r_time:7.1f} ms   covadj {1000 * own_time:6.2f} ms   "
        f"ratio {np.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f})   estimates differ by up to {gap:.1e}"
    )


def main() -> None:
    use_one_thread()
    with tempfile.TemporaryDirectory() as folder:
        for name in WORK:
            print(compare(name, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
