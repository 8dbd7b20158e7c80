import re

import pytest

from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.studies import open_study, warnings_of
from tests.trials import aipw, refusal, standardization, strong_null

TRIAL = endpoint_trial(60)


@pytest.mark.parametrize(
    ("outcome", "column", "cell", "message"),
    [
        ("attacks", "attacks", -1, "column attacks is negative, fractional or beyond counting in row 4"),
        ("attacks", "attacks", 1.5, "column attacks is negative, fractional or beyond counting in row 4"),
        ("rate", "years", 0, "column years is zero or negative in row 4"),
        ("rate", "years", None, r"column years is missing for 1 participant.*row 4"),
        ("grade", "grade", "Good", "column grade has a label that is not among them in row 4"),
        ("death", "months", -2, "column months is negative in row 4"),
        ("death", "CNSR", "lost", "the status in row 4 .* is unknown; column CNSR holds"),
        ("death", "CNSR", None, r"column CNSR is missing for 1 participant.*row 4"),
    ],
)
def test_a_bad_cell_is_refused_by_column_and_row(outcome, column, cell, message):
    trial = TRIAL.astype({column: object})
    trial.loc[3, column] = cell
    assert re.search(message, refusal(endpoint_plan(None, [outcome]), trial))


@pytest.mark.parametrize(
    ("outcome", "changes", "analysis", "message"),
    [
        (
            "death",
            {"horizon": 99},
            None,
            r"99 is past the follow-up of arm ctl, .* column months is censored, in rows? \d",
        ),
        ("death", {"horizon": None}, None, "horizon: rmst_difference needs a time"),
        ("death", {"event": None}, None, "it is never guessed"),
        ("death", {"event": "Y"}, None, "nobody has 'Y'"),
        ("death", {"status": None}, None, "needs the column that marks events"),
        ("death", {"status": "months"}, None, "months is listed 2 times"),
        ("death", {"censored": [0, 1]}, None, "0 marks the event"),
        ("death", {"missing": "weighted"}, None, "weighted is not defined"),
        ("death", {"margin": {"rmst_difference": 11}}, None, "lies between -10 and 10"),
        ("death", {}, strong_null(), "are built from it"),
        ("death", {}, aipw(propensity="by_fold"), "derived for the arms' observed shares"),
        ("death", {}, aipw(variance="ye"), "have their own variance"),
        ("death", {}, aipw(options={"family": "poisson"}), "needs values from 0 up"),
        ("grade", {"levels": None}, None, "List every label, lowest first"),
        ("grade", {"levels": ["poor", "poor", "good"]}, None, "poor is listed 2 times"),
        ("grade", {"contrasts": ["difference"]}, None, "not defined for an ordinal outcome"),
        ("grade", {"margin": {"mann_whitney": 45}}, None, "lies between 0 and 1"),
        ("attacks", {"levels": [0, 1]}, None, "has no use for this"),
        ("attacks", {}, standardization(variance="delta"), "delta trusts"),
        ("attacks", {}, standardization(options={"family": "negative_binomial"}), "not the canonical fit"),
        ("attacks", {}, aipw("sklearn", options={"estimator": "LogisticRegression"}), "cannot predict the counted"),
        ("rate", {"exposure": "age"}, None, "age is the exposure of outcome rate"),
    ],
)
def test_a_plan_without_meaning_or_theory_is_refused_with_the_reason(outcome, changes, analysis, message):
    assert re.search(message, refusal(endpoint_plan(analysis, [outcome], changes=changes), TRIAL))


def test_a_third_status_needs_the_plans_word_and_doubtful_plans_are_warned_of():
    trial = TRIAL.assign(state=TRIAL.CNSR.mask(TRIAL.index == 3, 2))
    assert "the status in row 4" in refusal(endpoint_plan(None, ["death"], changes={"status": "state"}), trial)
    for changes, warning in (
        ({"status": "state", "censored": [1, 2]}, None),
        ({"event": 1}, "column CNSR seems to mark censoring"),
        ({"horizon": 22}, "still at risk then"),
    ):
        found = warnings_of(open_study(endpoint_plan(None, ["death"], changes={"horizon": 5} | changes), trial))
        assert warning in found[0] if warning else found == []
