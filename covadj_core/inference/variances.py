"""Estimates of n × Cov(μ), with the response and arm axes flattened."""

from collections.abc import Callable

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.influence import Working
from covadj_core.inference.regression import basis


def covariance_of(values: Floats) -> Floats:
    """The sample covariance over the last axis, with the others flattened."""
    flat = values.reshape(-1, values.shape[-1])
    centred = flat - flat.sum(axis=1, keepdims=True) / flat.shape[1]
    return centred @ centred.T / (flat.shape[1] - 1)


def influence(_: Working, values: Floats) -> Floats:
    return covariance_of(values)


def ye(state: Working, _: Floats) -> Floats:
    """Ye, Shao, Yi and Zhao (2023): the default of RobinCar2, and beeca's "Ye"."""
    sample, responses = state.sample, len(state.sample.responses)
    h = state.h.reshape(-1, len(sample))
    overall = covariance_of(h)
    within, diagonal = np.empty_like(overall), np.zeros_like(overall)
    for arm in range(sample.arm_count):
        joint = covariance_of(np.concatenate([sample.responses, h])[:, sample.arm == arm])
        own = slice(arm, None, sample.arm_count)
        within[own] = joint[:responses, responses:]
        unexplained = joint[:responses, :responses] + overall[own, own] - within[own, own] - within[own, own].T
        diagonal[own, own] = unexplained * len(sample) / sample.arm_sizes[arm]
    return diagonal + within + within.T - overall


def delta(state: Working, _: Floats) -> Floats:
    """The GLM's model-based covariance, with the covariates held fixed: SAS %Margins, and beeca's "Ge"."""
    sample, terms, (h,) = state.sample, state.baseline.terms, state.predictions.values
    terms = np.empty((len(sample), 0)) if terms is None else terms
    binary = sample.families[0] == "binomial"
    slope = h * (1 - h) if binary else np.ones_like(h)
    arms = np.arange(sample.arm_count)
    # The design of everybody under every arm, so that gradients and the fit share one basis.
    design = basis(terms)
    models = [arms] if len(state.predictions.parameters) == 1 else [arms[arm : arm + 1] for arm in arms]
    covariance = np.zeros((sample.arm_count,) * 2)
    for modelled in models:
        as_if = [np.column_stack([design[:, 1:], np.tile(modelled == arm, (len(sample), 1))]) for arm in modelled]
        members = [sample.arm == arm for arm in modelled]
        x = np.concatenate([each[rows] for each, rows in zip(as_if, members, strict=True)])
        weights, residuals = (
            np.concatenate([values[arm][rows] for arm, rows in zip(modelled, members, strict=True)])
            for values in (slope, sample.responses[0] - h)
        )
        freedom = len(x) - np.linalg.matrix_rank(x, rtol=1e-6)
        dispersion = 1.0 if binary else residuals @ residuals / max(freedom, 1)
        gradients = np.array([slope[arm] @ each / len(sample) for arm, each in zip(modelled, as_if, strict=True)])
        inverse = np.linalg.pinv((x.T * weights) @ x, rcond=1e-12, hermitian=True)
        covariance[np.ix_(modelled, modelled)] = dispersion * gradients @ inverse @ gradients.T
    return covariance * len(sample)


VARIANCES: dict[str, Callable[[Working, Floats], Floats]] = {"influence": influence, "ye": ye, "delta": delta}
