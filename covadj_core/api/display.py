"""A result at a prompt, and in a notebook: its contrasts, and then every warning."""

from html import escape

import pandas as pd

from covadj_core.results import formats
from covadj_core.results.tables import PRIMARY, all_warnings
from covadj_core.study.study import Overview


def as_text(estimates: pd.DataFrame, overview: Overview) -> str:
    warnings = (f"Warning: {warning}" for warning in all_warnings(estimates, overview))
    return "\n".join([_contrasts(estimates, overview).to_string(index=False), *_counts(overview), *warnings])


def as_html(estimates: pd.DataFrame, overview: Overview) -> str:
    counts = (f"<p>{escape(line)}</p>" for line in _counts(overview))
    warnings = (f"<p><strong>Warning:</strong> {escape(each)}</p>" for each in all_warnings(estimates, overview))
    with pd.option_context("display.max_colwidth", None):
        return "\n".join([_contrasts(estimates, overview).to_html(index=False, border=0), *counts, *warnings])


def _contrasts(estimates: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    inference, records = overview.plan.inference, []
    contrasts = estimates[estimates["reference"] != ""]
    for (outcome, contrast), rows in contrasts.groupby(["outcome", "contrast"], sort=False):
        decimals, margin = formats.decimals_for(rows["std_error"]), overview.plan.outcomes[outcome].margin.get(contrast)
        for row in rows.itertuples():
            record = {
                "outcome": outcome,
                "contrast": contrast if margin is None else f"{contrast} (margin {margin:g})",
                "arms": f"{row.arm} against {row.reference}",
                "analysis": f"{row.analysis} (primary)" if row.role == PRIMARY else row.analysis,
                "estimate": formats.number(row.estimate, decimals),
                f"{100 * inference.confidence:g}% interval": formats.interval(row.ci_lower, row.ci_upper, decimals),
                formats.p_value_heading(inference.alternative): formats.p_value(row.p_value),
            }
            records.append(record)
    return pd.DataFrame(records)


def _counts(overview: Overview) -> list[str]:
    return [
        f"{name}: {each.describe_known()} participants have this outcome." for name, each in overview.outcomes.items()
    ]
