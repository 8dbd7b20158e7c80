"""subgroups.csv: the primary analysis's contrasts within each level."""

from math import nan

import pandas as pd

from covadj_core.analysis.combine import ResultRow, Results, RowKey
from covadj_core.results.tables.estimates import record_of
from covadj_core.results.tables.table import ResultTable


def subgroups_table(results: Results) -> pd.DataFrame:
    records, wholes = [], {row.key: place for place, row in enumerate(results.rows)}
    for each in results.conclusions:
        for subgroups in each.subgroups:
            key = RowKey(each.outcome, each.analysis, subgroups.whole.contrast, subgroups.whole.comparison)
            # Those of the fits, or of a fallback, hold in every level.
            of_models = [note for note in results.rows[wholes[key]].warnings if note.arm is None]
            for level in subgroups.levels:
                warnings = tuple(dict.fromkeys((*level.found.warnings, *of_models)))
                record = record_of(ResultRow(key, each.used, level.found, nan, "", warnings), results)
                test = {"interaction_p_value": subgroups.interaction_p_value}
                records.append((wholes[key], record | {"subgroup": subgroups.column, "level": level.name} | test))
    return pd.DataFrame([record for _, record in sorted(records, key=lambda pair: pair[0])])


TABLE = ResultTable("subgroups", subgroups_table, lambda plan: plan.subgroups is not None)
