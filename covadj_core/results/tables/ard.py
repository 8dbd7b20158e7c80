"""The estimates as analysis results data: a row for each statistic, in the columns of the R package cards."""

from math import isnan, nan
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.results.tables.estimates import estimates_table
from covadj_core.results.tables.table import ResultTable

# By column of the estimates: the name, which is broom's where it has one, and the label.
_STATISTICS = {
    "estimate": ("estimate", "Estimate"),
    "std_error": ("std.error", "Standard error"),
    "ci_lower": ("conf.low", "CI lower bound"),
    "ci_upper": ("conf.high", "CI upper bound"),
    "confidence": ("conf.level", "Confidence level"),
    "n": ("n", "Participants analysed"),
    "variance_reduction": ("variance.reduction", "Variance reduction"),
    "p_value": ("p.value", "p-value"),
    "null_value": ("null.value", "Null value"),
}
_TESTS = {
    "wald": "Wald",
    "hall": "Hall's transformation of t",
    "score": "score, corrected for skewness",
    "jeffreys": "Jeffreys interval",
    "log_rank": "log-rank test, Wald interval",
    "permutation": "permutation test",
}
_OF_CONTRASTS_ALONE = ("p_value", "null_value")


def ard_table(results: Results) -> pd.DataFrame:
    estimates, plan = estimates_table(results), results.heading.plan
    records, methods = [], []
    for row in estimates.assign(confidence=plan.inference.confidence).to_dict("records"):
        place = {
            "group1": plan.treatment.column,
            "group1_level": row["arm"],
            "group2": "reference" if row["reference"] else "",
            "group2_level": row["reference"],
            "group3": "analysis",
            "group3_level": row["analysis"],
            "variable": row["outcome"],
            "variable_level": row["contrast"],
            "context": row["estimator"],
        }
        method = {"stat_name": "method", "stat_label": "Method", "stat": nan, "stat_text": _method(row)}
        methods.append(place | method | {"warning": row["warnings"], "error": "", "role": row["role"]})
        for column, (name, label) in _STATISTICS.items():
            if row["reference"] or column not in _OF_CONTRASTS_ALONE:
                of_log = column == "std_error" and row["contrast"].endswith("ratio")
                statistic = {"stat_name": name, "stat_label": label + " of the log" * of_log, "stat": row[column]}
                notes = {"warning": row["warnings"], "error": "not estimable" * isnan(row[column]), "role": row["role"]}
                records.append(place | statistic | notes | {"stat_text": ""})
    # A method's text has a column of its own, so that programs can go on reading `stat` as numbers.
    return pd.DataFrame(records + methods)


def _method(row: dict[str, Any]) -> str:
    estimator = f"{row['estimator']} with {row['learner']}" if row["learner"] else row["estimator"]
    return f"{estimator}; {_TESTS.get(row['test'], row['test'])}" if row["test"] else estimator


TABLE = ResultTable("ard", ard_table)
