"""Arrange the estimates for the report: by outcome, then by comparison."""

from dataclasses import dataclass
from math import isnan, nan
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import PRIMARY, Results
from covadj_core.endpoints import endpoint_of
from covadj_core.inference.measures import Measure
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.report.forest import Line, forest_plot
from covadj_core.report.readers import comparison_title
from covadj_core.report.visit_wording import is_reference_based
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
    """On the contrast's first panel, with all of its comparisons."""
    plot_title: str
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
    found = []
    margins = {str(contrast): margin for contrast, margin in outcome.margin.items()}
    for measure, of_contrast in formats.by_measure(chosen, endpoint_of(outcome).measures()).items():
        margin = margins.get(measure.name)
        groups = {
            comparison_title(results.rows[rows.index[0]].key.comparison, overview.arms): primary_first(rows)
            for _, rows in of_contrast.groupby("comparison", sort=False)
        }
        note = "" if margin is None else describe_margin(margin, overview.plan.alternative_of(name))
        plot_title = measure.title if len(groups) > 1 else f"{measure.title}: {min(groups)}"
        lines = [
            [Line(title)] * (len(groups) > 1) + list(map(_line, rows.itertuples())) for title, rows in groups.items()
        ]
        plot = forest_plot(lines, plot_title + " (log scale)" * measure.is_ratio, margin, measure)
        for title, rows in groups.items():
            decimals, table = formats.decimals_for(rows["std_error"]), []
            for row in rows.itertuples():
                own = results.rows[row.Index]
                # A mixed model's n leaves out those never seen, whom a larger trial would have to recruit too.
                followed = sum(overview.outcomes[name].analysed[arm] for arm in own.key.comparison.arms)
                size, warnings = followed if outcome.visits else row.n, results.own_warnings(own)
                cells = _cells(row, decimals, size, is_reference_based(overview.plan.analyses[own.used]))
                table.append(cells | {"notices": [notices[name, each].number for each in warnings]})
            found.append(Panel(f"{measure.title}: {title}", measure.is_ratio, plot, plot_title, table, note))
            plot = None
    return found


def _line(row: Any) -> Line:
    numbers = row.estimate, row.ci_lower, row.ci_upper
    if row.analysis == UNADJUSTED:
        return Line(row.analysis, "plain", *numbers)
    return Line(row.analysis, "main" if row.role == PRIMARY else "other", *numbers)


def _cells(row: Any, decimals: int, size: int, has_other_estimand: bool) -> dict[str, Any]:
    # An assumption that shrinks the effect shrinks its variance too, which saves nobody.
    plain, reduction = row.analysis == UNADJUSTED, nan if has_other_estimand else formats.precision_gained(row)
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
        "saved": "" if plain or isnan(reduction) else f"{size * reduction / (1 - reduction):z,.0f}".replace("-", "−"),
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
