import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from covadj_core.kernel import glm
from covadj_core.learners import fit_glm
from tests.trials import make_training

FAMILIES = {"gaussian": sm.families.Gaussian(), "binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(5))
def test_equals_statsmodels_with_weights_offsets_and_wild_scales(family, seed):
    random = np.random.default_rng(seed)
    x, weights, offset = random.normal(size=(700, 4)), random.uniform(0.2, 3, 700), random.normal(size=700)
    y = x[:, 0] + offset + random.logistic(size=700)
    y = {"gaussian": y, "binomial": (y > 0.5) * 1.0, "poisson": np.floor(np.exp(y / 2))}[family]
    expected = sm.GLM(y, sm.add_constant(x), FAMILIES[family], offset=offset, var_weights=weights).fit(tol=1e-13)
    scales = np.array([1e9, 1e-9, 1, 1])
    solution = glm.solve(x * scales + [0, 0, 1e6, 0], np.ones(4, bool), y, family, weights, offset)
    np.testing.assert_allclose(solution.slopes * scales, expected.params[1:], rtol=1e-6)
    assert solution.status == glm.CONVERGED


@pytest.mark.parametrize("family", FAMILIES)
def test_aliased_columns_are_counted_once_and_their_order_is_immaterial(family):
    random = np.random.default_rng(0)
    a, b = random.normal(size=(2, 80))
    x, y = np.column_stack([a, b, a - 3 * b, np.full(80, 0.1)]), a + random.logistic(size=80) > 0
    unseen = random.normal(size=(5, 4))
    fit, mirrored = (fit_glm(make_training(columns, y, family)) for columns in (x, x[:, ::-1]))
    assert fit.parameters == mirrored.parameters == 2
    assert fit.details["collinear or constant"] == "t2 and t3"
    np.testing.assert_allclose(fit.model.predict(unseen), mirrored.model.predict(unseen[:, ::-1]))
    expected = sm.GLM(y * 1.0, sm.add_constant(x[:, :2]), FAMILIES[family]).fit().fittedvalues
    np.testing.assert_allclose(fit.model.predict(x), expected, atol=1e-8)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_quasi_separation_is_reported_and_leaves_other_rows_at_their_limit(family):
    x = np.repeat([0.0, 1.0], [40, 6])[:, None]
    fit = fit_glm(make_training(x, [1] * 10 + [0] * 36, family))
    np.testing.assert_allclose(fit.model.predict(x)[[0, -1]], [0.25, 0], atol=1e-8)
    assert "separation" in fit.warnings[0]


def test_a_steep_but_finite_fit_is_not_called_separated():
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 1))
    assert fit_glm(make_training(x, random.random(3000) < expit(12 * x[:, 0]), "binomial")).warnings == ()


@pytest.mark.parametrize(("rows", "columns"), [(30, 40), (30, 200), (10, 500)])
def test_more_columns_than_rows_give_the_pseudoinverses_solution(rows, columns):
    random = np.random.default_rng(columns)
    x, y = random.normal(3, 2, (rows, columns)), random.normal(size=rows)
    expected = np.linalg.pinv((x - x.mean(axis=0)) / x.std(axis=0)) @ (y - y.mean()) / x.std(axis=0)
    np.testing.assert_allclose(fit_glm(make_training(x, y)).model.slopes, expected, atol=1e-9)
