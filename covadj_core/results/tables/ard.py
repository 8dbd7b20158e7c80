"""The estimates as analysis results data: a row for each statistic, in the columns of the R package cards."""

from collections.abc import Iterator
from math import isnan, nan
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.endpoints.time_to_event.endpoint import COMPETING_EVENTS
from covadj_core.endpoints.time_to_event.wording import qualifier
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.results.tables.estimates import estimates_table, record_of
from covadj_core.results.tables.subgroups import subgroups_table
from covadj_core.results.tables.table import ResultTable
from covadj_core.results.warning_cells import joined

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
    "cmh": "Cochran-Mantel-Haenszel test, Wald interval",
    "permutation": "permutation test",
}
ADJUSTED_P = "adj.p.value"
_OF_CONTRASTS_ALONE = ("p_value", "null_value")


Record = dict[str, Any]
_COLUMNS = (
    *("group1", "group1_level", "group2", "group2_level", "group3", "group3_level"),
    *("variable", "variable_level", "context", "stat_name", "stat_label", "stat", "warning", "error", "role"),
    *("stat_text", "comparison", "group4", "group4_level"),
)


def ard_table(results: Results) -> pd.DataFrame:
    plan = results.heading.plan
    estimates = [(row, _place(row, plan)) for row in estimates_table(results).to_dict("records")]
    records = [record for row, place in estimates for record in _statistics(row, place, plan)]
    # A method's text has a column of its own, so that programs can go on reading `stat` as numbers.
    for row, place in estimates:
        records.append(_statistic(row, place, "method", "Method", nan) | {"error": "", "stat_text": _method(row, plan)})
    records += (*_events(results), *_subgroups(results), *_hypotheses(results), *_visits(results))
    return pd.DataFrame(records, columns=_COLUMNS)


def _place(row: Record, plan: Plan, group: str = "", level: str = "") -> Record:
    return {
        "group1": plan.treatment.column,
        "group1_level": row["arm"],
        "group2": "reference" if row["reference"] else "",
        "group2_level": row["reference"],
        "group3": "analysis",
        "group3_level": row["analysis"],
        "variable": row["outcome"],
        "variable_level": row["contrast"],
        "context": row["estimator"],
        "comparison": row["comparison"],
        "group4": group,
        "group4_level": level,
    }


def _statistic(row: Record, place: Record, name: str, label: str, value: float) -> Record:
    notes = {"warning": row["warnings"], "error": "not estimable" * isnan(value), "role": row["role"]}
    return place | {"stat_name": name, "stat_label": label, "stat": value, "stat_text": ""} | notes


def _statistics(row: Record, place: Record, plan: Plan, without: str = "") -> Iterator[Record]:
    row = row | {"confidence": plan.inference.confidence}
    for column, (name, label) in _STATISTICS.items():
        if column != without and (row["reference"] or column not in _OF_CONTRASTS_ALONE):
            of_log = column == "std_error" and row["contrast"].endswith("ratio")
            yield _statistic(row, place, name, label + " of the log" * of_log, row[column])


def _events(results: Results) -> Iterator[Record]:
    heading = results.heading
    for each in results.conclusions:
        for arm in heading.arms.order if each.events else ():
            label, count = heading.arms.labels[arm], (each.events or [])[arm]
            row = {"outcome": each.outcome, "analysis": each.analysis, "estimator": UNADJUSTED, "contrast": "events"}
            row |= {"arm": label, "comparison": label, "reference": "", "role": ""}
            row["warnings"] = joined(note for note in heading.warnings if note.concerns(each.outcome, "events"))
            yield _statistic(row, _place(row, heading.plan), "events", "Events", count)
            for own in (own for own in each.described[arm] if own.label == COMPETING_EVENTS):
                yield _statistic(row, _place(row, heading.plan), "competing.events", own.label, own.numbers[0])


def _subgroups(results: Results) -> Iterator[Record]:
    plan, tested = results.heading.plan, {}
    for row in subgroups_table(results).to_dict("records") if plan.subgroups else ():
        yield from _statistics(row, _place(row, plan, row["subgroup"], row["level"]), plan, "variance_reduction")
        tested[row["outcome"], row["contrast"], row["comparison"], row["subgroup"]] = row | {"warnings": ""}
    for row in tested.values():
        place = _place(row, plan, row["subgroup"])
        yield _statistic(row, place, "p.interaction", "Interaction p-value", row["interaction_p_value"])


def _hypotheses(results: Results) -> Iterator[Record]:
    for each in results.decisions:
        row = record_of(each.row, results)
        place = _place(row, results.heading.plan, "hypothesis", each.hypothesis)
        yield _statistic(row, place, ADJUSTED_P, "Adjusted p-value", each.adjusted_p_value)
        yield _statistic(row, place, "rejected", "Rejected", float(each.rejected))


def _visits(results: Results) -> Iterator[Record]:
    plan = results.heading.plan
    for visit, each in results.visit_rows:
        row = record_of(each, results)
        yield from _statistics(row, _place(row, plan, "visit", visit), plan)


def _method(row: dict[str, Any], plan: Plan) -> str:
    estimator = f"{row['estimator']} with {row['learner']}" if row["learner"] else row["estimator"]
    estimator += ", conditional on the strata" * (row["contrast"] in ESTIMATORS[row["estimator"]].conditional)
    if kind := qualifier(plan.outcomes[row["outcome"]], row["contrast"]):
        estimator += f", {kind.strip()}"
    return f"{estimator}; {_TESTS.get(row['test'], row['test'])}" if row["test"] else estimator


TABLE = ResultTable("ard", ard_table)
