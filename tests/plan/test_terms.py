import numpy as np
import pytest

from covadj_core.covariates.design import transform
from covadj_core.plan.schema import Covariates
from covadj_core.plan.terms import TermError, parse_term

DECLARED = Covariates(numeric=["x", "a:b", "Weight (kg)", "x-1"], categorical=["site"])
X = np.array([2.0, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", X**2),
        ("x ^ -0.5", X**-0.5),
        ("1/log(x)", 1 / np.log(X)),
        ("log(x)^2", np.log(X) ** 2),
        ("log(x^2 + 1)", np.log(X**2 + 1)),
        ("log(x^-2)", np.log(X**-2)),
        ("(x - 1.5)^3", (X - 1.5) ** 3),
        ("sqrt(1/x + 1)", np.sqrt(1 / X + 1)),
        ("log(Weight (kg))", np.log(X)),
        ("log(x-1)", np.log(X)),
    ],
)
def test_a_term_computes_what_it_says(text, expected):
    (factor,) = parse_term(text, DECLARED).factors
    np.testing.assert_allclose(transform(X, factor), expected)


def test_declared_names_come_before_syntax():
    assert [factor.covariate for factor in parse_term("a:b:site", DECLARED).factors] == ["a:b", "site"]


@pytest.mark.parametrize(
    "text", ["y", "x + 1", "x*site", "log(site)", "x:x", "x^2^3", "spline(x, 1)", "__import__('os')", "log(x", ":" * 50]
)
def test_anything_else_is_refused(text):
    with pytest.raises(TermError):
        parse_term(text, DECLARED)
