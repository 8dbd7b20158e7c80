"""What a learner is given. These classes are public, through `covadj_core.learners`."""

from dataclasses import dataclass, replace

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Family
from covadj_core.base.seeds import deal, deal_copies


@dataclass(frozen=True, kw_only=True)
class Terms:
    """How the columns of `x` group into terms: a factor or a spline has several."""

    names: tuple[str, ...]
    of_column: Ints
    """Each column's term, in rising order."""
    forced: Bools
    contains: Bools
    """True at [i, j] when term i is an interaction that contains term j."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """The rows that one model is fitted on. `x` is finite and has no intercept, and `y` is never constant."""

    x: Floats
    y: Floats
    family: Family
    terms: Terms
    seed: int
    threads: int = 1
    held_out_wanted: bool = False
    """Whether the caller would use `Fit.held_out`."""
    _people: Ints | None = None
    """In a resampled trial, whom each row copies."""

    def take(self, rows: Bools) -> "Training":
        """Some of the rows, for a fit inside this one."""
        people = None if self._people is None else self._people[rows]
        return replace(self, x=self.x[rows], y=self.y[rows], _people=people)

    def inner_folds(self, wanted: int) -> Ints | None:
        """Each row's fold for tuning, counting from 0, or None when the rows are too few to validate on.

        Every fold holds an event, and for a binary response a non-event, so rare events give fewer folds than wanted.
        """
        y = self.y if self._people is None else self.y[np.unique(self._people, return_index=True)[1]]
        if self.family == "binomial" and not np.count_nonzero(y % 1):
            events = int(y.sum())
            folds, balance = min(wanted, events, len(y) - events), [self.y.astype(np.int64)]
        elif self.family == "poisson":
            folds, balance = min(wanted, int(np.count_nonzero(y)), len(y) // 2), [(self.y > 0).astype(np.int64)]
        else:
            folds, balance = min(wanted, len(y) // 2), []
        if folds < 2:
            return None
        if self._people is None:
            return deal(len(y), folds, self.seed, *balance)
        return deal_copies(self._people, folds, self.seed, *balance)
