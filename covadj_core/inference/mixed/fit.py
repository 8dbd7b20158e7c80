"""Fit the model with the first covariance structure that converges, and estimate combinations of its coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.inference.mixed.design import build_design
from covadj_core.inference.mixed.failures import NotConverged, NotEstimable
from covadj_core.inference.mixed.patterns import Patterns, group_by_pattern
from covadj_core.inference.mixed.search import Maximum, maximize
from covadj_core.inference.mixed.structures import STRUCTURES, build_structure
from covadj_core.inference.mixed.variances import VARIANCES, kenward_roger_excess, model_based, sandwich, score_shares

__all__ = ["STRUCTURES", "VARIANCES", "Combination", "MixedFit", "NotConverged", "NotEstimable", "fit_mixed_model"]

# Residuals below this share of the outcomes are mostly rounding.
LEAST_RESIDUAL = 1e-12
MOST_ROUNDING = 1e-6


@dataclass(frozen=True)
class Combination:
    estimate: float
    variance: float
    degrees_of_freedom: float


@dataclass(frozen=True)
class Standardized:
    """The search sees the residuals of ordinary least squares at a mean square of 1, so never units or an offset."""

    ever_seen: Bools
    width: int  # of the by-visit columns
    least_squares: Floats
    unit: float
    outcomes: Floats  # of those ever seen, with 0 for a missed visit
    variances: Floats  # their mean square at each visit
    patterns: Patterns


@dataclass(frozen=True)
class MixedFit:
    structure: str
    failures: dict[str, str]  # why each earlier structure was passed over
    variance: str
    data: Standardized = field(repr=False)
    maximum: Maximum = field(repr=False)

    @property
    def covariance(self) -> Floats:
        return self.maximum.point.covariance * self.data.unit**2

    def combine(self, weights: Floats) -> Combination:
        """The sum of `weights` (visits, by-visit columns) times the by-visit coefficients. Raises NotEstimable."""
        data, translated = self.data, self._translate(weights)
        if not translated.any():
            raise NotEstimable("all its weights are 0")
        if self.variance == "empirical":
            variance, freedom = sandwich(data.patterns, self.maximum, translated, self._residuals())
        else:
            variance, freedom = model_based(self.maximum, translated)
        if self.variance == "kenward_roger":
            variance += kenward_roger_excess(data.patterns, self.maximum, translated)
        estimate = translated @ (data.least_squares + data.unit * self.maximum.point.coefficients)
        return Combination(float(estimate), variance * data.unit**2, freedom)

    def shares(self, weights: Floats) -> Floats:
        """Each participant's contribution to that estimate's error. They sum to 0, their squares to the sandwich."""
        data, translated = self.data, self._translate(weights)
        shares = np.zeros(len(data.ever_seen))
        shares[data.ever_seen] = data.unit * score_shares(data.patterns, self.maximum, translated, self._residuals())
        return shares

    def _translate(self, weights: Floats) -> Floats:
        design = self.data.patterns.design
        if weights.shape != (design.visits, self.data.width) or not np.isfinite(weights).all():
            raise ValueError("The weights need a finite value for each visit and each by-visit column.")
        return design.translate(weights)

    def _residuals(self) -> Floats:
        return self.data.outcomes - self.data.patterns.design.predict(self.maximum.point.coefficients)


def fit_mixed_model(
    outcomes: Floats, by_visit: Floats, common: Floats, structures: Sequence[str], variance: str
) -> MixedFit:
    """`outcomes` has a row a participant and a column a visit, with NaN for a missed one.

    A column of `by_visit` has a coefficient at each visit, and a column of `common` has one for all. No intercept is
    added. Raises NotConverged if none of `structures` converges.
    """
    if not structures or not set(structures) <= set(STRUCTURES) or variance not in VARIANCES:
        raise ValueError(f"The structures must be among {STRUCTURES}, and the variance among {VARIANCES}.")
    try:
        data = standardize(outcomes, by_visit, common)
    except NotConverged as reason:
        raise NotConverged(describe(dict.fromkeys(structures, str(reason)))) from None

    failures: dict[str, str] = {}
    for name in structures:
        try:
            maximum = maximize(data.patterns, build_structure(name, outcomes.shape[1]), data.variances)
        except NotConverged as reason:
            failures[name] = str(reason)
        else:
            return MixedFit(name, failures, variance, data, maximum)
    raise NotConverged(describe(failures))


def describe(failures: dict[str, str]) -> str:
    return "; ".join(f"{name}: {reason}" for name, reason in failures.items())


def standardize(outcomes: Floats, by_visit: Floats, common: Floats) -> Standardized:
    ever_seen = np.count_nonzero(~np.isnan(outcomes), axis=1) > 0
    outcomes, by_visit, common = (np.asarray(each[ever_seen], dtype=float) for each in (outcomes, by_visit, common))
    seen = ~np.isnan(outcomes)
    residuals = np.where(seen, outcomes, 0.0)
    if not all(np.isfinite(each).all() for each in (residuals, by_visit, common)):
        raise ValueError("The outcomes must be finite or NaN, and the columns finite.")
    if not seen.any():
        raise NotConverged("nobody was seen at any visit")
    design = build_design(seen, by_visit, common)
    if seen.sum() <= design.rank:
        raise NotConverged("there are no more values than coefficients")

    # The basis is orthonormal, so to project is to regress. The second pass removes the rounding of the first.
    size, least_squares = np.linalg.norm(residuals), np.zeros(design.rank)
    for _ in range(2):
        change = design.project(residuals)
        least_squares += change
        residuals -= seen * design.predict(change)
    if np.linalg.norm(residuals) <= LEAST_RESIDUAL * size:
        raise NotConverged("the outcome does not vary beyond what the arms and the terms explain")
    unit = float(np.linalg.norm(residuals) / np.sqrt(seen.sum()))
    residuals /= unit

    patterns = group_by_pattern(design, residuals, seen)
    # X′X should be the identity. How far it is from that shows what the cross-products have lost.
    identity = patterns.design_by_design(patterns.pairs * np.eye(design.visits))
    if np.abs(identity - np.eye(design.rank)).max() > MOST_ROUNDING:
        raise NotConverged("the terms are too nearly collinear among those seen at a visit, as with an extreme value")
    variances = np.where(seen.any(axis=0), np.sum(residuals**2, axis=0) / np.maximum(seen.sum(axis=0), 1), 1.0)
    return Standardized(ever_seen, by_visit.shape[1], least_squares, unit, residuals, variances, patterns)
