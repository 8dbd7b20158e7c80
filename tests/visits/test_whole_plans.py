"""Visits beside the rest of a plan, and the combinations that are refused."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from covadj_core.results.verify import verify
from tests.commands import command, published, write_study
from tests.trials import aipw, assert_same_numbers, refusal, row, standardization, strong_null, tmle
from tests.visit_trials import EVERY_TYPE, make_visits, over_visits, visit_plan

TRIAL = make_visits(240, ("ctl", "trt", "high"))
MMRM = {"estimator": "mmrm"}
JUMP = {"assume": "jump_to_reference", "variance": "frequentist"}
WHOLE = visit_plan(
    outcomes=EVERY_TYPE | {"score": over_visits(target=[4, 8], auxiliary=["pulse"])},
    treatment={
        "column": "arm",
        "control": "ctl",
        "comparisons": {
            "high": {"arm": "high"},
            "pooled": {"weights": {"high": 0.5, "trt": 0.5, "ctl": -1}, "contrasts": "difference"},
        },
    },
    randomization={"scheme": "permuted_block", "strata": "site"},
    analyses={
        "a": aipw(folds=2, repeats=2, model="pooled", outcomes=["cured", "attacks", "grade"]),
        "mixed": MMRM | {"outcomes": "score", "by_visit": "age", "tipping": {"arm": [0, -1]}},
        "jump": aipw(folds=2, dropout=JUMP | {"where": {"reason": "adverse"}}, outcomes=["score", "cured"]),
    },
    primary=["a", "mixed"],
    subgroups={"by": "site", "outcomes": ["score", "cured"]},
    multiplicity={
        "method": "max_t",
        "hypotheses": {
            "one": {"outcome": "score", "comparison": "high"},
            "two": {"outcome": "cured", "comparison": "pooled", "contrast": "difference"},
        },
    },
)


def test_a_whole_plan_verifies_and_a_changed_prediction_does_not(tmp_path):
    result = analyze(WHOLE, TRIAL)
    assert result.hypotheses.adjusted_p_value.notna().all()
    assert result.subgroups.estimate.notna().all()
    assert "unstructured" in result.models.query("name == 'covariance'").value.tolist()
    result.save(tmp_path)
    assert verify(tmp_path).differences == []
    table = pd.read_csv(path := tmp_path / "predictions" / "score" / "jump.csv")
    table.assign(after_1=table.after_1 * 1.1).to_csv(path, index=False)
    assert any(each.startswith("visits.csv, row") for each in verify(tmp_path).differences)


def test_a_mixed_model_is_refitted_within_each_subgroup():
    plan = visit_plan(MMRM | {"terms": ["age"]}, primary="a")
    levels = analyze(plan | {"subgroups": {"by": "site"}}, TRIAL).subgroups.query("level == 'west'")
    alone = analyze(plan, TRIAL.query("site == 'west'")).estimates.query("analysis == 'a' and contrast != 'mean'")
    assert_same_numbers(levels.sort_values("arm"), alone.sort_values("arm"), rtol=1e-6)


def test_a_level_whose_control_was_not_seen_has_no_reference_to_jump_to():
    trial = TRIAL.assign(score=TRIAL.score.mask((TRIAL.arm == "ctl") & (TRIAL.site == "west") & (TRIAL.visit == 2)))
    treatment = WHOLE["treatment"] | {"comparisons": {"doses": {"arm": "high", "reference": "trt"}}}
    plan = visit_plan(aipw(folds=2, dropout=JUMP), treatment=treatment, primary="a", subgroups={"by": "site"})
    levels = analyze(plan, trial).subgroups.set_index("level")
    assert levels.estimate.isna().to_dict() == {"north": False, "south": False, "west": True}
    assert "under 2 outcomes at some visit" in levels.warnings["west"]


def test_shares_give_the_standard_errors():
    analyses = {"a": aipw(folds=2, dropout=JUMP), "mixed": MMRM | {"variance": "empirical"}}
    result = analyze(visit_plan(analyses=analyses, inference={"small_sample": "none"}), TRIAL)
    for name in (*analyses, "unadjusted"):
        shares = result.influence("score", name)["difference", "trt", "ctl"]
        assert np.linalg.norm(shares) == pytest.approx(row(result.estimates, analysis=name).std_error, rel=0.005)


def test_a_mixed_model_that_does_not_converge_gives_no_number_and_a_later_structure_is_named():
    odd = TRIAL.id.str[-1].astype(int) % 2 == 1
    never_together = TRIAL.assign(score=TRIAL.score.mask(TRIAL.visit == np.where(odd, 2, 4)))
    analyses = {"a": MMRM | {"dropout": JUMP}, "b": MMRM | {"covariance": ["unstructured", "autoregressive"]}}
    estimates = analyze(visit_plan(analyses=analyses), never_together).estimates
    assert estimates.query("analysis == 'a'").estimate.isna().all()
    assert "did not converge, so it gives no number" in row(estimates).warnings
    assert row(estimates, analysis="b").std_error > 0
    assert "the covariance is autoregressive" in row(estimates, analysis="b").warnings


@pytest.mark.parametrize(
    ("analysis", "outcome", "said"),
    [
        (tmle(), {}, "tmle cannot follow outcome score over visits"),
        (standardization(), {}, "standardization cannot follow"),
        (strong_null(), {}, "strong_null cannot follow"),
        (aipw(folds=1), {}, "must be cross-fitted"),
        (aipw(variance="ye"), {}, "ye makes no allowance"),
        (aipw(variance="empirical"), {}, "aipw has no such variance"),
        (aipw(propensity="logistic", propensity_covariates="age"), {}, "no variance is derived"),
        (aipw(by_visit=[]), {}, "has no use for this"),
        (aipw(dropout={"assume": "jump_to_reference"}), {}, "dropout.variance"),
        (aipw(dropout={"variance": "anchored"}), {}, "changes nothing by itself"),
        (aipw(dropout=JUMP, fallback="unadjusted"), {}, "differ in `dropout` or `tipping`"),
        (aipw(tipping={"arm": [1, 1]}), {}, "listed twice"),
        (aipw(tipping={"arm": 1}), EVERY_TYPE["grade"], "has no mean to shift"),
        (aipw(), {"missing": "weighted"}, "is a rule for one visit"),
        (aipw(), {"missing": "error"}, "missed a visit"),
        (MMRM, EVERY_TYPE["cured"], "mmrm is for a continuous outcome"),
        (MMRM | {"small_sample": "none"}, {}, "degrees of freedom of its own"),
        (MMRM | {"learner": "glm"}, {}, "has no use for this"),
        (MMRM | {"variance": "influence"}, {}, "mmrm has no such variance"),
        (MMRM | {"terms": "age", "by_visit": "weight"}, {}, "the model's terms lack weight"),
    ],
)
def test_what_is_not_built_is_refused_by_name(analysis, outcome, said):
    assert said in refusal(visit_plan(analysis, outcomes={"score": over_visits() | outcome}), TRIAL)


def test_an_outcome_without_visits_refuses_their_settings():
    outcomes, last = (
        {"score": {"column": "score", "type": "continuous", "missing": "sequential"}},
        TRIAL[TRIAL.visit == 8],
    )
    said = refusal(
        visit_plan(analyses={"a": aipw(dropout=JUMP), "b": MMRM}, outcomes=outcomes, data={"id": "id"}), last
    )
    assert all(each in said for each in ("List them in `visits`", "this needs visits", "mmrm is for"))


def test_an_arm_that_hardly_attended_a_visit_is_refused():
    trial = TRIAL.assign(score=TRIAL.score.mask((TRIAL.arm == "high") & (TRIAL.visit == 4)))
    assert "2 participants of each arm at visit 4" in refusal(visit_plan(), trial)


@pytest.mark.slow
def test_the_workflow_locks_rehearses_caches_and_equals_analyze(tmp_path):
    design = WHOLE["randomization"] | {"allocation": {"ctl": 1, "trt": 1, "high": 1}}
    plan, results = write_study(tmp_path, WHOLE | {"randomization": design}, TRIAL), tmp_path / "results"
    assert main(["check", str(plan)]) == main(["lock", str(plan)]) == 0
    command("covadj", "run", plan, "--dummy", cwd=tmp_path)
    command("covadj", "run", plan, "--cores", 2, cwd=tmp_path)
    analyze(plan).save(tmp_path / "saved")
    for name in ("estimates.csv", "visits.csv", "tipping.csv", "predictions/score/jump.csv"):
        assert published(tmp_path / "saved")[name] == published(results)[name]
    assert verify(results).differences == verify(tmp_path / "results-dummy").differences == []
    fits = sorted((results / "cache" / "fit").iterdir())
    command("covadj", "run", plan, "--set", "analyses.jump.tipping={arm: [1]}", cwd=tmp_path)
    assert sorted((results / "cache" / "fit").iterdir()) == fits
    assert "mmrm has no held-out predictions" in command("covadj", "compare", plan, "--draws", 2, cwd=tmp_path)


def test_an_assumption_that_reaches_no_dropout_and_a_plain_comparison_by_any_name_are_warned_of():
    stayed = TRIAL.id.isin(TRIAL.query("visit == 8").dropna().id)
    analyses = {"a": MMRM | {"dropout": JUMP | {"where": {"reason": "none"}}}, "plain": {"estimator": "unadjusted"}}
    estimates = analyze(visit_plan(analyses=analyses), TRIAL.assign(reason=TRIAL.reason.mask(stayed, "none"))).estimates
    assert "the assumption changes nothing" in row(estimates).warnings
    assert "only those who were seen" in row(estimates, analysis="plain").warnings


def test_a_site_that_missed_the_last_visit_leaves_the_differences_under_any_assumption():
    gone = TRIAL.query("visit == 8 and score.isna()").id[:6]
    trial = TRIAL.assign(site=TRIAL.site.mask(TRIAL.id.isin(gone), "tiny"))
    result = analyze(visit_plan(analyses={"a": MMRM, "jump": MMRM | {"dropout": JUMP}}), trial)
    assert result.estimates.query("analysis != 'unadjusted' and contrast == 'mean'").estimate.isna().all()
    stayed = trial.query("visit == 8 and arm == 'trt'").score.notna().mean()
    assert row(result.estimates, analysis="jump").estimate == pytest.approx(stayed * row(result.estimates).estimate)


def test_a_visit_after_the_target_costs_no_subgroup_its_estimate():
    trial = TRIAL.assign(score=TRIAL.score.mask((TRIAL.site == "west") & (TRIAL.visit == 8)))
    plan = visit_plan(aipw(folds=2), outcomes={"score": over_visits(target=4)}, primary="a", subgroups={"by": "site"})
    assert analyze(plan, trial).subgroups.std_error.notna().all()


def test_beside_an_exposure_a_shift_is_a_rate():
    outcomes = {"attacks": EVERY_TYPE["attacks"] | {"contrasts": "difference"}}
    tipping = analyze(visit_plan(aipw(folds=2, tipping={"arm": [0, 0.01]}), outcomes=outcomes), TRIAL).tipping
    unseen = TRIAL.query("visit == 8 and arm == 'trt'").attacks.isna().mean()
    assert np.diff(tipping.query("arm == 'trt'").estimate) == pytest.approx([0.01 * unseen])
