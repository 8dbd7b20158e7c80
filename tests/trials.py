"""Small simulated trials and their plans."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError, analyze
from covadj_core.learners import Terms, Training

NUMBERS = ["estimate", "std_error", "ci_lower", "ci_upper", "p_value"]
NAMED_LEARNERS = ["glm", "stepwise", "lasso", "xgboost", "lightgbm"]


def make_trial(n=120, arms=("ctl", "trt"), seed=0):
    random = np.random.default_rng(seed)
    arm = random.permutation(np.arange(n) % len(arms))
    age, weight = random.normal(60, 10, n).round(1), random.normal(75, 12, n).round(1)
    site = random.choice(["north", "south", "west"], n)
    signal = (age - 60) / 10 + 0.6 * (site == "west") + 0.4 * arm
    return pd.DataFrame(
        {
            "id": [f"P{number:05d}" for number in range(n)],
            "arm": np.array(arms)[arm],
            "age": age,
            "weight": weight,
            "site": site,
            "score": (10 + 2 * signal + random.normal(size=n)).round(3),
            "cured": (random.random(n) < 1 / (1 + np.exp(0.4 - signal))).astype(int),
        }
    )


def make_plan(analysis=None, **sections):
    """`analysis` is a single analysis, named `a`."""
    return {
        "data": {"id": "id"},
        "treatment": {"column": "arm", "control": "ctl"},
        "covariates": {"numeric": ["age", "weight"], "categorical": ["site"]},
        "outcomes": {
            "score": {"column": "score", "type": "continuous"},
            "cured": {"column": "cured", "type": "binary", "contrasts": ["difference", "ratio", "odds_ratio"]},
        },
        "analyses": {"a": analysis} if analysis else {},
    } | sections


def aipw(learner="glm", **settings):
    return {"estimator": "aipw", "learner": learner, **settings}


def standardization(learner="glm", **settings):
    return {"estimator": "standardization", "learner": learner, **settings}


def row(estimates, outcome="score", analysis="a", contrast="difference", arm="trt"):
    keys = estimates[["outcome", "analysis", "contrast", "arm"]]
    (found,) = estimates[(keys == [outcome, analysis, contrast, arm]).all(axis=1)].itertuples()
    return found


def assert_same_numbers(left, right, rtol=1e-9):
    assert left[NUMBERS].notna().any().all()
    np.testing.assert_allclose(left[NUMBERS], right[NUMBERS], rtol=rtol)


def refusal(plan, trial=None):
    with pytest.raises(InputError) as caught:
        analyze(plan, make_trial() if trial is None else trial)
    return str(caught.value)


def make_training(x, y, family="gaussian", of_column=None, forced=(), contains=(), seed=1):
    of_column = np.arange(x.shape[1]) if of_column is None else np.array(of_column)
    count = of_column.max() + 1
    containing = np.zeros((count, count), dtype=bool)
    for interaction, margin in contains:
        containing[interaction, margin] = True
    names = tuple(f"t{term}" for term in range(count))
    terms = Terms(names=names, of_column=of_column, forced=np.isin(np.arange(count), forced), contains=containing)
    return Training(x=x, y=np.asarray(y, dtype=float), family=family, terms=terms, seed=seed)


def tmle(learner="glm", **settings):
    return {"estimator": "tmle", "learner": learner, **settings}


def strong_null(learner="glm", **settings):
    return {"estimator": "strong_null", "learner": learner, **settings}
