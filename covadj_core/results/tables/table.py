"""The interface of a result table."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.plan.schema import Plan


@dataclass(frozen=True)
class ResultTable:
    name: str
    """That of its file, before `.csv`, and of the attribute of a `Result`."""
    build: Callable[[Results], pd.DataFrame]
    """Its columns hold numbers or texts. An empty number is NaN, and an empty text is ""."""
    applies_to: Callable[[Plan], bool] = lambda _: True
    is_recomputed: bool = True
    """By `covadj verify`, which has the estimates, but not their warnings or the fits. It always checks the hash."""

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    def of(self, results: Results) -> pd.DataFrame:
        return marked(self.build(results), results.heading.dummy)


def marked(table: pd.DataFrame, dummy: bool) -> pd.DataFrame:
    """Every row of a dummy run says so."""
    return table.assign(dummy=True) if dummy else table
