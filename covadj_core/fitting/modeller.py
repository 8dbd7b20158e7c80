"""Fit one fold's models, and predict that fold under every arm."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.sample import Family, Sample, count_ceiling
from covadj_core.base.training import Training
from covadj_core.contract.canonical import CanonicalGlm, fit_glm
from covadj_core.contract.guard import Constant, GuardedLearner
from covadj_core.contract.learner import Fit
from covadj_core.covariates.design import Design, indicators
from covadj_core.fitting.design_terms import DesignTerms
from covadj_core.fitting.folds import Split
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.propensity import fit_arm_model
from covadj_core.inference.strata import pooled_strata

FoldFits = list[list[Fit]]
"""By response, then by model: one for each arm, or a single one."""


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

    def members_for(self, sample: Sample, response: int, members: Ints) -> Ints:
        """Of a model's participants, those whom the response serves. There may be none."""
        pair = sample.pair_of(response)
        return members if pair is None else members[np.isin(sample.arm[members], pair)]

    def fit(self, sample: Sample, split: Split, threads: int = 1) -> FoldFits:
        """Threads take a model each, so their number changes no result."""
        fit_model = partial(self._fit_responses, sample, split.seed, self._weights(sample))
        if threads == 1:
            by_model = list(map(fit_model, self.training_sets(sample, split)))
        else:
            with ThreadPoolExecutor(threads) as pool:
                by_model = list(pool.map(fit_model, self.training_sets(sample, split)))
        return [list(fits) for fits in zip(*by_model, strict=True)]

    def predict(self, sample: Sample, split: Split, fits: FoldFits) -> tuple[Floats, FoldFits]:
        """The predictions, and the fits with any warnings that predicting raised.

        Predictions are by response, arm and member of the fold, and zero under an arm that a response does not serve.
        """
        fits = [list(by_model) for by_model in fits]
        members = split.held_out.nonzero()[0]
        x = self.design.encode(sample.rows[members])
        predictions = np.zeros((len(fits), sample.arm_count, len(x)))
        for response, family in enumerate(sample.families):
            for arm in sample.pair_of(response) or range(sample.arm_count):
                added = self._design_terms(sample, response, members, arm)
                as_if = added.before(x) if added else x
                model = arm if self.spec.layout == "per_arm" else 0
                predictions[response, arm], fits[response][model] = self.predict_model(
                    fits[response][model], as_if, family
                )
                if family == "poisson":
                    ceiling = count_ceiling(sample.responses[response, self.training_sets(sample, split)[model]])
                    predictions[response, arm] = np.minimum(predictions[response, arm], ceiling)
        return predictions, fits

    def _fit_responses(self, sample: Sample, seed: int, weights: Floats | None, everybody: Ints) -> list[Fit]:
        encoded, fits = self.design.encode(sample.rows[everybody]), []
        for response, family in enumerate(sample.families):
            members = self.members_for(sample, response, everybody)
            if len(members) == 0:
                fits.append(Fit(model=None))
                continue
            x = encoded if len(members) == len(everybody) else self.design.encode(sample.rows[members])
            added = self._design_terms(sample, response, members)
            training = Training(
                x=added.before(x) if added else x,
                y=sample.responses[response][members],
                family=family,
                terms=added.with_terms(self.design.terms) if added else self.design.terms,
                seed=seed,
                _people=sample.rows[members] if sample.has_copies else None,
            )
            fit = self._fit_model(training, None if weights is None else weights[members])
            fits.append(added.left_out_of(fit) if added else fit)
        return fits

    def _design_terms(
        self, sample: Sample, response: int, members: Ints, as_if: int | None = None
    ) -> DesignTerms | None:
        pair, arms, strata = sample.pair_of(response), None, None
        if self.spec.layout == "pooled":
            arm = sample.arm[members] if as_if is None else np.full(len(members), as_if)
            arms = indicators(arm == pair[1], 2) if pair else indicators(arm, sample.arm_count)
        # The log-rank test's variance holds under a stratified scheme once the strata are in its model.
        needs_strata = self.spec.stratified or sample.is_stratified
        if pair and needs_strata and (pooled := pooled_strata(sample, "auto")).any():
            strata = indicators(pooled[members], int(pooled.max()) + 1)
        return None if arms is None and strata is None else DesignTerms(arms, strata, sample.is_stratified)

    def _weights(self, sample: Sample) -> Floats | None:
        if self.weighting is None:
            return None
        probabilities = fit_arm_model(self.weighting.encode(sample.rows), sample.membership).probabilities
        return 1 / (probabilities * sample.membership).sum(axis=0)

    def _fit_model(self, training: Training, weights: Floats | None) -> Fit:
        if not training.x.shape[1]:  # the only term was a prognostic score, which turned out constant
            return Fit(model=Constant(float(training.y.mean())), parameters=0)
        fit = self.learner.fit(training)
        already_fitted = isinstance(fit.model, CanonicalGlm) and fit.model.family == training.family and weights is None
        if not self.spec.refit or already_fitted or isinstance(fit.model, Constant):
            return fit
        refit = fit_glm(training, fit.selected, weights)
        warnings = tuple(dict.fromkeys(fit.warnings + refit.warnings))
        return replace(refit, details={**fit.details, **refit.details}, warnings=warnings)

    def predict_model(self, fit: Fit, x: Floats, family: Family) -> tuple[Floats, Fit]:
        if isinstance(fit.model, CanonicalGlm) and self.spec.refit:
            return fit.model.predict(x), fit
        with captured_warnings() as caught:
            predictions = self.learner.predict(fit, x, family)
        return predictions, replace(fit, warnings=tuple(dict.fromkeys((*fit.warnings, *caught)))) if caught else fit
