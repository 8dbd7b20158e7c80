"""The arms' means and their contrasts, from a mixed model for repeated measures."""

from math import nan

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import CONTROL
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.inference.draws import not_estimable
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.measures import Gradient, Quantity, Row, Smooth
from covadj_core.inference.mixed.fit import MixedFit, NotConverged, NotEstimable, fit_mixed_model
from covadj_core.inference.visits.course import ArmValues, Course, Target
from covadj_core.notes import Note

_REPAIR = "if few or none of some level attended a visit, merge levels, or leave the term out of `by_visit`"
_NO_MEANS = not_estimable(f"a ratio needs the arms' own means; {_REPAIR}")


class Mixed(Course):
    def __init__(self, evidence: Evidence) -> None:
        sample, method, baseline = evidence.sample, evidence.method, evidence.baseline
        assert sample.visits
        # Centred, so that an arm's coefficient is its mean at the participants' mean covariates.
        by_visit = np.column_stack([sample.membership.T, _centred(baseline.by_visit, len(sample))])
        common = _centred(baseline.terms, len(sample))
        self._sample, self._shape = sample, (len(sample.visits.names), by_visit.shape[1])
        self._sizes = (sample.membership @ sample.visits.seen.any(axis=0)).astype(int).tolist()
        self._fit: MixedFit | None = None
        try:
            outcomes = sample.visits.responses[:, 0].T
            self._fit = fit_mixed_model(outcomes, by_visit, common, method.structures, method.variance)
            self._warnings = _of_fallback(self._fit)
        except NotConverged as failure:
            message = (
                f"the mixed model did not converge, so it gives no number ({failure}); list a simpler `covariance`"
            )
            self._warnings = (Note(Code.NOT_CONVERGED, message),)

    def values(self, target: Target) -> ArmValues:
        """Where the arms' own means have no estimate, their differences from the control serve a difference as well."""
        own = self._values(target, 0.0)
        return self._values(target, 1.0) if np.isnan(own.means).all() else own

    def _values(self, target: Target, less_control: float) -> ArmValues:
        arms, n = self._sample.arm_count, len(self._sample)
        means, shares = np.full(arms, nan), np.full((arms, n), nan)
        for arm in range(arms) if self._fit else ():
            assert self._fit
            weights = self._weights({arm: 1.0}, target) - self._weights({CONTROL: less_control}, target)
            if not weights.any():
                means[arm], shares[arm] = 0, 0
                continue
            try:
                means[arm], shares[arm] = self._fit.combine(weights).estimate, self._fit.shares(weights)
            except NotEstimable:
                continue
        return ArmValues(means[None], shares[None])

    def quantity(self, row: Row, target: Target) -> Quantity:
        return self._solve(row, target)[0]

    def shares(self, row: Row, target: Target) -> Floats:
        weights = self._solve(row, target)[1]
        return np.full(len(self._sample), nan) if weights is None or not self._fit else self._fit.shares(weights)

    def analysed(self, target: Target) -> list[int]:
        return self._sizes

    def details(self) -> dict[str, str]:
        return {"covariance": self._fit.structure} if self._fit else {}

    def _solve(self, row: Row, target: Target) -> tuple[Quantity, Floats | None]:
        """With the weights of the coefficients: for a ratio, those of the delta method."""
        measure, comparison = row
        assert isinstance(measure, Smooth)
        if self._fit is None:
            return Quantity(warnings=self._warnings), None
        log_ratio, gradient = None, comparison.weights
        if measure.is_ratio:
            means = self._values(target, 0.0).means
            if np.isnan(means[:, comparison.arms]).any():
                return Quantity(warnings=(*self._warnings, _NO_MEANS)), None
            if not measure.is_defined(means.tolist(), comparison):
                return Quantity(warnings=(*self._warnings, not_estimable(measure.requirement))), None
            log_ratio, gradient = measure.evaluate(means.tolist(), comparison)
        weights = self._weights(gradient, target)
        try:
            found = self._fit.combine(weights)
        except NotEstimable as reason:
            return Quantity(warnings=(*self._warnings, not_estimable(f"{reason}; {_REPAIR}"))), None
        value = found.estimate if log_ratio is None else log_ratio
        return Quantity(value, found.variance, 1.0, found.degrees_of_freedom, self._warnings), weights

    def _weights(self, by_arm: Gradient, target: Target) -> Floats:
        weights = np.zeros(self._shape)
        for arm, weight in by_arm.items():
            weights[list(target), arm] = weight / len(target)
        return weights


def _centred(x: Floats | None, n: int) -> Floats:
    if x is None:
        return np.empty((n, 0))
    varying = x[:, np.ptp(x, axis=0) > 0]
    return varying - varying.mean(axis=0)


def _of_fallback(fit: MixedFit) -> tuple[Note, ...]:
    if not fit.failures:
        return ()
    failed = listing(f"{structure} ({reason})" for structure, reason in fit.failures.items())
    message = f"the covariance is {fit.structure}, since {failed} did not converge; say so in the study report"
    return (Note(Code.COVARIANCE_FALLBACK, message),)
