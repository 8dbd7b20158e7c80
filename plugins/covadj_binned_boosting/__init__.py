"""The `binned_boosting` learner."""

from math import sqrt
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from covadj_binned_boosting.bins import Bins, starts_of
from covadj_boosting import Boosting, Features, Grower, Settings, TreeOptions
from covadj_core.learners import Floats

if TYPE_CHECKING:
    from covadj_core.kernel.trees import Nodes

DEEPEST = 8


class BinnedBoostingOptions(TreeOptions):
    learning_rate: float = Field(0.15, gt=0, le=1, description="The shrinkage of each tree.")
    max_depth: int | None = Field(None, ge=1, le=DEEPEST, description=TreeOptions.model_fields["max_depth"].description)
    min_leaf_size: int | None = Field(None, ge=1, description="Rows in a leaf. Default: √rows ÷ 4, from 2 to 50.")
    bins: int = Field(128, ge=2, le=256, description="The most pieces into which a column is cut.")

    def usual_leaf_size(self, rows: int) -> float:
        return sqrt(rows) / 4


class BinnedBoosting(Boosting):
    """Gradient-boosted trees on columns that are binned once: `lightgbm`'s method, made for trials of thousands."""

    Options = BinnedBoostingOptions
    options: BinnedBoostingOptions
    libraries = ("covadj_core.kernel.trees",)

    def encoder(self, x: Floats) -> Bins:
        return Bins.fit(x, self.options.bins)

    def start(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> Grower:
        return _Grower(settings, x, y, offset, validation)

    def margin(self, booster: "Nodes", x: Features) -> Floats:
        from covadj_core.kernel import trees

        margin = np.zeros(len(x))
        trees.add_forest(booster, x, margin)
        return margin


class _Grower:
    def __init__(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> None:
        from covadj_core.kernel import trees

        options = settings.options
        self._growth = trees.Growth(
            family={"gaussian": trees.GAUSSIAN, "binomial": trees.BINOMIAL, "poisson": trees.POISSON}[settings.family],
            min_leaf_size=settings.min_leaf_size,
            learning_rate=float(options.learning_rate),
            subsample=float(options.subsample),
            column_subsample=float(options.column_subsample),
            l2_penalty=float(options.l2_penalty),
        )
        self._codes, self._starts, self._y, self._linear = x, starts_of(x), np.array(y), np.array(offset)
        self._validation, self._margin, self._seed = validation, np.zeros(len(validation)), settings.seed
        self._parts: list[Nodes] = []
        self._nodes = 2 ** (settings.max_depth + 1) - 1

    def grow(self, rounds: int) -> None:
        from covadj_core.kernel import trees

        seed = (self._seed + len(self._parts)) % 2**32
        forest = np.zeros((rounds, self._nodes), trees.NODE)
        trees.grow(forest, self._codes, self._starts, self._y, self._linear, tuple(self._growth), seed)
        trees.add_forest(forest, self._validation, self._margin)
        self._parts.append(forest)

    def validation_margin(self) -> Floats:
        return self._margin

    def finish(self, rounds: int) -> tuple["Nodes", Floats]:
        forest = np.concatenate(self._parts, dtype=self._parts[0].dtype)[:rounds]
        gains = np.bincount(forest["column"].ravel(), forest["gain"].ravel(), self._codes.shape[1])
        return forest, gains.astype(np.float64)
