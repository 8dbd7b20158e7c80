from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from covadj_core import analyze
from covadj_core.base.sample import Sample
from covadj_core.fitting.folds import assign_folds
from covadj_core.inference.arm_means import arm_means
from covadj_core.inference.inputs import Baseline, Method, Predictions
from tests.studies import open_study
from tests.trials import (
    NAMED_LEARNERS,
    aipw,
    assert_same_numbers,
    make_plan,
    make_trial,
    row,
    standardization,
    strong_null,
    tmle,
)

SCORE = {"score": {"column": "score", "type": "continuous"}}
EVEN = {"allocation": {"ctl": 1, "trt": 1}}
LOGISTIC = {"propensity": "logistic", "propensity_covariates": ["weight"]}


@pytest.mark.parametrize("learner", [*NAMED_LEARNERS, "sklearn"])
@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_every_estimator_follows_the_outcomes_scale_and_origin(learner, scheme):
    options = {"options": {"estimator": "Ridge"}} if learner == "sklearn" else {}
    analyses = {"aipw": aipw(folds=2, repeats=2), "tmle": tmle(folds=2), "null": strong_null()}
    analyses["calibrated"] = aipw(folds=2, calibrate=True, variance="ye")
    if scheme != "minimization":
        analyses |= {"known": aipw(folds=2, propensity="known"), "exact": strong_null(permutations=200)}
    if scheme == "simple":
        analyses |= {"logistic aipw": aipw(folds=2, **LOGISTIC), "logistic tmle": tmle(folds=2, **LOGISTIC)}
    if learner in ("glm", "stepwise", "lasso"):
        analyses["standardization"] = standardization(**LOGISTIC if scheme == "simple" else {})
    analyses = {name: analysis | {"learner": learner} | options for name, analysis in analyses.items()}
    plan = make_plan(analyses=analyses, outcomes=SCORE, randomization={"scheme": scheme, "strata": "site"} | EVEN)
    trial = make_trial()
    before, after = (analyze(plan, each).estimates for each in (trial, trial.assign(score=1000 * trial.score - 50)))
    np.testing.assert_allclose(after.estimate, 1000 * before.estimate - 50 * (before.contrast == "mean"), rtol=1e-6)
    np.testing.assert_allclose(after.std_error, 1000 * before.std_error, rtol=1e-6)
    np.testing.assert_allclose(after.p_value, before.p_value, rtol=1e-5)


def test_tmle_keeps_risks_in_range_where_aipw_does_not():
    outside = dict.fromkeys(["aipw", "tmle"], 0)
    variants = [{}, {"folds": 1}, {"propensity": "known"}, {"propensity": "by_fold"}, {"calibrate": True}]
    for seed, scheme in product(range(25), ["simple", "minimization"]):
        trial = make_trial(40, seed=seed)
        # Age separates the outcomes: events are rare in one arm, and nearly certain in the other.
        rank = trial.groupby("arm").age.rank(method="first")
        trial["cured"] = np.where(trial.arm == "ctl", rank > 18, rank > 2)
        allowed = [variant for variant in variants if scheme == "simple" or "propensity" not in variant]
        analyses = {
            f"{make.__name__} {i}": make(**{"folds": 3} | v) for make in (aipw, tmle) for i, v in enumerate(allowed)
        }
        design = {"scheme": scheme, "strata": "site"} | EVEN
        plan = make_plan(analyses=analyses, randomization=design, inference={"small_sample": "none"})
        del plan["outcomes"]["score"]
        means = analyze(plan, trial).estimates.query("contrast == 'mean'")
        for estimator in outside:
            outside[estimator] += (~means[means.estimator == estimator].estimate.between(0, 1)).sum()
    assert outside["tmle"] == 0 < outside["aipw"]


