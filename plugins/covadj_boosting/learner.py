"""Boost from a GLM of the forced terms, and stop early on rows held out of the training fold."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from covadj_boosting.settings import BoostingOptions, Settings, TreeOptions
from covadj_core.learners import (
    Abilities,
    Bools,
    Family,
    Fit,
    Floats,
    GlmModel,
    Learner,
    Training,
    fit_glm,
    inverse_link,
    link,
)

Features = NDArray[Any]
"""The columns as a booster takes them."""

MOST_ROUNDS = 1000
ROUNDS_BETWEEN_CHECKS = 5
CHECKS_OF_PATIENCE = 5
INNER_FOLDS = 5
# From here on one held-out tenth measures the loss well enough, at a fifth of the cost.
ROWS_FOR_ONE_HOLDOUT = 5000
TOO_FEW = (
    "too few rows or events to stop early by cross-validation, so no trees were grown; "
    "`model: pooled` gives a fit more rows"
)


class Grower(Protocol):
    """One booster in training. Margins are the trees' sum alone, without the offset."""

    def grow(self, rounds: int) -> None: ...

    def validation_margin(self) -> Floats: ...

    def finish(self, rounds: int) -> tuple[Any, Floats]:
        """The trees of the first `rounds`, and their gain by column."""


class Encoder(Protocol):
    def apply(self, x: Floats) -> Features: ...


@dataclass(frozen=True)
class _Scaler:
    """Boosters work in single precision. Scaling first makes their splits independent of a covariate's units."""

    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, x: Floats) -> "_Scaler":
        some = x[:: max(len(x) // 2000, 1)]
        spread = np.ptp(some, axis=0)
        return cls(np.quantile(some, 0.5, axis=0, method="lower"), np.where(spread > 0, spread, 1.0))

    def apply(self, x: Floats) -> Features:
        features = np.empty(x.shape, dtype=np.float32, order="F")
        for column in range(x.shape[1]):
            features[:, column] = np.clip((x[:, column] - self.centre[column]) / self.scale[column], -1e30, 1e30)
        return features


@dataclass(frozen=True)
class BoostedModel:
    base: GlmModel
    encoder: Encoder
    unit: float
    """What one unit of margin adds to the linear predictor."""
    boosters: list[Any]


class Boosting(Learner):
    Options: ClassVar[type[TreeOptions]] = BoostingOptions
    options: TreeOptions
    abilities = Abilities(families=("gaussian", "binomial", "poisson"), honours_forced=True)

    @abstractmethod
    def start(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> Grower: ...

    @abstractmethod
    def margin(self, booster: Any, x: Features) -> Floats: ...

    def encoder(self, x: Floats) -> Encoder:
        """Made once a fit, and shared by its boosters."""
        return _Scaler.fit(x)

    def fit(self, training: Training) -> Fit:
        settings, encoder, base = Settings.adapt(self.options, training), self.encoder(training.x), _base_fit(training)
        x, y, offset, unit = encoder.apply(training.x), training.y, _offset(base.model, training.x), 1.0
        if settings.family == "gaussian":
            unit = float(np.std(y))
            y, offset = (y - offset) / unit, np.zeros(len(y))
        warnings, predicted = base.warnings, None
        if rounds := self.options.rounds or 0:
            growers = [self.start(settings, x, y, offset, x[:0])]
            growers[0].grow(rounds)
        else:
            held_out = _validation_sets(training)
            growers = [self.start(settings, x[~rows], y[~rows], offset[~rows], x[rows]) for rows in held_out]
            if growers:
                rounds, margin = _stop_early(growers, held_out, y, offset, settings.family)
                if training.held_out_wanted and len(growers) > 1:
                    predicted = inverse_link(_offset(base.model, training.x) + unit * margin, training.family)
            else:
                warnings += (TOO_FEW,)
        finished = [grower.finish(rounds) for grower in growers if rounds]
        return Fit(
            model=BoostedModel(base.model, encoder, unit, [booster for booster, _ in finished]),
            importance=sum((gain for _, gain in finished), np.zeros(x.shape[1])),
            details={"rounds": rounds, "depth": settings.max_depth, "leaf size": settings.min_leaf_size},
            warnings=warnings,
            held_out=predicted,
        )

    def predict(self, model: BoostedModel, x: Floats) -> Floats:
        linear = _offset(model.base, x)
        if model.boosters:
            features = model.encoder.apply(x)
            linear += model.unit * np.mean([self.margin(booster, features) for booster in model.boosters], axis=0)
        return inverse_link(linear, model.base.family)


def _base_fit(training: Training) -> Fit:
    if training.terms.forced.any():
        return fit_glm(training, training.terms.forced)
    mean, zeros = training.y.mean(), np.zeros(training.x.shape[1])
    return Fit(model=GlmModel(training.family, link(mean, training.family), zeros, zeros))


def _offset(base: GlmModel, x: Floats) -> Floats:
    linear = base.linear_predictor(x) if base.slopes.any() else np.full(len(x), base.intercept)
    return linear if base.family == "gaussian" else np.clip(linear, -15, 15 if base.family == "binomial" else 40)


def _validation_sets(training: Training) -> list[Bools]:
    large = len(training.y) >= ROWS_FOR_ONE_HOLDOUT
    fold = training.inner_folds(10 if large else INNER_FOLDS)
    return [] if fold is None else [fold == index for index in range(1 if large else fold.max() + 1)]


def _stop_early(
    growers: list[Grower], held_out: list[Bools], y: Floats, offset: Floats, family: Family
) -> tuple[int, Floats]:
    """Grow all boosters in step. Returns the rounds at which their joint held-out loss was least, and those margins."""

    def loss(margin: Floats) -> float:
        return _deviance(y[validated], offset[validated] + margin[validated], family)

    validated, margin = np.flatnonzero(np.any(held_out, axis=0)), np.zeros(len(y))
    best_rounds, best_loss, best_margin = 0, loss(margin), margin.copy()
    for rounds in range(ROUNDS_BETWEEN_CHECKS, MOST_ROUNDS + 1, ROUNDS_BETWEEN_CHECKS):
        for grower, rows in zip(growers, held_out, strict=True):
            grower.grow(ROUNDS_BETWEEN_CHECKS)
            margin[rows] = grower.validation_margin()
        if (total := loss(margin)) < best_loss * (1 - 1e-4):
            best_rounds, best_loss, best_margin = rounds, total, margin.copy()
        elif rounds - best_rounds >= CHECKS_OF_PATIENCE * ROUNDS_BETWEEN_CHECKS:
            break
    return best_rounds, best_margin


def _deviance(y: Floats, linear: Floats, family: Family) -> float:
    """Up to a factor."""
    if family == "poisson":
        return (y * (np.log(np.maximum(y, 1e-300)) - linear - 1) + inverse_link(linear, family)).sum()
    return (np.logaddexp(0, linear) - y * linear if family == "binomial" else (y - linear) ** 2).sum()
