import numpy as np
import pandas as pd
import pytest
from pydantic import Field

from covadj_core import analyze
from covadj_core.base.fingerprint import fingerprint
from covadj_core.covariates.design import Design
from covadj_core.learners import LearnerOptions
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial, refusal, row, standardization


def warned(plan, trial):
    return " ".join(warnings_of(open_study(plan, trial)))


def test_an_ordinary_trial_raises_no_suspicion():
    assert warned(make_plan(data={}), make_trial()) == ""


def test_several_rows_a_participant_are_noticed_without_an_id():
    trial, plan = make_trial(), make_plan(data={})
    assert "column id repeats" in warned(plan, pd.concat([trial, trial[:5]]))
    assert "occur again" in warned(plan, pd.concat([trial, trial]).drop(columns="id"))


def test_covariates_that_reproduce_an_outcome_are_warned_of():
    trial = make_trial()
    assert "outcomes.score: the covariates reproduce" in warned(
        make_plan(), trial.assign(weight=trial.age + trial.score)
    )
    recoded = trial.assign(site=np.where(trial.cured, "Y", "N"))
    assert "outcomes.cured: the covariates reproduce" in warned(make_plan(), recoded)


@pytest.mark.parametrize("doses", [(0, 10), (np.nan, 10)])
def test_gaps_do_not_hide_a_copy_of_the_arm(doses):
    trial = make_trial(20)
    trial["weight"] = np.where(trial.arm == "ctl", *doses).astype(float)
    trial.loc[trial.arm.eq("ctl").idxmax(), "weight"] = np.nan
    assert "weight copies the arm" in refusal(make_plan(), trial)


def test_a_small_arm_is_warned_of_overfitting_in_a_large_trial():
    trial = make_trial(800)
    trial = pd.concat([trial[trial.arm == "ctl"], trial[trial.arm == "trt"][:25]])
    found = row(analyze(make_plan(standardization(terms="spline(age, 8)")), trial).estimates)
    assert "model of arm trt: 8 parameters are more than √n for its 25 rows" in found.warnings
    assert "arm ctl" not in found.warnings


def test_an_adjustment_that_does_harm_is_flagged():
    trial = make_trial()
    trial.loc[0, "age"] = 9999
    assert "more than doubled the variance" in row(analyze(make_plan(aipw()), trial).estimates).warnings


def test_a_factor_like_an_id_is_warned_of_and_its_levels_are_never_named():
    trial = make_trial()
    study = open_study(make_plan(aipw()), trial.assign(site=trial.id))
    assert "120 levels among 120 participants" in warnings_of(study)[0]
    assert "P000" not in str(Design(study.prepared, study.estimations[1].model.candidates).column_names)


def test_an_option_hidden_from_the_manifest_still_changes_the_key():
    class Options(LearnerOptions):
        strength: float = Field(exclude=True)

    assert fingerprint(Options(strength=1)) != fingerprint(Options(strength=2))


def test_raw_powers_of_a_year_are_warned_of_and_centred_ones_are_not():
    trial = make_trial().assign(age=2010 + np.arange(120) % 11)
    for terms, expected in (
        (["age", "age^2", "age^3"], True),
        (["age", "(age - 2015)^2", "(age - 2015)^3", "site"], False),
    ):
        task = open_study(make_plan(standardization(terms=terms)), trial).estimations[1]
        assert any(warning.code == "nearly_collinear" for warning in task.warnings) == expected


def test_labels_that_differ_only_in_case_are_warned_of_as_levels_and_as_strata():
    trial = make_trial()
    trial.loc[0, "site"] = "West"
    found = warned(make_plan(randomization={"strata": "site"}), trial)
    assert "'West' and 'west' count as different levels" in found
    assert "'West' and 'west' count as different strata" in found


def test_a_large_trial_is_warned_of_a_small_leak_and_takes_no_outlier_for_one():
    trial = make_trial(60_000)
    trial.loc[0, "weight"] = 1e9
    trial["age"] += 0.7 * (trial.arm == "trt")
    outlier, warning = warnings_of(open_study(make_plan(), trial))
    assert "weight lies far outside its other values in row 1 " in outlier
    assert "age differs between the arms" in warning


@pytest.mark.parametrize("kind", ["continuous", "count"])
@pytest.mark.parametrize("usual", [np.arange(120) % 7, np.arange(120) // 117], ids=["varied", "mostly zero"])
def test_a_few_values_that_decide_an_outcome_are_cited_by_row_and_not_shown(kind, usual):
    plan, trial = make_plan(outcomes={"y": {"column": "y", "type": kind}}), make_trial().assign(y=usual)
    assert warned(plan, trial) == ""
    trial.loc[[3, 8], "y"] = 123456
    warnings = analyze(plan, trial).estimates.warnings
    assert warnings.str.contains("variation in column y comes from rows 4 and 9").all()
    assert not warnings.str.contains("123").any()


def test_a_skewed_outcome_is_no_outlier():
    for seed in range(20):
        assert warned(make_plan(), make_trial().assign(score=np.random.default_rng(seed).lognormal(size=120))) == ""


def test_a_code_in_a_fifth_of_the_rows_does_not_pass_for_the_usual_range():
    trial = make_trial()
    trial.loc[:23, "score"] = 888
    assert "variation in column score comes from rows 1, 2, 3, 4, 5 and 19 more" in warned(make_plan(), trial)


def test_an_exposure_in_another_unit_is_noticed():
    trial = make_trial().assign(y=np.arange(120) % 4, years=np.linspace(0.3, 2, 120))
    trial.loc[3, "years"] = 365
    plan = make_plan(outcomes={"y": {"column": "y", "type": "count", "exposure": "years"}})
    assert "variation in column years comes from row 4" in warned(plan, trial)


def test_a_dash_is_no_arm_in_silence():
    trial = make_trial()
    trial.loc[:9, "arm"] = "-"
    assert "'-' in column arm was taken for an arm" in warned(make_plan(), trial)
