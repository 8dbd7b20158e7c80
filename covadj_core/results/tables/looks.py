"""looks.csv: each interim look so far, with its bound and its decision."""

import numpy as np
import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.results.tables.table import ResultTable


def looks_table(results: Results) -> pd.DataFrame:
    looked = results.looked
    assert looked
    natural, records = np.exp if looked.measure.is_ratio else float, []
    for number, look in enumerate(looked.looks, 1):
        reach = look.bound * look.std_error
        records.append(
            {
                "look": number,
                "n": look.n,
                "estimate": natural(look.value),
                "std_error": look.std_error,
                "information": look.information,
                "fraction": look.fraction,
                "z": look.z,
                "bound": look.bound,
                "alpha_spent": look.alpha_spent * (2 if looked.rules.spending.is_two_sided else 1),
                "ci_lower": natural(look.value - reach),
                "ci_upper": natural(look.value + reach),
                "decision": look.decision,
            }
        )
    return pd.DataFrame(records)


TABLE = ResultTable("looks", looks_table, lambda plan: plan.interim is not None)
