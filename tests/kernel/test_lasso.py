import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LassoCV, lasso_path

from covadj_core.kernel import lasso


def data(binary=False, rows=120, columns=8, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns)) + 0.7 * random.normal(size=(rows, 1))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    y = x[:, 0] - 0.5 * x[:, 1] + random.logistic(size=rows) - 1
    return x, (y > 0) * 1.0 if binary else y


def test_linear_path_equals_scikit_learn():
    x, y = data()
    path = lasso.path(x, np.ones(8, bool), y, "gaussian", tolerance=1e-16)
    expected = lasso_path(x, y - y.mean(), alphas=path.penalties, tol=1e-12, max_iter=100_000)[1].T
    np.testing.assert_allclose(path.slopes, expected, atol=1e-6)
    assert not path.slopes[0].any()
    assert path.slopes[1].any()


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("shape", [(120, 8), (40, 60), (40, 150)])
def test_every_point_is_optimal_and_forced_columns_and_intercept_are_unpenalized(binary, shape):
    x, y = data(binary, *shape)
    penalized = np.arange(x.shape[1]) != 2
    path = lasso.path(x, penalized, y, "binomial" if binary else "gaussian", tolerance=1e-14)
    for penalty, intercept, slopes in zip(path.penalties, path.intercepts, path.slopes, strict=True):
        linear = intercept + x @ slopes
        residuals = y - (expit(linear) if binary else linear)
        pull, active = x.T @ residuals / len(y), (slopes != 0) | ~penalized
        assert abs(residuals.mean()) < 1e-5
        np.testing.assert_allclose(pull[active], (penalty * np.sign(slopes) * penalized)[active], atol=1e-5)
        assert (np.abs(pull[~active]) <= penalty + 1e-5).all()


def test_validation_losses_are_close_to_scikit_learn():
    """Not equal, because covadj, like glmnet, standardizes again within each fold."""
    (x, y), fold = data(rows=2000), np.arange(2000) % 4
    penalties = np.geomspace(0.3, 0.001, 10)
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(4)]
    expected = LassoCV(alphas=penalties, cv=splits).fit(x, y).mse_path_.T
    np.testing.assert_allclose(
        lasso.cross_validate(x, np.ones(8, bool), y, "gaussian", penalties, fold)[0], expected, 5e-3
    )


def test_logistic_path_equals_glmnet():
    """glmnet 4.1-6 at its 10th and 25th penalties, with thresh = 1e-14."""
    i = np.arange(1, 81)
    x = np.column_stack([np.sin(i), 100 * np.cos(2.3 * i), np.sin(0.7 * i) > 0])
    path = lasso.path(x, np.ones(3, bool), i * 0.618034 % 1 < 0.3 * np.exp(0.6 * x[:, 0]), "binomial", tolerance=1e-14)
    found = np.column_stack([path.penalties, path.slopes])[[9, 24]]
    np.testing.assert_allclose(
        found,
        [[0.05293409, 0.4613495, 0, 0], [0.01311218, 0.7430939, -0.0009557867, -0.04417226]],
        rtol=1e-4,
        atol=1e-9,
    )


def test_poisson_path_equals_glmnet():
    """The same version and settings."""
    i = np.arange(1, 81)
    x = np.column_stack([np.sin(i), 100 * np.cos(2.3 * i), np.sin(0.7 * i) > 0])
    y = np.floor(4 * (i * 0.618034 % 1) * np.exp(0.6 * x[:, 0]))
    path = lasso.path(x, np.ones(3, bool), y, "poisson", tolerance=1e-14)
    np.testing.assert_allclose(
        np.column_stack([path.penalties, path.slopes])[[9, 24]],
        [[0.38072946, 0.41350736, 0.0, 0.0], [0.094309594, 0.67473151, 0.00096496434, 0.049189565]],
        rtol=1e-4,
        atol=1e-9,
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(("rows", "dense", "levels"), [(50, 250, 3), (300, 4, 90)])
def test_the_solvers_with_and_without_a_hessian_agree(family, rows, dense, levels, monkeypatch):
    random = np.random.default_rng(levels)
    site = random.permutation(rows) % levels
    x = np.column_stack([random.normal(5, 3, (rows, dense)), np.eye(levels)[site, 1:]])
    y = x[:, 0] / 3 - x[:, 1] / 3 + random.normal(size=levels)[site] + random.logistic(size=rows)
    y = {"gaussian": y, "binomial": y > 0, "poisson": np.floor(np.exp(y / 3))}[family] * 1.0
    penalized, found = np.arange(x.shape[1]) != 2, []
    assert lasso._is_wide(x, family)
    for is_wide in (True, False):
        monkeypatch.setattr(lasso, "_is_wide", lambda *_, answer=is_wide: answer)
        path = lasso.path(x, penalized, y, family, smallest=0.02)
        losses, _ = lasso.cross_validate(x, penalized, y, family, path.penalties, np.arange(rows) % 3)
        found.append((path.penalties, path.intercepts, path.slopes, path.statuses, losses))
    assert np.count_nonzero(path.slopes[-1]) > 10
    for wide, narrow in zip(*found, strict=True):
        np.testing.assert_allclose(wide, narrow, rtol=1e-7, atol=1e-8)
