"""The tables of estimates and of predictions."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.data.arms import ArmNames
from covadj_core.inference.inputs import Predictions
from covadj_core.labels import is_number
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results.conclude import TaskResult
from covadj_core.sample import Sample
from covadj_core.study.study import Overview

COLUMNS = (
    *("outcome", "analysis", "estimator", "learner", "contrast", "arm", "reference"),
    *("estimate", "std_error", "ci_lower", "ci_upper", "p_value", "n", "variance_reduction"),
    *("null_value", "small_sample_factor", "degrees_of_freedom", "repeat_min", "repeat_max", "warnings"),
)
WARNING_SEPARATOR = " | "
_FORMULA_STARTS = ("=", "+", "-", "@")
_HARMFUL = "adjustment more than doubled the variance; look for an outlying covariate, or use a simpler model"


def estimates_table(overview: Overview, results: Sequence[TaskResult]) -> pd.DataFrame:
    arms = overview.arms
    plain_errors = {
        (result.outcome, row.contrast, row.arm): row.std_error
        for result in results
        if result.analysis == UNADJUSTED
        for row in result.estimates
    }
    records = []
    for result in results:
        analysis = overview.plan.analyses[result.analysis]
        contrasts = list(dict.fromkeys(row.contrast for row in result.estimates))
        for row in sorted(result.estimates, key=lambda row: (contrasts.index(row.contrast), arms.order.index(row.arm))):
            plain = plain_errors[result.outcome, row.contrast, row.arm]
            reduction = 1 - (row.std_error / plain) ** 2 if plain > 0 else nan
            labels = {
                "outcome": result.outcome,
                "analysis": result.analysis,
                "estimator": analysis.estimator,
                "learner": analysis.learner or "",
                "arm": arms.labels[row.arm],
                "reference": arms.labels[0] if row.compares else "",
                "variance_reduction": reduction,
                "warnings": WARNING_SEPARATOR.join(row.warnings + (_HARMFUL,) * (reduction < -1) + overview.warnings),
            }
            records.append(asdict(row) | labels)
    return pd.DataFrame(records, columns=COLUMNS)


def predictions_table(
    ids: Sequence[str], arms: ArmNames, response_names: Sequence[str], sample: Sample, repeats: Sequence[Predictions]
) -> pd.DataFrame:
    """The learner's own predictions, before any shift."""
    responses = sample.responses if sample.observed is None else np.where(sample.observed, sample.responses, nan)
    shared = {
        "id": np.array(ids, dtype=object)[sample.rows],
        "arm": np.array(arms.labels, dtype=object)[sample.arm],
    }
    tables = []
    for (repeat, predictions), (response, name) in product(enumerate(repeats, 1), enumerate(response_names)):
        served = sample.pair_of(response) or arms.order
        predicted = {arm: predictions.values[response, arm] if arm in served else nan for arm in arms.order}
        table = pd.DataFrame(
            shared
            | {"response": responses[response], "repeat": repeat, "fold": predictions.fold + 1}
            | {f"prediction_{arms.labels[arm]}": values for arm, values in predicted.items()}
            | {"response_name": name}
        )
        tables.append(table if len(served) == sample.arm_count else table[np.isin(sample.arm, served)])
    return pd.concat(tables)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    _with_inert_text(table).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def write_long_csv(table: pd.DataFrame, path: Path) -> None:
    """Arrow is several times faster, but quotes either all text or none."""
    import pyarrow.csv

    cells = pyarrow.Table.from_pandas(_with_inert_text(table), preserve_index=False, nthreads=1)
    write_csv(table.head(0), path)
    try:
        with path.open("ab") as file:
            pyarrow.csv.write_csv(cells, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    except pyarrow.ArrowInvalid:
        write_csv(table, path)


def _with_inert_text(table: pd.DataFrame) -> pd.DataFrame:
    inert = table.copy(deep=False)
    for column in table.select_dtypes(exclude="number"):
        if table[column].str.startswith(_FORMULA_STARTS, na=False).any():
            inert[column] = table[column].map(_inert, na_action="ignore")
    return inert


def _inert(text: str) -> str:
    """Stop a spreadsheet from running a label as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) and len(text) > 1 and not is_number(text) else text
