"""A learner that chooses among the points of a grid, by cross-validation inside the rows that it is given."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.sample import Family
from covadj_core.base.training import Training
from covadj_core.contract.grid import Point
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.learner import Abilities, Fit, Learner

INNER_FOLDS = 5
TUNED = "tuned "
"""Starts the name of each tuned value in a fit's details."""
_FAMILIES: tuple[Family, ...] = ("gaussian", "binomial", "poisson")
_TOO_FEW = "too few rows or events to tune, so the grid's first point was used; `model: pooled` gives a fit more rows"


@dataclass(frozen=True)
class _Model:
    point: int
    fit: Fit
    family: Family


class Tuned(Learner):
    def __init__(self, name: str, learner_class: type[Learner], grid: Sequence[Point]) -> None:
        super().__init__(grid[0].options)
        self._grid = grid
        self._candidates = tuple(GuardedLearner(name, learner_class(point.options)) for point in grid)
        self.libraries = tuple(dict.fromkeys(name for each in self._candidates for name in each.learner.libraries))
        self.abilities = _common([each.learner.abilities for each in self._candidates])

    def delegates(self) -> tuple[GuardedLearner, ...]:
        return self._candidates

    def objection(self, y: Floats, family: Family) -> str | None:
        return next(filter(None, (each.objection(y, family) for each in self._candidates)), None)

    def fit(self, training: Training) -> Fit:
        if (fold := training.inner_folds(INNER_FOLDS)) is None:
            best, fit = 0, self._candidates[0].fit(training)
            fit = replace(fit, warnings=(*fit.warnings, _TOO_FEW))
        else:
            best, fit = self._best(training, fold)
        chosen = {TUNED + path: _as_detail(value) for path, value in self._grid[best].chosen.items()}
        model = _Model(best, replace(fit, held_out=None), training.family)
        return replace(fit, model=model, details={**chosen, **fit.details})

    def predict(self, model: _Model, x: Floats) -> Floats:
        return self._candidates[model.point].predict(model.fit, x, model.family)

    def _best(self, training: Training, fold: Ints) -> tuple[int, Fit]:
        """By squared error, which is what an estimate's variance depends on. The earlier point wins a tie."""
        if found := self._by_own_predictions(training):
            return found
        best, least, held_out = 0, np.inf, None
        for point, candidate in enumerate(self._candidates):
            predicted = candidate.cross_validate(training, fold)
            if (loss := _loss(training, predicted)) < least:
                best, least, held_out = point, loss, predicted
        return best, replace(self._candidates[best].fit(training), held_out=held_out)

    def _by_own_predictions(self, training: Training) -> tuple[int, Fit] | None:
        """A learner that cross-validates anyway is fitted once a point. That flatters it, so all points must do so."""
        best, least = None, np.inf
        for point, candidate in enumerate(self._candidates):
            if (fit := candidate.fit(replace(training, held_out_wanted=True))).held_out is None:
                return None
            if (loss := _loss(training, fit.held_out)) < least:
                best, least = (point, fit), loss
        return best


def _loss(training: Training, held_out: Floats) -> float:
    return float(np.mean((training.y - held_out) ** 2))


def _common(able: list[Abilities]) -> Abilities:
    return Abilities(
        families=tuple(family for family in _FAMILIES if all(each.serving(family) in each.families for each in able)),
        parametric=all(each.parametric for each in able),
        selects_terms=all(each.selects_terms for each in able),
        honours_forced=all(each.honours_forced for each in able),
        noncanonical_for=tuple(dict.fromkeys(family for each in able for family in each.noncanonical_for)),
    )


def _as_detail(value: Any) -> float | int | str:
    return value if type(value) in (float, int, str) else json.dumps(value)
