import numpy as np
import pytest

from covadj_core.pipeline.snapshot import write_snapshot
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial, refusal, standardization, strong_null, tmle

LOGISTIC = {"propensity": "logistic", "propensity_covariates": "age"}
BLOCKS, MINIMIZATION = ({"scheme": scheme, "strata": "site"} for scheme in ("permuted_block", "minimization"))


def cured(**settings):
    return {"cured": {"column": "cured", "type": "binary"} | settings}


@pytest.mark.parametrize(
    ("analysis", "design", "message"),
    [
        (tmle("xgboost", folds=1), {}, "a.folds: without cross-fitting"),
        (strong_null(folds=5), {}, "so it has no folds"),
        (strong_null(model="pooled"), {}, "never sees the arm. Remove"),
        (strong_null(calibrate=True), {}, "calibration fits each arm apart"),
        (strong_null(**LOGISTIC), {}, "Use observed or known"),
        (strong_null(variance="ye"), {}, "an overfitted model upsets"),
        (strong_null(permutations=99), MINIMIZATION, "not equally likely"),
        (aipw(permutations=99), {}, "Use `estimator: strong_null`"),
        ({"estimator": "unadjusted", "propensity": "known"}, {}, "plain comparison uses the arms' observed shares"),
        (aipw(propensity="known"), {}, "Set `randomization.allocation`"),
        (aipw(propensity="logistic"), {}, "logistic needs the terms of its model"),
        (aipw(propensity_covariates="age"), {}, "only `propensity: logistic` uses these"),
        (aipw(**LOGISTIC), BLOCKS, "would each remove the strata's variance"),
        (aipw(**LOGISTIC), MINIMIZATION, "under minimization"),
        (aipw(propensity="by_fold"), MINIMIZATION, "under minimization"),
        (aipw(variance="ye", **LOGISTIC), {}, "derived for the arms' observed shares"),
        (tmle(calibrate=True, **LOGISTIC), {}, "would undo the weighted fit"),
        (aipw(variance="delta"), {}, "model-based variance of plain standardization"),
        (standardization("stepwise", variance="delta"), {}, "fixed in advance"),
        (standardization(repeats=3), {}, "this analysis has none"),
        (standardization(options={"loss": "squared"}), {}, "for outcome cured this is not the canonical fit"),
        (aipw(options={"link": "probit"}), {}, "cannot predict the continuous outcome score"),
        (aipw(options={"family": "gamma", "link": "logit"}), {}, "the gamma family has no logit link"),
        (aipw(options={"family": "gamma", "loss": "squared"}), {}, "makes no use of the gamma family"),
        (aipw(), {"scheme": "minimization"}, "the plan names none"),
        (aipw(), {"strata": "arm"}, "arm is the treatment"),
        (aipw(), {"strata": "centre"}, "has no column centre"),
        (aipw(), {"allocation": {"ctl": 1}}, "arm 'trt' has no share"),
        (aipw(), {"allocation": {"ctl": 1, "trt": 1, "Trt": 1}}, "nobody is in arm 'Trt'"),
        (aipw(), {"allocation": {"ctl": 1, "trt": 0}}, "should be greater than 0"),
    ],
)
def test_a_combination_outside_the_theory(analysis, design, message):
    assert message in refusal(make_plan(analysis, randomization=design))


@pytest.mark.parametrize(
    ("analysis", "outcomes", "message"),
    [
        (strong_null(), cured(margin={"difference": -0.1}), "has a margin"),
        (aipw(), cured(margin={"ratio": 0.8}), "ratio is not among the outcome's contrasts"),
        (aipw(), cured(margin={"difference": -10}), "not as a log or a percentage"),
        (aipw(), cured(contrasts="ratio", margin={"ratio": -0.2}), "not as a log or a percentage"),
        (strong_null(), cured(missing="weighted"), "which strong_null must not see"),
        (aipw(**LOGISTIC), cured(missing="weighted"), "no variance is derived"),
        (aipw(variance="ye"), cured(missing="weighted"), "ye makes no allowance"),
    ],
)
def test_an_outcome_that_the_analysis_cannot_serve(analysis, outcomes, message):
    assert message in refusal(make_plan(analysis, outcomes=outcomes))


def test_data_that_the_analysis_cannot_carry():
    trial = make_trial().assign(fold=np.arange(120) % 2)
    assert "`data.fold_column` fixes them" in refusal(make_plan(aipw(repeats=2), data={"fold_column": "fold"}), trial)
    gamma = make_plan(aipw(options={"family": "gamma"}, outcomes="score"))
    assert "needs positive values" in refusal(gamma, trial.assign(score=trial.score - 10))
    trial.loc[0, "site"] = "lonely"
    assert "1 participant no chance" in refusal(
        make_plan(aipw(propensity="logistic", propensity_covariates="site")), trial
    )
    trial.loc[0, "site"] = ""
    assert "column site is blank in row 1" in refusal(make_plan(randomization=BLOCKS), trial)


def test_data_that_contradict_the_design_are_warned_of():
    trial = make_trial()
    study = open_study(make_plan(randomization={"allocation": {"ctl": 1, "trt": 3}}), trial)
    assert "do not fit this allocation" in warnings_of(study)[0]
    trial["centre"] = (trial.arm == "trt") ^ (trial.index % 5 == 0)
    study = open_study(make_plan(aipw(), randomization={"scheme": "permuted_block", "strata": "centre"}), trial)
    assert "shares differ between the strata" in warnings_of(study)[0]
    assert "the strata (centre) are not among the terms" in study.estimations[1].warnings[0].message


def test_tmle_and_extra_repeats_share_the_fits_of_aipw(tmp_path):
    def fits(**analyses):
        graph = write_snapshot(open_study(make_plan(analyses=analyses), make_trial()), tmp_path)
        return {key for key, job in graph.jobs.items() if job.stage == "fit"}

    assert fits(a=aipw()) == fits(a=aipw(), b=tmle(), c=aipw(calibrate=True, **LOGISTIC))
    assert fits(a=aipw()) < fits(a=tmle(repeats=2))


def test_the_resolved_plan_still_resolves_to_itself():
    analyses = {"a": strong_null(permutations=9), "b": tmle(repeats=2), "c": standardization(variance="delta")}
    resolved = open_study(make_plan(analyses=analyses, randomization=BLOCKS), make_trial()).overview.plan_json()
    assert open_study(resolved, make_trial()).overview.plan_json() == resolved


def test_known_probabilities_do_not_survive_uneven_dropout():
    trial, design = make_trial(), {"allocation": {"ctl": 1, "trt": 1}}
    plan = make_plan(aipw(propensity="known"), outcomes=cured(missing="complete_case"), randomization=design)
    uneven = trial.assign(cured=trial.cured.mask((trial.arm == "trt") & (trial.index < 50)))
    assert "the interval would be wrong" in refusal(plan, uneven)
    assert (
        "only approximately valid"
        in open_study(plan, trial.assign(cured=trial.cured[1:])).estimations[1].warnings[0].message
    )
