"""The error rate of `small_sample: auto` at a nominal 5%, in trials of 20 to 100 with no effect.

Two normal covariates explain half of the outcome's variance, and the other candidates are noise. The arms' sizes are
fixed. Where the variances differ, the smaller arm's noise has twice the standard deviation, which is the harder case.
`counts` are negative binomial, with a mean of 1.4 and a variance of about 5, and `skewed` outcomes are lognormal.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core.base.sample import Family, Sample
from covadj_core.simulation.analyser import Analyser
from covadj_core.simulation.trials import Failure, Trial
from covadj_core.study.open import open_study
from covadj_core.study.study import Study

TRIALS_TOGETHER = 100
POPULATION = 20_000
ESTIMATORS: dict[str, dict[str, Any]] = {
    "standardization": {"estimator": "standardization"},
    "aipw": {"estimator": "aipw"},
    "aipw, by_fold": {"estimator": "aipw", "propensity": "by_fold"},
    "aipw, no folds": {"estimator": "aipw", "folds": 1},
    "tmle": {"estimator": "tmle"},
    "tmle, no folds": {"estimator": "tmle", "folds": 1},
}
MODELS = ("per_arm", "pooled")
CANDIDATES = {20: 5, 40: 10, 100: 20}
THRESHOLDS = {"binary": 0.4, "rare": 1.8}
"""On the normal outcome, for risks of 39% and 10%."""
TYPES = {
    "equal": "continuous",
    "unequal": "continuous",
    "skewed": "continuous",
    "binary": "binary",
    "rare": "binary",
    "counts": "count",
}
FAMILIES: dict[str, Family] = {"continuous": "gaussian", "binary": "binomial", "count": "poisson"}


class Cell(NamedTuple):
    n: int
    treated_per_control: int
    noise: str
    candidates: int


def analyses(cell: Cell) -> dict[str, dict[str, Any]]:
    found = {}
    for learner in ({"learner": "glm", "terms": ["x0", "x1", "x2"]}, {"learner": "stepwise"}):
        for (name, settings), model in product(ESTIMATORS.items(), MODELS):
            if "by_fold" not in name or cell.n // (1 + cell.treated_per_control) >= 10:  # it needs 2 a fold
                found[f"{name}/{learner['learner']}/{model}"] = settings | learner | {"model": model}
        if cell.noise != "unequal":
            found[f"strong_null/{learner['learner']}"] = {"estimator": "strong_null"} | learner
    whole = {"estimator": "standardization", "learner": "glm"}
    return found | {f"standardization/glm of every candidate/{model}": whole | {"model": model} for model in MODELS}


def study_of(cell: Cell, x: np.ndarray) -> Study:
    names, rows = [f"x{column}" for column in range(cell.candidates)], np.arange(len(x))
    contrasts = ["difference", "ratio"] if cell.noise == "counts" else ["difference"]
    plan = {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": names},
        "outcomes": {"y": {"column": "y", "type": TYPES[cell.noise], "contrasts": contrasts}},
        "analyses": analyses(cell),
    }
    return open_study(plan, pd.DataFrame(x, columns=names).assign(arm=rows % 2, y=rows // 2 % 2))


def draw_trial(cell: Cell, x: np.ndarray, number: int) -> Trial:
    random = np.random.default_rng([cell.n, number])
    rows = random.choice(len(x), cell.n, replace=False)
    arm = (np.arange(cell.n) >= round(cell.n / (1 + cell.treated_per_control))).astype(np.int64)
    y = x[rows, :2] @ [0.8, 0.6] + random.normal(size=cell.n) * np.where(arm, 1, 1 + (cell.noise == "unequal"))
    if cell.noise in THRESHOLDS:
        y = (y > THRESHOLDS[cell.noise]).astype(float)
    elif cell.noise == "counts":
        y = random.poisson(1.4 * np.exp(x[rows, :2] @ [0.5, 0.3] - 0.17) * random.exponential(size=cell.n)).astype(
            float
        )
    elif cell.noise == "skewed":
        y = np.exp(y / np.sqrt(2))
    return Trial(number, {"y": Sample(rows, arm, 2, y[None], (FAMILIES[TYPES[cell.noise]],))})


def run_cell(cell: Cell, trials: int) -> list[dict[str, Any]]:
    x = np.random.default_rng(cell.candidates).normal(size=(POPULATION, cell.candidates))
    study, rejected, tested = study_of(cell, x), Counter[str](), Counter[str]()
    analyser = Analyser(study.estimations, study.prepared)
    with threadpool_limits(1):
        for first in range(0, trials, TRIALS_TOGETHER):
            drawn = [draw_trial(cell, x, number) for number in range(first, min(first + TRIALS_TOGETHER, trials))]
            for analysed in analyser.analyse(drawn):
                for estimation, (estimated, *_) in zip(study.estimations, analysed, strict=True):
                    for row in () if isinstance(estimated, Failure) else estimated.estimates:
                        tested[f"{estimation.analysis}/{row.contrast}"] += not isnan(row.p_value)
                        rejected[f"{estimation.analysis}/{row.contrast}"] += row.p_value < 0.05
    names = (
        f"{each.analysis}/{measure.name}"
        for each in study.estimations
        for measure in each.method.measures
        if measure.compares
    )
    return [
        cell._asdict()
        | {"analysis": name, "rejected": 100 * rejected[name] / trials, "untested": trials - tested[name]}
        for name in names
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--noise", nargs="+", choices=TYPES, default=["equal", "unequal"])
    parser.add_argument("--cores", type=int)
    parser.add_argument("--csv", help="where to write every rate")
    arguments = parser.parse_args()
    cells = [Cell(n, ratio, noise, CANDIDATES[n]) for n, ratio, noise in product(CANDIDATES, (1, 2), arguments.noise)]
    with ProcessPoolExecutor(arguments.cores) as pool:
        rates = pd.DataFrame(row for rows in pool.map(run_cell, cells, [arguments.trials] * len(cells)) for row in rows)
    if arguments.csv:
        rates.to_csv(arguments.csv, index=False)
    rates["estimator"] = rates["analysis"].str.partition("/")[0]
    ranges = rates.groupby(["estimator", "n"], sort=False)["rejected"].agg(
        lambda each: f"{min(each):.1f}–{max(each):.1f}"
    )
    print(f"Percent rejected, of {arguments.trials:,} trials: the least and the most\n{ranges.unstack().to_string()}")
    limit = 5.5 + 200 * (0.05 * 0.95 / arguments.trials) ** 0.5
    above, untested = rates[rates["rejected"] > limit], rates[rates["untested"] > 0]
    print(f"\n{len(above)} of {len(rates)} rates lie above {limit:.2f}\n{above.to_string() if len(above) else ''}")
    print(f"In {len(untested)}, some trials had no p-value: up to {rates['untested'].max()}")


if __name__ == "__main__":
    main()
