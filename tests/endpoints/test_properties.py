import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.endpoints import endpoint_of
from tests.endpoint_trials import LEVELS, OUTCOMES, endpoint_plan, endpoint_trial
from tests.studies import open_study
from tests.trials import NUMBERS, aipw, assert_same_numbers, make_plan, row, standardization, strong_null, tmle

TRIAL = endpoint_trial()
OLD_PLUGIN = """
import numpy as np
from covadj_core.learners import Fit, Learner

class Old(Learner):
    def fit(self, training):
        assert training.family in ("gaussian", "binomial")
        slopes = np.linalg.lstsq(np.column_stack([training.x, np.ones(len(training.y))]), training.y)[0]
        return Fit(model=(slopes, training.family))

    def predict(self, model, x):
        predictions = x @ model[0][:-1] + model[0][-1]
        return predictions.clip(0, 1) if model[1] == "binomial" else predictions
"""


def contrasts(estimates, analysis="a"):
    return estimates[(estimates.analysis == analysis) & (estimates.reference != "")]


@pytest.mark.parametrize(
    "analysis",
    [
        *(
            aipw(name, folds=2, model="pooled")
            for name in ("lasso", "spike_slab", "xgboost", "lightgbm", "binned_boosting", "ensemble", "old")
        ),
        aipw("sklearn", folds=2, options={"estimator": "Ridge"}),
        aipw("ensemble", folds=2, options={"members": ["old", "glm"]}),
        aipw("stepwise", repeats=2, calibrate=True),
        standardization("lasso"),
        tmle(),
    ],
    ids=lambda analysis: f"{analysis['estimator']} {analysis['learner']}",
)
def test_every_learner_serves_every_endpoint_and_gains_precision(add_plugin, analysis):
    add_plugin("old", OLD_PLUGIN, {"old": "Old"})
    estimates = analyze(endpoint_plan(analysis, rule="auto"), endpoint_trial(600)).estimates
    adjusted, plain = contrasts(estimates), contrasts(estimates, "unadjusted")
    assert len(adjusted) == 9
    assert adjusted[NUMBERS].notna().all().all()
    assert (adjusted.variance_reduction > 0.05).all()
    assert ((adjusted.estimate.to_numpy() > plain.ci_lower) & (adjusted.estimate.to_numpy() < plain.ci_upper)).all()


def test_reversing_the_levels_mirrors_the_contrasts_and_two_levels_are_a_binary_outcome():
    up, down = (
        contrasts(analyze(endpoint_plan(aipw(), ["grade"], "auto", {"levels": levels}), TRIAL).estimates)
        for levels in (LEVELS, LEVELS[::-1])
    )
    assert [1 - up.estimate.iloc[0], 1 / up.estimate.iloc[1]] == pytest.approx(down.estimate.tolist())
    assert up.p_value.tolist() == pytest.approx(down.p_value.tolist())

    outcomes = {
        "ordinal": OUTCOMES["grade"] | {"column": "cured", "levels": [0, 1], "contrasts": ["odds_ratio"]},
        "binary": {"column": "cured", "type": "binary", "contrasts": ["odds_ratio"]},
    }
    both = contrasts(
        analyze(make_plan(standardization(), outcomes=outcomes, inference={"small_sample": "paper"}), TRIAL).estimates
    )
    assert_same_numbers(both.iloc[:1], both.iloc[1:], rtol=1e-6)


def test_units_of_time_and_the_coding_of_the_status_change_nothing_else():
    before = analyze(endpoint_plan(aipw("stepwise"), ["death"], "auto"), TRIAL).estimates
    recoded = TRIAL.assign(months=30 * TRIAL.months, CNSR=TRIAL.CNSR.map({0: "died", 1: "alive"}))
    after = analyze(
        endpoint_plan(aipw("stepwise"), ["death"], "auto", {"event": "died", "horizon": 300}), recoded
    ).estimates
    after.loc[after.contrast.str.startswith("rmst"), NUMBERS[:4]] /= 30
    assert_same_numbers(before, after, rtol=1e-7)
    reasons = TRIAL.assign(CNSR=TRIAL.CNSR * (1 + TRIAL.cured))  # ADaM numbers the reasons for censoring
    assert_same_numbers(before, analyze(endpoint_plan(aipw("stepwise"), ["death"], "auto"), reasons).estimates)


