"""CPU time of 5-fold analyses of wide data on one thread, beside an earlier commit's, in alternating rounds."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from released import RELEASED, ROOT, check_out, under

CASES = ("binary", "continuous", "sites")
# It runs under both commits, so it uses only what they have in common. The first analysis compiles and imports.
ANALYSIS = """
import sys, time
from covadj_core import analyze
row = analyze(sys.argv[1]).estimates.query("analysis == 'a' and contrast == 'difference'").iloc[0]
start = time.process_time()
analyze(sys.argv[1])
print(time.process_time() - start, row.estimate, row.std_error)
"""


def simulated_trial(columns: int, kind: str) -> pd.DataFrame:
    """300 participants with independent covariates, of which five matter."""
    random = np.random.default_rng(0)
    x, arm = random.normal(size=(300, columns)), random.permutation(300) % 2
    signal = 0.5 * x[:, :5].sum(axis=1) + 0.3 * arm
    y = (signal + random.logistic(size=300) > 0) * 1 if kind == "binary" else signal + random.normal(size=300)
    return pd.DataFrame(x).add_prefix("x").assign(arm=np.array(["N", "Y"])[arm], y=y)


def stroke_trial(path: Path) -> pd.DataFrame:
    """2,000 participants of the IST. The outcome is death or dependence at six months."""
    ist = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="latin-1")
    ist = ist[ist.OCCODE.isin(["1", "2", "3", "4"])].sample(2000, random_state=0)
    return ist[["AGE", "RSBP", "RCONSC", "SEX", "HOSPNUM"]].assign(arm=ist.RXASP, y=ist.OCCODE.isin(["1", "2"]) * 1)


def write_case(case: str, folder: Path, ist: Path) -> Path:
    analysis: dict[str, Any] = {"estimator": "aipw", "folds": 5}
    if case == "sites":
        trial, kind = stroke_trial(ist), "binary"
        covariates = {"numeric": ["AGE", "RSBP"], "categorical": ["RCONSC", "SEX", "HOSPNUM"]}
        analysis |= {"learner": "lasso", "model": "pooled"}
    else:
        trial, kind = simulated_trial(100 if case == "binary" else 1000, case), case
        covariates = {"numeric": list(trial.columns.drop(["arm", "y"]))}
        analysis |= {"learner": "stepwise"}
    trial.to_csv(folder / f"{case}.csv", index=False)
    plan = {
        "data": {"path": f"{case}.csv"},
        "treatment": {"column": "arm", "control": "N"},
        "covariates": covariates,
        "outcomes": {"y": {"column": "y", "type": kind}},
        "analyses": {"a": analysis},
    }
    (plan_file := folder / f"{case}.yaml").write_text(yaml.safe_dump(plan))
    return plan_file


def analysed(tree: Path, plan_file: Path) -> list[float]:
    """CPU seconds, the estimate and its standard error."""
    command = [*under(tree), sys.executable, "-P", "-c", ANALYSIS, plan_file.name]
    return list(map(float, subprocess.check_output(command, cwd=plan_file.parent, text=True).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ist", type=Path, help="the International Stroke Trial's table")
    parser.add_argument("--commit", default=RELEASED)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CASES)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        earlier = check_out(arguments.commit, Path(name))
        for case in arguments.only or CASES:
            plan_file = write_case(case, Path(name), arguments.ist)
            rounds = np.array(
                [[analysed(tree, plan_file) for tree in (earlier, ROOT)] for _ in range(arguments.rounds)]
            )
            (before, now), ratios = np.median(rounds[:, :, 0], axis=0), rounds[:, 0, 0] / rounds[:, 1, 0]
            estimate_gap, error_gap = np.abs(rounds[:, 0, 1:] - rounds[:, 1, 1:]).max(axis=0)
            print(
                f"{case:10} {before:5.1f} s, now {now:.2f} s   ratio {np.median(ratios):.1f} "
                f"({ratios.min():.1f} to {ratios.max():.1f})   estimates differ by {estimate_gap:.1e}, "
                f"and standard errors of {rounds[0, 1, 2]:.3f} by {error_gap:.1e}",
                flush=True,
            )


if __name__ == "__main__":
    main()
