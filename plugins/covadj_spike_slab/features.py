"""The columns that the prior is put on. They are made without the response."""

from dataclasses import dataclass

import numpy as np

from covadj_core.learners import Bools, Floats, Ints

ROWS_FOR_RANKS = 2000


@dataclass(frozen=True)
class Features:
    """An intercept, the forced columns and the other columns that vary; then the ranks of those with over two values.

    A rank does not mind outliers or skewness, and together with its column it can bend the line.
    """

    linear: Ints
    ranked: Ints
    steps: list[tuple[Floats, Floats]]
    """For each ranked column, its values and their mid-ranks."""
    unpenalized: int
    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, x: Floats, forced: Bools, with_ranks: bool) -> "Features":
        low, high = x.min(axis=0), x.max(axis=0)
        varies = high - low > 1e-13 * np.maximum(-low, high)
        two_valued = ((x == low) | (x == high)).all(axis=0)
        linear = np.concatenate([np.flatnonzero(varies & forced), np.flatnonzero(varies & ~forced)])
        ranked = np.flatnonzero(varies & ~two_valued & with_ranks)
        some = x[:: max(len(x) // ROWS_FOR_RANKS, 1)]
        steps = [_mid_ranks(some[:, column]) for column in ranked]
        # Unit variance would blow up a rare level, whose slope rests on a few people.
        scale = np.where(two_valued, high - low, x.std(axis=0))[linear]
        return cls(linear, ranked, steps, 1 + int((varies & forced).sum()), x.mean(axis=0)[linear], scale)

    @property
    def sources(self) -> Ints:
        """The column of `x` behind each feature but the intercept."""
        return np.concatenate([self.linear, self.ranked])

    def apply(self, x: Floats) -> Floats:
        features = np.ones((len(x), 1 + len(self.linear) + len(self.ranked)), order="F")
        features[:, 1 : 1 + len(self.linear)] = (x[:, self.linear] - self.centre) / self.scale
        for position, (column, step) in enumerate(zip(self.ranked, self.steps, strict=True), 1 + len(self.linear)):
            features[:, position] = np.interp(x[:, column], *step)
        return features


def _mid_ranks(column: Floats) -> tuple[Floats, Floats]:
    """Centred, and scaled so that untied ranks have unit variance."""
    values, counts = np.unique(column, return_counts=True)
    return values, ((np.cumsum(counts) - counts / 2) / len(column) - 0.5) * 12**0.5
