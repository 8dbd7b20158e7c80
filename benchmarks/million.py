"""A million rows with 50 covariates, from the file to the estimate: against rivals, and against a tenth of the rows."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import yaml
from million_rivals import CORES, FOLDS, ROUNDS
from usage import COVADJ, Usage, measure

COVARIATES = [f"x{number}" for number in range(50)]
LEARNERS = {
    "glm": {},
    "stepwise": {},
    "lasso": {},
    "spike_slab": {},
    "lightgbm": {"rounds": ROUNDS},
    "xgboost": {"rounds": ROUNDS},
    "sklearn": {"estimator": "HistGradientBoosting", "parameters": {"max_iter": ROUNDS, "early_stopping": False}},
}


def write_trial(folder: Path, rows: int) -> Path:
    random = np.random.default_rng(1)
    x, arm = random.normal(size=(50, rows)).round(4), random.integers(2, size=rows)
    y = 0.2 * arm + x[0] + x[1] ** 2 + np.sin(2 * x[2]) + 0.2 * x[3:20].sum(axis=0) + random.normal(size=rows)
    columns = {"id": np.arange(1, rows + 1), "arm": arm, "fold": random.integers(FOLDS, size=rows), "y": y.round(4)}
    folder.mkdir()
    pyarrow.csv.write_csv(pyarrow.table(columns | dict(zip(COVARIATES, x, strict=True))), folder / "trial.csv")
    return folder


def write_plan(folder: Path, learner: str) -> None:
    analysis = {"estimator": "aipw", "learner": learner, "options": LEARNERS[learner], "propensity": "known"}
    plan = {
        "data": {"path": "trial.csv", "id": "id", "fold_column": "fold"},
        "treatment": {"column": "arm", "control": 0},
        "randomization": {"allocation": {0: 1, 1: 1}},
        "covariates": {"numeric": COVARIATES},
        "outcomes": {"y": {"column": "y", "type": "continuous"}},
        "analyses": {"adjusted": analysis},
    }
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan))


def run_covadj(folder: Path, learner: str) -> Usage:
    write_plan(folder, learner)
    shutil.rmtree(folder / "results", ignore_errors=True)
    return measure([COVADJ, "run", "plan.yaml", "--cores", str(CORES)], folder)


def against_rivals(folder: Path, python: str, rounds: int) -> None:
    script, ratios = Path(__file__).resolve().with_name("million_rivals.py"), {"bare": [], "doubleml": []}
    for _ in range(rounds):
        ours = run_covadj(folder, "lightgbm")
        show("covadj", ours, pd.read_csv(folder / "results" / "estimates.csv")["estimate"].iloc[-1])
        for name, found in ratios.items():
            theirs = measure([python, script, name], folder)
            show(name, theirs, np.loadtxt(folder / f"{name}.txt"))
            found.append(np.divide(ours, theirs))
    for name, found in ratios.items():
        seconds, _, memory = np.median(found, axis=0)
        print(f"covadj against {name}: {seconds:.2f} times the time, {memory:.2f} times the memory", flush=True)


def show(name: str, usage: Usage, estimate: float) -> None:
    print(f"{name:9}{usage.seconds:6.1f} s {usage.peak_megabytes:6.0f} MB  estimate {estimate:.4f}", flush=True)


def growth(small: Path, large: Path, learner: str) -> None:
    before, after = run_covadj(small, learner), run_covadj(large, learner)
    seconds, _, memory = np.divide(after, before)
    print(
        f"{learner:11}{after.seconds:6.1f} s ({seconds:.1f} times) {after.peak_megabytes:6.0f} MB ({memory:.1f} times)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--rounds", type=int, default=3, help="of the comparison with rivals")
    parser.add_argument("--learners", nargs="*", default=list(LEARNERS), help="whose growth to measure")
    parser.add_argument("--rivals-python", default=sys.executable, help="one that has doubleml and lightgbm")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sizes = {"warm": 2000, "small": arguments.rows // 10, "large": arguments.rows}
        warm, small, large = (write_trial(Path(name, part), rows) for part, rows in sizes.items())
        if arguments.rounds:
            against_rivals(large, arguments.rivals_python, arguments.rounds)
        for learner in arguments.learners:
            run_covadj(warm, learner)  # compiles its kernel
            growth(small, large, learner)


if __name__ == "__main__":
    main()
