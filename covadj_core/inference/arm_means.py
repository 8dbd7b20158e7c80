"""Run a method's steps on one set of predictions, to get the arm means and their covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.inference import blocks, propensity
from covadj_core.inference.auto import ResidualPart, residual_parts
from covadj_core.inference.influence import Working, shift
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.inference.measures import Means
from covadj_core.inference.missing import weight_for_missing
from covadj_core.inference.strata import calibrate, within_strata
from covadj_core.inference.targeting import keep_in_range, target
from covadj_core.inference.variances import VARIANCES
from covadj_core.notes import Note

Step = Callable[[Working], Working]


class ArmMeans(NamedTuple):
    means: Means
    covariance: list[list[float]]
    """Of the flattened means, under simple randomization."""
    removed: list[list[float]] | None
    """The part of it that the design removes."""
    added_parameters: list[int]
    """By arm, for the paper's small-sample factor."""
    residual_parts: list[ResidualPart | None]
    """By arm, under `auto` alone."""
    warnings: tuple[Note, ...]
    h: Floats
    """The predictions after every step."""
    residuals: Floats
    """φ − h."""
    state: Working

    def influence_values(self) -> Floats:
        """φ, less what the estimated weights remove. They are made again on demand, since few callers need them."""
        return _projected(self.state, self.residuals + self.h)


def steps(method: Method, sample: Sample) -> list[Step]:
    shifts, targets = method.propensity in ("observed", "by_fold"), method.targets
    recipe: list[tuple[Step, bool]] = [
        (weight_for_missing, sample.observed is not None and sample.visits is None),
        (propensity.by_fold, method.propensity == "by_fold"),
        (propensity.known, method.propensity == "known"),
        (propensity.logistic, method.propensity == "logistic"),
        (within_strata, method.scheme == "minimization"),
        (target, targets),
        (calibrate, method.calibrate),
        (shift, shifts),
        (
            keep_in_range,
            targets and (method.calibrate or method.propensity == "by_fold" or method.scheme == "minimization"),
        ),
    ]
    return [step for step, applies in recipe if applies]


def arm_means(sample: Sample, predictions: Predictions, method: Method, baseline: Baseline) -> ArmMeans:
    state = Working.start(sample, predictions, method, baseline)
    for step in steps(method, sample):
        state = step(state)
    residuals = state.residuals() / state.propensity
    influence = residuals + state.h
    means = (np.add.reduce(influence, 2) / len(sample)).tolist()
    influence = _projected(state, influence)
    covariance = VARIANCES[method.variance](state, influence) / len(sample)
    removed, spent = None, 0
    if method.scheme == "permuted_block":
        balanced, spent = blocks.balance(state, influence)
        removed = (balanced / len(sample)).tolist()
    added = [state.slopes] * sample.arm_count if isinstance(state.slopes, int) else state.slopes.tolist()
    parts = residual_parts(state, residuals, means, spent) if method.small_sample == "auto" else []
    return ArmMeans(means, covariance.tolist(), removed, added, parts, state.warnings, state.h, residuals, state)


def _projected(state: Working, influence: Floats) -> Floats:
    for project in state.projections:
        influence = project(state, influence)
    return influence
