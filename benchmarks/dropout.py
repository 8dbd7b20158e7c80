"""Bias, coverage and true variance of sequential regression and MMRM, under dropout by the last value and the arm.

There are three visits and five covariates. Controls tend to leave after a high value, and the treated after a low one.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from covadj_core.analysis.evidence import apply_estimator
from covadj_core.analysis.runner import compute
from covadj_core.analysis.task import THREADS, Given
from covadj_core.analysis.work import Work, sample_of
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.visits import staying
from covadj_core.study.open import open_study
from covadj_core.study.samples import make_sample
from covadj_core.study.study import Study

POPULATION, VISITS, CHUNK = 50_000, 3, 50
COVARIATES = np.random.default_rng(0).normal(size=(5, POPULATION))
EFFECTS = np.array([0.1, 0.2, 0.3])
SEED = Given("seed")
KINDS = ("linear", "nonlinear", "binary", "skewed")


class Cell(NamedTuple):
    kind: str
    n: int
    learner: str
    model: str


def complete_outcomes(kind: str, rows: np.ndarray, arm: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """By visit and participant. MMRM is exactly right for `linear`."""
    x = COVARIATES[:, rows]
    signal = 0.5 * x[0] + 0.3 * x[1]
    if kind == "nonlinear":
        signal = signal + 1.4 * np.abs(x[0]) + np.tanh(2 * x[2]) ** 2 - 1.75
    noise = random.normal(size=(VISITS, len(rows)))
    for visit in range(1, VISITS):
        noise[visit] = 0.8 * noise[visit - 1] + 0.6 * noise[visit]
    y = signal + noise + EFFECTS[:, None] * arm
    if kind == "skewed":
        return np.exp(y / 2)
    return (y > 0).astype(float) if kind == "binary" else y


def thinned(kind: str, y: np.ndarray, arm: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """With the true chances of staying."""
    last = 2.6 * y - 1.3 if kind == "binary" else 2 * np.log(y) if kind == "skewed" else y
    log_odds = np.vstack([np.full(len(arm), -3.2), -2.0 + np.where(arm, -0.9, 0.9) * last[:-1]])
    stays = np.logical_and.accumulate(random.random(y.shape) > expit(log_odds))
    return [np.where(stays, y, np.nan), expit(-log_odds).cumprod(axis=0)]


@cache
def truth(kind: str) -> float:
    """By 40 draws of the whole population under each arm, with the same noise."""
    everybody = np.tile(np.arange(POPULATION), 40)
    last = [
        complete_outcomes(kind, everybody, np.full(len(everybody), arm), np.random.default_rng(1))[-1] for arm in (0, 1)
    ]
    return float((last[1] - last[0]).mean())


@cache
def study_of(kind: str, learner: str, model: str) -> Study:
    random, arm = np.random.default_rng(2), np.arange(POPULATION) % 2
    y, _ = thinned(kind, complete_outcomes(kind, np.arange(POPULATION), arm, random), arm, random)
    columns = {f"x{number}": each for number, each in enumerate(COVARIATES)}
    visits = {number: f"y{number}" for number in range(1, VISITS + 1)}
    analyses: dict[str, Any] = {"sequential": {"estimator": "aipw", "learner": learner, "model": model}}
    if kind in ("linear", "nonlinear"):
        analyses["mmrm"] = {"estimator": "mmrm"}
    outcome = {"type": "binary" if kind == "binary" else "continuous", "visits": visits, "missing": "sequential"}
    plan = {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": list(columns)},
        "outcomes": {"y": outcome},
        "analyses": analyses,
    }
    return open_study(plan, pd.DataFrame(columns | dict(zip(visits.values(), y, strict=True)) | {"arm": arm}))


def run_chunk(cell: Cell, replicates: range) -> list[dict[str, Any]]:
    study, records = study_of(cell.kind, cell.learner, cell.model), []
    work = Work(study.estimations, SEED, replicated=True)
    known = {work.prepared: study.prepared, THREADS: 1}
    once = [*work.designs.values(), *work.modellers.values()]
    known |= zip(once, compute(once, known), strict=True)
    for replicate in replicates:
        random = np.random.default_rng([KINDS.index(cell.kind), cell.n, replicate])
        rows = random.choice(POPULATION, cell.n, replace=False)
        arm = (random.random(cell.n) < (2 / 3 if cell.kind == "skewed" else 1 / 2)).astype(np.int64)
        y, chances = thinned(cell.kind, complete_outcomes(cell.kind, rows, arm, random), arm, random)
        givens = {SEED: replicate, sample_of("y"): make_sample(study.estimations[0].endpoint, y, rows, arm, 2)}
        with captured_warnings():
            of_analyses = compute([part.evidence for part in work.parts], known | givens)
            for estimation, evidence in zip(study.estimations, of_analyses, strict=True):
                for name, each in ({estimation.analysis: evidence} | variations(evidence, chances)).items():
                    records.append({"analysis": name} | vars(apply_estimator(estimation, each).estimates[-1]))
    return records


def variations(evidence: Evidence, true_chances: np.ndarray) -> dict[str, Evidence]:
    """The same fits with one thing changed, to show what coverage rests on."""
    if not evidence.chances:
        return {}
    with patch.object(staying, "own_pull", lambda *_: 0.0):
        in_sample = staying.with_chances(evidence)
    return {
        "  with in-sample chances": in_sample,
        "  and normal quantiles": replace(in_sample, method=replace(evidence.method, small_sample="none")),
        "  with the true chances": replace(evidence, chances={VISITS - 1: true_chances}),
    }


def summaries(cell: Cell, table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    true, by_analysis = truth(cell.kind), dict(list(table.groupby("analysis", sort=False)))
    for name, rows in by_analysis.items():
        error = np.sqrt((rows.std_error**2).mean())
        yield cell._asdict() | {
            "analysis": name,
            "trials": len(rows),
            "failed": int(rows.std_error.isna().sum()),
            "bias/error": (rows.estimate.mean() - true) / error,
            "error/spread": error / rows.estimate.std(),
            "covered": 100 * ((rows.ci_lower <= true) & (true <= rows.ci_upper)).mean(),
            "too low": 100 * (rows.ci_upper < true).mean(),
            "too high": 100 * (rows.ci_lower > true).mean(),
            "variance/mmrm's": rows.estimate.var() / by_analysis["mmrm"].estimate.var()
            if "mmrm" in by_analysis
            else None,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description="Sequential regression and MMRM under dropout.")
    parser.add_argument("--learner", default="glm")
    parser.add_argument("--model", default="pooled", choices=["pooled", "per_arm"])
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[170, 500])
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    chunks = [range(start, min(start + CHUNK, options.trials)) for start in range(0, options.trials, CHUNK)]
    with ProcessPoolExecutor(options.cores, initializer=partial(threadpool_limits, 1)) as pool:
        for kind, n in product(options.kinds, options.sizes):
            cell = Cell(kind, n, options.learner, options.model)
            table = pd.DataFrame([record for chunk in pool.map(partial(run_chunk, cell), chunks) for record in chunk])
            print(pd.DataFrame(summaries(cell, table)).round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
