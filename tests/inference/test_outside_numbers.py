"""Real trials against R: glm() and step(), with the formulas of docs/methods.md applied to their predictions."""

import pandas as pd
import pytest

from covadj_core import analyze
from tests.trials import make_plan, row, standardization

ANALYSES = {
    "fixed": standardization(),
    "stepwise": standardization("stepwise"),
    "pooled": standardization("stepwise", model="pooled"),
}


@pytest.fixture(scope="module")
def indomethacin():
    outcome = {"column": "outcome", "type": "binary", "event": "1_yes"}
    return analyze(
        {
            "data": {"example": "indo_rct", "id": "id"},
            "treatment": {"column": "rx", "control": "0_placebo"},
            "covariates": {"numeric": ["age", "risk"], "categorical": ["gender", "sod", "pep", "recpanc", "train"]},
            "outcomes": {"y": outcome | {"contrasts": ["difference", "ratio", "odds_ratio"]}},
            "inference": {"small_sample": "paper"},
            "analyses": ANALYSES,
        }
    ).estimates


@pytest.fixture(scope="module")
def periodontal():
    return analyze(
        {
            "data": {"example": "opt", "id": "PID"},
            "treatment": {"column": "Group", "control": "C"},
            "covariates": {
                "numeric": ["Age", "BMI", "BL.PD.avg", "BL..BOP"],
                "categorical": ["Clinic", "Black", "Hisp", "Education", "Prev.preg"],
            },
            "outcomes": {
                "depth": {"column": "V5.PD.avg", "type": "continuous", "missing": "complete_case"},
                "preterm": {
                    "column": "Preg.ended...37.wk",
                    "type": "binary",
                    "event": "Yes",
                    "missing": "complete_case",
                },
            },
            "inference": {"small_sample": "paper"},
            "analyses": ANALYSES,
        }
    ).estimates


@pytest.mark.parametrize(
    ("analysis", "contrast", "expected"),
    [
        ("unadjusted", "difference", (-0.07785568376, 0.02722807843, -0.1312217369, 0.004244571584)),
        ("fixed", "difference", (-0.08381126095, 0.02695834236, -0.1366486411, 0.00187774175)),
        ("fixed", "ratio", (0.5126583614, 0.2256966213, 0.3293932784, 0.003072692795)),
        ("pooled", "odds_ratio", (0.4705140175, 0.2508477325, 0.2877733612, 0.002651214229)),
        ("stepwise", "difference", (-0.08174884068, 0.02680624285, -0.1342881112, 0.002291314646)),
    ],
)
def test_indomethacin_trial(indomethacin, analysis, contrast, expected):
    found = row(indomethacin, "y", analysis, contrast, "1_indomethacin")
    assert (found.estimate, found.std_error, found.ci_lower, found.p_value) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("outcome", "analysis", "expected"),
    [
        ("depth", "fixed", (-0.3879859501, 0.02558338461)),
        ("depth", "stepwise", (-0.3866747396, 0.02541876903)),
        ("preterm", "fixed", (-0.009625260202, 0.0232572171)),
        ("preterm", "stepwise", (-0.009178664003, 0.02312839605)),
    ],
)
def test_periodontal_trial_with_missing_covariates(periodontal, outcome, analysis, expected):
    found = row(periodontal, outcome, analysis, arm="T")
    assert (found.estimate, found.std_error) == pytest.approx(expected, rel=1e-5)


def test_textbook_two_by_two_table():
    """Katz's and Woolf's errors, times the n / (n − 1) of a sample covariance."""
    trial = pd.DataFrame({"arm": ["trt"] * 100 + ["ctl"] * 100, "cured": [1] * 20 + [0] * 80 + [1] * 10 + [0] * 90})
    plan = make_plan(data={}, covariates={}, inference={"small_sample": "none"})
    del plan["outcomes"]["score"]
    estimates = analyze(plan, trial).estimates
    for contrast, value, variance in [("ratio", 2, 0.13), ("odds_ratio", 2.25, 1 / 20 + 1 / 80 + 1 / 10 + 1 / 90)]:
        found = row(estimates, "cured", "unadjusted", contrast)
        assert (found.estimate, found.std_error**2) == pytest.approx((value, variance * 200 / 199))
