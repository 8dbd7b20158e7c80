"""The tables of estimates and of predictions."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.data.arms import ArmNames
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.inference.measures import CONTROL_ARM, THIS_ARM
from covadj_core.base.phrases import listing
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.results.conclude import Concluded, TaskResult
from covadj_core.results.warning_cells import joined, parted
from covadj_core.base.sample import Sample
from covadj_core.study.study import Overview

COLUMNS = (
    *("outcome", "analysis", "estimator", "learner", "contrast", "arm", "reference"),
    *("estimate", "std_error", "ci_lower", "ci_upper", "p_value", "n", "variance_reduction"),
    *("null_value", "small_sample_factor", "degrees_of_freedom", "repeat_min", "repeat_max", "warnings", "role"),
    "test",
)
PRIMARY, SENSITIVITY = "primary", "sensitivity"
_HARMFUL = "adjustment more than doubled the variance; look for an outlying covariate, or use a simpler model"


def estimates_table(overview: Overview, results: Sequence[TaskResult]) -> pd.DataFrame:
    rows = {(result.outcome, result.analysis): result.estimates for result in results}
    return marked(tabulate(rows, overview.plan, overview.arms, overview.warnings_of), overview.dummy)


def marked(table: pd.DataFrame, dummy: bool) -> pd.DataFrame:
    """Every row of a dummy run says so."""
    return table.assign(dummy=True) if dummy else table


def primary_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("role", key=lambda role: role != PRIMARY, kind="stable")


def tabulate(
    rows: Mapping[tuple[str, str], list[Estimate]],
    plan: Plan,
    arms: ArmNames,
    warnings_of: Callable[[str, str], tuple[str, ...]],
) -> pd.DataFrame:
    """`rows` is by outcome and analysis, and `warnings_of` gives the plan's warnings for an outcome and a contrast."""
    records = []
    for (outcome, name), estimates in rows.items():
        plain_errors = {(row.contrast, row.arm): row.std_error for row in rows[outcome, UNADJUSTED]}
        analysis, primary = plan.analyses[name], plan.primary_of(outcome)
        contrasts = list(dict.fromkeys(row.contrast for row in estimates))
        for row in sorted(estimates, key=lambda row: (contrasts.index(row.contrast), arms.order.index(row.arm))):
            plain = plain_errors[row.contrast, row.arm]
            reduction = 1 - (row.std_error / plain) ** 2 if plain > 0 else nan
            harmful = [_HARMFUL] if reduction < -1 else []
            labels = {
                "outcome": outcome,
                "analysis": name,
                "estimator": analysis.estimator,
                "learner": analysis.learner or "",
                "arm": arms.labels[row.arm],
                "reference": arms.labels[0] if row.compares else "",
                "variance_reduction": reduction,
                "warnings": joined((*row.warnings, *harmful, *warnings_of(outcome, row.contrast))),
                "role": PRIMARY if name in primary else SENSITIVITY if primary else "",
            }
            records.append(asdict(row) | labels)
    return pd.DataFrame(records, columns=COLUMNS)


def own_warnings(row: Any, overview: Overview) -> list[str]:
    """A row's warnings, without those of the whole plan, worded to stand apart from the row."""
    labels = {THIS_ARM: row.arm, CONTROL_ARM: overview.arms.labels[0]}
    own = (warning for warning in parted(row.warnings) if warning not in overview.warnings)
    return [re.sub("|".join(labels), lambda found: f"arm {labels[found[0]]}", warning) for warning in own]


def all_warnings(estimates: pd.DataFrame, overview: Overview) -> list[str]:
    """Those of the report: the plan's, and then each of an outcome's once, with the analyses that have it."""
    analyses: dict[tuple[str, str], dict[str, None]] = {}
    for row in estimates.itertuples():
        for text in own_warnings(row, overview):
            analyses.setdefault((row.outcome, text), {})[row.analysis] = None
    own = (f"outcome {outcome}, {listing(names)}: {text}" for (outcome, text), names in analyses.items())
    return [*overview.warnings, *own]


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


def influence_table(ids: Sequence[str], arms: ArmNames, done: Concluded) -> pd.DataFrame:
    """Shares, averaged over the repeats. The columns are in the order of the rows of estimates."""
    draws, method, columns = done.draws(), done.task.method, {}
    rows = method.rows(done.sample.arm_count)
    for measure, arm in sorted(rows, key=lambda row: (method.measures.index(row[0]), arms.order.index(row[1]))):
        key = measure.name, arms.labels[arm], arms.labels[0] if measure.compares else ""
        columns[key] = np.mean([draw.shares(measure, arm) for draw in draws], axis=0)
    index = pd.Index(np.array(ids, dtype=object)[done.sample.rows], name="id")
    return pd.DataFrame(columns, index).rename_axis(columns=["contrast", "arm", "reference"])
