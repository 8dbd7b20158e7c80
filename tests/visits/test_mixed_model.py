"""The mixed model against a naive rewrite, and its properties."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from covadj_core.inference.mixed.fit import (
    STRUCTURES,
    VARIANCES,
    fit_mixed_model,
    standardize,
)
from covadj_core.inference.mixed.likelihood import differentiate, evaluate
from covadj_core.inference.mixed.structures import build_structure
from tests.commands import ROOT, command
from tests.naive_mixed import NaiveModel, derivative


def trial(seed, n=60, visits=4, missed=0.15):
    """Outcomes; two arms and a covariate by visit; a common covariate."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, 2))
    outcomes = 0.7 * random.normal(size=(n, 1)) + random.normal(size=(n, visits)) * np.linspace(0.6, 1, visits)
    outcomes += x.sum(axis=1, keepdims=True)
    outcomes[random.random((n, visits)) < missed] = np.nan
    return outcomes, np.column_stack([np.eye(2)[np.arange(n) % 2], x[:, 0]]), x[:, 1:]


def weights_at(visit, on_arms=(-1, 1), shape=(4, 3)):
    weights = np.zeros(shape)
    weights[visit, :2] = on_arms
    return weights


def last_effect(outcomes, by_visit, common, structure="unstructured", variance="kenward_roger"):
    fit = fit_mixed_model(outcomes, by_visit, common, [structure], variance)
    return np.array(astuple(fit.combine(weights_at(-1, shape=(outcomes.shape[1], by_visit.shape[1])))))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_it_agrees_with_the_naive_rewrite(structure):
    outcomes, by_visit, common = trial(STRUCTURES.index(structure), n=30, visits=3)
    outcomes[4] = np.nan
    weights = np.random.default_rng(0).normal(size=(3, 3))
    naive = NaiveModel(outcomes, by_visit, common, structure)
    expected, shares = naive.results(weights)
    for variance in VARIANCES:
        fit = fit_mixed_model(outcomes, by_visit, common, [structure], variance)
        assert astuple(fit.combine(weights)) == pytest.approx(expected[variance], rel=1e-5, abs=1e-6)
        assert fit.shares(weights) == pytest.approx(shares, abs=1e-6)
        assert fit.covariance == pytest.approx(naive.covariance, abs=1e-5)
        assert (fit.structure, fit.failures, fit.shares(weights)[4]) == (structure, {}, 0)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_derivatives_hold_away_from_the_maximum(name):
    patterns, structure = standardize(*trial(1)).patterns, build_structure(name, 4)
    at = structure.start(np.ones(4), 0.0)
    at += np.random.default_rng(2).uniform(0.05, 0.3, len(at))

    def point(parameters):
        return evaluate(patterns, structure.matrix(parameters))

    def derivatives(parameters):
        return differentiate(patterns, point(parameters), structure, parameters)

    found = derivatives(at)
    assert found.score == pytest.approx(derivative(lambda each: point(each).log_likelihood, at, 1e-5), abs=1e-6)
    assert found.observed == pytest.approx(-derivative(lambda each: derivatives(each).score, at, 1e-5), abs=1e-5)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e9, 0), (1, 1e9), (-1e-6, 1e-2)])
def test_the_outcomes_units_and_offset_do_not_matter(structure, unit, offset):
    outcomes, by_visit, common = trial(3)
    expected = last_effect(outcomes, by_visit, common, structure) * [unit, unit**2, 1]
    found = last_effect(unit * outcomes + offset, by_visit, common, structure)
    # At an offset of 1e9, the outcomes themselves keep only seven decimals.
    assert abs(found[0] - expected[0]) < 1e-5 * np.sqrt(expected[1])
    assert found[1:] == pytest.approx(expected[1:], rel=1e-6, abs=0)


def test_each_visit_may_have_its_own_units():
    outcomes, by_visit, common = trial(4)
    found = last_effect(outcomes * [1e4, 1, 100, 1], by_visit, common[:, :0])
    assert found == pytest.approx(last_effect(outcomes, by_visit, common[:, :0]), rel=1e-6)


