"""Fit one fold's models, and predict that fold under every arm."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.data.design import indicators
from covadj_core.learners import Fit, Terms, Training, fit_glm
from covadj_core.learners.canonical import CanonicalGlm
from covadj_core.learners.guard import Constant, GuardedLearner
from covadj_core.modelling.spec import ModelSpec
from covadj_core.sample import Family, Sample
from covadj_core.seeds import derive_seed

FoldFits = list[list[Fit]]
"""By response, then by model: one for each arm, or a single one."""


class Modeller:
    def __init__(
        self, spec: ModelSpec, learner: GuardedLearner, terms: Terms, encode: Callable[[Ints], Floats]
    ) -> None:
        self.spec, self.learner, self.terms, self.encode = spec, learner, terms, encode

    def training_sets(self, sample: Sample, folds: Ints, fold: int) -> list[Ints]:
        """Each model's participants."""
        available = folds != fold if self.spec.folds > 1 else folds == fold
        if self.spec.layout == "per_arm":
            return [np.flatnonzero(available & (sample.arm == arm)) for arm in range(sample.arm_count)]
        return [np.flatnonzero(available)]

    def fit(self, sample: Sample, folds: Ints, fold: int) -> FoldFits:
        seed = derive_seed(self.spec.seed, "fit", 0, fold)
        fits: FoldFits = [[] for _ in sample.families]
        for members in self.training_sets(sample, folds, fold):
            x, terms = self.encode(sample.rows[members]), self.terms
            if self.spec.layout == "pooled":
                x = _with_arm(x, sample.arm[members], sample.arm_count)
                terms = _with_arm_term(terms, x.shape[1] - len(terms.of_column))
            for response, family in enumerate(sample.families):
                training = Training(x=x, y=sample.responses[response, members], family=family, terms=terms, seed=seed)
                fit = self._fit_model(training)
                fits[response].append(_without_arm(fit, terms, sample) if self.spec.layout == "pooled" else fit)
        return fits

    def predict(self, sample: Sample, folds: Ints, fold: int, fits: FoldFits) -> Floats:
        """By response, arm and member of the fold."""
        x = self.encode(sample.rows[folds == fold])
        predictions = np.empty((len(fits), sample.arm_count, len(x)))
        for arm in range(sample.arm_count):
            as_if = _with_arm(x, np.full(len(x), arm), sample.arm_count) if self.spec.layout == "pooled" else x
            for response, family in enumerate(sample.families):
                fit = fits[response][arm if self.spec.layout == "per_arm" else 0]
                predictions[response, arm] = self._predict_model(fit, as_if, family)
        return predictions

    def _fit_model(self, training: Training) -> Fit:
        fit = self.learner.fit(training)
        if not self.spec.refit or isinstance(fit.model, Constant | CanonicalGlm):
            return fit
        refit = fit_glm(training, fit.selected)
        warnings = tuple(dict.fromkeys(fit.warnings + refit.warnings))
        return replace(refit, details={**fit.details, **refit.details}, warnings=warnings)

    def _predict_model(self, fit: Fit, x: Floats, family: Family) -> Floats:
        if self.spec.refit and isinstance(fit.model, CanonicalGlm):
            return fit.model.predict(x)
        return self.learner.predict(fit, x, family)


def _with_arm(x: Floats, arm: Ints, arm_count: int) -> Floats:
    return np.concatenate([indicators(arm, arm_count), x.T]).T


def _with_arm_term(terms: Terms, width: int) -> Terms:
    contains = np.zeros((len(terms.names) + 1,) * 2, dtype=bool)
    contains[1:, 1:] = terms.contains
    return Terms(
        names=("(arm)", *terms.names),
        of_column=np.concatenate([np.zeros(width, dtype=np.int64), terms.of_column + 1]),
        forced=np.concatenate([[True], terms.forced]),
        contains=contains,
    )


def _without_arm(fit: Fit, terms: Terms, sample: Sample) -> Fit:
    """Describe a pooled fit by the analysis's own terms."""
    return replace(
        fit,
        selected=None if fit.selected is None else fit.selected[1:],
        parameters=None if fit.parameters is None else max(fit.parameters - (sample.arm_count - 1), 0),
        importance=None if fit.importance is None else np.asarray(fit.importance)[terms.of_column > 0],
    )
