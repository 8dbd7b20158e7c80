from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covadj_core import analyze
from covadj_core.learners import Training
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import Simulator
from covadj_core.simulation.trials import draw_trial
from tests.simulations import CURED, SCORE, simulate, simulation_plan
from tests.trials import aipw, make_trial, row, standardization, strong_null, tmle

EVEN = {"allocation": {"ctl": 1, "trt": 1}}


def normal(effect, slope=0):
    arm = {"slopes": {"age": slope}, "sd": 1}
    return {"model": {"ctl": arm | {"mean": 0}, "trt": arm | {"mean": effect}}}


@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_a_replicate_equals_the_real_analysis_of_the_same_trial(scheme):
    people = make_trial(400).assign(fold=lambda trial: trial.index % 3)
    analyses = {rule: standardization("stepwise", small_sample=rule) for rule in ("none", "paper", "stringent", "auto")}
    analyses |= {"a": aipw(), "t": tmle(calibrate=True), "null": strong_null(), "d": standardization(variance="delta")}
    plan = simulation_plan(
        scenario={"effect": 0.1},
        analyses=analyses,
        data={"fold_column": "fold"},
        randomization={"scheme": scheme, "strata": "site"},
    )
    study = open_simulation(plan, people)
    chunk = Simulator(study.experiments["s"], study.prepared).run(150, 7, 8)
    samples = draw_trial(study.experiments["s"], 150, 7).samples
    trial = people.iloc[samples["score"].rows].assign(arm=np.array(["ctl", "trt"])[samples["score"].arm])
    real = analyze(plan, trial.assign(**{name: sample.responses[0] for name, sample in samples.items()})).estimates
    np.testing.assert_allclose(chunk.estimates[0], real.estimate, rtol=1e-7)
    np.testing.assert_allclose(chunk.std_errors[0], real.std_error, rtol=1e-7)


@pytest.mark.parametrize("alternative", ["two_sided", "greater"])
def test_power_and_sample_size_agree_with_the_normal_formula(alternative):
    """Age explains half the variance. One-sided tests use half the level, so both have the same power."""
    people = make_trial(2000)
    scenario, inference = normal(0.3, 1 / people.age.std(ddof=0)), {"alternative": alternative}
    plan = simulation_plan(standardization(terms="age"), scenario, 400, 1500, outcomes=SCORE, inference=inference)
    table = simulate(plan, people)
    for analysis, variance in (("unadjusted", 2), ("a", 1)):
        found, error = row(table, analysis=analysis), np.sqrt(4 * variance / 400)
        assert found.true_value == pytest.approx(0.3)
        assert abs(found.rejection_rate - stats.norm.cdf(0.3 / error - 1.96)) < 3 * found.rejection_rate_mcse
        assert abs(found.coverage - 0.95) < 3 * found.coverage_mcse
        assert abs(found.bias) < 3 * found.bias_mcse
        assert abs(found.empirical_se - error) < 3 * found.empirical_se_mcse
        assert found.mean_se == pytest.approx(error, rel=0.01)
        assert found.n_for_power_80 == pytest.approx(4 * variance * (2.8016 / 0.3) ** 2, rel=0.05)


@pytest.mark.parametrize("effect", [-0.2, 0, 0.25])
def test_a_resampled_binary_effect_is_realized_among_those_with_an_outcome(effect):
    people = make_trial(300, ("ctl", "trt", "high"))
    people.loc[people.age > 68, "cured"] = np.nan
    outcomes = {"cured": CURED["cured"] | {"missing": "complete_case"}}
    table = simulate(simulation_plan(None, {"effect": {"trt": effect, "high": 0}}, 600, 300, outcomes=outcomes), people)
    assert row(table, "cured", "unadjusted").true_value == pytest.approx(effect)
    assert row(table, "cured", "unadjusted", "ratio").true_value == pytest.approx(1 + effect / people.cured.mean())
    assert (table.bias.abs() < 3.5 * table.bias_mcse).all()
    assert np.isnan(row(table, "cured", "unadjusted", arm="high").n_for_power_80)


def test_an_outcome_model_needs_neither_arms_nor_outcomes_in_the_data():
    people, slopes = make_trial().drop(columns=["arm", "cured"]), {"log(age)": 2, "site": {"west": 1}}
    model = {"ctl": {"intercept": -8, "slopes": slopes}, "trt": {"mean": 0.6, "slopes": slopes, "keep_events": 0.5}}
    table = simulate(simulation_plan(None, {"model": model}, outcomes=CURED, randomization=EVEN), people)
    control = stats.logistic.cdf(-8 + 2 * np.log(people.age) + (people.site == "west")).mean()
    assert table.true_value[:2].tolist() == pytest.approx([control, 0.3])


