"""Cut each column into bins of about equal size. They are made without the response."""

from dataclasses import dataclass

import numpy as np

from covadj_boosting import Features
from covadj_core.learners import Floats, Ints

# Just under a half, so that rounding never decides the side of a new value midway between two known ones.
_ACROSS_THE_GAP = 0.4999


@dataclass(frozen=True)
class Bins:
    edges: list[Floats]
    """For each column. A value equal to an edge is in the lower bin."""

    @classmethod
    def fit(cls, x: Floats, most: int) -> "Bins":
        return cls([_edges(column, most) for column in x.T])

    def apply(self, x: Floats) -> Features:
        codes = np.empty(x.shape, dtype=np.uint8)
        for column, edges in enumerate(self.edges):
            codes[:, column] = edges.searchsorted(x[:, column])
        return codes


def starts_of(codes: Features) -> Ints:
    """Where each column's bins begin when all are laid end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(codes.max(axis=0).astype(np.int64) + 1)])


def _edges(column: Floats, most: int) -> Floats:
    ordered = np.sort(column)
    last_of_its_value = np.flatnonzero(ordered[:-1] < ordered[1:])
    if len(last_of_its_value) >= most:
        wanted = np.arange(1, most) * len(column) // most - 1
        nearest_above = last_of_its_value.searchsorted(wanted).clip(max=len(last_of_its_value) - 1)
        last_of_its_value = last_of_its_value[np.unique(nearest_above)]
    return (1 - _ACROSS_THE_GAP) * ordered[last_of_its_value] + _ACROSS_THE_GAP * ordered[last_of_its_value + 1]
