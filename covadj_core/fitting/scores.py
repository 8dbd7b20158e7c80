"""Learn a prognostic score from earlier data, judge it there, and give it to a trial's participants."""

from dataclasses import dataclass
from math import frexp, ldexp, nan
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.sample import Family, count_ceiling
from covadj_core.base.seeds import deal, derive_seed
from covadj_core.base.training import Training
from covadj_core.contract.learner import Fit
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.covariates.transfer import prepare_like
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.spec import ModelSpec
from covadj_core.notes import FitWarning

FOLDS = 5
_BITS_KEPT = 24


@dataclass(frozen=True)
class Earlier:
    """All that a score is learnt from. It holds nothing of the trial."""

    covariates: tuple[Covariate, ...]
    y: Floats
    family: Family
    model: ModelSpec
    seed: int


class Scored(NamedTuple):
    values: Floats
    """Of the trial's population, on the link's scale."""
    of_earlier: Floats
    warnings: tuple[FitWarning, ...]

    @property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.values) == 0)


@dataclass(frozen=True)
class Agreement:
    """How well a score predicts an outcome, within arms."""

    participants: int
    correlation: float
    slope: float
    """Of the outcome on the prediction."""


def fit_score(earlier: Earlier) -> Fit:
    design = Design(prepare(earlier.covariates), earlier.model.candidates)
    return build_modeller(earlier.model, design).learner.fit(_training(earlier, design))


def validate_score(earlier: Earlier) -> Agreement:
    """Each earlier participant is predicted by a fit on the other folds."""
    design, count = Design(prepare(earlier.covariates), earlier.model.candidates), len(earlier.y)
    balance = [] if earlier.family == "gaussian" else [(earlier.y > 0).astype(np.int64)]
    fold = deal(count, FOLDS, derive_seed(earlier.seed, "prognostic folds"), *balance)
    held_out = build_modeller(earlier.model, design).learner.cross_validate(_training(earlier, design), fold)
    # Within folds, or the differences between their intercepts would pass for a negative correlation.
    return agreement(earlier.y, _within_reach(held_out, earlier), fold)


def apply_score(earlier: Earlier, fit: Fit, covariates: tuple[Covariate, ...]) -> Scored:
    """`covariates` are the trial's."""
    prepared = prepare(earlier.covariates)
    design = Design(prepared, earlier.model.candidates)
    modeller = build_modeller(earlier.model, design)
    of_earlier, fit = modeller.predict_model(fit, design.encode(np.arange(len(earlier.y))), earlier.family)
    of_trial, fit = modeller.predict_model(
        fit, design.encode_others(prepare_like(prepared, covariates)), earlier.family
    )
    warnings = tuple(map(FitWarning.typed, fit.warnings))
    return Scored(_as_score(of_trial, earlier), _as_score(of_earlier, earlier), warnings)


def agreement(y: Floats, predicted: Floats, group: Ints) -> Agreement:
    sizes = np.maximum(np.bincount(group), 1)
    y, predicted = (values - (np.bincount(group, values) / sizes)[group] for values in (y, predicted))
    total, spread, shared = float(y @ y), float(predicted @ predicted), float(y @ predicted)
    if not spread > 1e-20 * total > 0:
        return Agreement(len(y), nan, nan)
    return Agreement(len(y), shared / total**0.5 / spread**0.5, shared / spread)


def _training(earlier: Earlier, design: Design) -> Training:
    x, seed = design.encode(np.arange(len(earlier.y))), derive_seed(earlier.seed, "prognostic")
    return Training(x=x, y=earlier.y.copy(), family=earlier.family, terms=design.terms, seed=seed)


def _within_reach(means: Floats, earlier: Earlier) -> Floats:
    """No link is finite at a risk of 0, and the earlier data cannot tell one below half an event from it."""
    if earlier.family == "gaussian":
        return means
    least = 0.5 / len(earlier.y)
    return means.clip(least, 1 - least if earlier.family == "binomial" else count_ceiling(earlier.y))


def _as_score(means: Floats, earlier: Earlier) -> Floats:
    """Rounded for the lock's hash, since the last digits of a sum depend on the processor and on the other rows."""
    means, scale = _within_reach(means, earlier), 1.0
    if earlier.family == "gaussian":
        values, scale = means, float(earlier.y.std())
    else:
        values = np.log(means / (1 - means) if earlier.family == "binomial" else means)
    step = ldexp(1.0, frexp(scale)[1] - _BITS_KEPT)
    return np.round(values / step) * step + 0.0  # -0.0 would hash differently
