import numpy as np
import pytest

from covadj_core import InputError, analyze
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial, refusal, standardization


def outcome(**settings):
    return {"outcomes": {"y": {"column": "score", "type": "continuous"} | settings}}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"sede": 3}, "sede: unknown key. Did you mean seed?"),
        (outcome(horizon=5), "outcomes.y.horizon: a continuous outcome has no use for this"),
        ({"inference": {"confidence": 95}}, "inference.confidence: got 95. It should be less than 1"),
        ({"treatment": {"column": "arm"}}, "treatment.control: this key is required"),
        ({"treatment": {"column": "arm", "control": "Ctl"}}, "holds 'ctl' and 'trt'"),
        ({"treatment": {"column": "arm", "control": "ctl", "arms": ["trt"]}}, "the control, ctl, is not among them"),
        ({"data": {"where": {"site": "east"}}}, "holds 'north', 'south' and 'west'"),
        ({"data": {"id": "site"}}, "keep one row each with `data.where`"),
        ({"covariates": {"numeric": ["agee"]}}, "has no column agee. Did you mean age"),
        ({"covariates": {"numeric": ["score"]}}, "score is the outcome score"),
        ({"covariates": {"categorical": ["arm"]}}, "arm is the treatment"),
        ({"covariates": {"categorical": ["id"]}}, "id is the id"),
        ({"covariates": {"numeric": ["age"], "categorical": ["age"]}}, "age is listed 2 times"),
        ({"outcomes": {}}, "outcomes: the plan has none"),
        (outcome(event=1), "outcomes.y.event: a continuous outcome has no use for this"),
        (outcome(contrasts=["odds_ratio"]), "odds_ratio is not defined for a continuous outcome"),
        (outcome(missing="non_response"), "non_response is not defined for a continuous outcome"),
        (outcome(type="ordinal"), "an ordinal outcome needs 2 to 50 levels"),
        (outcome(type="binary", column="site"), "a binary outcome has two"),
        (outcome(type="binary", column="cured", event="Y"), "nobody has 'Y'"),
        ({"analyses": {"unadjusted": aipw()}}, "this name belongs to the plain comparison"),
        ({"analyses": {"a": aipw(), "A": aipw()}}, "would share a file"),
    ],
)
def test_a_faulty_plan(sections, message):
    assert message in refusal(make_plan(**sections))


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"estimator": "aipw"}, "aipw needs a learner"),
        ({"estimator": "unadjusted", "learner": "glm"}, "a.learner: the unadjusted estimator has no model"),
        (aipw("lightgmb"), "Did you mean lightgbm"),
        (aipw("xgboost", folds=1), "without cross-fitting, xgboost would predict outcomes that it has seen"),
        (standardization("lightgbm"), "lightgbm selects none"),
        (standardization(folds=5), "Use `estimator: aipw`"),
        (standardization(propensity="by_fold"), "by_fold needs folds"),
        (aipw("sklearn", forced=["age"]), "sklearn cannot protect terms"),
        (aipw(folds=61), "(ctl: 60, trt: 60). Set `folds` to at most 60"),
        (aipw(folds=40, propensity="by_fold"), "by_fold needs 2 participants of each arm in each fold"),
        (aipw(terms=["height"]), "height is not a declared covariate"),
        (aipw(terms=["log(age - 60)"]), "log(age - 60) is undefined or infinite in rows"),
        (aipw(outcomes=["scor"]), "Did you mean score"),
    ],
)
def test_a_faulty_analysis(analysis, message):
    assert message in refusal(make_plan(analysis))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("age", "<5", "column age holds something other than a finite number in row 4"),
        ("age", "1_000", "row 4"),
        ("score", np.inf, "column score holds something other than a finite number in row 4"),
        ("score", None, "column score is missing for 1 participant (ctl: "),
        ("cured", 2, "a binary outcome has two"),
        ("arm", "Ctl", "'Ctl' and 'ctl' differ only in case"),
        ("arm", " ", "column arm is blank in row 4"),
        ("arm", "Screen Failure", "no randomized arm"),
        ("arm", "solo", "needs 2 participants with an outcome in each arm"),
        ("id", "P00000", "column id of the DataFrame repeats for 1 participant, in rows 1 and 4"),
        ("id", "", "column id is blank in row 4"),
    ],
)
def test_a_faulty_cell_is_cited_by_row_and_never_shown(column, value, message):
    trial = make_trial().astype({column: object})
    trial.loc[3, column] = value
    text = refusal(make_plan(), trial)
    assert message in text
    assert "P000" not in text
    assert "<5" not in text


def test_an_event_is_never_guessed():
    trial = make_trial()
    assert "set `event`" in refusal(make_plan(), trial.assign(cured=trial.cured + 1))


def test_a_covariate_that_copies_the_arm_is_refused_and_a_near_copy_is_warned_of():
    trial = make_trial()
    trial["weight"] = np.where(trial.arm == "trt", 10.0, 0.0)
    assert "weight copies the arm" in refusal(make_plan(), trial)
    trial.loc[:5, "weight"] = 5.0
    assert analyze(make_plan(), trial).estimates.warnings.str.contains("weight differs between the arms").all()


def test_folds_must_agree_with_the_fold_column():
    trial, data = make_trial().assign(fold=np.arange(120) % 3), {"fold_column": "fold"}
    assert "asks for 5 folds, and `data.fold_column` has 3" in refusal(make_plan(aipw(folds=5), data=data), trial)
    assert "holds a whole arm" in refusal(make_plan(aipw(), data=data), trial.assign(fold=trial.arm))
    assert "not used" in warnings_of(open_study(make_plan(standardization(), data=data), trial))[0]


def test_every_problem_is_reported_at_once():
    analyses = {"a": aipw("nope"), "b": aipw(fold=2), "c": aipw(model="both"), "d": aipw(folds=100)}
    plan = make_plan(analyses=analyses, covariates={"numeric": ["age", "site", "height"]})
    trial = make_trial()
    with pytest.raises(InputError) as caught:
        analyze(plan, trial.assign(cured=trial.cured.mask(trial.index < 3)))
    assert {problem.partition(":")[0] for problem in caught.value.problems} == {
        "analyses.a.learner",
        "analyses.b.fold",
        "analyses.c.model",
        "analyses.d.folds",
        "covariates.numeric",
        "outcomes.cured",
    }


def test_the_resolved_plan_is_a_plan_that_resolves_to_itself():
    analyses = {name: aipw(name) for name in ("glm", "lasso", "lightgbm", "sklearn")} | {
        "s": standardization("stepwise")
    }
    resolved = open_study(make_plan(analyses=analyses), make_trial()).overview.plan_json()
    assert open_study(resolved, make_trial()).overview.plan_json() == resolved
    assert resolved["analyses"]["s"]["options"] == {"direction": "backward", "criterion": "aic"}
