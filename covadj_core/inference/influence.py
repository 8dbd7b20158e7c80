"""The one formula behind every estimator, φ_a = A_a w (Y − h_a) / p_a + h_a, and the state that steps hand on.

Estimators differ in the steps that they take toward it. A step is a pure function from one `Working` to the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.notes import Note


class Working(NamedTuple):
    sample: Sample
    method: Method
    baseline: Baseline
    predictions: Predictions
    h: Floats
    """By response, arm and participant."""
    propensity: Floats
    """p, by arm and participant, or by arm in a single column."""
    weights: Floats
    """A_a w, by arm and participant. w is 1, unless missing outcomes are weighted."""
    cells: Ints | None = None
    """The groups within which h is shifted; None for a single one."""
    projections: tuple[Callable[["Working", Floats], Floats], ...] = ()
    """Each takes from φ what an estimated model of the weights removes. They change the variance alone."""
    slopes: Ints | int = 0
    """Parameters that the steps add to each arm's q."""
    hidden_slopes: Ints | int = 0
    """Those that only `auto` counts."""
    warnings: tuple[Note, ...] = ()

    @classmethod
    def start(cls, sample: Sample, predictions: Predictions, method: Method, baseline: Baseline) -> "Working":
        shares = sample.arm_sizes[:, None] / len(sample)
        return cls(sample, method, baseline, predictions, predictions.values, shares, sample.membership)

    def but(self, **changes: Any) -> "Working":
        return self._replace(**changes)

    @property
    def responses(self) -> Floats:
        return self.sample.responses if self.predictions.completed is None else self.predictions.completed

    def residuals(self) -> Floats:
        """Weighted, and zero outside the arm."""
        return self.weights * (self.responses[:, None] - self.h)

    def influence_values(self) -> Floats:
        """By response, arm and participant. Their mean is the arm's mean."""
        return self.residuals() / self.propensity + self.h


def shift(state: Working) -> Working:
    """Add to h its mean residual in each arm and cell: the paper's extra term for an estimated probability."""
    if state.cells is None:
        means = state.residuals().sum(axis=2, keepdims=True) / state.weights.sum(axis=1, keepdims=True)
    else:
        means = (cell_sums(state.residuals(), state.cells) / cell_sums(state.weights, state.cells))[..., state.cells]
    return state.but(h=state.h + means)


def cell_sums(values: Floats, cells: Ints) -> Floats:
    """Sum the last axis, participants, within each cell."""
    sums = [np.bincount(cells, row) for row in values.reshape(-1, len(cells))]
    return np.array(sums, dtype=np.float64).reshape(*values.shape[:-1], -1)


def within_arm_covariances(terms: Floats, weights: Floats) -> Floats:
    """What terms, by response, arm and participant, add to the covariance of the means: by arm and two responses."""
    n = terms.shape[-1]
    centred = terms - weights * (np.add.reduce(terms, -1) / np.add.reduce(weights, -1))[..., None]
    return centred.transpose(1, 0, 2) @ centred.transpose(1, 2, 0) / (n * (n - 1))


def shares_within(sample: Sample, cells: Ints) -> Floats:
    """Each arm's share of each participant's cell."""
    sizes = cell_sums(sample.membership, cells)
    return (sizes / sizes.sum(axis=0))[:, cells]