def test_without_censoring_survival_is_a_risk():
    trial = TRIAL.assign(CNSR=0, alive=TRIAL.months > 10)
    outcomes = {"death": OUTCOMES["death"], "alive": {"column": "alive", "type": "continuous"}}
    plan = make_plan(standardization(), outcomes=outcomes, inference={"small_sample": "paper"})
    estimates = analyze(plan, trial.astype({"alive": int})).estimates
    survival, risk = row(estimates, "death", "a", "survival_difference"), row(estimates, "alive")
    assert (survival.estimate, survival.std_error) == pytest.approx((risk.estimate, risk.std_error))


def test_a_margin_takes_the_wald_test():
    plan = endpoint_plan(aipw(), ["death"], changes={"margin": {"hazard_ratio": 1.3}})
    limit = row(analyze(plan, TRIAL).estimates, "death", "a", "hazard_ratio").ci_upper
    plan["outcomes"]["death"]["margin"]["hazard_ratio"] = limit
    assert row(analyze(plan, TRIAL).estimates, "death", "a", "hazard_ratio").p_value == pytest.approx(0.05)


@pytest.mark.parametrize("analysis", [standardization("stepwise"), aipw("lightgbm", folds=2), tmle(model="pooled")])
def test_an_arm_without_events_gives_a_warning_and_empty_ratios(analysis):
    treated = TRIAL.arm == "trt"
    trial = TRIAL.assign(attacks=TRIAL.attacks * ~treated, CNSR=TRIAL.CNSR.mask(treated, 1))
    found = contrasts(analyze(endpoint_plan(analysis, ["attacks", "rate", "death"], "auto"), trial).estimates)
    assert found.estimate.isna().tolist() == found.contrast.str.endswith("ratio").tolist()
    assert found.warnings[found.contrast != "rmst_difference"].str.contains("there are no events").all()
    assert found.p_value[found.contrast == "hazard_ratio"].item() < 1e-6

    nobody = analyze(endpoint_plan(analysis, ["rate", "death"]), TRIAL.assign(attacks=0, CNSR=1)).estimates
    assert nobody[NUMBERS[1:]].isna().all().all()
    assert (nobody.warnings != "").all()


def test_rare_and_empty_levels_are_ordinary_and_no_share_is_negative():
    trial = TRIAL.assign(grade=TRIAL.grade.mask((TRIAL.arm == "trt") & (TRIAL.grade == "poor"), "fair"))
    trial.loc[trial.index[trial.arm == "ctl"][0], "grade"] = "middling"
    plan = endpoint_plan(
        aipw(model="pooled"), ["grade"], "auto", {"levels": [*LEVELS[:2], "middling", "unseen", *LEVELS[2:]]}
    )
    assert contrasts(analyze(plan, trial).estimates)[NUMBERS].notna().all().all()
    crossing = np.array([[-0.01, 0.1], [0.5, 0.3], [0.45, 0.3], [0.45, 0.3], [1.02, 0.9]])
    shares = endpoint_of(open_study(plan, trial).overview.plan.outcomes["grade"]).chart(None, crossing, True).shares
    np.testing.assert_allclose(shares, [[0, 1.4 / 3, 0, 0, 1.6 / 3, 0], [0.1, 0.2, 0, 0, 0.6, 0.1]], atol=1e-12)

    trial["grade"] = trial.grade.mask((trial.arm == "trt") & (trial.grade == "dead"), "fair")
    probability, odds = contrasts(analyze(plan, trial).estimates).itertuples()
    assert probability.std_error > 0
    assert np.isnan(odds.estimate)
    assert "merge the end levels" in odds.warnings


def test_the_exact_test_of_several_responses_agrees_with_the_large_sample_one():
    analyses = {"exact": strong_null(permutations=4000), "a": strong_null()}
    estimates = analyze(
        endpoint_plan(None, ["rate", "grade"], analyses=analyses), endpoint_trial(400, effect=0.1)
    ).estimates
    exact, large = (contrasts(estimates, name).p_value.to_numpy() for name in analyses)
    assert ((large > 0.02) & (large < 0.9)).all()
    np.testing.assert_allclose(exact, large, atol=0.04)


