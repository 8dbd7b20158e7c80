"""Data on which the mixed model must decline, or pass to the next structure."""

import numpy as np
import pytest

from covadj_core.inference.mixed import search
from covadj_core.inference.mixed.fit import (
    STRUCTURES,
    NotConverged,
    NotEstimable,
    fit_mixed_model,
)
from tests.visits.test_mixed_model import last_effect, trial, weights_at


def test_a_site_with_nobody_at_the_last_visit_leaves_the_effect_but_not_the_centred_mean():
    outcomes, by_visit, common = trial(11)
    site = np.arange(60) < 8
    outcomes[site, -1] = np.nan
    plain, centred = (np.column_stack([by_visit, each]) for each in (site, site - site.mean()))
    assert last_effect(outcomes, centred, common) == pytest.approx(last_effect(outcomes, plain, common))
    fit = fit_mixed_model(outcomes, centred, common, ["unstructured"], "satterthwaite")
    assert fit.combine(weights_at(2, (1, 0), (4, 4))).variance > 0
    with pytest.raises(NotEstimable):
        fit.combine(weights_at(3, (1, 0), (4, 4)))


@pytest.mark.parametrize("ask", ["combine", "shares"])
def test_an_arm_with_nobody_at_a_visit_has_no_estimate_there(ask):
    outcomes, by_visit, common = trial(12)
    outcomes[1::2, 3] = np.nan
    method = getattr(fit_mixed_model(outcomes, by_visit, common, ["unstructured"], "kenward_roger"), ask)
    method(weights_at(2))
    method(weights_at(3, (1, 0)))
    for weights in (weights_at(3), 1e-12 * weights_at(3, (0, 1)), weights_at(slice(None))):
        with pytest.raises(NotEstimable, match="nobody at a visit"):
            method(weights)


def test_a_term_that_repeats_the_arm_leaves_no_effect():
    outcomes, by_visit, _ = trial(13)
    with pytest.raises(NotEstimable):
        last_effect(outcomes, by_visit, by_visit[:, :1])


@pytest.mark.parametrize("on_arms", [(0, 1), (-1, 1)])
def test_an_arm_of_one_participant_has_no_empirical_variance(on_arms):
    outcomes, by_visit, common = trial(14, missed=0)
    outcomes[3::2] = np.nan
    fit = fit_mixed_model(outcomes, by_visit, common, ["unstructured"], "empirical")
    with pytest.raises(NotEstimable, match="too few participants"):
        fit.combine(weights_at(3, on_arms))


def never_together(outcomes):
    outcomes[:30, 0] = outcomes[30:, 3] = np.nan


def nobody_at_a_visit(outcomes):
    outcomes[:, 1] = np.nan


def as_many_as_coefficients(outcomes):
    outcomes[3:, 3] = np.nan


def constant_visit(outcomes):
    outcomes[:, 0] = 0


def repeated_visit(outcomes):
    outcomes[:, 2] = outcomes[:, 1]


def nearly_repeated_visit(outcomes):
    outcomes[:, 2] = outcomes[:, 1] + 0.002 * outcomes[:, 2]


def visit_is_a_sum(outcomes):
    outcomes[:, 3] = outcomes[:, 0] + outcomes[:, 1]


def one_more_than_coefficients(outcomes):
    outcomes[4:, 3] = np.nan


