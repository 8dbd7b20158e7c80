"""Each tail's error rate under `small_sample: auto`, at a nominal 2.5%.

Every trial's true contrast is its null value: no effect, or the margin. Two normal covariates predict the outcome, and
a third is noise. The arms' sizes are fixed. A trial without a p-value counts as not rejected, and is listed.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from math import isnan, sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtr, ndtri
from threadpoolctl import threadpool_limits

from covadj_core.inference.inputs import AUTO_VERSION
from covadj_core.simulation.analyser import Analyser
from covadj_core.simulation.trials import Failure, Trial
from covadj_core.study.open import open_study
from covadj_core.study.samples import make_sample
from covadj_core.study.study import Study

SIZES, ALLOCATIONS = (60, 150, 400), (1, 2, 3)
RECOMMENDED = {"estimator": "aipw", "learner": "glm", "model": "pooled", "repeats": 3}
TRIALS_TOGETHER, POPULATION = 100, 50_000
NOMINAL, TOLERATED = 0.025, 0.03
LEVEL_SHARES = (0.7, 0.15, 0.1, 0.05)


class Truth(NamedTuple):
    """`control` and `treated` are each arm's risk, mean or hazard."""

    law: str
    control: float
    treated: float
    power: bool = False
    """Whether the null value is no effect although the arms differ."""

    @property
    def title(self) -> str:
        return f"{self.law} {self.control:g}" + (f" against {self.treated:g}" if self.treated != self.control else "")


# The treated arm is the larger one. Swapping events and non-events swaps the tails, so 5% also stands for 95%.
TRUTHS = {
    "skewed": [
        *(Truth(law, 1, 1) for law in ("lognormal", "gamma")),
        Truth("shifted lognormal", 1, 1.3),
        *(Truth(law, *means) for law in ("lognormal", "gamma") for means in ((1, 1.25), (1.25, 1))),
    ],
    "doubled": [Truth("lognormal", 1, 2), Truth("lognormal", 2, 1)],
    "counts": [Truth("count", *means) for means in ((1.4, 1.4), (0.3, 0.3), (1.4, 1.82), (1.82, 1.4))],
    "risks": [
        *(Truth("risk", risk, risk) for risk in (0.05, 0.1, 0.2, 0.5)),
        *(Truth("risk", *risks) for risks in ((0.95, 0.85), (0.15, 0.05), (0.5, 0.4))),
    ],
    "others": [Truth("ordinal", 1, 1), *(Truth("hazard", *each) for each in ((0.15, 0.15), (1, 1), (0.5, 0.65)))],
    "power": [Truth("normal", 10, 10, power=True)],
}
NO_EFFECT = {
    "none": [Truth("lognormal", 1, 1), Truth("count", 1.4, 1.4), Truth("risk", 0.1, 0.1), Truth("risk", 0.5, 0.5)]
}


class Cell(NamedTuple):
    truth: Truth
    n: int
    treated_per_control: int


def outcome_of(truth: Truth) -> dict[str, Any]:
    control, treated = truth.control, truth.treated
    nulls = {"difference": treated - control, "ratio": treated / control}
    if truth.law == "ordinal":
        return {
            "type": "ordinal",
            "levels": list(range(len(LEVEL_SHARES))),
            "contrasts": ["mann_whitney", "odds_ratio"],
        }
    if truth.law == "hazard":
        nulls = {"hazard_ratio": treated / control}
        if treated == control:
            nulls |= {"survival_difference": 0, "rmst_difference": 0}
        settings = {"type": "time_to_event", "status": "status", "event": 1, "horizon": 1}
    elif truth.law == "risk":
        nulls["odds_ratio"] = treated * (1 - control) / (control * (1 - treated))
        settings = {"type": "binary"}
    else:
        if truth.law.startswith("shifted") or truth.power:
            del nulls["ratio"]
        settings = {"type": "count" if truth.law == "count" else "continuous"}
    return settings | {"contrasts": list(nulls), "margin": nulls if treated != control else {}}


