"""How many parameters the small-sample rules charge a model for."""

import numpy as np
from scipy.special import chdtrc, chdtri

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.runtime import import_late
from covadj_core.base.sample import Sample
from covadj_core.covariates.design import Design
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Method


def counted_parameters(method: Method, model: ModelSpec, design: Design, sample: Sample, final: Ints) -> Ints | Floats:
    """The small-sample rule's q for each model, given the parameters that each really has."""
    auto = method.small_sample == "auto"
    if method.small_sample == "stringent":
        return _ranks(model, design.encode(sample.rows), sample)
    # A blind model's terms shrink its residuals. They shrink the estimate as much, unless the design balances them.
    if auto and model.layout == "blind" and method.scheme == "minimization":
        return np.minimum(_ranks(model, design.encode(sample.rows), sample), sample.stratum.max())
    if auto and model.sees_own_outcome and final.min() < len(design.terms.of_column):
        return _after_selection(model, design, sample, final)
    return final * model.sees_own_outcome


def _ranks(model: ModelSpec, x: Floats, sample: Sample) -> Ints:
    """The slopes that each model would have with every column of `x`."""
    rank, fitted = import_late("covadj_core.kernel.glm").rank, sample.with_outcome > 0
    if model.layout == "per_arm":
        return np.array([rank(x[members]) - 1 for members in fitted])
    if model.layout == "pooled":
        return np.array([rank(np.column_stack([sample.membership.T, x])[fitted.any(axis=0)]) - sample.arm_count])
    return np.array([rank(x) - 1])


def _after_selection(model: ModelSpec, design: Design, sample: Sample, final: Ints) -> Floats:
    """Columns that were picked for their fit take up more noise than as many that were fixed beforehand."""
    x, is_forced = design.encode(sample.rows), design.terms.forced[design.terms.of_column]
    room = np.array(sample.outcome_counts) - 1
    room = room if model.layout == "per_arm" else room.sum(keepdims=True)
    offered = _ranks(model, x, sample)
    offered = np.where(offered < room, offered, x.shape[1])  # a rank cannot count past the rows
    forced = _ranks(model, x[:, is_forced], sample) if is_forced.any() else 0
    # That sum takes every kept column for noise. Some are real, so half the dropped ones suffice where rows are ample.
    limit = final + (offered - final) * (1 + offered / room) / 2
    counted = np.minimum(forced + noise_taken_up(final - forced, offered - forced), limit)
    return np.maximum(final, np.minimum(counted, room - 1))


def noise_taken_up(chosen: Ints, offered: Ints) -> Floats:
    """The expected sum of the `chosen` largest among `offered` χ² variables with one degree of freedom."""
    cut = chdtri(1, np.clip(chosen / np.maximum(offered, 1), 0, 1))
    return offered * chdtrc(3, cut)
