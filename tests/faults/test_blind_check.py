"""Without --unblind, nothing that `covadj check` says depends on the outcomes, or their gaps, by real arm."""

import numpy as np
import pytest

from covadj_core.cli.main import main
from tests.commands import write_study
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.trials import aipw, make_plan

TRIAL = endpoint_trial(90, ("ctl", "trt", "high")).sort_values("arm", kind="stable").reset_index(drop=True)
CONTROL = TRIAL.arm == "ctl"
CURED = {"column": "cured", "type": "binary"}
TWO_ARMS = {"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}


def lacking(count):
    return TRIAL.assign(cured=TRIAL.cured.mask(TRIAL.index < count))


def outcomes(**changes):
    return {"outcomes": {"cured": CURED | changes}}


# In each, the control arm's outcomes are unlike the others'.
CASES = {
    "events": (TRIAL.assign(cured=CONTROL * 1), {"outcomes": OUTCOMES | {"cured": CURED}}),
    "gaps refused": (lacking(9), outcomes()),
    "an arm without outcomes": (lacking(29), outcomes(missing="complete_case")),
    "too few for the folds": (lacking(27), outcomes(missing="weighted")),
    "dropout under known": (
        lacking(3),
        outcomes(missing="complete_case")
        | {
            "analyses": {"a": aipw(propensity="known")},
            "randomization": {"allocation": {"ctl": 1, "trt": 1, "high": 1}},
        },
    ),
    "small strata": (
        lacking(20),
        outcomes(missing="complete_case") | {"randomization": {"scheme": "minimization", "strata": "site"}},
    ),
    "the horizon": (TRIAL.assign(months=TRIAL.months.mask(CONTROL, 3)), {"outcomes": {"death": OUTCOMES["death"]}}),
    "an arm left out": (
        lacking(9).assign(attacks=CONTROL * 9),
        {"treatment": TWO_ARMS, "outcomes": {"cured": CURED, "n": OUTCOMES["attacks"]}},
    ),
    "a covariate's gaps": (
        lacking(28).assign(weight=TRIAL.weight.mask(TRIAL.index < 28)),
        outcomes(missing="non_response"),
    ),
    "a filter on the outcome": (
        TRIAL.assign(cured=(CONTROL | (TRIAL.index % 3 == 0)) * 1),
        outcomes(missing="non_response") | {"data": {"id": "id", "where": {"cured": 1}}},
    ),
    "a filter on the arm": (
        TRIAL.assign(cured=CONTROL * 1),
        outcomes() | {"data": {"id": "id", "where": {"arm": ["ctl", "trt"]}}, "covariates": {}, "analyses": {}},
    ),
    "a simulation": (
        lacking(9),
        outcomes(missing="complete_case") | {"simulation": {"sample_sizes": [90], "scenarios": {"s": {"effect": 0}}}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_output_stays_the_same_when_the_arms_are_shuffled(tmp_path, capsys, case):
    trial, sections = CASES[case]
    shuffled = trial.assign(arm=trial.groupby("site").arm.transform(np.random.default_rng(0).permutation))

    def said(data, *flags):
        status = main(["check", str(write_study(tmp_path, make_plan(aipw(), **sections), data)), *flags])
        return status, capsys.readouterr()

    assert said(trial) == said(shuffled)
    assert said(trial, "--unblind") != said(shuffled, "--unblind")


def test_it_still_shows_the_totals_and_refuses_what_no_arms_could_mend(tmp_path, capsys):
    assert main(["check", str(write_study(tmp_path, make_plan(**outcomes()), TRIAL))]) == 0
    assert ["cured:", "events", str(TRIAL.cured.sum())] in [
        line.split() for line in capsys.readouterr().out.splitlines()
    ]
    for sections in (outcomes(event="Y"), {"analyses": {"a": aipw(folds=31)}}):
        assert main(["check", str(write_study(tmp_path, make_plan(**sections), TRIAL))]) == 2
    assert main(["check", str(tmp_path / "plan.yaml"), "--dummy", "--unblind"]) == 2


def test_a_flag_from_the_outcomes_row_does_not_show_the_dropout_by_arm(tmp_path, capsys):
    lacking(9).dropna(subset="cured")[["id", "cured"]].assign(seen="Y").to_csv(tmp_path / "visit.csv", index=False)
    data = {"id": "id", "join": {"path": "visit.csv", "columns": ["cured", "seen"]}, "where": {"seen": "Y"}}
    assert (
        main(["check", str(write_study(tmp_path, make_plan(data=data, **outcomes()), TRIAL.drop(columns="cured")))])
        == 0
    )
    assert "Dummy arms were used" in " ".join(capsys.readouterr().out.split())


def test_a_misspelt_event_is_refused_although_an_arm_is_left_out(tmp_path):
    assert main(["check", str(write_study(tmp_path, make_plan(treatment=TWO_ARMS, **outcomes(event="Y")), TRIAL))]) == 2


def test_screen_failures_that_the_plan_leaves_out_raise_no_doubt(tmp_path, capsys):
    trial = TRIAL.assign(arm=TRIAL.arm.replace("high", "Screen Failure"), cured=TRIAL.cured.mask(TRIAL.arm == "high"))
    assert main(["check", str(write_study(tmp_path, make_plan(treatment=TWO_ARMS), trial))]) == 0
    assert "Warning" not in capsys.readouterr().out