@pytest.mark.parametrize("scheme", ["permuted_block", "minimization"])
@pytest.mark.parametrize("glue", ["", " ", "_", ".", ":", "|"])
def test_strata_whose_labels_would_paste_alike_stay_apart(scheme, glue):
    trial = make_trial()
    west = trial.site == "west"
    trial = trial.assign(a=np.where(west, f"x{glue}y", "x"), b=np.where(west, "z", f"y{glue}z"), west=west)
    assert (trial.a + glue + trial.b).nunique() == 1
    plans = [make_plan(aipw(terms="age"), randomization={"scheme": scheme, "strata": s}) for s in (["a", "b"], "west")]
    assert open_study(plans[0], trial).overview.strata == 2
    assert_same_numbers(*(analyze(plan, trial).estimates for plan in plans), rtol=0)


@pytest.mark.parametrize("allocation", [(0.3, 0.7), (0.5, 0.2, 0.3)])
def test_known_propensity_is_exactly_unbiased_over_every_assignment(allocation):
    random, n, arms = np.random.default_rng(0), 6, len(allocation)
    potential, x, fold = random.normal(size=(arms, n)), random.normal(size=n), np.arange(n) % 2
    expected = np.zeros(arms)
    for assigned in map(np.array, product(range(arms), repeat=n)):
        y = potential[assigned, np.arange(n)]
        # Wildly wrong, and dependent on the other fold's arms and outcomes.
        learnt = np.array([np.sum((y * (1 + assigned) ** 2)[fold != fold[i]]) for i in range(n)])
        h = np.array([[50 * (arm + 1) + x * learnt**3 for arm in range(arms)]])
        sample = Sample(np.arange(n), assigned, arms, y[None], ("gaussian",))
        method = Method(propensity="known", allocation=allocation, small_sample="none")
        means = arm_means(sample, Predictions(h, fold, np.zeros(arms, int)), method, Baseline()).means
        expected += np.prod(np.array(allocation)[assigned]) * np.array(means[0])
    np.testing.assert_allclose(expected, potential.mean(axis=1), atol=1e-9)


def test_folds_for_a_known_propensity_never_look_at_the_arm():
    def folds(trial):
        study = open_study(make_plan(aipw(propensity="known"), randomization=EVEN), trial)
        return assign_folds(study.samples["score"], study.estimations[1].model, seed=1)

    assert np.array_equal(folds(make_trial(seed=1)), folds(make_trial(seed=2)))


def test_folds_are_balanced_by_stratum_within_each_arm():
    study = open_study(make_plan(aipw(), randomization={"strata": "site"}), make_trial(203))
    sample = study.samples["score"]
    counts = pd.crosstab([sample.arm, sample.strata], assign_folds(sample, study.estimations[1].model, seed=1))
    assert counts.shape == (6, 5)
    assert np.ptp(counts.to_numpy(), axis=1).max() <= 1


@pytest.mark.parametrize("alternative", ["two_sided", "greater", "less"])
@pytest.mark.parametrize("scheme", ["simple", "permuted_block"])
@pytest.mark.parametrize("propensity", ["observed", "known"])
def test_the_exact_p_value_agrees_with_full_enumeration(alternative, scheme, propensity):
    random, draws = np.random.default_rng(0), 100_000
    arm = np.array(["trt", "trt", "ctl", "ctl", "ctl", "ctl", "other"] * 2)
    site, x = np.repeat([0, 1], 7), random.normal(size=14)
    trial = pd.DataFrame({"arm": arm, "site": site, "x": x, "score": x + 2 * site + random.exponential(size=14)})
    residuals = trial.score.to_numpy() - np.polyval(np.polyfit(x, trial.score, 1), x)
    compared = np.flatnonzero(arm != "other")

    def statistic(treated):
        control = np.setdiff1d(compared, treated)
        if propensity == "known":
            phi = residuals * (np.isin(np.arange(14), treated) / (2 / 7) - np.isin(np.arange(14), control) / (4 / 7))
            value = phi.mean() / phi.std()
        else:
            a, b = residuals[list(treated)], residuals[control]
            value = (a.mean() - b.mean()) / np.sqrt(a.var() / len(a) + b.var() / len(b))
        return {"two_sided": abs(value), "greater": value, "less": -value}[alternative]

    possible = [each for each in combinations(compared, 4) if scheme == "simple" or site[list(each)].sum() == 2]
    exact = np.mean([statistic(each) >= statistic(np.flatnonzero(arm == "trt")) - 1e-12 for each in possible])
    plan = make_plan(
        strong_null(permutations=draws, propensity=propensity),
        data={},
        covariates={"numeric": "x"},
        outcomes=SCORE,
        randomization={"scheme": scheme, "strata": "site", "allocation": {"trt": 2, "ctl": 4, "other": 1}},
        inference={"alternative": alternative},
    )
    found = row(analyze(plan, trial).estimates)
    assert abs(found.p_value - exact) < 4 * np.sqrt(exact * (1 - exact) / draws) + 1 / draws
    assert np.isnan(found.ci_lower)
    assert "shrinks its estimate" in found.warnings


