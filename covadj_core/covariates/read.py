"""The covariates as read: all that preparation is ever given."""

from dataclasses import dataclass

import numpy as np

from covadj_core.base import limits
from covadj_core.base.arrays import Floats
from covadj_core.codes import Code
from covadj_core.data.cells import read_labels, read_numbers
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.plan.schema import Covariates


@dataclass(frozen=True)
class Covariate:
    name: str
    values: Floats
    """Numbers with NaN for gaps, or positions in `levels`."""
    levels: tuple[str, ...] | None = None
    """The labels of a categorical covariate; the empty one marks gaps."""

    def as_read(self) -> list[float] | list[str]:
        """By participant. Unlike a position, a label does not depend on who else is there."""
        values = self.values.tolist()
        return values if self.levels is None else [self.levels[int(each)] for each in values]


def read_covariates(table: Table, declared: Covariates, findings: Findings) -> tuple[Covariate, ...]:
    """Those that can be read; the others are refused."""
    covariates = []
    for name in filter(table.has, declared.numeric):
        if (values := read_numbers(table, name, "covariates.numeric", findings)) is not None:
            covariates.append(Covariate(name, values))
    for name in filter(table.has, declared.categorical):
        labels = read_labels(table, name)
        if len(labels.names) > limits.LEVELS:
            findings.refuse(
                Code.TOO_LARGE,
                "covariates.categorical",
                f"column {name} has {len(labels.names):,} levels, and the limit is {limits.LEVELS:,}. "
                "Declare it numeric, merge levels, or remove it if it is an id.",
            )
            continue
        if len(labels.names) > max(len(table) // 2, 10):
            findings.warn(
                Code.MANY_LEVELS,
                "covariates.categorical",
                f"column {name} has {len(labels.names):,} levels among {len(table):,} participants, like an id or a "
                "measurement, and no model can learn from those. Declare it numeric, merge levels, or remove it.",
            )
        labels.warn_of_lookalikes("covariates.categorical", name, "levels", findings)
        covariates.append(Covariate(name, labels.codes.astype(np.float64), labels.names))
    return tuple(covariates)
