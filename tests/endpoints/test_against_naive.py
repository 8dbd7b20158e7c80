import numpy as np
import pytest

from covadj_core import analyze
from tests import naive_endpoints as naive
from tests.endpoint_trials import LEVELS, endpoint_plan, endpoint_trial
from tests.trials import aipw, row, standardization

TERMS = "age + weight + site"
TRIAL = endpoint_trial(360, ("ctl", "trt", "trt", "high")).assign(fold=np.arange(360) % 3)


@pytest.mark.parametrize(
    ("analysis", "cross_fit", "pooled"),
    [(standardization(), False, False), (standardization(model="pooled"), False, True), (aipw(), True, False)],
)
def test_every_contrast_equals_the_naive_rewrite(analysis, cross_fit, pooled):
    estimates = analyze(endpoint_plan(analysis, data={"id": "id", "fold_column": "fold"}), TRIAL).estimates
    count, exposure = (TRIAL.attacks, "poisson"), (TRIAL.years, "gaussian")
    cuts = [(TRIAL.grade.map(LEVELS.index) <= level, "binomial") for level in range(3)]
    survival, rmst = ([(values, "gaussian")] for values in naive.pseudo_values(TRIAL, 10))
    cases = {
        ("attacks", "difference"): ([count], lambda own, control: own[0] - control[0]),
        ("attacks", "ratio"): ([count], lambda own, control: np.log(own[0] / control[0])),
        ("rate", "difference"): ([count, exposure], lambda own, control: own[0] / own[1] - control[0] / control[1]),
        ("rate", "ratio"): ([count, exposure], lambda own, control: np.log(own[0] / own[1] / control[0] * control[1])),
        ("grade", "mann_whitney"): (cuts, naive.mann_whitney),
        ("grade", "odds_ratio"): (cuts, naive.log_odds_ratio),
        ("death", "survival_difference"): (survival, lambda own, control: own[0] - control[0]),
        ("death", "rmst_difference"): (rmst, lambda own, control: own[0] - control[0]),
    }
    for (outcome, contrast), (responses, function) in cases.items():
        ours = row(estimates, outcome, "a", contrast, "high")
        value = np.log(ours.estimate) if "ratio" in contrast else ours.estimate
        expected = naive.delta_method(TRIAL, responses, function, "high", TERMS, cross_fit, pooled)
        assert (value, ours.std_error) == pytest.approx(expected, rel=1e-6), (outcome, contrast)
    for arm in ("trt", "high"):
        ours, expected = (
            row(estimates, "death", "a", "hazard_ratio", arm),
            naive.hazard_ratio(TRIAL, arm, TERMS, cross_fit, pooled),
        )
        assert (np.log(ours.estimate), ours.std_error, ours.p_value) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scheme", ["permuted_block", "minimization"])
def test_under_a_stratified_scheme_the_strata_join_the_hazard_ratios_model(scheme):
    plan = endpoint_plan(standardization(terms=["age"]), ["death"], randomization={"scheme": scheme, "strata": "site"})
    ours = row(analyze(plan, TRIAL).estimates, "death", "a", "hazard_ratio")
    expected = naive.hazard_ratio(TRIAL, "trt", "age + site", False)
    assert (np.log(ours.estimate), ours.std_error, ours.p_value) == pytest.approx(expected, rel=1e-6)