def test_missing_outcomes_are_left_out_or_weighted_whichever_column_lacks_them():
    trial = TRIAL.assign(years=TRIAL.years.mask(TRIAL.index % 7 == 0), CNSR=TRIAL.CNSR.mask(TRIAL.index % 7 == 0))
    plan = endpoint_plan(standardization(), ["rate", "death"], changes={"missing": "complete_case"})
    assert_same_numbers(analyze(plan, trial).estimates, analyze(plan, trial.dropna()).estimates)
    plan = endpoint_plan(aipw(), ["rate", "grade"], changes={"missing": "weighted"})
    weighted = contrasts(analyze(plan, trial.assign(grade=trial.grade.mask(trial.years.isna()))).estimates)
    full = contrasts(analyze(plan, TRIAL).estimates)
    assert (weighted.n == 200).all()
    assert ((weighted.estimate > full.ci_lower) & (weighted.estimate < full.ci_upper)).all()


def test_the_hazard_ratios_error_is_honest_when_a_strong_covariate_bends_the_hazards():
    random, trial, found = np.random.default_rng(0), endpoint_trial(400, ("ctl", "trt", "trt")).assign(CNSR=0), []
    changes = {"horizon": None, "contrasts": "hazard_ratio"}
    analyses = {"a": standardization(terms="age", small_sample="auto"), "published": standardization(terms="age")}
    for _ in range(100):
        trial["age"] = random.normal(size=400)
        trial["months"] = np.exp((trial.arm == "trt") - trial.age + 0.3 * random.normal(size=400))
        found.append(analyze(endpoint_plan(None, ["death"], changes=changes, analyses=analyses), trial).estimates)
    robust, published = (contrasts(pd.concat(found), name) for name in analyses)
    assert robust.std_error.mean() / np.log(robust.estimate).std() == pytest.approx(1, abs=0.2)
    assert published.std_error.mean() < 0.75 * robust.std_error.mean()
    close_enough = published.std_error.to_numpy() > 0.85 * robust.std_error.to_numpy()
    assert (published.warnings.str.contains("variance too small") | close_enough).all()


def test_a_log_link_on_a_skewed_covariate_invents_no_effect():
    trial = endpoint_trial(effect=0)
    trial.loc[trial.index[trial.arm == "ctl"][0], "age"] = 300
    estimates = analyze(endpoint_plan(standardization(), ["attacks"]), trial).estimates
    found, plain = (row(estimates, "attacks", name, "ratio") for name in ("a", "unadjusted"))
    assert plain.ci_lower < found.estimate < plain.ci_upper
    assert "model of arm trt: some predictions were capped" in found.warnings


def test_any_margin_for_a_hazard_ratio_takes_walds_test_under_the_papers_rule():
    def p_value(**margin):
        outcome = OUTCOMES["death"] | {"contrasts": ["hazard_ratio"], "margin": margin}
        return row(
            analyze(make_plan(outcomes={"death": outcome}, inference={"small_sample": "paper"}), TRIAL).estimates,
            "death",
            "unadjusted",
            "hazard_ratio",
        ).p_value

    assert p_value(hazard_ratio=1) == pytest.approx(p_value(hazard_ratio=1 + 1e-9), rel=1e-6)
    assert p_value(hazard_ratio=1) != pytest.approx(p_value(), rel=1e-4)


def test_an_interval_past_the_possible_values_is_flagged():
    grade = np.where((TRIAL.arm == "trt") & (TRIAL.index != TRIAL.index[TRIAL.arm == "trt"][0]), "good", "dead")
    found = analyze(make_plan(outcomes={"grade": OUTCOMES["grade"]}), TRIAL.assign(grade=grade)).estimates
    found = row(found, "grade", "unadjusted", "mann_whitney")
    assert found.ci_upper > 1
    assert "passes the possible values" in found.warnings


@pytest.mark.parametrize("seed", range(3))
def test_targeting_cannot_multiply_a_tiny_arms_counts_without_bound(seed):
    random, plan = np.random.default_rng(seed), make_plan(tmle(), outcomes={"attacks": OUTCOMES["attacks"]})
    for _ in range(10):
        trial = TRIAL.groupby("arm").sample(7, random_state=random).assign(attacks=random.negative_binomial(1, 0.5, 14))
        means = analyze(plan, trial).estimates.query("contrast == 'mean'").estimate
        assert (means <= 3 * trial.attacks.max()).all()
