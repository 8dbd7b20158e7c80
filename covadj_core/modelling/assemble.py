"""What inference needs from the modelling side, beside the predictions themselves."""

import numpy as np

from covadj_core.arrays import Ints
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.modelling.modeller import Encode
from covadj_core.modelling.spec import ModelSpec
from covadj_core.runtime import import_late
from covadj_core.sample import Sample


def predictions_without_model(method: Method, sample: Sample) -> Predictions:
    """Zero for the plain comparison. An analysis that has no terms predicts what an intercept would."""
    if method.estimator == "unadjusted":
        return Predictions.constant(sample)
    if method.estimator == "strong_null":
        return Predictions.constant(sample, sample.responses.mean(axis=1, keepdims=True))
    return Predictions.constant(sample, sample.outcome_summary.means)


def baseline_for(method: Method, sample: Sample, terms: Encode | None, propensity: Encode | None) -> Baseline:
    needs_terms = sample.observed is not None or method.variance == "delta"
    return Baseline(
        terms(sample.rows) if terms and needs_terms else None, propensity(sample.rows) if propensity else None
    )


def counted_parameters(method: Method, model: ModelSpec, encode: Encode, sample: Sample, final: Ints) -> Ints:
    """The small-sample rule's q for each model, given the parameters that each really has."""
    # A blind model's terms shrink its residuals. They shrink the estimate as much, unless the design balances them.
    balanced = method.small_sample == "auto" and model.layout == "blind" and method.scheme == "minimization"
    if method.small_sample != "stringent" and not balanced:
        return final * model.sees_own_outcome
    rank = import_late("covadj_core.kernel.glm").rank
    x, fitted = encode(sample.rows), sample.with_outcome > 0
    if model.layout == "per_arm":
        return np.array([rank(x[members]) - 1 for members in fitted])
    if model.layout == "pooled":
        return np.array([rank(np.column_stack([sample.membership.T, x])[fitted.any(axis=0)]) - sample.arm_count])
    return np.array([min(rank(x) - 1, sample.stratum.max()) if balanced else rank(x) - 1])
