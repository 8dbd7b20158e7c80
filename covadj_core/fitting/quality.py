"""How well a model predicts, judged on each participant's prediction under their own arm."""

from dataclasses import dataclass
from math import nan

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample

MOST_GROUPS, LEAST_IN_GROUP = 10, 20


@dataclass(frozen=True)
class FitQuality:
    explained: float
    """The share of the variance within arms."""
    slope: float
    """Of the response on the prediction, within arms."""
    predicted: Floats
    """The mean in groups of rising prediction."""
    observed: Floats


def assess(sample: Sample, predictions: Floats, response: int) -> FitQuality:
    served = sample.with_outcome[list(sample.pair_of(response) or range(sample.arm_count))]
    members = np.flatnonzero(served.any(axis=0))
    arm = sample.arm[members]
    y, h = sample.responses[response, members], predictions[response, arm, members]
    sizes = np.maximum(np.bincount(arm), 1)
    centred_y, centred_h = (values - (np.bincount(arm, values) / sizes)[arm] for values in (y, h))
    total, spread, errors = centred_y @ centred_y, centred_h @ centred_h, centred_y - centred_h
    groups = np.array_split(np.argsort(h, kind="stable"), max(min(len(h) // LEAST_IN_GROUP, MOST_GROUPS), 1))
    return FitQuality(
        explained=1 - errors @ errors / total if total > 0 else nan,
        slope=centred_y @ centred_h / spread if spread > 1e-12 * total > 0 else nan,
        predicted=np.array([h[group].mean() for group in groups]),
        observed=np.array([y[group].mean() for group in groups]),
    )
