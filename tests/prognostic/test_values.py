"""The score's values, against a rewrite that shares no code, and what an analysis makes of them."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from covadj_core import analyze
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.prognostic.scores import ANCOVA, TRIAL, codes_of, make_earlier, scored_plan, scores_of
from tests.simulations import SCORE
from tests.trials import aipw, assert_same_numbers, make_plan, make_trial, row
from tests.visit_trials import EVERY_TYPE, make_visits, visit_plan

FAMILIES = {
    "continuous": ("score", sm.families.Gaussian()),
    "binary": ("cured", sm.families.Binomial()),
    "count": ("attacks", sm.families.Poisson()),
}


def naive_score(earlier, trial, column, family):
    """A GLM's linear predictor. Gaps get the earlier mean, and an indicator if the earlier data have any."""

    def columns(frame):
        found = {"one": np.ones(len(frame))}
        for name in ("age", "weight"):
            found[name] = frame[name].fillna(earlier[name].mean())
            if earlier[name].isna().any():
                found[f"no {name}"] = frame[name].isna()
        levels = sorted(set(earlier.site.fillna("")))
        site = frame.site.where(frame.site.isin(levels), "")
        for level in levels[1:]:
            found[level] = np.where(site.isin(levels), site == level, (earlier.site == level).mean())
        return pd.DataFrame(found).astype(float)

    fit = sm.GLM(earlier[column], columns(earlier), family).fit(tol=1e-12)
    return columns(trial).to_numpy() @ fit.params.to_numpy()


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_rewrite_gives_the_same_score_with_gaps_and_a_new_level(tmp_path, kind, has_gaps):
    earlier, trial, (column, family) = make_earlier(), TRIAL.copy(), FAMILIES[kind]
    trial.loc[:5, "age"], trial.loc[4:9, "site"], trial.loc[12, "site"] = np.nan, "east", None
    if has_gaps:
        earlier.loc[:39, "age"], earlier.loc[30:79, "site"] = np.nan, None
    plan = scored_plan(
        tmp_path, earlier, data={"where": {"arm": "ctl"}}, score={"outcome": {"column": column, "type": kind}}
    )
    expected = naive_score(earlier[earlier.arm == "ctl"], trial, column, family)
    np.testing.assert_allclose(scores_of(plan, trial), expected, atol=2e-6)


@pytest.mark.parametrize("analysis", [ANCOVA, aipw("lasso", forced=["PS"], terms=["age", "PS:site"], folds=2)])
def test_an_analysis_is_that_of_the_score_as_a_column(tmp_path, analysis):
    plan = scored_plan(tmp_path, analysis=analysis)
    by_hand = make_plan(
        analysis, outcomes=SCORE, covariates={"numeric": ["age", "weight", "PS"], "categorical": ["site"]}
    )
    result = analyze(plan, TRIAL)
    assert_same_numbers(result.estimates, analyze(by_hand, TRIAL.assign(PS=scores_of(plan))).estimates)
    assert row(result.estimates).variance_reduction > 0.5


def test_a_score_that_other_terms_reproduce_changes_no_linear_model(tmp_path):
    every_term = {"estimator": "standardization", "learner": "glm", "model": "pooled"}
    with_score = analyze(scored_plan(tmp_path, analysis=every_term), TRIAL).estimates
    assert_same_numbers(with_score, analyze(make_plan(every_term, outcomes=SCORE), TRIAL).estimates, rtol=1e-6)


@pytest.mark.parametrize("learner", ["glm", "lightgbm"])
def test_nobodys_score_depends_on_the_others_their_arms_or_their_outcomes(tmp_path, learner):
    plan = scored_plan(tmp_path, score={"learner": learner, "terms": ["spline(age, 3)", "weight", "site"]})
    trial = TRIAL.assign(weight=TRIAL.weight.mask(TRIAL.index % 9 == 0))
    others = trial[31:].assign(arm=trial.arm[31:].to_numpy()[::-1], score=-trial.score)
    assert scores_of(plan, others).tolist() == scores_of(plan, trial)[31:].tolist()


def test_a_certain_prediction_has_finite_log_odds(tmp_path):
    earlier = make_earlier().assign(cured=lambda frame: (frame.age > 60).astype(int))
    plan = scored_plan(tmp_path, earlier, score={"outcome": {"column": "cured", "type": "binary"}})
    assert np.abs(scores_of(plan)).max() == pytest.approx(np.log(799), abs=1e-6)
    assert any(note.code == "separation" and note.subject == "prognostic.PS" for note in analyze(plan, TRIAL).notes)


def test_derived_columns_serve_the_earlier_data_too(tmp_path):
    earlier = make_earlier()
    sections = {"covariates": {"numeric": ["decades"]}, "derive": {"decades": "age / 10", "old_score": "raw * 2"}}
    score = {"outcome": {"column": "old_score", "type": "continuous"}}
    expected = np.polyval(np.polyfit(earlier.age, 2 * earlier.score, 1), TRIAL.age)
    renamed = earlier.rename(columns={"score": "raw"})
    for frame in (renamed, renamed.assign(decades=renamed.age / 10).drop(columns="age")):
        plan = scored_plan(tmp_path, frame, score=score, **sections)
        np.testing.assert_allclose(scores_of(plan), expected, atol=1e-5)
        assert "unused_setting" not in codes_of(plan)


