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

ANALYSES = [
    standardization(),
    standardization("stepwise", model="pooled"),
    aipw("lasso"),
    aipw("lightgbm", model="pooled"),
    tmle("ensemble"),
]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_no_events_in_one_arm_gives_a_warned_difference_and_empty_ratios(analysis):
    trial = make_trial()
    trial.loc[trial.arm == "ctl", "cured"] = 0
    estimates = analyze(make_plan(analysis), trial).estimates
    difference = row(estimates, "cured")
    assert difference.ci_lower < difference.estimate < difference.ci_upper
    assert "no events in the control arm" in difference.warnings
    assert np.isnan(row(estimates, "cured", contrast="mean", arm="ctl").ci_lower)
    for contrast in ("ratio", "odds_ratio"):
        ratio = row(estimates, "cured", contrast=contrast)
        assert np.isnan([ratio.estimate, ratio.std_error, ratio.p_value]).all()
        assert "not estimable" in ratio.warnings


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_constant_outcome_has_no_interval(analysis):
    estimates = analyze(make_plan(analysis), make_trial().assign(score=0.1, cured=0)).estimates
    assert row(estimates).estimate == pytest.approx(0, abs=1e-12)
    assert estimates[["ci_lower", "p_value"]].isna().all().all()
    assert estimates.warnings.str.contains("not estimable").all()


def test_a_perfectly_predicted_outcome_has_no_zero_width_interval():
    trial = make_trial()
    found = row(analyze(make_plan(standardization()), trial.assign(score=trial.age / 3)).estimates)
    assert np.isnan(found.ci_lower)
    assert "no variation" in found.warnings


def test_one_event_makes_one_training_fold_constant():
    trial = make_trial()
    trial.loc[trial.arm == "ctl", "cured"] = [1] + [0] * 59
    found = row(analyze(make_plan(aipw("lasso")), trial).estimates, "cured")
    assert "predicts that constant (1 of 5 fits)" in found.warnings
    assert found.std_error > 0


def test_separation_reaches_the_warnings():
    trial = make_trial()
    found = row(analyze(make_plan(standardization()), trial.assign(cured=trial.age > 60)).estimates, "cured")
    assert "separation" in found.warnings
    assert np.isfinite(found.estimate)


def test_too_many_parameters_are_warned_of_and_then_leave_no_variance():
    terms = ["spline(age, 6)", "weight"]
    assert "more than √n" in row(analyze(make_plan(standardization(terms=terms)), make_trial(40)).estimates).warnings
    saturated = row(analyze(make_plan(standardization(terms=terms)), make_trial(16)).estimates)
    assert np.isnan(saturated.std_error)
    assert "too many parameters" in saturated.warnings


def test_a_level_missing_from_training_does_not_make_the_first_level_special():
    trial = make_trial()
    trial.loc[7, "site"] = "rare"
    plan = make_plan(standardization(), data={})
    results = [analyze(plan, trial.sort_values("site", ascending=order)).estimates for order in (True, False)]
    assert_same_numbers(*results, rtol=1e-6)


def test_constant_predictions_are_flagged():
    found = row(analyze(make_plan(aipw("lasso", options={"penalty": 1000})), make_trial()).estimates)
    assert "predictions are constant" in found.warnings


def test_a_ratio_of_negative_means_is_left_empty():
    plan = make_plan(outcomes={"score": {"column": "score", "type": "continuous", "contrasts": "ratio"}})
    trial = make_trial()
    found = row(analyze(plan, trial.assign(score=-trial.score)).estimates, analysis="unadjusted", contrast="ratio")
    assert np.isnan(found.estimate)
    assert "positive mean" in found.warnings


def every_learner():
    small_forest = {"parameters": {"n_estimators": 10}}
    analyses = {name: aipw(name, folds=2) for name in (*NAMED_LEARNERS, "spike_slab", "ensemble")}
    return analyses | {"forest": tmle("sklearn", folds=2, options=small_forest), "null": strong_null("lasso")}


def wide(trial):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(trial), 50))).add_prefix("x")
    return pd.concat([trial, noise], axis=1)


@pytest.mark.parametrize(
    "change",
    [
        lambda trial: trial.assign(site=trial.site.mask((trial.arm == "trt") & (trial.index < 12), "one arm")),
        lambda trial: trial.assign(site=trial.site.mask(trial.index == 7, "one fold")),
        lambda trial: trial.assign(weight=2 * trial.age + 1, x0=trial.age),
        wide,
        lambda trial: trial.assign(cured=(trial.age > 60).astype(int)),
        lambda trial: trial.assign(
            cured=trial.cured * (trial.arm == "trt") + (trial.index == trial.arm.eq("ctl").idxmax())
        ),
    ],
    ids=["level in one arm", "level in one fold", "collinear", "more columns than rows", "separation", "one event"],
)
def test_every_learner_survives_whichever_level_sorts_first(change):
    trial = change(make_trial(40))
    covariates = {"numeric": ["age", "weight", *trial.filter(regex="^x")], "categorical": ["site"]}
    plan = make_plan(analyses=every_learner(), covariates=covariates)
    estimates = analyze(plan, trial).estimates
    assert np.isfinite(estimates.query("contrast == 'difference'").estimate).all()
    assert ((estimates.std_error > 0) | (estimates.warnings != "")).all()
    assert_same_numbers(estimates, analyze(plan, trial.replace({"north": "z", "west": "a"})).estimates, rtol=0)


def test_one_covariate_is_enough_for_every_learner_with_sixty_participants():
    trial = make_trial(60)
    trial["score"] += trial.age / 5
    plan = make_plan(covariates={"numeric": "age"}, outcomes={"score": {"column": "score", "type": "continuous"}})
    plan["analyses"] = {name: each | {"folds": 5} for name, each in every_learner().items() if name != "null"}
    adjusted = analyze(plan, trial).estimates.query("contrast == 'difference' and analysis != 'unadjusted'")
    assert (adjusted.variance_reduction > 0.3).all()