def observations(cell: Cell, prognosis: np.ndarray, arm: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """By column and participant. `prognosis` is standard normal, and the covariates explain 40% of it."""
    truth = cell.truth
    level, law = np.where(arm, truth.treated, truth.control), truth.law.removeprefix("shifted ")
    if law == "hazard":
        time, censoring = -np.log(ndtr(prognosis)) / level, random.uniform(0.7, 2.5, len(arm))
        return np.array([np.minimum(time, censoring), time <= censoring])
    if law == "normal":  # an effect for which the unadjusted test has about 70% power
        y = level + prognosis + arm * 2.5 * sqrt(4 / cell.n)
    elif law == "ordinal":
        y = np.cumsum(LEVEL_SHARES)[:-1].searchsorted(ndtr(prognosis))
    elif law == "risk":
        y = prognosis < ndtri(level)
    elif law == "count":  # negative binomial, with the variance μ + 1.8 μ²
        y = random.poisson(level * 1.8 * gammaincinv(1 / 1.8, ndtr(prognosis)))
    else:  # with a mean of 1; the skewness is 6.2 and 2
        unit = np.exp(prognosis - 0.5) if law == "lognormal" else -np.log(ndtr(-prognosis))
        y = unit + level - 1 if truth.law.startswith("shifted") else unit * level
    return np.array([y], dtype=np.float64)


def study_of(truth: Truth, x: np.ndarray, versions: list[int], folds_by: str | None) -> Study:
    rows = np.arange(len(x))
    plan = {
        "data": {"id": "id"},
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": ["x0", "x1", "x2"]},
        "outcomes": {"y": {"column": "y", **outcome_of(truth)}},
        "inference": {"alternative": "greater"},
        "analyses": {"recommended": RECOMMENDED | ({"folds_by": folds_by} if folds_by else {})},
    }
    stand_in = pd.DataFrame(x, columns=["x0", "x1", "x2"]).assign(arm=rows % 2, y=rows // 2 % 2, status=rows // 4 % 2)
    study, versioned = open_study(plan, stand_in.assign(id=rows)), []
    for each, version in product(study.estimations, versions):
        contrasts = tuple(measure for measure in each.method.measures if measure.compares)
        versioned.append(replace(each, method=replace(each.method, measures=contrasts, auto_version=version)))
    return replace(study, estimations=tuple(versioned))


def draw_trial(cell: Cell, x: np.ndarray, endpoint: Any, seed: int, number: int) -> Trial:
    random = np.random.default_rng([seed, cell.n, cell.treated_per_control, number])
    rows = random.choice(len(x), cell.n, replace=False)
    arm = (np.arange(cell.n) >= round(cell.n / (1 + cell.treated_per_control))).astype(np.int64)
    prognosis = sqrt(0.4) * (x[rows, :2] @ [0.8, 0.6]) + sqrt(0.6) * random.normal(size=cell.n)
    seen = observations(cell, prognosis, arm, random)
    reason = endpoint.unusable(seen, arm)
    return Trial(number, {"y": Failure(reason) if reason else make_sample(endpoint, seen, rows, arm, 2)})


def run_cell(cell: Cell, trials: int, seed: int, folds_by: str | None) -> list[dict[str, Any]]:
    versions = [1, AUTO_VERSION] if cell.truth.power else [AUTO_VERSION]
    x = np.random.default_rng(0).normal(size=(POPULATION, 3))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    study, counts = study_of(cell.truth, x, versions, folds_by), Counter[tuple[Any, ...]]()
    analyser, endpoint = Analyser(study.estimations, study.prepared), study.estimations[0].endpoint
    keys = [(each.analysis, each.method.auto_version) for each in study.estimations]
    with threadpool_limits(1):
        for first in range(0, trials, TRIALS_TOGETHER):
            numbers = range(first, min(first + TRIALS_TOGETHER, trials))
            drawn = [draw_trial(cell, x, endpoint, seed, number) for number in numbers]
            for analysed in analyser.analyse(drawn):
                for key, (estimated, *_) in zip(keys, analysed, strict=True):
                    for row in () if isinstance(estimated, Failure) else estimated.estimates:
                        counts.update((*key, row.contrast, event) for event in events_of(row))
    return [
        {"truth": cell.truth.title, "n": cell.n, "allocation": f"{cell.treated_per_control}:1"}
        | {"analysis": analysis, "version": version, "contrast": contrast}
        | {event: 100 * counts[analysis, version, contrast, event] / trials for event in EVENTS}
        for (analysis, version), contrast in product(keys, endpoint.outcome.contrasts)
    ]


EVENTS = ("lower", "upper", "tested", "disagree")


def events_of(row: Any) -> Iterator[str]:
    lower, upper = row.p_value > 1 - NOMINAL, row.p_value < NOMINAL
    by_interval = row.ci_upper < row.null_value, row.ci_lower > row.null_value
    disagree = not isnan(row.ci_lower) and (lower, upper) != by_interval
    happened = lower, upper, not isnan(row.p_value), disagree
    return (event for event, did in zip(EVENTS, happened, strict=True) if did)


def show(rates: pd.DataFrame, trials: int) -> None:
    is_power = rates["truth"].str.startswith("normal")
    if is_power.any():
        power = rates[is_power].pivot(index=["allocation", "n"], columns=["analysis", "version"], values="upper")
        print(f"Power with a normal outcome, by the version of the rule\n{power.to_string()}\n")
    errors = rates.assign(worse=rates[["lower", "upper"]].max(axis="columns"))[~is_power]
    if errors.empty:
        return
    worst = errors.pivot_table("worse", ["truth", "contrast"], ["analysis", "allocation"], "max", sort=False)
    print(f"The worse tail, in percent of {trials:,} trials: the most over the sizes")
    print(worst.sort_index(axis="columns").round(2).to_string())
    limit = 100 * (TOLERATED + 2 * sqrt(NOMINAL * (1 - NOMINAL) / trials))
    above = errors[errors["worse"] > limit]
    print(f"\n{len(above)} of {len(errors)} cells lie above {limit:.2f}\n{above.to_string() if len(above) else ''}")
    print(f"The mean of each tail is {errors['lower'].mean():.2f} and {errors['upper'].mean():.2f}.")
    print(f"The interval and the test disagreed in {round(errors['disagree'].sum() * trials / 100)} trials.")
    untested = errors[errors["tested"] < 99].groupby(["truth", "contrast"], sort=False)["tested"].min()
    print(f"\nThe least percent of trials with a p-value, where under 99\n{untested.to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS | NO_EFFECT, default=list(TRUTHS))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folds-by", choices=["id"])
    parser.add_argument("--cores", type=int)
    parser.add_argument("--csv", help="where to write every rate")
    arguments = parser.parse_args()
    truths = [truth for group in arguments.truths for truth in (TRUTHS | NO_EFFECT)[group]]
    cells = [Cell(*each) for each in product(truths, arguments.sizes, ALLOCATIONS)]
    run = partial(run_cell, trials=arguments.trials, seed=arguments.seed, folds_by=arguments.folds_by)
    with ProcessPoolExecutor(arguments.cores) as pool:
        rates = pd.DataFrame(row for rows in pool.map(run, cells) for row in rows)
    if arguments.csv:
        rates.to_csv(arguments.csv, index=False)
    show(rates, arguments.trials)


if __name__ == "__main__":
    main()
