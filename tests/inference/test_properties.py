import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from tests.trials import (
    NAMED_LEARNERS,
    aipw,
    assert_same_numbers,
    make_plan,
    make_trial,
    row,
    standardization,
    strong_null,
    tmle,
)

LEARNERS = [*NAMED_LEARNERS, "sklearn", "spike_slab", "ensemble"]
OTHER_ESTIMATORS = [standardization("lasso"), tmle("stepwise"), tmle("lightgbm", folds=2), strong_null("stepwise")]


def cross_fit(learner, **settings):
    small_forest = {"options": {"parameters": {"n_estimators": 10}}} if learner == "sklearn" else {}
    return aipw(learner, folds=2, **small_forest, **settings)


@pytest.mark.parametrize("learner", LEARNERS)
def test_names_and_order_change_nothing(learner):
    trial = make_trial(150, ("ctl", "trt", "high"))
    before = analyze(make_plan(cross_fit(learner, model="pooled")), trial).estimates
    odd = (
        trial.sample(frac=1, random_state=1)
        .iloc[:, ::-1]
        .rename(columns={"age": "Größe [65,75)", "weight": "Weight, kg"})
    )
    odd = odd.replace({"ctl": "z", "high": "y", "trt": "x", "north": "<65", "west": "[65,75)", "south": "a:b"})
    plan = make_plan(
        analyses={"first": standardization(), "a": cross_fit(learner, model="pooled")},
        treatment={"column": "arm", "control": "z", "arms": ["z", "y", "x"]},
        covariates={"numeric": ["Größe [65,75)", "Weight, kg"], "categorical": ["site"]},
    )
    after = analyze(plan, odd).estimates
    assert_same_numbers(before, after[after.analysis != "first"], rtol=0)


@pytest.mark.parametrize("analysis", [*map(cross_fit, LEARNERS), *OTHER_ESTIMATORS], ids=str)
def test_estimates_follow_the_outcome_scale_and_ignore_covariate_units(analysis):
    trial, plan = make_trial(), make_plan(analysis)
    before = analyze(plan, trial).estimates
    after = analyze(plan, trial.assign(score=1000 * trial.score - 50, age=1e6 * trial.age)).estimates
    old, new = row(before), row(after)
    assert (new.estimate, new.std_error, new.p_value) == pytest.approx(
        (1000 * old.estimate, 1000 * old.std_error, old.p_value), rel=1e-6
    )
    assert_same_numbers(before[before.outcome == "cured"], after[after.outcome == "cured"], rtol=1e-6)


def test_the_seed_draws_the_folds():
    first, again, other = (row(analyze(make_plan(aipw(), seed=seed), make_trial()).estimates) for seed in (1, 1, 2))
    assert first.estimate == again.estimate != other.estimate


@pytest.mark.parametrize("small_sample", ["paper", "auto"])
def test_one_sided_tests_split_the_two_sided_one_and_keep_its_interval(small_sample):
    def result(alternative):
        plan = make_plan(standardization(), inference={"alternative": alternative, "small_sample": small_sample})
        return row(analyze(plan, make_trial()).estimates, "cured")

    both, greater, less = map(result, ("two_sided", "greater", "less"))
    assert greater.p_value + less.p_value == pytest.approx(1)
    assert (greater if both.estimate > 0 else less).p_value == pytest.approx(both.p_value / 2)
    assert (both.ci_lower, both.ci_upper) == (less.ci_lower, less.ci_upper)


def test_the_interval_touches_the_null_at_the_level_of_the_p_value():
    p_value = row(analyze(make_plan(standardization()), make_trial()).estimates).p_value
    plan = make_plan(standardization(), inference={"confidence": 1 - p_value})
    assert row(analyze(plan, make_trial()).estimates).ci_lower == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_intervals_cover_under_a_wrong_model():
    random, draws, n = np.random.default_rng(0), 400, 300
    plan = make_plan(
        data={},
        covariates={"numeric": ["x", "noise"]},
        outcomes={"score": {"column": "score", "type": "continuous"}},
        analyses={"selected": standardization("stepwise"), "cross_fit": aipw("stepwise")},
    )
    results = []
    for _ in range(draws):
        x, noise, error = random.normal(size=(3, n))
        treated = random.random(n) < 2 / 3
        score = 2 * x + np.abs(x) + treated * (1 + x) + error * (1 + treated)
        trial = pd.DataFrame({"x": x, "noise": noise, "score": score, "arm": np.where(treated, "trt", "ctl")})
        results.append(analyze(plan, trial).estimates.query("contrast == 'difference'"))
    spread = {}
    for name, rows in pd.concat(results).groupby("analysis"):
        spread[name] = rows.estimate.std()
        assert abs(((rows.ci_lower < 1) & (rows.ci_upper > 1)).mean() - 0.95) < 3 * np.sqrt(0.95 * 0.05 / draws)
        assert abs(rows.estimate.mean() - 1) < 3 * spread[name] / np.sqrt(draws)
    assert max(spread["selected"], spread["cross_fit"]) < 0.7 * spread["unadjusted"]
