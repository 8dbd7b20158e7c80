"""The variance and the degrees of freedom of a combination l′β of the coefficients. `likelihood.py` has the symbols."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.mixed.failures import NotEstimable
from covadj_core.inference.mixed.patterns import Patterns
from covadj_core.inference.mixed.search import Maximum

VARIANCES = ("kenward_roger", "satterthwaite", "empirical")
# The share of the true variance that the sandwich must be expected to show. The fit absorbs the rest: half of it
# in an arm of two, and all of it in an arm of one.
LEAST_RETAINED = 0.25


def model_based(maximum: Maximum, weights: Floats) -> tuple[float, float]:
    """l′Φl, and Satterthwaite's degrees of freedom. For one combination, Kenward and Roger's are the same."""
    whitened = weights @ maximum.point.root
    variance = whitened @ whitened
    gradient = maximum.derivatives.sensitivities @ whitened @ whitened / variance
    return float(variance), float(2 / (gradient @ maximum.uncertainty @ gradient))


def kenward_roger_excess(patterns: Patterns, maximum: Maximum, weights: Floats) -> float:
    """What estimating the covariance adds to l′Φl: 2 Σ_jk W_jk l′ΦX′V⁻¹V_jPV_kV⁻¹XΦl, with W the `uncertainty`.

    The term in V's second derivatives is left out. It is 0 for a linear structure, and otherwise
    would make the result depend on the parametrization.
    """
    point, slopes, uncertainty = maximum.point, maximum.derivatives.slopes, maximum.uncertainty
    whitened = weights @ point.root
    direction = point.root @ whitened

    # P has two parts. First V⁻¹, which needs Σ_jk W_jk V_j V⁻¹ V_k in each pattern.
    between_cells = np.tensordot(slopes, np.tensordot(uncertainty, slopes, 1), (0, 0))
    middle = np.tensordot(point.precisions, between_cells, ((1, 2), (1, 2)))
    direct = direction @ patterns.design_by_design(point.precisions @ middle @ point.precisions) @ direction

    moved = maximum.derivatives.sensitivities @ whitened
    through_coefficients = np.vdot(uncertainty, moved @ moved.T)
    return float(2 * (direct - through_coefficients))


def multipliers(patterns: Patterns, maximum: Maximum, weights: Floats) -> tuple[Floats, Floats]:
    """X_iΦl and V_i⁻¹X_iΦl for each participant. The estimate is the sum of the outcomes times the second."""
    root = maximum.point.root
    plain = patterns.design.predict(root @ (weights @ root))
    return plain, patterns.weigh(maximum.point.precisions, plain)


def score_shares(patterns: Patterns, maximum: Maximum, weights: Floats, residuals: Floats) -> Floats:
    """l′ΦX_i′V_i⁻¹r_i for each participant."""
    _, weighted = multipliers(patterns, maximum, weights)
    return np.vecdot(weighted, residuals)


def sandwich(patterns: Patterns, maximum: Maximum, weights: Floats, residuals: Floats) -> tuple[float, float]:
    """The sum of the squared shares, and Bell and McCaffrey's degrees of freedom, (tr G)² / tr G².

    G is the covariance of the shares under the model: diag(own) − fitted @ fitted.T. It is never built.
    """
    plain, weighted = multipliers(patterns, maximum, weights)
    own = np.vecdot(weighted, plain)
    fitted = patterns.design.project_each(weighted) @ maximum.point.root
    absorbed = np.vecdot(fitted, fitted)

    trace = own.sum() - absorbed.sum()
    if trace < LEAST_RETAINED * own.sum():
        raise NotEstimable("it rests on too few participants for an empirical variance, as when an arm has one")
    trace_of_square = own @ own - 2 * own @ absorbed + np.sum((fitted.T @ fitted) ** 2)
    return float(np.sum(np.vecdot(weighted, residuals) ** 2)), float(trace**2 / trace_of_square)
