"""Shares against the reported errors, a naive formula, the jackknife, and the errors of simulated trials."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from tests.endpoint_trials import OUTCOMES, endpoint_plan, endpoint_trial
from tests.trials import aipw, make_plan, make_trial, row, standardization

ARMS = ("ctl", "trt", "high")
EVERY_OUTCOME = OUTCOMES | make_plan()["outcomes"]
NONE = {"small_sample": "none"}
NOT_TIMED = {"outcomes": [name for name in EVERY_OUTCOME if name != "death"]}
ANALYSES = {
    "standardization": standardization(),
    "pooled": standardization("stepwise", model="pooled"),
    "aipw": aipw(folds=3),
    "calibrated": aipw(folds=2, calibrate=True),
    "tmle": aipw(folds=2) | {"estimator": "tmle"},
    "by_fold": aipw(folds=2, propensity="by_fold", **NOT_TIMED),
    "known": aipw(folds=2, propensity="known", **NOT_TIMED),
    "logistic": aipw(folds=2, propensity="logistic", propensity_covariates=["age"], **NOT_TIMED),
    "strong_null": {"estimator": "strong_null", "learner": "glm", **NOT_TIMED},
}


def error_from(shares):
    return np.sqrt((shares**2).sum() * len(shares) / (len(shares) - 1))


def assert_shares_give_the_errors(result):
    for (outcome, analysis), rows in result.estimates.groupby(["outcome", "analysis"]):
        shares = result.influence(outcome, analysis)
        assert list(shares.columns) == list(zip(rows.contrast, rows.arm, rows.reference, strict=True))
        np.testing.assert_allclose(shares.sum(skipna=False), 0, atol=1e-12)
        exact = (rows.contrast != "hazard_ratio").to_numpy()
        np.testing.assert_allclose(error_from(shares)[exact], rows.std_error[exact], rtol=1e-9, equal_nan=False)


def test_shares_give_back_the_standard_error_of_every_estimator_endpoint_and_contrast():
    randomization = {"allocation": dict.fromkeys(ARMS, 1)}
    plan = make_plan(analyses=ANALYSES, outcomes=EVERY_OUTCOME, inference=NONE, randomization=randomization)
    assert_shares_give_the_errors(analyze(plan, endpoint_trial(300, ARMS)))


@pytest.mark.parametrize(("missing", "analysed"), [("weighted", 200), ("complete_case", 171)])
def test_they_do_so_with_missing_outcomes(missing, analysed):
    trial = make_trial(200).assign(score=lambda trial: trial.score.mask(trial.index % 7 == 0))
    outcomes = {"score": {"column": "score", "type": "continuous", "missing": missing}}
    result = analyze(make_plan(aipw(), outcomes=outcomes, inference=NONE), trial)
    assert_shares_give_the_errors(result)
    assert len(result.influence("score", "a")) == analysed


def test_they_equal_the_naive_formula_by_id_averaged_over_repeats():
    trial = make_trial(90).sample(frac=1, random_state=0)
    result, by_repeat = analyze(make_plan(aipw(folds=3, repeats=2)), trial), []
    for _, rows in result.predictions("cured", "a").set_index("id").groupby("repeat"):
        logs = {}
        for arm in ("trt", "ctl"):
            own, h = rows.arm == arm, rows[f"prediction_{arm}"]
            h = h + (rows.response - h)[own].mean()
            phi = own * (rows.response - h) / own.mean() + h
            logs[arm] = (phi - phi.mean()) / phi.mean()
        by_repeat.append((logs["trt"] - logs["ctl"]) / len(rows))
    expected = (by_repeat[0] + by_repeat[1]) / 2
    np.testing.assert_allclose(result.influence("cured", "a")["ratio", "trt", "ctl"][expected.index], expected)


def test_a_hazard_ratios_shares_are_near_the_jackknifes_and_zero_outside_its_arms():
    trial = endpoint_trial(240, ARMS)
    plan = endpoint_plan(only=["death"], changes={"contrasts": ["hazard_ratio"]})

    def log_ratio(data):
        return np.log(row(analyze(plan, data).estimates, "death", "unadjusted", "hazard_ratio").estimate)

    shares = analyze(plan, trial).influence("death", "unadjusted")["hazard_ratio", "trt", "ctl"]
    assert not shares[trial.id[trial.arm == "high"]].any()
    left_out, whole = trial[trial.arm != "high"].head(15), log_ratio(trial)
    changes = pd.Series([whole - log_ratio(trial.drop(index)) for index in left_out.index], left_out.id)
    np.testing.assert_allclose(shares[changes.index], changes, atol=0.1 * changes.abs().max())


@pytest.mark.slow
def test_they_foretell_the_correlation_of_two_outcomes_estimates():
    plan, estimates, foretold = make_plan(covariates={}), [], []
    for seed in range(150):
        result = analyze(plan, make_trial(80, seed=seed))
        estimates.append([row(result.estimates, name, "unadjusted").estimate for name in ("score", "cured")])
        shares = [result.influence(name, "unadjusted")["difference", "trt", "ctl"] for name in ("score", "cured")]
        foretold.append(shares[0].corr(shares[1]))
    # Fisher's z has the error 1/√(n − 3).
    assert np.arctanh(np.corrcoef(np.transpose(estimates))[0, 1]) == pytest.approx(
        np.arctanh(np.mean(foretold)), abs=3 / 147**0.5
    )


def test_what_is_not_estimable_has_no_shares():
    trial = make_trial().assign(cured=lambda trial: trial.cured * (trial.arm == "trt"))
    shares = analyze(make_plan(), trial).influence("cured", "unadjusted")
    assert shares["ratio"].isna().all(axis=None)
    assert shares["difference"].notna().all(axis=None)
