import numpy as np
import pytest

from covadj_core import analyze
from tests import naive, naive_tails
from tests.trials import NUMBERS, aipw, make_plan, make_trial, row, standardization

TERMS = ["age", "weight", "site"]
CASES = {
    "fixed": standardization(),
    "ancova": standardization(model="pooled"),
    "stepwise": standardization("stepwise"),
    "aipw without folds": aipw("stepwise", folds=1, model="pooled"),
    "cross-fit": aipw(),
    "cross-fit by fold": aipw("stepwise", propensity="by_fold"),
    "cross-fit pooled": aipw(model="pooled"),
}


@pytest.mark.parametrize("arms", [("ctl", "trt"), ("ctl", "trt", "high")])
@pytest.mark.parametrize("case", CASES)
def test_every_row_equals_the_naive_rewrite(case, arms):
    analysis = CASES[case]
    trial = make_trial(300, arms).iloc[17:].assign(fold=lambda trial: np.arange(len(trial)) % 3)
    rules = ["none", "paper", "stringent", "auto"]
    analyses = {rule: analysis | {"small_sample": rule} for rule in rules}
    estimates = analyze(make_plan(analyses=analyses, data={"id": "id", "fold_column": "fold"}), trial).estimates
    pooled, cross_fit = "model" in analysis, analysis["estimator"] == "aipw" and "folds" not in analysis
    for outcome in ("score", "cured"):
        h, final = naive.predict(trial, outcome, TERMS, pooled, analysis["learner"] == "stepwise", cross_fit)
        groups = trial.fold if "propensity" in analysis else None
        phi = naive.influence(trial, outcome, h, groups)
        zero = dict.fromkeys(h, np.zeros(len(trial)))
        plain = naive.influence(trial, outcome, zero)
        for found in estimates[(estimates.outcome == outcome) & estimates.analysis.isin(rules)].itertuples():
            counted = dict.fromkeys(h, 0) if cross_fit or found.analysis == "none" else final
            counted = dict.fromkeys(h, 4) if found.analysis == "stringent" else counted
            involved = [found.arm] if found.contrast == "mean" else [found.arm, "ctl"]
            where, correction = (found.contrast, found.arm), [naive.small_sample(trial, counted, involved, pooled)]
            if found.analysis == "auto":
                room = {arm: len(trial) - len(h) if pooled else sum(trial.arm == arm) - 1 for arm in h}
                counted = {arm: naive.counted_after_selection(kept, 4, room[arm]) for arm, kept in counted.items()}
                correction = naive.auto(trial, outcome, h, phi, *where, counted, pooled, cross_fit, groups)
            expected = naive.wald(phi, found.contrast, found.arm, *correction)
            if found.analysis == "auto":
                expected = naive_tails.auto_row(trial, outcome, h, phi, *where, expected, correction[1], groups)
            np.testing.assert_allclose([getattr(found, name) for name in NUMBERS], expected, rtol=1e-6)
            welch = naive.auto(trial, outcome, zero, plain, *where, dict.fromkeys(h, 0), False, False)
            reduction = 1 - (expected[1] / naive.wald(plain, *where, *welch)[1]) ** 2
            assert found.variance_reduction == pytest.approx(reduction, abs=1e-7)
            assert found.n == trial.arm.isin(involved).sum()


@pytest.mark.parametrize("pooled", [False, True])
def test_the_floor_for_rare_events_equals_the_naive_rewrite(pooled):
    trial = make_trial(80).assign(cured=lambda trial: (np.arange(80) % 8 == 0).astype(int))
    estimates = analyze(make_plan(standardization(model="pooled" if pooled else "per_arm")), trial).estimates
    h, counted = naive.predict(trial, "cured", TERMS, pooled, False, False)
    phi = naive.influence(trial, "cured", h)
    factor, freedom = naive.auto(trial, "cured", h, phi, "difference", "trt", counted, pooled, False)
    found = row(estimates, "cured")
    assert (found.small_sample_factor, found.degrees_of_freedom) == pytest.approx((factor, freedom), rel=1e-4)


def test_post_lasso_is_the_unpenalized_fit_of_the_selected_terms():
    trial = make_trial(300)
    post_lasso = standardization("lasso", options={"penalty": 1.0}, forced=["weight"])
    analyses = {"a": post_lasso, "b": standardization(terms=["age", "weight"])}
    outcomes = {"score": {"column": "score", "type": "continuous"}}
    estimates = analyze(
        make_plan(analyses=analyses, outcomes=outcomes, inference={"small_sample": "paper"}), trial
    ).estimates
    np.testing.assert_allclose(
        estimates[estimates.analysis == "a"][NUMBERS], estimates[estimates.analysis == "b"][NUMBERS]
    )


def test_no_covariates_give_the_unadjusted_result():
    estimates = analyze(make_plan(aipw("lightgbm", propensity="by_fold"), covariates={}), make_trial()).estimates
    adjusted = estimates[estimates.analysis == "a"]
    np.testing.assert_allclose(adjusted[NUMBERS], estimates[estimates.analysis == "unadjusted"][NUMBERS], rtol=1e-12)
    assert adjusted.warnings.str.contains("no covariate to adjust for").all()