@pytest.mark.slow
def test_copies_of_one_person_do_not_flatter_lightgbm():
    """Each of 40 people appears about five times, and their covariates are noise."""
    people = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=["score", "u", "v", "w"])
    memorizing = {"rounds": 25, "max_depth": 4, "min_leaf_size": 2, "learning_rate": 0.5}
    analyses = {"a": aipw("lightgbm", model="pooled", folds=2), "deep": aipw("lightgbm", options=memorizing, folds=2)}
    sections = {"analyses": analyses, "outcomes": SCORE, "data": {}, "covariates": {"numeric": ["u", "v", "w"]}}
    table = simulate(simulation_plan(None, {"effect": 0.25}, 200, 150, randomization=EVEN, **sections), people)
    plain = row(table, analysis="unadjusted")
    for found in (row(table), row(table, analysis="deep")):
        assert found.rejection_rate < plain.rejection_rate + 2 * plain.rejection_rate_mcse
        assert found.mean_se > 0.97 * plain.mean_se


def test_copies_share_an_inner_fold():
    person = np.random.default_rng(0).integers(30, size=200)
    training = Training(x=np.empty((200, 0)), y=person % 2 * 1.0, family="binomial", terms=None, seed=1, _people=person)
    assert (pd.Series(training.inner_folds(5)).groupby(person).nunique() == 1).all()


def test_a_learner_that_can_memorize_copies_is_flagged():
    plan = simulation_plan(strong_null("lightgbm", options={"rounds": 2}), replicates=2, outcomes=SCORE)
    found = row(simulate(plan, make_trial()))
    assert "overstates its power" in found.warnings
    assert np.isnan(found.coverage)


def test_failed_replicates_are_counted_with_their_reason():
    people = make_trial().assign(cured=lambda trial: trial.index < 6)
    table = simulate(simulation_plan(aipw(), n=14, replicates=100, outcomes=CURED), people)
    ratio, adjusted = row(table, "cured", "unadjusted", "ratio"), row(table, "cured")
    assert ratio.replicates == 100
    assert 50 < ratio.failed < 100
    assert "failed, and are left out of the rates: not estimable: a ratio needs" in ratio.warnings
    assert adjusted.failed > row(table, "cured", "unadjusted").failed
    assert "an arm has too few outcomes" in adjusted.warnings


def test_an_unknown_truth_is_left_empty():
    people, outcomes = make_trial(), {"cured": CURED["cured"] | {"missing": "weighted"}}
    people.loc[:20, "cured"] = np.nan
    found = row(simulate(simulation_plan(aipw(), {"effect": 0.1}, outcomes=outcomes), people), "cured")
    assert np.isnan([found.true_value, found.bias, found.coverage]).all()
    assert found.empirical_se > 0


def test_no_effect_is_exactly_none_even_when_the_means_are_zero():
    model = {arm: {"mean": 0, "sd": 1, "slopes": {"age": slope}} for arm, slope in (("ctl", 0.1), ("trt", 0.03))}
    found = row(simulate(simulation_plan(aipw(), {"model": model}, outcomes=SCORE), make_trial()))
    assert found.true_value == 0
    assert np.isnan(found.n_for_power_80)


def test_a_simulation_carries_the_warnings_of_a_real_run_and_its_own():
    people = make_trial().assign(weight=lambda trial: trial.score - trial.age).drop(columns="arm")
    design = {"scheme": "permuted_block", "strata": "age"}
    found = row(
        simulate(simulation_plan(standardization(), outcomes=SCORE, randomization=design), people), arm="treated"
    )
    assert "the covariates reproduce this outcome" in found.warnings
    assert "strata have under 5 outcomes" in found.warnings
    assert "5 columns explain about 4% of 120 people's outcomes by chance" in found.warnings


def test_too_few_permutations_promise_no_power():
    found = row(simulate(simulation_plan(strong_null(permutations=9), {"effect": 3}, outcomes=SCORE), make_trial()))
    assert (found.rejection_rate, np.isnan(found.n_for_power_80)) == (0, True)
    assert "no p-value can reach 0.05" in found.warnings


def test_a_failed_trial_leaves_those_analysed_beside_it_as_they_are_alone():
    study = open_simulation(simulation_plan(aipw(), n=14, replicates=40), make_trial())
    simulator = Simulator(study.experiments["s"], study.prepared)
    together, alone = simulator.run(14, 0, 40), [simulator.run(14, each, each + 1) for each in range(40)]
    assert 0 < np.isnan(together.estimates[:, -1]).sum() < 40
    np.testing.assert_array_equal(together.std_errors, np.concatenate([each.std_errors for each in alone]))
    assert together.failures == sum((each.failures for each in alone), Counter())
