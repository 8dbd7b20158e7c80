"""estimates.csv: a row for each arm's own values and for each contrast."""

import pandas as pd

from covadj_core.analysis.combine import ResultRow, Results
from covadj_core.results.tables.table import ResultTable
from covadj_core.results.warning_cells import joined


def estimates_table(results: Results) -> pd.DataFrame:
    return pd.DataFrame([record_of(row, results) for row in results.rows])


def record_of(row: ResultRow, results: Results) -> dict[str, object]:
    heading, key, found = results.heading, row.key, row.found
    analysis = heading.plan.analyses[row.used]
    arm, reference = heading.arms.of(key.comparison)
    own = (
        results.own_warnings(row)
        if key.comparison.name
        else [note.in_a_row_of(key.comparison.arm) for note in row.warnings]
    )
    of_plan = (note for note in heading.warnings if note.concerns(key.outcome, key.contrast))
    return {
        "outcome": key.outcome,
        "analysis": key.analysis,
        "estimator": analysis.estimator,
        "learner": analysis.learner or "",
        "contrast": key.contrast,
        "arm": arm,
        "reference": reference,
        "estimate": found.estimate,
        "std_error": found.std_error,
        "ci_lower": found.ci_lower,
        "ci_upper": found.ci_upper,
        "p_value": found.p_value,
        "n": found.n,
        "variance_reduction": row.variance_reduction,
        "null_value": found.null_value,
        "small_sample_factor": found.small_sample_factor,
        "degrees_of_freedom": found.degrees_of_freedom,
        "repeat_min": found.repeat_min,
        "repeat_max": found.repeat_max,
        "warnings": joined((*own, *of_plan)),
        "role": row.role,
        "test": found.test,
        "comparison": heading.arms.name_of(key.comparison),
    }


TABLE = ResultTable("estimates", estimates_table)