@pytest.mark.parametrize("analysis", [standardization(), aipw(), tmle()], ids=lambda analysis: analysis["estimator"])
def test_weighting_removes_the_bias_of_complete_cases(analysis):
    """The effect is 1 + x, the model lacks x², and those with a high x are lost from the treated arm."""
    random, n = np.random.default_rng(0), 40_000
    x, treated = random.uniform(-2, 2, n), random.random(n) < 0.5
    score = x + treated * (1 + x + x**2 - 4 / 3) + random.normal(size=n)
    score[treated & (random.random(n) < expit(x - 0.5))] = np.nan
    trial = pd.DataFrame({"x": x, "score": score, "arm": np.where(treated, "trt", "ctl")})
    outcomes = {rule: SCORE["score"] | {"missing": rule} for rule in ("weighted", "complete_case")}
    estimates = analyze(make_plan(analysis, data={}, covariates={"numeric": "x"}, outcomes=outcomes), trial).estimates
    weighted, complete = row(estimates, "weighted"), row(estimates, "complete_case")
    assert abs(weighted.estimate - 1) < 3 * weighted.std_error
    assert abs(complete.estimate - 1) > 10 * complete.std_error


def test_a_floored_weight_is_reported():
    trial = make_trial()
    trial.loc[trial.site == "west", "score"] = np.nan
    plan = make_plan(standardization(), outcomes={"score": SCORE["score"] | {"missing": "weighted"}})
    found = row(analyze(plan, trial).estimates)
    assert "floor of 0.01" in found.warnings
    assert found.std_error > 0


@pytest.mark.parametrize("small_sample", ["auto", "paper"])
@pytest.mark.parametrize("scheme", ["permuted_block", "minimization"])
@pytest.mark.parametrize("calibrate", [False, True])
def test_tiny_sites_and_empty_arms_give_finite_results_and_say_so(small_sample, scheme, calibrate):
    trial = make_trial().assign(centre=[*range(3), *np.arange(3, 120) // 4 + 3])
    design, inference = {"scheme": scheme, "strata": "centre"}, {"small_sample": small_sample}
    found = row(
        analyze(make_plan(tmle(calibrate=calibrate), randomization=design, inference=inference), trial).estimates
    )
    assert found.ci_lower < found.estimate < found.ci_upper
    assert "33 of 33 strata have under 5 outcomes in an arm, and" in found.warnings
    assert ("may be too small" in found.warnings) == (small_sample == "paper")


def test_a_negative_ye_variance_is_not_estimable():
    random = np.random.default_rng(0)
    x = np.r_[random.normal(size=90), 5 * random.normal(size=10)]
    arm = np.repeat(["ctl", "trt"], [90, 10])
    trial = pd.DataFrame({"x": x, "arm": arm, "score": x + 0.01 * random.normal(size=100)})
    plan = make_plan(standardization(variance="ye"), data={}, covariates={"numeric": "x"}, outcomes=SCORE)
    found = row(analyze(plan, trial).estimates)
    assert np.isnan(found.std_error)
    assert "came out negative" in found.warnings
