"""The `spike_slab` learner."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from covadj_core.learners import Abilities, Fit, Floats, Learner, LearnerOptions, Training
from covadj_spike_slab.features import Features

INNER_FOLDS = 5
LIMITS = {"gaussian": (-np.inf, np.inf), "binomial": (0.0, 1.0), "poisson": (0.0, np.inf)}


class SpikeSlabOptions(LearnerOptions):
    ranks: bool = Field(True, description="Offer each numeric column's rank beside the column itself.")
    sweeps: int = Field(400, ge=40, le=1_000_000, description="Passes of the sampler over the columns.")


@dataclass(frozen=True)
class _Model:
    features: Features
    coefficients: Floats
    origin: float
    limits: tuple[float, float]

    def predict(self, features: Floats) -> Floats:
        return np.clip(features @ self.coefficients + self.origin, *self.limits)


class SpikeSlab(Learner):
    """Bayesian linear regression that averages over which columns matter, from one strong column to many weak ones."""

    Options = SpikeSlabOptions
    options: SpikeSlabOptions
    abilities = Abilities(families=("gaussian", "binomial", "poisson"), honours_forced=True)
    libraries = ("covadj_core.kernel.spike_slab",)

    def fit(self, training: Training) -> Fit:
        features = Features.fit(training.x, training.terms.forced[training.terms.of_column], self.options.ranks)
        origin, limits = float(training.y.mean()), LIMITS[training.family]
        z = features.apply(training.x)
        table = np.column_stack([z, training.y - origin])
        products = table.T @ table

        def fitted(products: Floats, sweeps: int) -> _Model:
            return _Model(features, _posterior(products, features.unpenalized, sweeps, training.seed), origin, limits)

        model, held_out = fitted(products, self.options.sweeps), None
        if training.held_out_wanted and (fold := training.inner_folds(INNER_FOLDS)) is not None:
            held_out = np.empty(len(z))
            for rows in fold == np.unique(fold)[:, None]:
                # These fits only steer weights, so short chains do.
                held_out[rows] = fitted(products - table[rows].T @ table[rows], self.options.sweeps // 4).predict(
                    z[rows]
                )
        effects = np.abs(model.coefficients * z.std(axis=0))[1:]
        importance = np.bincount(features.sources, effects, training.x.shape[1]).astype(np.float64)
        return Fit(model=model, importance=importance, held_out=held_out)

    def predict(self, model: _Model, x: Floats) -> Floats:
        return model.predict(model.features.apply(x))


def _posterior(products: Floats, unpenalized: int, sweeps: int, seed: int) -> Floats:
    """From the cross-products of the features and, last, the response. The first features are regressed out."""
    from covadj_core.kernel.spike_slab import posterior_slopes

    values, vectors = np.linalg.eigh(products[:unpenalized, :unpenalized])
    kept = values > 1e-10 * values[-1]
    explained = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T @ products[:unpenalized, unpenalized:]
    left = products[unpenalized:, unpenalized:] - products[unpenalized:, :unpenalized] @ explained
    slopes, freedom = np.zeros(len(left) - 1), round(products[0, 0]) - int(kept.sum())
    if len(slopes) and freedom > 0 and left[-1, -1] > 1e-12 * products[-1, -1]:
        # About ten columns are expected to matter, however many there are.
        prior_zeros = max(len(slopes) / 10, 1.0)
        gram, cross = left[:-1, :-1].copy(), left[:-1, -1].copy()
        slopes = posterior_slopes(gram, cross, left[-1, -1], freedom, prior_zeros, sweeps, seed)
    return np.concatenate([explained[:, -1] - explained[:, :-1] @ slopes, slopes])
