"""`binned_boosting` against a naive booster, which tries every split of the raw values, and against scikit-learn."""

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.ensemble import GradientBoostingRegressor

from covadj_binned_boosting.bins import Bins
from covadj_core.learners import delegate
from tests.trials import make_training

MEANS = {"gaussian": lambda linear: linear, "binomial": expit, "poisson": np.exp}
LINKS = {"gaussian": lambda mean: mean, "binomial": logit, "poisson": np.log}
EXACT = {"rounds": 6, "subsample": 1, "bins": 256, "learning_rate": 0.3}


def draw(seed, family, n=90):
    random = np.random.default_rng(seed)
    x = np.column_stack([random.normal(size=(n, 2)), random.integers(4, size=n), random.random(n) < 0.2])
    linear = np.abs(x[:, 0]) - x[:, 1] * (x[:, 2] > 1) + x[:, 3] - 1
    outcomes = {
        "gaussian": linear + random.normal(size=n),
        "binomial": random.random(n) < expit(linear),
        "poisson": random.poisson(np.exp(linear / 2)),
    }
    return x, outcomes[family].astype(float)


def fitted(x, y, family="gaussian", **options):
    learner = delegate("binned_boosting", options)
    fit = learner.fit(make_training(x, y, family))
    return lambda new: learner.predict(fit, new, family)


def naive_steps(x, slope, curvature, depth, leaf, penalty):
    def merit(rows):
        return slope[rows].sum() ** 2 / (curvature[rows].sum() + penalty)

    sides = [column <= value for column in x.T for value in np.unique(column)] if depth else []
    sides = [left for left in sides if leaf <= left.sum() <= len(x) - leaf]
    merits = np.round([merit(left) + merit(~left) - merit(left | ~left) for left in sides], 10)
    steps = np.full(len(x), slope.sum() / (curvature.sum() + penalty))
    if sides and merits.max() > 0:
        for rows in (sides[merits.argmax()], ~sides[merits.argmax()]):
            steps[rows] = naive_steps(x[rows], slope[rows], curvature[rows], depth - 1, leaf, penalty)
    return steps


@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize(("seed", "depth", "leaf"), [(0, 1, 2), (1, 2, 5), (2, 3, 1), (3, 5, 4)])
def test_it_agrees_with_a_naive_booster(family, seed, depth, leaf):
    x, y = draw(seed, family)
    linear = np.full(len(y), LINKS[family](y.mean()))
    for _ in range(EXACT["rounds"]):
        mean = MEANS[family](linear)
        curvature = {"gaussian": np.ones(len(y)), "binomial": mean * (1 - mean), "poisson": mean}[family]
        steps = naive_steps(x, y - mean, curvature, depth, leaf, penalty=2)
        linear += EXACT["learning_rate"] * (steps if family == "gaussian" else steps.clip(-3, 3))
    predict = fitted(x, y, family, **EXACT, max_depth=depth, min_leaf_size=leaf, l2_penalty=2)
    np.testing.assert_allclose(predict(x), MEANS[family](linear), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_without_a_penalty_it_is_scikit_learns_booster(seed):
    x, y = draw(seed, "gaussian")
    peer = GradientBoostingRegressor(n_estimators=6, learning_rate=0.3, max_depth=3, min_samples_leaf=4).fit(x, y)
    predict = fitted(x, y, **EXACT, max_depth=3, min_leaf_size=4, l2_penalty=0)
    np.testing.assert_allclose(predict(x), peer.predict(x), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_origins_change_no_prediction(seed):
    x, y = draw(seed, "gaussian", n=300)
    new = draw(seed + 10, "gaussian")[0] + [0, 0, 0.5, 0]  # midway between the values that it knows
    scale, shift = np.array([1e-9, 3.3, 0.1, 7e8]), np.array([0, 1e3, 0.7, -5])
    moved = fitted(x * scale + shift, 1e5 * y - 3)(new * scale + shift)
    np.testing.assert_allclose((moved + 3) / 1e5, fitted(x, y)(new), atol=1e-8)


@pytest.mark.parametrize("most", [2, 16, 256])
def test_bins_keep_the_order_are_even_and_spare_a_rare_level(most):
    random = np.random.default_rng(most)
    x = np.column_stack([random.lognormal(size=1024), np.arange(1024) == 5, np.ones(1024), random.poisson(0.1, 1024)])
    codes = Bins.fit(x, most).apply(x)
    assert np.bincount(codes[:, 0]).tolist() == [1024 // most] * most
    assert (codes[:, 1] == x[:, 1]).all() and not codes[:, 2].any() and 0 < codes[:, 3].max() < most
    assert all(
        (np.diff(code[value.argsort()].astype(int)) >= 0).all() for code, value in zip(codes.T, x.T, strict=True)
    )


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_boldest_options_give_finite_predictions(family):
    x, y = draw(0, family)
    bold = {"learning_rate": 1, "l2_penalty": 0, "min_leaf_size": 1, "max_depth": 8, "rounds": 300}
    for share in (1e-6, 0.5):
        assert np.isfinite(fitted(x, y, family, **bold, subsample=share, column_subsample=share)(x)).all()
