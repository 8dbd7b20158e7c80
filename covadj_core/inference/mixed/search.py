"""The search for the REML estimate of the covariance, and the rules that say whether it was found."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from covadj_core.base.arrays import Floats
from covadj_core.inference.mixed.failures import NotConverged
from covadj_core.inference.mixed.likelihood import Derivatives, Point, differentiate, evaluate
from covadj_core.inference.mixed.patterns import Patterns
from covadj_core.inference.mixed.structures import Structure

MOST_STEPS = 200
MOST_HALVINGS = 30
# Two limits on score′ information⁻¹ score, the squared distance to the maximum in standard errors.
ARRIVED = 1e-12
CLOSE = 1e-4
# Beyond these three, rounding decides the result. None depends on the outcome's units.
LEAST_INFORMATION = 1e-8  # in any direction, as a share of the yardstick
LEAST_EIGENVALUE = 1e-5  # of the correlation matrix
LEAST_VARIANCE = 1e-10  # as a share of the largest

UNSEEN = "it needs the variance of a visit that nobody had, or the correlation of visits that nobody had together"
TOO_FEW = "too few participants were seen at some visits to estimate both the means and the covariance"
NO_VARIANCE = "the covariance is singular, as the outcome at a visit does not vary beyond what the terms explain"
SINGULAR = (
    "the covariance tends to a singular one, as when a visit's values follow from those at others, "
    "or few participants were seen at some visits together"
)
NO_PEAK = "the information about the covariance is not positive definite, so the likelihood has no clear maximum"
UNFINISHED = f"the likelihood was still rising after {MOST_STEPS} steps"


@dataclass(frozen=True)
class Maximum:
    point: Point
    derivatives: Derivatives
    uncertainty: Floats  # the covariance of the structure's parameters: the inverse of the observed information


def maximize(patterns: Patterns, structure: Structure, variances: Floats) -> Maximum:
    """The highest of the maxima reached from each start. If there is none, NotConverged has the first's reason."""
    require_identified(patterns, structure)
    maxima, reasons = [], []
    for correlation in starting_correlations(len(variances)):
        start = structure.start(np.maximum(variances, LEAST_VARIANCE**2), correlation)
        try:
            maxima.append(search_from(patterns, structure, start))
        except NotConverged as reason:
            reasons.append(str(reason))
    if not maxima:
        raise NotConverged(reasons[0])
    # Mostly all reach the same maximum, and then rounding should not choose among them.
    highest = max(maximum.point.log_likelihood for maximum in maxima)
    return next(maximum for maximum in maxima if maximum.point.log_likelihood > highest - 1e-6)


def starting_correlations(visits: int) -> list[float]:
    """A structure that suits the data badly can have several maxima. So start at 0, and near each end of the range."""
    return [0.0, 0.9, -0.9 / (visits - 1)] if visits > 1 else [0.0]


def search_from(patterns: Patterns, structure: Structure, parameters: Floats) -> Maximum:
    require_variance(structure.matrix(parameters))
    point = evaluate(patterns, structure.matrix(parameters))

    for _ in range(MOST_STEPS):
        found = differentiate(patterns, point, structure, parameters)
        newton, scoring = invert(found.observed, found.yardstick), invert(found.expected, found.yardstick)
        if scoring is None:
            raise NotConverged(SINGULAR)
        distance = found.score @ (scoring if newton is None else newton) @ found.score
        if distance < ARRIVED:
            if newton is None:
                raise NotConverged(NO_PEAK)
            require_regular(point.covariance)
            return Maximum(point, found, newton)

        if newton is not None and distance < CLOSE:
            # So small a gain can drown in the likelihood's rounding, and the step is a hundredth of an error.
            moves = [climb(patterns, structure, parameters, newton @ found.score, -np.inf)]
        else:
            # Scoring is the faster from afar and always points uphill. Newton's step is the faster near the top.
            steps = [inverse @ found.score for inverse in (newton, scoring) if inverse is not None]
            moves = [climb(patterns, structure, parameters, each, point.log_likelihood) for each in steps]
        if not any(moves):
            require_regular(point.covariance)
            raise NotConverged(NO_PEAK)
        parameters, point = max(filter(None, moves), key=lambda move: move[1].log_likelihood)
        require_variance(point.covariance)
    require_regular(point.covariance)
    raise NotConverged(UNFINISHED)


def climb(
    patterns: Patterns, structure: Structure, parameters: Floats, step: Floats, to_beat: float
) -> tuple[Floats, Point] | None:
    """Halve the step until the covariance is valid and the log-likelihood exceeds `to_beat`."""
    for halvings in range(MOST_HALVINGS):
        moved = parameters + step / 2**halvings
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                covariance = structure.matrix(moved)
                np.linalg.cholesky(covariance)
                point = evaluate(patterns, covariance)
        except (np.linalg.LinAlgError, FloatingPointError):
            continue
        if point.log_likelihood > to_beat:
            return moved, point
    return None


def invert(information: Floats, yardstick: Floats) -> Floats | None:
    """The inverse, if the information is clearly positive definite."""
    try:
        shares, directions = linalg.eigh(information, yardstick)
    except np.linalg.LinAlgError:
        return None
    return (directions / shares) @ directions.T if shares[0] > LEAST_INFORMATION else None


def require_identified(patterns: Patterns, structure: Structure) -> None:
    """Judged at independent visits of equal variance, so from who was seen when, and not from the outcomes."""
    parameters = structure.start(np.ones(patterns.design.visits), 0.0)
    found = differentiate(patterns, evaluate(patterns, structure.matrix(parameters)), structure, parameters)
    if not np.diag(found.yardstick).all():
        raise NotConverged(UNSEEN)
    if invert(found.expected, found.yardstick) is None:
        raise NotConverged(TOO_FEW)


def require_variance(covariance: Floats) -> None:
    variances = np.diag(covariance)
    if variances.min() < LEAST_VARIANCE * variances.max():
        raise NotConverged(NO_VARIANCE)


def require_regular(covariance: Floats) -> None:
    deviations = np.sqrt(np.diag(covariance))
    if np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0] < LEAST_EIGENVALUE:
        raise NotConverged(SINGULAR)
