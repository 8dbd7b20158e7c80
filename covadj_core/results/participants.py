"""The tables of one estimation that have a row for each participant."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import nan

import numpy as np
import pandas as pd

from covadj_core.base.sample import Sample
from covadj_core.data.arms import ArmNames
from covadj_core.inference.inputs import Evidence, Predictions
from covadj_core.inference.visits.sequential import completed_responses, weights_of
from covadj_core.study.study import Estimation

WEIGHT, AFTER = "weight_at_", "after_"
"""With a visit's place, counting from 1: the columns of its weight, and of the prediction once it is known."""


def predictions_table(ids: Sequence[str], arms: ArmNames, estimation: Estimation, evidence: Evidence) -> pd.DataFrame:
    """The learner's own predictions, before any shift."""
    if not evidence.chances:
        return _of_target(ids, arms, estimation, evidence.sample, evidence.repeats)
    return pd.concat([_of_visit(ids, arms, estimation, evidence, visit) for visit in evidence.chances])


def _of_visit(
    ids: Sequence[str], arms: ArmNames, estimation: Estimation, evidence: Evidence, visit: int
) -> pd.DataFrame:
    sample, chances = evidence.sample.at((visit,)), evidence.chances[visit]
    assert sample.visits
    chains = [each.chains[visit] for each in evidence.repeats]
    starts = [replace(each, values=chain.start) for each, chain in zip(evidence.repeats, chains, strict=True)]
    table = _of_target(ids, arms, estimation, sample, starts)
    staying, weights = sample.visits.staying(visit), weights_of(sample.visits, chances)
    blocks = len(table) // len(sample)
    table["visit"] = sample.visits.names[visit]
    table["completed_response"] = np.ravel([completed_responses(sample, chain, chances) for chain in chains])
    for earlier in range(len(sample.visits.names)):
        table[f"{WEIGHT}{earlier + 1}"] = np.tile(weights[earlier], blocks) if earlier <= visit else nan
    for earlier in range(len(sample.visits.names) - 1):
        later = [np.where(staying[earlier], each.later[earlier], nan) for each in chains] if earlier < visit else None
        table[f"{AFTER}{earlier + 1}"] = nan if later is None else np.ravel(later)
    return table


def _of_target(
    ids: Sequence[str], arms: ArmNames, estimation: Estimation, sample: Sample, repeats: list[Predictions]
) -> pd.DataFrame:
    response_names = [response.name for response in estimation.endpoint.responses(arms.labels)]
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


def influence_table(ids: Sequence[str], arms: ArmNames, estimation: Estimation, evidence: Evidence) -> pd.DataFrame:
    """Shares, averaged over the repeats. The columns are in the order of the rows of estimates."""
    measures, rows = evidence.method.measures, estimation.rows(evidence.sample.arm_count)
    rows.sort(key=lambda row: (measures.index(row.measure), arms.place_of(row.comparison)))
    keys = [(row.measure.name, *arms.of(row.comparison)) for row in rows]
    columns = dict(zip(keys, estimation.estimator.shares(evidence, rows), strict=True))
    index = pd.Index(np.array(ids, dtype=object)[evidence.sample.rows], name="id")
    return pd.DataFrame(columns, index).rename_axis(columns=["contrast", "arm", "reference"])
