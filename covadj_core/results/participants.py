"""The tables of one estimation that have a row for each participant."""

from collections.abc import Sequence
from itertools import product
from math import nan

import numpy as np
import pandas as pd

from covadj_core.data.arms import ArmNames
from covadj_core.inference.inputs import Evidence
from covadj_core.study.study import Estimation


def predictions_table(ids: Sequence[str], arms: ArmNames, estimation: Estimation, evidence: Evidence) -> pd.DataFrame:
    """The learner's own predictions, before any shift."""
    sample, repeats = evidence.sample, evidence.repeats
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
