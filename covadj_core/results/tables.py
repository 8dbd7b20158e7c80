"""The tables of estimates and of predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import product
from math import nan

import numpy as np
import pandas as pd

from covadj_core.data.arms import ArmNames
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.results.conclude import TaskResult
from covadj_core.sample import Sample
from covadj_core.study.study import Overview

COLUMNS = (
    *("outcome", "analysis", "estimator", "learner", "contrast", "arm", "reference"),
    *("estimate", "std_error", "ci_lower", "ci_upper", "p_value", "n", "variance_reduction"),
    *("null_value", "small_sample_factor", "degrees_of_freedom", "repeat_min", "repeat_max", "warnings", "role"),
)
PRIMARY, SENSITIVITY = "primary", "sensitivity"
WARNING_SEPARATOR = " | "
_HARMFUL = "adjustment more than doubled the variance; look for an outlying covariate, or use a simpler model"


def estimates_table(overview: Overview, results: Sequence[TaskResult]) -> pd.DataFrame:
    rows = {(result.outcome, result.analysis): result.estimates for result in results}
    return marked(tabulate(rows, overview.plan, overview.arms, overview.warnings), overview.dummy)


def marked(table: pd.DataFrame, dummy: bool) -> pd.DataFrame:
    """Every row of a dummy run says so."""
    return table.assign(dummy=True) if dummy else table


def primary_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("role", key=lambda role: role != PRIMARY, kind="stable")


def tabulate(
    rows: Mapping[tuple[str, str], list[Estimate]], plan: Plan, arms: ArmNames, warnings: tuple[str, ...]
) -> pd.DataFrame:
    """`rows` is by outcome and analysis, and `warnings` are those of the whole plan."""
    records = []
    for (outcome, name), estimates in rows.items():
        plain_errors = {(row.contrast, row.arm): row.std_error for row in rows[outcome, UNADJUSTED]}
        analysis, primary = plan.analyses[name], plan.primary_of(outcome)
        contrasts = list(dict.fromkeys(row.contrast for row in estimates))
        for row in sorted(estimates, key=lambda row: (contrasts.index(row.contrast), arms.order.index(row.arm))):
            plain = plain_errors[row.contrast, row.arm]
            reduction = 1 - (row.std_error / plain) ** 2 if plain > 0 else nan
            labels = {
                "outcome": outcome,
                "analysis": name,
                "estimator": analysis.estimator,
                "learner": analysis.learner or "",
                "arm": arms.labels[row.arm],
                "reference": arms.labels[0] if row.compares else "",
                "variance_reduction": reduction,
                "warnings": WARNING_SEPARATOR.join(row.warnings + (_HARMFUL,) * (reduction < -1) + warnings),
                "role": PRIMARY if name in primary else SENSITIVITY if primary else "",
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
