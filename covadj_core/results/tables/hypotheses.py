"""hypotheses.csv: the tests of a plan's family."""

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.results.tables.estimates import record_of
from covadj_core.results.tables.table import ResultTable

_OF_ITS_ROW = ("outcome", "analysis", "comparison", "contrast", "arm", "reference", "p_value")


def hypotheses_table(results: Results) -> pd.DataFrame:
    family, records = results.heading.family, []
    assert family
    for each in results.decisions:
        row = record_of(each.row, results)
        records.append(
            {"hypothesis": each.hypothesis}
            | {name: row[name] for name in _OF_ITS_ROW}
            | {"adjusted_p_value": each.adjusted_p_value, "rejected": each.rejected}
            | {"method": family.settings.method, "level": round(family.method.level, 12), "warnings": row["warnings"]}
        )
    return pd.DataFrame(records)


TABLE = ResultTable("hypotheses", hypotheses_table, lambda plan: plan.multiplicity is not None)
