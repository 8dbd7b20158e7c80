"""tipping.csv: each contrast, for each pair of shifts of the unseen values."""

from math import nan

import pandas as pd

from covadj_core.analysis.combine import ResultRow, Results, RowKey, in_order_shown
from covadj_core.results.tables.estimates import record_of
from covadj_core.results.tables.table import ResultTable


def tipping_table(results: Results) -> pd.DataFrame:
    records = []
    for each in results.conclusions:
        for (of_arm, of_control), estimates in each.over_time.tipping.items() if each.over_time else ():
            for found in in_order_shown(estimates, results.heading.arms):
                key = RowKey(each.outcome, each.analysis, found.contrast, found.comparison)
                record = record_of(ResultRow(key, each.used, found, nan, "", found.warnings), results)
                records.append(record | {"arm_shift": of_arm, "control_shift": of_control})
    return pd.DataFrame(records)


TABLE = ResultTable("tipping", tipping_table, lambda plan: any(each.tipping for each in plan.analyses.values()))
