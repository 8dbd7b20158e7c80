"""simulated_looks.csv, arranged for reading: shared by the terminal and the report."""

from collections.abc import Iterator
from math import isnan
from typing import Any, NamedTuple

import pandas as pd

from covadj_core.plan.schema import Plan
from covadj_core.results import formats
from covadj_core.simulation.looks.summary import WHOLE
from covadj_core.simulation.truth import null_is_true
from covadj_core.simulation.views import with_error


class LookTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def look_tables(table: pd.DataFrame, plan: Plan) -> Iterator[LookTable]:
    """Two for each scenario: the whole design, and its looks."""
    for scenario, rows in table.groupby("scenario", sort=False):
        truth, (null, outcome) = rows["true_value"].max(), rows[["null_value", "outcome"]].iloc[0]
        rate = "error rate" if null_is_true(truth, null, plan.alternative_of(outcome)) else "power"
        is_whole = rows["look"] == WHOLE
        yield LookTable(
            f"{scenario}: the design with interim looks at {outcome}",
            ["analysis", "cap", "rejected" if isnan(truth) else rate, "above", "below", "mean n", "saved", "at cap"],
            [_whole_design(row) for row in rows[is_whole].itertuples()],
        )
        yield LookTable(
            f"{scenario}: look by look",
            ["analysis", "cap", "look", "stopped", "mean n", "mean fraction", "planned", "failed"],
            [_one_look(row) for row in rows[~is_whole].itertuples()],
        )


def _whole_design(row: Any) -> list[str]:
    return [
        row.analysis,
        f"{row.n:,}",
        with_error(row.rejection_rate, row.rejection_rate_mcse),
        with_error(row.rejected_above, row.rejected_above_mcse),
        with_error(row.rejected_below, row.rejected_below_mcse),
        f"{row.mean_n:,.0f}",
        "" if isnan(row.saved) else f"{row.saved / (row.mean_n + row.saved):z.0%}".replace("-", "−"),
        f"{row.at_cap:.0%}",
    ]


def _one_look(row: Any) -> list[str]:
    return [
        row.analysis,
        f"{row.n:,}",
        row.look,
        with_error(row.stopped, row.stopped_mcse),
        formats.EMPTY if isnan(row.mean_n) else f"{row.mean_n:,.0f}",
        formats.number(row.mean_fraction, 2),
        formats.number(row.planned_fraction, 2),
        f"{row.failed:,}",
    ]
