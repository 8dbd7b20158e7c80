"""The covariance over visits as a function of its parameters, with its first and second derivatives.

A lag counts places in the order of visits, not time. No inference here depends on how a structure is parametrized.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covadj_core.base.arrays import Floats, Ints

HOMOGENEOUS = ("toeplitz", "autoregressive", "compound_symmetry")
STRUCTURES = ("unstructured", *HOMOGENEOUS, *(f"heterogeneous_{name}" for name in HOMOGENEOUS))


class Structure(Protocol):
    def start(self, variances: Floats, correlation: float) -> Floats:
        """Parameters that give about these variances, and this correlation between neighbouring visits."""

    def matrix(self, parameters: Floats) -> Floats:
        """(visits, visits)"""

    def slopes(self, parameters: Floats) -> Floats:
        """(parameters, visits, visits): the matrix's derivatives."""

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        """(parameters, parameters): the second derivatives of sum(weights * matrix)."""


@dataclass(frozen=True)
class Linear:
    """Each parameter is the value of a set of cells."""

    cells: Floats  # (parameters, visits, visits), of 0 and 1
    fixed: Floats

    def start(self, variances: Floats, correlation: float) -> Floats:
        # Variances that share a parameter are pooled first, so that the result is positive definite.
        pooled = np.diag(self.matrix(self._average(np.diag(variances))))
        return self._average(correlation * np.sqrt(np.outer(pooled, pooled)) + (1 - correlation) * np.diag(pooled))

    def matrix(self, parameters: Floats) -> Floats:
        return self.fixed + np.tensordot(parameters, self.cells, 1)

    def slopes(self, parameters: Floats) -> Floats:
        return self.cells

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        return np.zeros((len(parameters), len(parameters)))

    def _average(self, matrix: Floats) -> Floats:
        return np.tensordot(self.cells, matrix) / self.cells.sum(axis=(1, 2))


@dataclass(frozen=True)
class Autoregressive:
    """The correlation ρ to the power of the lag."""

    lags: Ints

    def start(self, variances: Floats, correlation: float) -> Floats:
        return np.array([correlation])

    def matrix(self, parameters: Floats) -> Floats:
        return parameters[0] ** self.lags

    def slopes(self, parameters: Floats) -> Floats:
        return (self.lags * parameters[0] ** np.maximum(self.lags - 1, 0))[None]

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        second = self.lags * (self.lags - 1) * parameters[0] ** np.maximum(self.lags - 2, 0)
        return np.array([[np.sum(weights * second)]])


@dataclass(frozen=True)
class Scaled:
    """A correlation times standard deviations. Their logarithms are the first parameters."""

    applies: Floats  # (standard deviations, visits): 1 where that is the visit's
    correlation: Structure

    def start(self, variances: Floats, correlation: float) -> Floats:
        pooled = self.applies @ variances / self.applies.sum(axis=1)
        return np.concatenate([np.log(pooled) / 2, self.correlation.start(variances, correlation)])

    def matrix(self, parameters: Floats) -> Floats:
        scales, own = self._split(parameters)
        return scales * self.correlation.matrix(own)

    def slopes(self, parameters: Floats) -> Floats:
        scales, own = self._split(parameters)
        return np.concatenate([self._powers * self.matrix(parameters), scales * self.correlation.slopes(own)])

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        scales, own = self._split(parameters)
        # To differentiate by a log standard deviation is to multiply each cell by that deviation's power in it.
        with_all = np.tensordot(self._powers * weights, self.slopes(parameters), ((1, 2), (1, 2)))
        with_own = with_all[:, len(self.applies) :]
        return np.block([[with_all], [with_own.T, self.correlation.curvature(own, weights * scales)]])

    @property
    def _powers(self) -> Floats:
        return self.applies[:, :, None] + self.applies[:, None, :]

    def _split(self, parameters: Floats) -> tuple[Floats, Floats]:
        logs, own = np.split(parameters, [len(self.applies)])
        deviations = np.exp(logs @ self.applies)
        return np.outer(deviations, deviations), own


def build_structure(name: str, visits: int) -> Structure:
    row, column = np.indices((visits, visits))
    lags, shape = np.abs(row - column), name.removeprefix("heterogeneous_")
    # Cells with the same label share a parameter. With one visit, every structure is that visit's variance.
    if name == "unstructured" or visits == 1:
        return Linear(cells_of(np.minimum(row, column) * visits + lags), np.zeros((visits, visits)))
    applies = np.ones((1, visits)) if name == shape else np.eye(visits)
    if shape == "autoregressive":
        return Scaled(applies, Autoregressive(lags))
    cells = cells_of(lags if shape == "toeplitz" else np.minimum(lags, 1))
    if name == shape:
        return Linear(cells, np.zeros((visits, visits)))
    return Scaled(applies, Linear(cells[1:], np.eye(visits)))


def cells_of(labels: Ints) -> Floats:
    return (labels == np.unique(labels)[:, None, None]).astype(float)
