"""Any two arms, pooled doses and trends."""

import numpy as np
import pytest
from scipy import stats

from covadj_core import analyze
from covadj_core.results.verify import verify
from tests.endpoint_trials import OUTCOMES, endpoint_plan, endpoint_trial
from tests.trials import NUMBERS, aipw, make_plan, make_trial, refusal, standardization, strong_null

ARMS = ("ctl", "low", "high")
TRIAL = endpoint_trial(240, ARMS)
POOLED = {"any": {"arm": ["low", "high"]}}
TREND = {"trend": {"weights": {"ctl": -3, "low": 1, "high": 2}, "contrasts": ["difference"]}}


def treatment(comparisons):
    return {"column": "arm", "control": "ctl", "comparisons": comparisons}


def contrasts(plan, trial=TRIAL):
    return analyze(plan, trial).estimates.query("reference != ''")


def test_pooled_arms_and_trends_follow_from_the_arms_means_and_shares():
    result = analyze(make_plan(aipw(), treatment=treatment(POOLED | TREND), inference={"small_sample": "none"}), TRIAL)
    own = result.estimates.query("analysis == 'a' and outcome == 'cured'").set_index(["contrast", "comparison"])
    means, shares = own.estimate["mean"][list(ARMS)].to_numpy(), result.influence("cured", "a")["mean"][list(ARMS)]

    def logit(risk):
        return np.log(risk / (1 - risk))

    for key, function in {
        ("difference", "any"): lambda m: (m[1] + m[2]) / 2 - m[0],
        ("ratio", "any"): lambda m: np.log((m[1] + m[2]) / 2 / m[0]),
        ("odds_ratio", "any"): lambda m: logit((m[1] + m[2]) / 2) - logit(m[0]),
        ("difference", "trend"): lambda m: m @ [-3, 1, 2],
    }.items():
        gradient = [(function(means + step) - function(means - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        estimate = np.log(own.estimate[key]) if "ratio" in key[0] else own.estimate[key]
        error = np.sqrt(np.sum((shares.to_numpy() @ gradient) ** 2) * 240 / 239)
        assert (estimate, own.std_error[key]) == pytest.approx((function(means), error), rel=1e-6)
    assert len(own) == 3 + 4


@pytest.mark.parametrize("analysis", [aipw(model="pooled", folds=1), standardization()])
def test_a_pair_without_the_control_equals_a_plan_with_its_reference_as_the_control(analysis, tmp_path):
    named = endpoint_plan(analysis, rule="auto", treatment=treatment({"c": {"arm": "high", "reference": "low"}}))
    other = contrasts(endpoint_plan(analysis, rule="auto", treatment={"column": "arm", "control": "low"}))
    np.testing.assert_allclose(contrasts(named)[NUMBERS], other.query("arm == 'high'")[NUMBERS], rtol=1e-5)
    analyze(named, TRIAL).save(tmp_path)
    assert verify(tmp_path).differences == []


def test_pooling_two_halves_of_an_arm_gives_back_that_arm():
    """With equal halves and no model, the mean of the means is the mean, for every type of outcome."""
    trial = endpoint_trial(200).sort_values("arm", ignore_index=True)
    split = trial.assign(arm=["ctl"] * 100 + ["low", "high"] * 50)
    outcomes = {name: OUTCOMES[name] for name in ("attacks", "grade")} | make_plan()["outcomes"]
    whole, halves = (
        contrasts(make_plan(outcomes=outcomes, **each), data)
        for each, data in (({}, trial), ({"treatment": treatment(POOLED)}, split))
    )
    np.testing.assert_allclose(halves.estimate, whole.estimate)
    np.testing.assert_allclose(
        halves[["std_error", "ci_lower", "ci_upper"]],
        whole[["std_error", "ci_lower", "ci_upper"]],
        rtol=0.05,
        atol=0.005,
    )
    assert list(halves.test) == list(whole.test)


def test_a_pooled_mann_whitney_is_scipys_on_equal_arms():
    rank = TRIAL.grade.map(OUTCOMES["grade"]["levels"].index)
    expected = stats.mannwhitneyu(rank[TRIAL.arm != "ctl"], rank[TRIAL.arm == "ctl"]).statistic / 160 / 80
    assert contrasts(endpoint_plan(only=["grade"], treatment=treatment(POOLED))).estimate.iloc[0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("outcome", ["score", "cured"])
def test_scaling_the_weights_scales_the_interval_and_keeps_the_test(outcome):
    weights = {"one": {"arm": "high"}, "five": {"weights": {"high": 5, "ctl": -5}}}
    outcomes = {outcome: make_plan()["outcomes"][outcome] | {"contrasts": ["difference"]}}
    one, five = contrasts(make_plan(treatment=treatment(weights), outcomes=outcomes), TRIAL.iloc[:200])[
        NUMBERS
    ].to_numpy()
    np.testing.assert_allclose(five, one * [5, 5, 5, 5, 1], rtol=1e-7)


def test_a_margin_at_a_pooled_intervals_limit_has_the_levels_p_value():
    for found in contrasts(make_plan(treatment=treatment(POOLED))).itertuples():
        outcome = make_plan()["outcomes"][found.outcome] | {
            "contrasts": found.contrast,
            "margin": {found.contrast: found.ci_lower},
        }
        assert contrasts(
            make_plan(treatment=treatment(POOLED), outcomes={"y": outcome})
        ).p_value.item() == pytest.approx(0.05)


def test_without_the_key_a_comparison_is_the_arms_label():
    estimates = analyze(make_plan(), TRIAL).estimates
    assert list(estimates.comparison) == list(estimates.arm)


@pytest.mark.parametrize(
    ("comparison", "message"),
    [
        ({"arm": "hihg"}, "'hihg' is not an analysed arm. Did you mean high"),
        ({"arm": "low", "reference": ["ctl", "mid"]}, "'mid' is not an analysed arm"),
        ({"weights": {"ctl": -1, "low": 1, "top": 0}, "contrasts": "difference"}, "'top' is not an analysed arm"),
        ({"arm": ["ctl", "low"]}, "stands in it twice"),
        ({"reference": "low"}, "give either `arm`"),
        ({"weights": {"ctl": -1, "low": 0.33, "high": 0.66}}, "must sum to zero"),
        ({"weights": {"ctl": -1, "low": "1/3", "high": "2/3"}}, "Add `contrasts: [difference]`"),
        ({"arm": ["high", "low"]}, "the same comparison as any"),
        ({"arm": "low", "contrasts": "hazard_ratio"}, "no outcome has the contrast"),
    ],
)
def test_a_faulty_comparison_is_refused(comparison, message):
    assert message in refusal(make_plan(treatment=treatment(POOLED | {"c": comparison})), TRIAL)


def test_what_is_not_built_is_refused_by_name():
    assert "one arm against one reference" in refusal(endpoint_plan(only=["death"], treatment=treatment(POOLED)), TRIAL)
    assert "any is no pair" in refusal(make_plan(strong_null(permutations=99), treatment=treatment(POOLED)), TRIAL)
    assert "no comparison is made for ratio" in refusal(make_plan(treatment=treatment(TREND)), make_trial(arms=ARMS))
