"""The restricted log-likelihood, its score and its information.

V is the covariance of all values seen, r the residuals, Φ = (X′V⁻¹X)⁻¹ the covariance of the coefficients,
P = V⁻¹ − V⁻¹XΦX′V⁻¹, and V_j the derivative of V by the structure's parameter j.
"""

from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.mixed.patterns import Patterns
from covadj_core.inference.mixed.structures import Structure


@dataclass(frozen=True)
class Point:
    """Generalized least squares under one covariance."""

    covariance: Floats
    log_likelihood: float  # up to a constant
    precisions: Floats  # each pattern's block of V⁻¹
    coefficients: Floats
    root: Floats  # Φ = root @ root.T
    residuals_by_stand_ins: Floats
    residuals_by_residuals: Floats


@dataclass(frozen=True)
class Derivatives:
    """Of the log-likelihood, by the structure's parameters."""

    score: Floats
    observed: Floats  # the information: minus the Hessian
    expected: Floats
    yardstick: Floats  # the expected information if the means were known, against which the other two are judged
    slopes: Floats  # of the covariance
    sensitivities: Floats  # the derivative of Φ by parameter j is root @ sensitivities[j] @ root.T


def evaluate(patterns: Patterns, covariance: Floats) -> Point:
    """Raises LinAlgError unless the covariance is positive definite within each pattern."""
    # With the identity at the missed visits, all patterns are factorized in one call, and no determinant changes.
    factors = np.linalg.cholesky(np.where(patterns.pairs, covariance, np.eye(len(covariance))))
    inverses = np.linalg.inv(factors)
    precisions = (inverses.mT @ inverses) * patterns.pairs

    factor = np.linalg.cholesky(patterns.design_by_design(precisions))
    root = np.linalg.inv(factor).T
    outcomes_by_stand_ins, _ = patterns.residual_products(np.zeros(len(root)))
    coefficients = root @ (root.T @ patterns.design_by_residuals(precisions, outcomes_by_stand_ins))
    by_stand_ins, by_residuals = patterns.residual_products(coefficients)

    # −(log|V| + log|X′V⁻¹X| + r′V⁻¹r) / 2
    log_likelihood = -(
        patterns.counts @ np.log(np.linalg.diagonal(factors)).sum(axis=1)
        + np.log(np.diag(factor)).sum()
        + np.vdot(precisions, by_residuals) / 2
    )
    return Point(covariance, float(log_likelihood), precisions, coefficients, root, by_stand_ins, by_residuals)


def differentiate(patterns: Patterns, point: Point, structure: Structure, parameters: Floats) -> Derivatives:
    precisions, slopes = point.precisions, structure.slopes(parameters)
    sensitivities, shifts = through_coefficients(patterns, point, slopes)
    flat = sensitivities.reshape(len(slopes), -1)

    # The diagonal blocks of V⁻¹, of V⁻¹XΦX′V⁻¹ and of V⁻¹rr′V⁻¹, each summed within patterns.
    total = patterns.counts[:, None, None] * precisions
    fitted = precisions @ patterns.fitted_covariance(point.root @ point.root.T) @ precisions
    residual = precisions @ point.residuals_by_residuals @ precisions

    # (r′V⁻¹V_jV⁻¹r − tr PV_j) / 2
    score_by_cell = (residual + fitted - total).sum(axis=0) / 2
    score = np.tensordot(slopes, score_by_cell)

    # tr(PV_jPV_k) / 2
    yardstick = paired_traces(slopes, precisions, total) / 2
    expected = yardstick - paired_traces(slopes, precisions, fitted) + flat @ flat.T / 2

    # r′V⁻¹V_jPV_kV⁻¹r, less the expected information, less the score in the direction of V's second derivative.
    quadratic = paired_traces(slopes, precisions, residual) - shifts @ shifts.T
    observed = quadratic - expected - structure.curvature(parameters, score_by_cell)
    return Derivatives(score, observed, expected, yardstick, slopes, sensitivities)


def through_coefficients(patterns: Patterns, point: Point, slopes: Floats) -> tuple[Floats, Floats]:
    """X′V⁻¹V_jV⁻¹X and X′V⁻¹V_jV⁻¹r for each j, with X scaled by the root of Φ."""
    precisions, root = point.precisions, point.root
    sensitivities, shifts = np.empty((len(slopes), *root.shape)), np.empty((len(slopes), len(root)))
    for j, slope in enumerate(slopes):  # One at a time, to keep the memory small.
        weights = (precisions.reshape(-1, len(slope)) @ slope).reshape(precisions.shape) @ precisions
        sensitivities[j] = root.T @ patterns.design_by_design(weights) @ root
        shifts[j] = patterns.design_by_residuals(weights, point.residuals_by_stand_ins) @ root
    return sensitivities, shifts


def paired_traces(slopes: Floats, first: Floats, second: Floats) -> Floats:
    """tr(slope_j first slope_k second) for each j and k, summed over patterns. All the matrices are symmetric."""
    summed = np.tensordot(first, second, (0, 0))
    kronecker = summed.swapaxes(1, 2).reshape(first[0].size, -1)
    flat = slopes.reshape(len(slopes), -1)
    traces = flat @ kronecker @ flat.T
    # Solvers read one triangle, which would turn a harmless asymmetry from rounding into a real error.
    return (traces + traces.T) / 2
