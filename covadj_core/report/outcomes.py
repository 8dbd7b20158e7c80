"""Arrange the estimates for the report: by outcome, then by comparison."""

from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import PRIMARY, Results
from covadj_core.endpoints import endpoint_of
from covadj_core.inference.measures import Measure
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.report.forest import forest_plot
from covadj_core.report.wording import describe_margin
from covadj_core.results import formats
from covadj_core.results.formats import primary_first
from covadj_core.study.study import Overview


@dataclass(frozen=True)
class Notice:
    """One warning, with the analyses of an outcome that it applies to."""

    number: int
    outcome: str
    analyses: list[str]
    text: str


@dataclass(frozen=True)
class Panel:
    """One contrast of one comparison, in every analysis."""

    title: str
    is_ratio: bool
    plot: str | None
    rows: list[dict[str, Any]]
    margin_note: str


def gather_notices(results: Results) -> dict[tuple[str, Note], Notice]:
    by_warning = results.analyses_by_warning().items()
    return {key: Notice(number, key[0], analyses, str(key[1])) for number, (key, analyses) in enumerate(by_warning, 1)}


def comparisons(
    name: str, overview: Overview, results: Results, estimates: pd.DataFrame, notices: dict[tuple[str, Note], Notice]
) -> list[Panel]:
    outcome = overview.plan.outcomes[name]
    chosen = estimates[(estimates["outcome"] == name) & (estimates["reference"] != "")]
    measures = {measure.name: measure for measure in endpoint_of(outcome).measures()}
    found = []
    for (contrast, arm, reference), group in chosen.groupby(["contrast", "arm", "reference"], sort=False):
        rows = primary_first(group)
        is_ratio = measures[contrast].is_ratio
        title = f"{measures[contrast].title}: {arm} against {reference}"
        decimals = formats.decimals_for(rows["std_error"])
        table = []
        for row in rows.itertuples():
            warnings = results.own_warnings(results.rows[row.Index])
            table.append(_cells(row, decimals) | {"notices": [notices[name, note].number for note in warnings]})
        label = f"{title} (log scale)" if is_ratio else title
        margin = outcome.margin.get(contrast)
        note = "" if margin is None else describe_margin(margin, overview.plan.inference.alternative)
        found.append(Panel(title, is_ratio, forest_plot(rows, label, margin, measures[contrast]), table, note))
    return found


def _cells(row: Any, decimals: int) -> dict[str, Any]:
    plain, reduction = row.analysis == UNADJUSTED, formats.precision_gained(row)
    return {
        "analysis": row.analysis,
        "plain": plain,
        "primary": row.role == PRIMARY,
        "estimate": formats.number(row.estimate, decimals),
        "interval": formats.interval(row.ci_lower, row.ci_upper, decimals),
        "repeats": "" if isnan(row.repeat_min) else formats.interval(row.repeat_min, row.repeat_max, decimals + 1),
        "std_error": formats.number(row.std_error, decimals + 1),
        "p_value": formats.p_value(row.p_value),
        "reduction": "" if plain else formats.percent(reduction),
        "saved": "" if plain or isnan(reduction) else f"{row.n * reduction / (1 - reduction):z,.0f}".replace("-", "−"),
    }


def arm_values(name: str, measure: Measure, estimates: pd.DataFrame) -> dict[str, list[str]]:
    """Each analysis's values with their intervals, arm by arm."""
    chosen = estimates[(estimates["outcome"] == name) & (estimates["contrast"] == measure.name)]
    decimals = formats.decimals_for(chosen["std_error"])
    means: dict[str, list[str]] = {}
    for row in primary_first(chosen).itertuples():
        limits = formats.interval(row.ci_lower, row.ci_upper, decimals)
        means.setdefault(row.analysis, []).append(f"{formats.number(row.estimate, decimals)} ({limits})")
    return means
