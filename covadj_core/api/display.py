"""A result at a prompt, and in a notebook: its contrasts, and then every warning."""

from html import escape

import pandas as pd

from covadj_core.analysis.combine import PRIMARY, Results
from covadj_core.endpoints.time_to_event.wording import qualifier
from covadj_core.estimators.registry import is_conditional
from covadj_core.report import look_wording
from covadj_core.report.reading import file_notes
from covadj_core.report.visit_wording import at_target, seen_at_target, seen_mark
from covadj_core.results import formats
from covadj_core.results.tables.estimates import estimates_table
from covadj_core.results.tables.looks import looks_table
from covadj_core.study.study import Overview


def as_text(results: Results, overview: Overview) -> str:
    warnings = (f"Warning: {warning}" for warning in results.all_warnings())
    tables = (each.to_string(index=False) for each in _tables(results, overview))
    return "\n".join([*tables, *_counts(overview), *warnings])


def as_html(results: Results, overview: Overview) -> str:
    counts = (f"<p>{escape(line)}</p>" for line in _counts(overview))
    warnings = (f"<p><strong>Warning:</strong> {escape(str(each))}</p>" for each in results.all_warnings())
    with pd.option_context("display.max_colwidth", None):
        tables = (each.to_html(index=False, border=0) for each in _tables(results, overview))
        return "\n".join([*tables, *counts, *warnings])


def _tables(results: Results, overview: Overview) -> list[pd.DataFrame]:
    decisions = [
        {
            "hypothesis": each.hypothesis,
            "adjusted p": formats.p_value(each.adjusted_p_value),
            "rejected": formats.yes(each.rejected),
        }
        for each in results.decisions
    ]
    tables = [_contrasts(results, overview), *[pd.DataFrame(decisions)] * bool(decisions)]
    if results.looked:
        headings, rows = look_wording.cells(looks_table(results), overview.plan)
        tables.append(pd.DataFrame(rows, columns=headings))
    return tables


def _contrasts(results: Results, overview: Overview) -> pd.DataFrame:
    estimates, inference, records = estimates_table(results), overview.plan.inference, []
    plan, sides = overview.plan, set(map(overview.plan.alternative_of, overview.plan.outcomes))
    tested = formats.p_value_heading(min(sides)) if len(sides) == 1 else "p-value"
    contrasts = estimates[estimates["reference"] != ""]
    for (outcome, contrast), rows in contrasts.groupby(["outcome", "contrast"], sort=False):
        decimals, margin = formats.decimals_for(rows["std_error"]), overview.plan.outcomes[outcome].margin.get(contrast)
        for row in rows.itertuples():
            name = "conditional " * is_conditional(plan, row.analysis, contrast)
            name += qualifier(plan.outcomes[outcome], contrast) + contrast
            record = {
                "outcome": outcome + at_target(plan.outcomes[outcome]),
                "contrast": name if margin is None else f"{name} (margin {margin:g})",
                "arms": f"{row.arm} against {row.reference}",
                "analysis": row.analysis
                + seen_mark(plan, outcome, row.analysis)
                + " (primary)" * (row.role == PRIMARY),
                "estimate": formats.number(row.estimate, decimals),
                f"{100 * inference.confidence:g}% interval": formats.interval(row.ci_lower, row.ci_upper, decimals),
                tested: formats.p_value(row.p_value)
                + ("" if len(sides) == 1 else f" ({plan.alternative_of(outcome)})"),
            }
            records.append(record)
    return pd.DataFrame(records)


def _counts(overview: Overview) -> list[str]:
    """With how the files were read, such as a duration's unit."""
    known = (
        f"{name}: {each.describe_known()} participants have this outcome{seen_at_target(overview.plan.outcomes[name])}."
        for name, each in overview.outcomes.items()
    )
    return [*known, *file_notes(overview)]
