"""`small_sample: auto` against outside numbers and simulation. test_against_naive.py holds its formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covadj_core import analyze
from covadj_core.base.sample import Sample
from covadj_core.fitting.parameters import noise_taken_up
from covadj_core.simulation.analyser import Analyser
from covadj_core.simulation.trials import Trial
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial, row, standardization


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("controls_left_out", [0, 8])
def test_the_unadjusted_analysis_has_welchs_variance_and_with_equal_arms_is_his_test(seed, controls_left_out):
    trial = make_trial(30, seed=seed).sort_values("arm").iloc[controls_left_out:]
    trial.loc[trial.arm == "ctl", "score"] *= 3
    welch = stats.ttest_ind(trial.score[trial.arm == "trt"], trial.score[trial.arm == "ctl"], equal_var=False)
    found = row(analyze(make_plan(), trial).estimates, analysis="unadjusted")
    assert (found.estimate / found.std_error, found.degrees_of_freedom) == pytest.approx((welch.statistic, welch.df))
    if not controls_left_out:
        assert (found.p_value, found.ci_lower, found.ci_upper) == pytest.approx(
            (welch.pvalue, *welch.confidence_interval())
        )


def test_counts_lose_the_degrees_of_freedom_that_their_kurtosis_costs():
    trial = make_trial(60).assign(y=np.random.default_rng(0).negative_binomial(1, 0.3, 60))
    arms = trial.groupby("arm").y
    excess, shares = stats.kurtosis(trial.y - arms.transform("mean")), arms.var() / arms.size()
    # The variance of a sample variance, over its square, is 2/(n − 1) + excess/n.
    freedom = 2 * shares.sum() ** 2 / (shares**2 * (2 / (arms.size() - 1) + excess / arms.size())).sum()
    found = row(
        analyze(make_plan(outcomes={"y": {"column": "y", "type": "count"}}), trial).estimates, "y", "unadjusted"
    )
    assert excess > 1
    assert (found.degrees_of_freedom, found.std_error) == pytest.approx((freedom, shares.sum() ** 0.5))


def test_it_meets_the_papers_rule_in_a_large_trial():
    analyses = {rule: standardization("stepwise", small_sample=rule) for rule in ("auto", "paper")}
    estimates = analyze(make_plan(analyses=analyses), make_trial(20_000)).estimates.set_index("analysis")
    width = estimates.ci_upper - estimates.ci_lower
    np.testing.assert_allclose(width["auto"], width["paper"], rtol=5e-4)


def test_chosen_columns_count_as_the_noise_that_they_take_up():
    squares = np.sort(np.random.default_rng(0).normal(size=(4000, 60)) ** 2)[:, ::-1]
    chosen = np.array([0, 10, 30, 60])
    simulated = [squares[:, :count].sum(axis=1).mean() for count in chosen]
    np.testing.assert_allclose(noise_taken_up(chosen, np.full(4, 60)), simulated, rtol=0.03)


def test_forced_terms_were_not_chosen():
    trial, terms = make_trial(40), ["age", "weight"]
    analyses = {"a": standardization("stepwise", terms=terms, forced=terms), "b": standardization(terms=terms)}
    estimates = analyze(make_plan(analyses=analyses), trial).estimates
    assert row(estimates).small_sample_factor == pytest.approx(row(estimates, analysis="b").small_sample_factor)


def error_rates(analysis, kind, trials=1000):
    """Under `auto` and `paper`, with 13 and 27 participants, 8 candidates, and more noise in the small arm."""
    random, names, arm = np.random.default_rng(0), list("abcdefgh"), (np.arange(40) >= 13).astype(int)
    x = random.normal(size=(5000, len(names)))
    plan = make_plan(
        analyses={rule: analysis | {"small_sample": rule} for rule in ("auto", "paper")},
        data={},
        covariates={"numeric": names},
        outcomes={"y": {"column": "y", "type": kind, "contrasts": "ratio" if kind == "count" else "difference"}},
    )
    study = open_study(plan, pd.DataFrame(x, columns=names).assign(arm=["ctl", "trt"] * 2500, y=[0, 0, 1, 1] * 1250))
    analyser, rejected = Analyser(study.estimations[1:], study.prepared), np.zeros(2)
    for number in range(trials):
        rows = random.choice(len(x), 40, replace=False)
        y = x[rows, 0] + random.normal(size=40) * (2 - arm if kind == "continuous" else 1)
        y, family = ((y > 0) * 1.0, "binomial") if kind == "binary" else (y, "gaussian")
        if kind == "count":
            y, family = random.poisson(np.exp(0.8 * y)) * 1.0, "poisson"
        trial = Trial(number, {"y": Sample(rows, arm, 2, y[None], (family,))})
        rejected += [each.estimated.estimates[-1].p_value < 0.05 for each in analyser.analyse([trial])[0]]
    return rejected / trials


@pytest.mark.parametrize(
    ("analysis", "kind"),
    [
        (standardization("stepwise"), "continuous"),
        (standardization("stepwise", model="pooled"), "continuous"),
        (standardization(model="pooled"), "binary"),
        (standardization(terms=["a", "b"]), "count"),
        (standardization("stepwise"), "count"),
        (aipw(propensity="by_fold", model="pooled", terms=["a"]), "continuous"),
    ],
)
def test_it_holds_the_error_rate_where_the_papers_rule_does_not(analysis, kind):
    auto, paper = error_rates(analysis, kind)
    assert auto <= 0.055 + 2 * (0.05 * 0.95 / 1000) ** 0.5 < paper


def test_few_events_in_a_small_arm_do_not_make_a_difference_look_precise():
    """The exact error rate of 25 against 75 participants at a risk of 8%, over all but the least likely tables."""
    arm, rejected = (np.arange(100) >= 25).astype(int), np.zeros(2)
    analyses = {rule: {"estimator": "unadjusted", "small_sample": rule} for rule in ("auto", "paper")}
    study = open_study(make_plan(analyses=analyses), make_trial(100))
    analyser = Analyser(study.estimations[-2:], study.prepared)
    for events in np.ndindex(12, 22):
        y = np.concatenate([np.arange(25) < events[0], np.arange(75) < events[1]]) * 1.0
        trial = Trial(0, {"cured": Sample(np.arange(100), arm, 2, y[None], ("binomial",))})
        rows = [
            row
            for each in analyser.analyse([trial])[0]
            for row in each.estimated.estimates
            if row.contrast == "difference"
        ]
        rejected += stats.binom.pmf(events, (25, 75), 0.08).prod() * np.array([row.p_value < 0.05 for row in rows])
    assert rejected[0] < 0.05 < 0.1 < rejected[1]
