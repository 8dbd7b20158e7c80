"""Many studies as modules of one workflow, beside as many runs one after another. Run on an idle machine."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

BIN = Path(sys.executable).parent
PROFILE = Path(__file__).resolve().parents[1] / "examples" / "portfolio" / "profiles" / "default"
PLAN = """
data: {path: trial.csv, id: id}
treatment: {column: arm, control: 0}
covariates: {numeric: [x0, x1, x2, x3]}
outcomes: {y: {column: y, type: continuous}}
analyses: {main: {estimator: aipw, learner: lasso}}
"""
SNAKEFILE = """
from covadj_core import WORKFLOW

rule all:
    input: expand("{study}/results/estimates.csv", study=STUDIES)

for study in STUDIES:
    prefix = f"{study}_"
    module:
        name: study
        snakefile: WORKFLOW
        config: {"plan": f"{study}/plan.yaml", "out": f"{study}/results"}
    use rule * from study as prefix*
"""


def lay_out(folder: Path, studies: list[str]) -> None:
    for seed, study in enumerate(studies):
        random, rows = np.random.default_rng(seed), np.arange(300)
        trial = pd.DataFrame(random.normal(size=(len(rows), 4))).add_prefix("x")
        (folder / study).mkdir()
        trial = trial.assign(id=rows, arm=rows % 2, y=trial.x0 + random.normal(size=len(rows)))
        trial.to_csv(folder / study / "trial.csv", index=False)
        (folder / study / "plan.yaml").write_text(PLAN)
    (folder / "Snakefile").write_text(f"STUDIES = {studies}\n{SNAKEFILE}")


def seconds(commands: list[list[str | Path]], folder: Path) -> float:
    start = time.perf_counter()
    for command in commands:
        subprocess.run([*command, "--cores", "2"], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20)
    studies = [f"study{number}" for number in range(parser.parse_args().studies)]
    ways: dict[str, list[list[str | Path]]] = {
        "one run after another": [
            [BIN / "covadj", "run", f"{each}/plan.yaml", "--out", f"{each}/results"] for each in studies
        ],
        "modules, with the profile": [[BIN / "snakemake", "--workflow-profile", PROFILE]],
        "modules, plain snakemake": [[BIN / "snakemake"]],
    }
    base, estimates = 0.0, set()
    for number, (way, commands) in enumerate(ways.items()):
        with tempfile.TemporaryDirectory() as name:
            lay_out(folder := Path(name), studies)
            if number == 0:
                seconds(commands[:1], folder)  # compiles the kernel
                shutil.rmtree(folder / studies[0] / "results")
            first, second = seconds(commands, folder), seconds(commands, folder)
            estimates.add(tuple((folder / each / "results" / "estimates.csv").read_bytes() for each in studies))
        base = base or first
        print(
            f"{way:<26} {first:6.1f} s ({first / base:.2f}); a second call {second:5.1f} s ({second / base:.2f})",
            flush=True,
        )
    print("The estimates are the same." if len(estimates) == 1 else "THE ESTIMATES DIFFER.")


if __name__ == "__main__":
    main()
