"""`missing: sequential`, and what else may be assumed of dropouts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.analysis.evidence import apply_estimator
from covadj_core.inference.inputs import Predictions
from covadj_core.learners import Abilities
from tests import naive_visits as naive
from tests.commands import ROOT
from tests.trials import NUMBERS, aipw, assert_same_numbers, row
from tests.visit_trials import EVERY_TYPE, VISITS, make_visits, over_visits, visit_plan

TRIAL = make_visits(200)
NUMERIC = {"covariates": {"numeric": ["age", "weight"]}, "inference": {"small_sample": "none"}}


def arrays(trial, column, result):
    people = trial.drop_duplicates("id")
    y = trial.pivot(index="id", columns="visit", values=column).to_numpy()
    fold = result.predictions(column, "a").fold.to_numpy()[: len(y)]
    return people[["age", "weight"]].to_numpy(), y, (people.arm == "trt").to_numpy(int), fold


@pytest.mark.parametrize(("outcome", "family"), [("score", "gaussian"), ("cured", "binomial")])
def test_a_naive_rewrite_agrees_at_every_visit_and_on_their_average(outcome, family):
    # Without gaps for the binary outcome, whose few indicators would separate.
    trial = TRIAL if family == "gaussian" else make_visits(400, gaps=0)
    plan = visit_plan(aipw(folds=3), outcomes={outcome: EVERY_TYPE[outcome] | {"target": [4, 8]}}, **NUMERIC)
    result = analyze(plan, trial)
    by_visit = [naive.influence(*arrays(trial, outcome, result), last, family) for last in (1, 2, 3)]
    tables = [*(result.visits.query(f"visit == '{each}'") for each in VISITS), result.estimates]
    for table, (control, treated) in zip(tables, [*by_visit, np.mean(by_visit[1:], axis=0)], strict=True):
        found, values = row(table, outcome), treated - control
        assert found.estimate == pytest.approx(values.mean(), rel=1e-6)
        assert found.std_error == pytest.approx(values.std(ddof=1) / len(values) ** 0.5, rel=1e-6)


@pytest.mark.parametrize(("assume", "kept"), [("jump_to_reference", 0), ("copy_increments", 1)])
def test_reference_based_means_and_tipping_points_agree_with_a_numerical_delta_method(assume, kept):
    trial, analyses = make_visits(80), {"a": aipw(folds=2, tipping={"arm": [0, -2]})}
    for variance in ("frequentist", "anchored"):
        dropout = {"assume": assume, "variance": variance, "where": {"reason": "adverse"}}
        analyses[variance] = aipw(folds=2, dropout=dropout, tipping={"arm": [-2], "control": [1]})
    result = analyze(visit_plan(analyses=analyses, **NUMERIC), trial)
    x, y, arm, fold = arrays(trial, "score", result)
    by_visit = [naive.influence(x, y, arm, fold, last) for last in (1, 2, 3)]
    at_random, affected = row(result.estimates), x[:, 1] > 75
    for table, shifts in ((result.estimates, (0, 0)), (result.tipping, (-2, 1))):
        value, error = naive.with_error(by_visit, y, arm, kept, affected, shifts)
        own, anchored = (row(table, analysis=each) for each in ("frequentist", "anchored"))
        assert (own.estimate, own.std_error) == pytest.approx((value, error), rel=1e-6)
        assert (anchored.estimate, anchored.std_error) == pytest.approx((value, at_random.std_error), rel=1e-6)
    shifted, unshifted = (row(result.tipping.query(f"arm_shift == {each}")) for each in (-2, 0))
    assert shifted.estimate == pytest.approx(naive.with_error(by_visit, y, arm, shifts=(-2, 0))[0], rel=1e-6)
    assert (unshifted.p_value, shifted.std_error) == (at_random.p_value, at_random.std_error)
    controls = result.estimates.query("contrast == 'mean' and arm == 'ctl' and analysis != 'unadjusted'")
    assert controls.estimate.tolist() == pytest.approx([controls.estimate.iloc[0]] * 3)


@pytest.mark.skipif(not (ROOT.parent / "shared").exists(), reason="needs the antidepressant trial")
def test_the_antidepressant_trial_is_close_to_rbmi():
    """The values are those of rbmi's conditional-mean imputation, whose model differs from these regressions."""
    estimates = analyze(ROOT.parent / "shared" / "acceptance" / "visits-antidepressant.yaml").estimates
    expected = {"at_random": (-2.802, 1.107), "jump": (-2.126, 0.858), "increments": (-2.449, 1.001)}
    for analysis, numbers in expected.items():
        found = row(estimates, "hamd", analysis, arm="DRUG")
        assert (found.estimate, found.std_error) == pytest.approx(numbers, abs=0.1)


def test_with_nothing_missing_there_are_no_weights_and_it_is_the_one_visit_estimator():
    trial, dropout = make_visits(120, dropout=0, gaps=0), {"assume": "jump_to_reference", "variance": "frequentist"}
    analyses = {"a": aipw(folds=2), "jump": aipw(folds=2, dropout=dropout)}
    result = analyze(visit_plan(outcomes=EVERY_TYPE, analyses=analyses), trial)
    last = {
        name: {key: each[key] for key in each.keys() - {"visits"}} | {"missing": "error"}
        for name, each in EVERY_TYPE.items()
    }
    single = analyze(visit_plan(aipw(folds=2), outcomes=last, data={"id": "id"}), trial.query("visit == 8"))
    for outcome in EVERY_TYPE:
        table = result.predictions(outcome, "a")
        assert set(table.filter(like="weight_at_").stack().dropna()) == {1}
        np.testing.assert_allclose(table.completed_response, table.response, atol=1e-12)
        (estimation, evidence), (own_estimation, own) = single._find(outcome, "a"), result._find(outcome, "a")
        same = Predictions(own.repeats[0].values, own.repeats[0].fold, own.repeats[0].parameters)
        expected = apply_estimator(estimation, replace(evidence, repeats=[same])).estimates
        found = apply_estimator(own_estimation, own).estimates
        assert_same_numbers(*(pd.DataFrame(map(vars, each)) for each in (found, expected)))
    assert_same_numbers(*(result.estimates.query(f"analysis == '{each}'") for each in analyses))