@pytest.mark.parametrize(("alike", "noise"), [([0], 0.01), ([3], 0.01), ([0, 3], 0.01), ([0, 2, 3], 0.02)])
def test_visits_may_be_very_highly_correlated(alike, noise):
    outcomes, by_visit, common = trial(5, missed=0)
    outcomes[:, alike] = outcomes[:, [1]] + noise * outcomes[:, alike]
    found = last_effect(outcomes, by_visit, common[:, :0])
    assert found == pytest.approx(last_effect(outcomes[:, -1:], by_visit, common[:, :0]), rel=1e-5)


@pytest.mark.parametrize("variance", VARIANCES)
def test_order_coding_and_people_never_seen_do_not_matter(variance):
    outcomes, by_visit, common = data = trial(6)
    expected = last_effect(*data, variance=variance)
    assert (last_effect(*data, variance=variance) == expected).all()
    order = np.random.default_rng(0).permutation(len(outcomes))
    for same in (
        [each[order] for each in data],
        [np.vstack([np.full((3, each.shape[1]), np.nan), each]) for each in data],
        (outcomes, by_visit * [1, 1, 1e-9], 1e9 * common + 1e13),
        (outcomes, np.hstack([by_visit, -2 * by_visit[:, 2:], 0 * common]), common),
        (outcomes, by_visit, np.hstack([common, common, by_visit[:, 2:], np.ones_like(common)])),
    ):
        assert last_effect(*same, variance=variance) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_one_visit_is_an_analysis_of_covariance(structure):
    outcomes, by_visit, common = trial(7, visits=1)
    seen = ~np.isnan(outcomes[:, 0])
    x, contrast = np.hstack([by_visit, common])[seen], np.array([-1, 1, 0, 0])
    slopes, (squares,), *_ = np.linalg.lstsq(x, outcomes[seen, 0])
    expected = contrast @ slopes, squares / (len(x) - 4) * contrast @ np.linalg.inv(x.T @ x) @ contrast, len(x) - 4
    assert last_effect(outcomes, by_visit, common, structure) == pytest.approx(expected, rel=1e-6)


def test_with_nothing_missed_each_visit_is_its_own_regression():
    outcomes, by_visit, common = trial(8, n=120, visits=10, missed=0)
    found = last_effect(outcomes, by_visit, common[:, :0])
    assert found == pytest.approx(last_effect(outcomes[:, -1:], by_visit, common[:, :0]), rel=1e-6)


def test_patterns_are_told_apart_beyond_64_visits():
    outcomes, by_visit, common = trial(9, n=12, visits=66, missed=0)
    outcomes[:4, 65] = outcomes[2:6, 0] = np.nan
    assert sorted(standardize(outcomes, by_visit, common).patterns.counts) == [2, 2, 2, 6]


def test_shares_sum_to_nothing_and_their_squares_to_the_sandwich():
    fit = fit_mixed_model(*trial(10), ["toeplitz"], "empirical")
    shares = fit.shares(weights_at(2))
    assert (shares.sum(), shares @ shares) == pytest.approx((0, fit.combine(weights_at(2)).variance))


@pytest.mark.slow
@pytest.mark.parametrize("variance", ["kenward_roger", "satterthwaite"])
def test_each_tail_holds_when_dropout_depends_on_the_last_value(variance):
    trials, tails = 2000, []
    for seed in range(trials):
        outcomes, by_visit, common = trial(seed, missed=0)
        leaves = (outcomes[:, :-1] > 0.5) & (
            np.random.default_rng([seed, 1]).random((60, 3)) < 0.1 + 0.3 * by_visit[:, :1]
        )
        outcomes[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
        estimate, squared_error, freedom = last_effect(outcomes, by_visit, common, variance=variance)
        tails.append(stats.t.cdf(estimate / np.sqrt(squared_error), freedom))
    rejected = [np.mean(np.less(tails, 0.025)), np.mean(np.greater(tails, 0.975))]
    assert rejected == pytest.approx([0.025, 0.025], abs=3 * np.sqrt(0.025 * 0.975 / trials))


@pytest.mark.slow
def test_the_benchmarks_still_run():
    script = "from mmrm_agreement import *; print(compare(make_case(0), 'empirical', None))"
    assert "only covadj" in command("python", "-c", script, cwd=ROOT / "benchmarks")
    assert "megabytes" in command("python", "mmrm_speed.py", "--sizes", 200, "--rounds", 1, cwd=ROOT / "benchmarks")
