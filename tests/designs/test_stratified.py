"""The stratified hazard ratio."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.data.sources import read_example
from covadj_core.endpoints.time_to_event.stratified import Strata
from covadj_core.ranking.judge import judge
from covadj_core.ranking.open import open_contest
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.truth import true_value
from tests.designs import naive_survival as naive
from tests.designs.survival_trials import PLAIN, STRATIFIED, survival_plan, survival_trial
from tests.simulations import simulation_plan
from tests.trials import aipw, assert_same_numbers, refusal, row, standardization, tmle

TRIAL, TERMS = survival_trial(), ["age", "weight"]


def ratio(estimates, analysis="a", arm="trt"):
    found = row(estimates, "y", analysis, "hazard_ratio", arm)
    return np.log(found.estimate), found.std_error, found.p_value


@pytest.mark.parametrize(
    ("strata", "days", "expected"),
    [
        (["node4", "surg"], 1, (0.69135177566162, 0.12009765066583, 0.00200036978162)),
        (["age", "sex"], 180, (0.66092994293731, 0.13605521495309, 0.00166104004658)),
    ],
)
def test_the_colon_trial_agrees_with_r(strata, days, expected):
    """From coxph(ties = "breslow") and survdiff of survival 3.8.12. The second has tiny strata and many ties."""
    trial = read_example("colon").query("etype == 2").assign(months=lambda rows: np.ceil(rows.time / days))
    plan = survival_plan(
        STRATIFIED,
        treatment={"column": "rx", "control": "Obs", "arms": ["Obs", "Lev+5FU"]},
        covariates={"numeric": ["extent"]},
        randomization={"scheme": "permuted_block", "strata": strata},
    )
    value, *rest = ratio(analyze(plan, trial).estimates, "unadjusted", "Lev+5FU")
    assert (np.exp(value), *rest) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_it_equals_the_naive_rewrite_under_every_scheme(scheme):
    trial = survival_trial(300, 3, ("ctl", "trt", "high"))
    plan = survival_plan(STRATIFIED, standardization(terms=TERMS), randomization={"scheme": scheme, "strata": "centre"})
    estimates = analyze(plan, trial).estimates
    for analysis, arm, terms in (("a", "high", TERMS), ("unadjusted", "trt", [])):
        assert ratio(estimates, analysis, arm) == pytest.approx(naive.stratified_ratio(trial, arm, terms), rel=1e-7)


def test_tiny_strata_and_subgroups_equal_the_naive_rewrite():
    trial = survival_trial(strata=60)
    result = analyze(survival_plan(STRATIFIED, primary="unadjusted", subgroups={"by": "site"}), trial)
    assert ratio(result.estimates, "unadjusted") == pytest.approx(naive.stratified_ratio(trial, "trt", []), rel=1e-7)
    (west,) = result.subgroups.query("level == 'west'").itertuples()
    expected = naive.stratified_ratio(trial.query("site == 'west'"), "trt", [])
    assert (np.log(west.estimate), west.std_error) == pytest.approx(expected[:2], rel=1e-7)


def test_the_variance_removed_is_exact_over_every_shuffle_of_small_strata():
    stratum, (scores, g) = np.array([0, 0, 1, 1, 1, 2]), np.random.default_rng(0).normal(size=(2, 6))
    plain, adjusted, removed = [], [], []
    for first, others in product((0, 1), combinations((2, 3, 4), 2)):
        strata = Strata.of(stratum, treated := np.isin(np.arange(6), (first, *others)))
        plain.append(strata.centred(scores) @ treated)
        adjusted.append(strata.centred(scores - g) @ treated)
        outcome = np.abs(treated - strata.treated_share) * strata.centred(scores)
        removed.append(6 * strata.variance_removed(outcome, np.array([g, g]) / 2, by_least_squares=False))
    assert np.mean(removed) == pytest.approx(np.var(plain) - np.var(adjusted))


def test_strata_with_one_arm_or_no_events_add_nothing():
    one_arm, no_events = TRIAL.query("arm == 'trt'").head(9).assign(centre=7), TRIAL.head(9).assign(centre=8, status=0)
    larger = pd.concat([TRIAL, one_arm, no_events]).assign(id=range(len(TRIAL) + 18))
    before, after = (analyze(survival_plan(STRATIFIED, aipw()), each).estimates for each in (TRIAL, larger))
    assert ratio(after, "unadjusted") == pytest.approx(ratio(before, "unadjusted"))
    assert np.isfinite(ratio(after)).all()
    assert not after.warnings.str.contains("pooled").any()


def test_strata_that_never_hold_both_arms_give_no_ratio():
    apart = TRIAL.assign(centre=2 * TRIAL.centre + (TRIAL.arm == "trt"))
    estimates = analyze(survival_plan(STRATIFIED, aipw(), "auto"), apart).estimates
    assert estimates[["estimate", "p_value"]].isna().all().all()
    assert estimates.warnings.str.contains("at risk in that stratum").all()


def test_only_the_order_of_times_within_a_stratum_matters():
    analyses = {"a": aipw(calibrate=True), "b": tmle(), "c": aipw("stepwise", model="pooled", repeats=2)}
    plan = survival_plan(STRATIFIED, rule="auto", analyses=analyses)
    stretched = TRIAL.assign(months=TRIAL.months * (1 + TRIAL.centre))
    assert_same_numbers(analyze(plan, TRIAL).estimates, analyze(plan, stretched).estimates, rtol=1e-6)


def test_shares_have_about_the_reported_variance_and_compare_uses_them():
    plan, trial = survival_plan(STRATIFIED, aipw()), survival_trial(900)
    result = analyze(plan, trial)
    assert np.linalg.norm(result.influence("y", "a")) == pytest.approx(ratio(result.estimates)[1], rel=0.1)
    contest = open_contest(plan, 2, trial)
    plain, adjusted = (
        judge(each, contest.study.samples["y"], contest.study.prepared, 1, 0).squares["hazard_ratio"].sum()
        for each in contest.estimations
    )
    assert adjusted < 0.9 * plain


def test_a_simulated_ratio_is_the_one_within_strata():
    population = survival_trial(20_000, effect=0).assign(months=lambda rows: rows.months * 8.0**rows.centre)
    population["months"] += np.random.default_rng(0).random(len(population))
    design = {"scheme": "permuted_block", "strata": "centre"}
    plan = simulation_plan(None, {"ratio": 0.5}, outcomes={"y": STRATIFIED}, randomization=design)
    experiment = open_simulation(plan, population.drop(columns="arm")).experiments["s"]
    (estimation,) = experiment.estimations
    assert true_value(experiment, estimation, *experiment.rows(estimation)) == pytest.approx(0.5, abs=0.002)
    arm, luck = np.arange(20_000) % 2, np.random.default_rng(1).random(20_000)
    months, status = experiment.sources["y"].draw(np.arange(20_000), arm, luck)
    # The study's rows are in the order of the ids, as are the population's.
    trial = population.assign(arm=np.array(["ctl", "trt"])[arm], months=months, status=status)
    value, error, _ = ratio(analyze(survival_plan(STRATIFIED), trial).estimates, "unadjusted")
    assert abs(value - np.log(0.5)) < 3 * error


@pytest.mark.parametrize(
    ("outcome", "design", "message"),
    [
        (STRATIFIED, {}, "the plan names no strata"),
        (STRATIFIED | {"horizon": 9, "contrasts": "rmst_difference"}, {"strata": "centre"}, "only a hazard ratio"),
        ({"column": "score", "type": "continuous", "stratified": True}, {"strata": "centre"}, "has no use for this"),
    ],
)
def test_refusals(outcome, design, message):
    assert message in refusal(survival_plan(outcome, randomization=design), TRIAL)


def test_false_is_the_marginal_ratio():
    plans = (survival_plan(each, aipw(), randomization={}) for each in (PLAIN, PLAIN | {"stratified": False}))
    assert_same_numbers(*(analyze(plan, TRIAL).estimates for plan in plans))