@pytest.mark.parametrize("terms", [0, 1])
@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (never_together, "nobody had together"),
        (nobody_at_a_visit, "a visit that nobody had"),
        (as_many_as_coefficients, "too few participants"),
        (constant_visit, "singular"),
        (repeated_visit, "singular"),
        (nearly_repeated_visit, "singular"),
        (visit_is_a_sum, "singular"),
        (one_more_than_coefficients, "singular"),
    ],
)
def test_a_structure_that_the_data_cannot_carry_gives_way_to_the_next(spoil, reason, terms):
    outcomes, by_visit, common = trial(15, missed=0)
    spoil(outcomes)
    data = outcomes, by_visit, common[:, :terms]
    fit = fit_mixed_model(*data, ["unstructured", "compound_symmetry", "toeplitz"], "kenward_roger")
    assert (fit.structure, list(fit.failures)) == ("compound_symmetry", ["unstructured"])
    assert reason in fit.failures["unstructured"]
    alone = fit_mixed_model(*data, ["compound_symmetry"], "kenward_roger")
    assert fit.combine(weights_at(2)) == alone.combine(weights_at(2))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda y, x: y * np.nan, "nobody was seen"),
        (lambda y, x: np.where(np.arange(60)[:, None] < 2, y, np.nan), "no more values than coefficients"),
        (lambda y, x: 0 * y, "does not vary"),
        (lambda y, x: 0 * y + 0.1, "does not vary"),
        (lambda y, x: 0 * y + 3.3 * x, "does not vary"),
        (lambda y, x: 0 * y + y[:, :1], "singular"),
        (lambda y, x: np.where(np.eye(4)[np.arange(60) // 15], y, np.nan), "nobody had together"),
    ],
)
def test_if_none_converges_each_has_its_reason(change, reason):
    outcomes, by_visit, common = trial(16, missed=0)
    with pytest.raises(NotConverged) as caught:
        fit_mixed_model(change(outcomes, common), by_visit, common, STRUCTURES, "kenward_roger")
    parts = [part.partition(": ") for part in str(caught.value).split("; ")]
    assert [(name, reason in why) for name, _, why in parts] == [(name, True) for name in STRUCTURES]


def test_an_extreme_covariate_of_a_dropout_is_not_taken_for_an_alias():
    outcomes, by_visit, common = trial(17)
    outcomes[0], by_visit[0, 2] = [1, np.nan, np.nan, np.nan], 1e15
    with pytest.raises(NotConverged, match="extreme value"):
        last_effect(outcomes, by_visit, common)


@pytest.mark.parametrize("seed", [1, 71, 477])
def test_it_finds_the_higher_of_two_maxima(seed, monkeypatch):
    """Small trials whose variances are far from equal, as Toeplitz assumes. Independence leads to a lower peak."""
    random = np.random.default_rng(seed)
    n, visits = random.integers(10, 45), random.integers(2, 8)
    outcomes, by_visit, common = trial(seed, n, visits, random.choice([0, 0.1, 0.3]))
    outcomes += random.choice([0, 0, 3, 50]) * random.normal(size=(n, 1))
    outcomes *= np.exp(random.normal(size=visits) * random.choice([0, 0.3, 1.5]))
    outcomes[np.logical_or.accumulate(random.random((n, visits)) < 0.07, axis=1)] = np.nan

    def height():
        return fit_mixed_model(outcomes, by_visit, common, ["toeplitz"], "empirical").maximum.point.log_likelihood

    found = height()
    monkeypatch.setattr(search, "starting_correlations", lambda visits: [0.0])
    assert found > height() + 1


def test_an_unfinished_search_gives_no_number(monkeypatch):
    monkeypatch.setattr(search, "MOST_STEPS", 2)
    with pytest.raises(NotConverged, match="still rising"):
        last_effect(*trial(18))


def test_faulty_arguments_are_refused():
    outcomes, by_visit, common = data = trial(19)
    for arguments in (
        (*data, [], "empirical"),
        (*data, ["banded"], "empirical"),
        (*data, ["toeplitz"], "robust"),
        (outcomes + np.inf, by_visit, common, ["toeplitz"], "empirical"),
        (outcomes, by_visit, common * np.nan, ["toeplitz"], "empirical"),
    ):
        with pytest.raises(ValueError, match="must be"):
            fit_mixed_model(*arguments)
    with pytest.raises(ValueError, match="each visit"):
        fit_mixed_model(*data, ["toeplitz"], "empirical").combine(weights_at(0).T)