def test_a_join_an_outcomes_filter_and_its_gaps_choose_the_earlier_rows(tmp_path):
    earlier = make_earlier().assign(score=lambda frame: frame.score.mask(frame.index % 7 == 0))
    earlier[["id", "score"]][::-1].to_csv(tmp_path / "outcomes.csv", index=False)
    data = {"id": "id", "join": {"path": str(tmp_path / "outcomes.csv"), "columns": ["score"]}}
    outcome = {"column": "score", "type": "continuous", "missing": "complete_case", "where": 'site != "west"'}
    plan = scored_plan(tmp_path, earlier.drop(columns="score"), data=data, score={"outcome": outcome})
    kept = earlier[earlier.score.notna() & (earlier.site != "west")]
    np.testing.assert_allclose(scores_of(plan), naive_score(kept, TRIAL, *FAMILIES["continuous"]), atol=2e-6)


def test_the_fit_is_reported_in_the_earlier_data_and_within_the_trials_arms(tmp_path):
    plan = scored_plan(tmp_path, data={"where": {"arm": "ctl"}, "label": "<b>old</b>"})
    analyze(plan, TRIAL).save(tmp_path / "results")
    fit = json.loads((tmp_path / "results" / "manifest.json").read_text())["prognostic"]["PS"]
    both = TRIAL.assign(PS=scores_of(plan))[["score", "PS"]]
    centred = both - both.groupby(TRIAL.arm).transform("mean")
    assert fit["in_trial"]["score"]["correlation"] == pytest.approx(centred.score.corr(centred.PS))
    # The covariates explain 4.32 of a variance of 5.32.
    assert fit["cross_validated"]["correlation"] == pytest.approx((4.32 / 5.32) ** 0.5, abs=0.04)
    page = (tmp_path / "results" / "report.html").read_text()
    assert f"<td>{fit['cross_validated']['correlation']:.2f}</td>" in page
    assert "200 earlier participants (&lt;b&gt;old&lt;/b&gt;)" in page
    assert "<b>old" not in page


def test_a_score_adjusts_every_type_of_outcome(tmp_path):
    trial = endpoint_trial()
    plan = scored_plan(tmp_path, analysis=aipw(folds=2, terms=["PS"]), outcomes=OUTCOMES)
    analyze(plan, trial).save(tmp_path / "results")
    fit = json.loads((tmp_path / "results" / "manifest.json").read_text())["prognostic"]["PS"]
    assert set(fit["in_trial"]) == {name for name, each in OUTCOMES.items() if each["type"] != "time_to_event"}


def test_a_score_of_noise_is_warned_of(tmp_path):
    earlier = make_earlier().assign(score=make_trial(400, seed=8).score)
    assert "weak_score" in [note.code for note in analyze(scored_plan(tmp_path, earlier), TRIAL).notes]


@pytest.mark.parametrize("learner", ["glm", "lasso", "stepwise", "ensemble", "lightgbm", "xgboost"])
def test_a_constant_score_is_dropped_even_as_the_only_term(tmp_path, learner):
    earlier = make_earlier().assign(site=lambda frame: frame.site.replace({"west": "a", "north": "b", "south": "c"}))
    plan = scored_plan(tmp_path, earlier, aipw(learner, terms=["PS"], folds=2), {"terms": ["site"]})
    result = analyze(plan, TRIAL)
    assert {"weak_score", "unlike_earlier_data"} <= {note.code for note in result.notes}
    assert row(result.estimates).estimate == pytest.approx(row(result.estimates, analysis="unadjusted").estimate)


def test_visits_a_mixed_model_and_subgroups_take_the_score_like_a_column(tmp_path):
    trial, analyses = make_visits(), {"a": aipw(folds=2, terms=["PS"]), "b": {"estimator": "mmrm", "terms": ["PS"]}}
    outcomes = {name: EVERY_TYPE[name] for name in ("score", "grade")}
    analyses["b"]["outcomes"] = "score"
    plan = visit_plan(analyses=analyses, outcomes=outcomes, primary="a", subgroups={"by": "site", "outcomes": "score"})
    scored = plan | {"prognostic": scored_plan(tmp_path)["prognostic"]}
    result = analyze(scored, trial)
    with_column = trial.assign(PS=np.tile(scores_of(scored, trial), 3))
    by_hand = analyze(plan | {"covariates": {"numeric": ["PS"]}}, with_column)
    assert_same_numbers(result.estimates, by_hand.estimates)
    assert_same_numbers(result.subgroups, by_hand.subgroups)
    result.save(tmp_path / "results")
    fit = json.loads((tmp_path / "results" / "manifest.json").read_text())["prognostic"]["PS"]["in_trial"]
    seen = trial.query("visit == 8").score.notna().sum()
    assert [(each["participants"], each["correlation"] > 0.5) for each in fit.values()] == [(seen, True)] * 2
