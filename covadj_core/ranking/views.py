"""A ranking, arranged for reading: shared by the terminal and the report."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

import pandas as pd

from covadj_core.base.phrases import listing
from covadj_core.ranking.summary import is_near_the_best
from covadj_core.results import formats

HEADINGS = ["analysis", "rank", "variance reduction", "behind the best", "clearly behind", "CPU seconds"]


@dataclass(frozen=True)
class Standings:
    """Of one contrast of one outcome, best first."""

    title: str
    rows: pd.DataFrame
    """With the column `is_near`."""

    @property
    def winner(self) -> str:
        best = self.rows.iloc[0]
        if isnan(best.variance_reduction):
            return "No analysis could be ranked."
        if best.variance_reduction <= 0:
            return f"{best.analysis} ranks first: no adjustment lowered the variance."
        return f"{best.analysis} ranks first, with {best.variance_reduction:z.0%} less variance than no adjustment."

    @property
    def doubt(self) -> str:
        if near := list(self.rows.analysis[self.rows.is_near])[1:]:
            return f"These data cannot tell it from {listing(near, 'or', most=len(near))}."
        return "Every other analysis that has a rank is clearly behind it." if self.rows.is_near.any() else ""

    def cells(self) -> Iterator[list[str]]:
        for row in self.rows.itertuples():
            if isnan(row.variance_reduction):
                yield [row.analysis, *[formats.EMPTY] * 4, f"{row.cpu_seconds:.2f}"]
                continue
            against_best = [_percent(row.behind_best, row.behind_best_std_error), "no" if row.is_near else "yes"]
            yield [
                row.analysis,
                str(row.rank),
                _percent(row.variance_reduction, row.variance_reduction_std_error),
                *(against_best if row.rank > 1 else ["", ""]),
                f"{row.cpu_seconds:.2f}",
            ]


def standings(table: pd.DataFrame) -> Iterator[Standings]:
    table = table.assign(is_near=list(map(is_near_the_best, table.behind_best, table.behind_best_std_error)))
    for (outcome, contrast), rows in table.groupby(["outcome", "contrast"], sort=False):
        yield Standings(f"{outcome}: {formats.words(contrast)}", rows)


def _percent(value: float, error: float) -> str:
    return f"{100 * value:z.1f}% ± {100 * error:.1f}".replace("-", "−")
