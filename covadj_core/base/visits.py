"""What was measured of a sample's participants at each visit. Visits count from 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints

NEVER_SEEN = -1


class History(NamedTuple):
    """The first few visits, as columns of numbers without gaps."""

    x: Floats
    """By participant and column."""
    names: tuple[str, ...]
    is_latest_outcome: Bools
    """By column."""


@dataclass(frozen=True)
class Visits:
    names: tuple[str, ...]
    target: tuple[int, ...]
    """Those whose average is estimated."""
    responses: Floats
    """By visit, response and participant; NaN where the visit was missed."""
    measured: Floats
    """By visit, column and participant. The outcome's own columns come before the auxiliary ones."""
    columns: tuple[str, ...]
    own_columns: int

    @cached_property
    def seen(self) -> Bools:
        """By visit and participant."""
        return ~np.isnan(self.responses[:, 0])

    @cached_property
    def last_seen(self) -> Ints:
        return np.where(self.seen, np.arange(len(self.names))[:, None], NEVER_SEEN).max(axis=0)

    def staying(self, visit: int) -> Bools:
        """R, for each visit up to this one: whether somebody was seen then, or later up to this one."""
        return np.logical_or.accumulate(self.seen[visit::-1])[::-1]

    def at_target(self) -> tuple[Floats, Bools | None]:
        """As a sample holds them: the responses, and who was seen at every target visit, unless all were."""
        observed = np.logical_and.reduce(self.seen[list(self.target)])
        return np.nan_to_num(self.responses[list(self.target)].mean(axis=0)), None if observed.all() else observed

    def history(self, count: int, training: Bools) -> History:
        """Of the first `count` visits. A gap takes the last value seen, or else the mean of the `training` rows."""
        columns, names, is_latest = [], [], []
        last_values = np.full(self.measured.shape[1:], np.nan)
        for visit in range(count):
            gaps = np.isnan(self.measured[visit])
            last_values = np.where(gaps, last_values, self.measured[visit])
            for column, name in enumerate(self.columns):
                known = self.measured[visit, column, training & ~gaps[column]]
                columns.append(np.nan_to_num(last_values[column], nan=known.mean() if len(known) else 0.0))
                names.append(f"{name} at visit {self.names[visit]}")
                is_latest.append(visit == count - 1 and column < self.own_columns)
                if gaps[column, training].any():
                    columns.append(gaps[column].astype(np.float64))
                    names.append(f"{name} missing at visit {self.names[visit]}")
                    is_latest.append(False)
        x = np.array(columns).reshape(len(columns), len(training)).T
        return History(x, tuple(names), np.array(is_latest, dtype=bool))
