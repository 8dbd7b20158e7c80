"""The value that each row of estimates aims at."""

from math import exp, nan

import numpy as np

from covadj_core.inference.contrasts import CONTRASTS
from covadj_core.inference.quantities import MEAN
from covadj_core.simulation.experiment import Experiment, RowKey
from covadj_core.simulation.outcomes import Resampled


def true_value(experiment: Experiment, key: RowKey) -> float:
    """On the natural scale. NaN where it is undefined or unknown."""
    source = experiment.sources[key.task.outcome]
    if isinstance(source, Resampled) and key.task.outcome in experiment.weighted and np.isnan(source.values).any():
        # Weighting aims at a mean that includes the missing outcomes, which nobody knows.
        unaffected = source.effects[key.arm] == 0 or (key.contrast == "difference" and not source.binary)
        if key.contrast == MEAN or not unaffected:
            return nan
    means = [source.arm_means.tolist()]
    if key.contrast == MEAN:
        return means[0][key.arm]
    contrast = CONTRASTS[key.contrast]
    if not contrast.is_defined(means, key.arm):
        return nan
    value = contrast.evaluate(means, key.arm)[0]
    # Sums of the same risk by two routes differ in their last digits, and no effect should read as exactly none.
    rounding = 0 if isinstance(source, Resampled) else 1e-11 * np.abs(source.means).max()
    value = 0.0 if abs(means[0][key.arm] - means[0][0]) <= rounding else value
    return exp(value) if contrast.is_ratio else value
