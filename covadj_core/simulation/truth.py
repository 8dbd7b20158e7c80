"""The value that each row of estimates aims at."""

from math import nan

import numpy as np

from covadj_core.endpoints.resampling import Resampling
from covadj_core.simulation.experiment import Experiment, RowKey


def true_value(experiment: Experiment, key: RowKey) -> float:
    """On the natural scale. NaN where it is undefined or unknown."""
    (task, measure, arm), source = key, experiment.sources[key.task.outcome]
    weighted = task.endpoint.outcome.missing == "weighted"
    if isinstance(source, Resampling) and weighted and np.isnan(source.observations).any():
        # Weighting aims at a mean that includes the missing outcomes, which nobody knows.
        is_known = measure.compares and (source.effects[arm] == 0 or source.survives_weighting(measure))
        return source.true_value(measure, arm) if is_known else nan
    return source.true_value(measure, arm)
