"""visits.csv: the rows of estimates.csv at every visit."""

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.results.tables.estimates import record_of
from covadj_core.results.tables.table import ResultTable


def visits_table(results: Results) -> pd.DataFrame:
    return pd.DataFrame([record_of(row, results) | {"visit": visit} for visit, row in results.visit_rows])


TABLE = ResultTable("visits", visits_table, lambda plan: any(each.visits for each in plan.outcomes.values()))