def test_the_unadjusted_rows_are_those_of_the_people_seen_at_each_visit():
    result = analyze(visit_plan(), TRIAL)
    outcome = {"score": {"column": "score", "type": "continuous", "missing": "complete_case"}}
    for visit in VISITS:
        plain = analyze(visit_plan(outcomes=outcome, data={"id": "id"}), TRIAL[TRIAL.visit == visit]).estimates
        own = result.visits.query(f"visit == '{visit}'")
        assert_same_numbers(own, plain)
        assert own.n.tolist() == plain.n.tolist()
        assert own.warnings.str.contains("only those who were seen").all()


def test_units_offsets_and_the_order_of_rows_change_nothing_else():
    analyses = {"a": aipw(folds=2, model="pooled"), "mixed": {"estimator": "mmrm"}}
    plan = visit_plan(analyses=analyses, outcomes={"score": over_visits(auxiliary=["pulse"])})
    changed = TRIAL.assign(score=1000 - 50 * TRIAL.score, pulse=TRIAL.pulse / 7).sample(frac=1, random_state=0)
    before, after = (analyze(plan, each).visits.query("contrast == 'difference'") for each in (TRIAL, changed))
    np.testing.assert_allclose(
        after[["estimate", "std_error"]], before[["estimate", "std_error"]] * [-50, 50], rtol=1e-5
    )


def test_no_prediction_sees_the_participants_own_outcomes_at_that_visit_or_later():
    plan, own = visit_plan(aipw(folds=2)), TRIAL.dropna().groupby("id").size().idxmax()
    changed = TRIAL.assign(score=TRIAL.score + 3 * ((TRIAL.id == own) & (TRIAL.visit >= 4)))
    before, after = (analyze(plan, each).predictions("score", "a").query(f"id == '{own}'") for each in (TRIAL, changed))
    early = ["prediction_ctl", "prediction_trt", "after_1"]
    np.testing.assert_array_equal(before[early], after[early])
    assert before.after_2.iloc[-1] != after.after_2.iloc[-1]


def test_an_auxiliary_column_predicts_but_is_no_covariate():
    plain, helped = (
        analyze(visit_plan(aipw(folds=2), outcomes={"score": over_visits(**each)}), TRIAL)
        for each in ({}, {"auxiliary": ["pulse"]})
    )
    assert row(plain.estimates).estimate != row(helped.estimates).estimate
    assert_same_numbers(*(each.visits.query("visit == '2'") for each in (plain, helped)))


def test_earlier_visits_serve_without_any_covariate():
    result = analyze(visit_plan(aipw(folds=2), covariates={}), TRIAL)
    assert result.predictions("score", "a").after_2.nunique() > 100
    assert result.estimates[NUMBERS[:4]].notna().all().all()


@pytest.mark.parametrize("fractions", [False, True])
def test_only_a_learner_that_declares_it_gets_fractions_as_binomial(monkeypatch, fractions):
    from covadj_glm import Glm

    met, fit, start = [], Glm.fit, Glm.__init__

    def declaring(self, options):
        start(self, options)
        self.abilities = Abilities(fractions=fractions, honours_forced=True)

    def recording(self, training):
        met.append((training.family, set(training.y) <= {0, 1}, training.terms))
        return fit(self, training)

    monkeypatch.setattr(Glm, "__init__", declaring)
    monkeypatch.setattr(Glm, "fit", recording)
    table = analyze(visit_plan(aipw(folds=2), outcomes={"cured": EVERY_TYPE["cured"]}), TRIAL).predictions("cured", "a")
    assert {each[:2] for each in met} == {("binomial", True), ("binomial" if fractions else "gaussian", False)}
    forced = {tuple(np.array(terms.names)[terms.forced]) for *_, terms in met}
    assert forced == {(), ("cured at visit 2",), ("cured at visit 4",)}
    assert table.filter(regex="^(prediction|after)_").stack().dropna().between(0, 1).all()


def test_a_risk_is_held_within_its_range_with_a_warning():
    outcomes = {"cured": over_visits("cured", "binary")}
    result = analyze(visit_plan(aipw(folds=2, tipping={"arm": [0.1, 0.6, 5]}), outcomes=outcomes), TRIAL)
    mild, strong, wild = result.tipping.itertuples()
    assert wild.estimate == pytest.approx(1 - row(result.estimates, "cured", contrast="mean", arm="ctl").estimate)
    assert ["held at the limit" in each.warnings for each in (mild, strong, wild)] == [False, False, True]
    assert ["may describe no trial" in each.warnings for each in (mild, strong)] == [False, True]


def test_large_weights_are_warned_of():
    trial = make_visits(400, dropout=0, gaps=0)
    trial.loc[(trial.visit == 8) & (trial.id > "P00025"), "score"] = np.nan
    result = analyze(visit_plan(aipw(folds=2, model="pooled")), trial)
    assert "stands for 20 people, which is the limit" in row(result.estimates).warnings
    assert "stands for" not in row(result.visits.query("visit == '4'")).warnings
