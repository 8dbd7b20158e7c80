import pytest

from covadj_core.report.methods import describe_methods
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial, standardization, strong_null

TRIAL = make_trial().assign(weight=lambda trial: trial.weight.mask(trial.index < 3))
BLOCKS = {"scheme": "permuted_block", "strata": "site"}
VALID = "valid in large samples"


def paragraph(analysis, trial=TRIAL, **sections):
    return describe_methods(open_study(make_plan(analysis, **{"primary": "a"} | sections), trial).overview).paragraph


def test_it_names_the_primary_analysis_and_only_the_covariates_that_were_used():
    text = paragraph(aipw(terms=["log(age)"], forced=["site"]), randomization=BLOCKS)
    assert "The primary analysis (a) used augmented inverse probability weighting" in text
    assert "working models of age and site," in text
    assert VALID in text
    assert "Every other variance allows for it" in text
    assert "missing covariates" not in text
    assert "missing covariates" in paragraph(aipw())


@pytest.mark.parametrize(
    ("analysis", "caveat"),
    [
        (standardization(variance="delta"), "That of a allows for it only as far as the strata are in the model"),
        (strong_null(), "has no interval"),
    ],
)
def test_it_claims_no_validity_that_the_analysis_lacks(analysis, caveat):
    text = paragraph(analysis, randomization=BLOCKS)
    assert caveat in text
    assert VALID not in text


def test_it_says_that_the_unadjusted_analysis_is_not_weighted():
    outcomes = {"y": {"column": "score", "type": "continuous", "missing": "weighted"}}
    trial = TRIAL.assign(score=TRIAL.score.mask(TRIAL.index % 5 == 0))
    assert "unadjusted ones used complete cases" in paragraph(aipw(), trial, outcomes=outcomes, primary="unadjusted")
