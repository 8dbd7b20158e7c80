"""The chance of staying in the trial, from which the weights of sequential regression come."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.sample import Sample
from covadj_core.inference.inputs import Evidence

PENALTY = 4.0
"""Half of this times the squared slopes is taken from the log-likelihood. Dropouts are few, so it shrinks hard."""
_MOST_STEPS = 100


def with_chances(evidence: Evidence) -> Evidence:
    """For each visit that has a chain of predictions."""
    sample, terms = evidence.sample, evidence.baseline.terms
    if not evidence.repeats[0].chains:
        return evidence
    terms = np.empty((len(sample), 0)) if terms is None else terms
    return replace(evidence, chances={each: chances_of(sample, terms, each) for each in evidence.repeats[0].chains})


def chances_of(sample: Sample, terms: Floats, target: int) -> Floats:
    """ρ̄, by visit up to the target and participant. It means nothing for those who had left by then."""
    visits = sample.visits
    assert visits
    staying = visits.staying(target)
    chances = np.ones(staying.shape)
    for visit, stays in enumerate(staying):
        # Somebody who counts as staying at a visit that they missed was seen later, and so stays for certain.
        may_leave = visits.seen[visit - 1] if visit else np.ones(len(sample), dtype=bool)
        for arm in range(sample.arm_count):
            members = may_leave & (sample.arm == arm)
            if stays[members].any() and not stays[members].all():
                x = np.column_stack([terms[members], visits.history(visit, members).x[members]])
                chances[visit, members] = _without_oneself(x, stays[members])
    return chances.cumprod(axis=0)


def _without_oneself(x: Floats, y: Bools) -> Floats:
    """Each participant's chance, from a logistic ridge on standardized columns that leaves them out.

    Their own staying would raise it. The weights would then be too small, and so would the variance.
    """
    x = x[:, np.ptp(x, axis=0) > 0]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    if x.shape[1] > len(x):  # a rotation changes no ridge fit
        left, singular, _ = np.linalg.svd(x, full_matrices=False)
        x = left * singular
    design = np.column_stack([np.ones(len(x)), x])
    linear, information = _ridge_logistic(design, y)
    return expit(linear - own_pull(design, information, y, expit(linear)))


def own_pull(design: Floats, information: Floats, y: Bools, fitted: Floats) -> Floats:
    """How far each row moves its own log odds: the Newton step that would take it out of the fit."""
    reach = (design * np.linalg.solve(information, design.T).T).sum(axis=1)
    return reach * (y - fitted) / (1 - reach * fitted * (1 - fitted))


def _ridge_logistic(design: Floats, y: Bools) -> tuple[Floats, Floats]:
    """The log odds and the penalized information, by Newton's method. The intercept comes first, and is not shrunk."""
    penalties = np.r_[0, np.full(design.shape[1] - 1, PENALTY)]

    def loss(coefficients: Floats) -> float:
        linear = design @ coefficients
        return float(np.logaddexp(0, linear).sum() - linear @ y + penalties @ coefficients**2 / 2)

    coefficients = np.r_[logit(y.mean()), np.zeros(design.shape[1] - 1)]
    for _ in range(_MOST_STEPS):
        fitted = expit(linear := design @ coefficients)
        score = design.T @ (y - fitted) - penalties * coefficients
        information = (design.T * (fitted * (1 - fitted))) @ design + np.diag(penalties)
        step = np.linalg.solve(information, score)
        if step @ score < 1e-18:
            return linear, information
        while step @ score > 1e-6 and loss(coefficients + step) > loss(coefficients):
            step /= 2
        coefficients += step
    raise ArithmeticError("the model of dropout did not converge")
