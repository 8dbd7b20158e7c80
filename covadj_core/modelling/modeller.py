"""Fit one fold's models, and predict that fold under every arm."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.data.design import Design, indicators
from covadj_core.inference.propensity import fit_arm_model
from covadj_core.learners import Fit, Terms, Training, fit_glm
from covadj_core.learners.canonical import CanonicalGlm
from covadj_core.learners.guard import Constant, GuardedLearner
from covadj_core.modelling.folds import Split
from covadj_core.modelling.spec import ModelSpec
from covadj_core.sample import Family, Sample

FoldFits = list[list[Fit]]
"""By response, then by model: one for each arm, or a single one."""


Encode = Callable[[Ints], Floats]
"""From positions in the population to rows of numbers."""


@dataclass(frozen=True)
class Modeller:
    spec: ModelSpec
    learner: GuardedLearner
    design: Design
    weighting: Design | None = None

    def training_sets(self, sample: Sample, split: Split) -> list[Ints]:
        """Each model's participants."""
        available = ~split.held_out if self.spec.folds > 1 else split.held_out
        if sample.observed is not None:
            available = available & sample.observed
        if self.spec.layout == "per_arm":
            return [(available & (sample.arm == arm)).nonzero()[0] for arm in range(sample.arm_count)]
        return [np.flatnonzero(available)]

    def fit(self, sample: Sample, split: Split, threads: int = 1) -> FoldFits:
        """Threads take a model each, so their number changes no result."""
        fit_model = partial(self._fit_responses, sample, split.seed, self._weights(sample))
        if threads == 1:
            by_model = list(map(fit_model, self.training_sets(sample, split)))
        else:
            with ThreadPoolExecutor(threads) as pool:
                by_model = list(pool.map(fit_model, self.training_sets(sample, split)))
        return [list(fits) for fits in zip(*by_model, strict=True)]

    def _fit_responses(self, sample: Sample, seed: int, weights: Floats | None, members: Ints) -> list[Fit]:
        rows, fits = sample.rows[members], []
        x, terms, people = self.design.encode(rows), self.design.terms, rows if sample.has_copies else None
        if self.spec.layout == "pooled":
            x = _with_arm(x, sample.arm[members], sample.arm_count)
            terms = _with_arm_term(terms, x.shape[1] - len(terms.of_column))
        for response, family in enumerate(sample.families):
            y = sample.responses[response][members]
            training = Training(x=x, y=y, family=family, terms=terms, seed=seed, _people=people)
            fit = self._fit_model(training, None if weights is None else weights[members])
            fits.append(_without_arm(fit, terms, sample) if self.spec.layout == "pooled" else fit)
        return fits

    def predict(self, sample: Sample, split: Split, fits: FoldFits) -> Floats:
        """By response, arm and member of the fold."""
        x = self.design.encode(sample.rows[split.held_out])
        predictions = np.empty((len(fits), sample.arm_count, len(x)))
        for arm in range(sample.arm_count):
            as_if = _with_arm(x, np.full(len(x), arm), sample.arm_count) if self.spec.layout == "pooled" else x
            for response, family in enumerate(sample.families):
                fit = fits[response][arm if self.spec.layout == "per_arm" else 0]
                predictions[response, arm] = self._predict_model(fit, as_if, family)
        return predictions

    def _weights(self, sample: Sample) -> Floats | None:
        if self.weighting is None:
            return None
        probabilities = fit_arm_model(self.weighting.encode(sample.rows), sample.membership).probabilities
        return 1 / (probabilities * sample.membership).sum(axis=0)

    def _fit_model(self, training: Training, weights: Floats | None) -> Fit:
        fit = self.learner.fit(training)
        already_fitted = isinstance(fit.model, CanonicalGlm) and weights is None
        if not self.spec.refit or already_fitted or isinstance(fit.model, Constant):
            return fit
        refit = fit_glm(training, fit.selected, weights)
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
