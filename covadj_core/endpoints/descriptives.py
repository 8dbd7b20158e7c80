"""An arm's outcomes as a study report describes them, before any adjustment."""

from math import nan
from typing import Literal, NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats

Form = Literal["whole", "count", "events", "value", "mean_sd", "range", "median_interval"]
"""`count` and `events` are each a number and the total that it is of."""


class Statistic(NamedTuple):
    label: str
    form: Form
    numbers: tuple[float, ...]
    is_headline: bool = False


def of_measurements(values: Floats) -> list[Statistic]:
    deviation = float(values.std(ddof=1)) if len(values) > 1 else nan
    return [
        Statistic("n", "whole", (len(values),), is_headline=True),
        Statistic("Mean (SD)", "mean_sd", (float(values.mean()), deviation), is_headline=True),
        Statistic("Median", "value", (float(np.median(values)),)),
        Statistic("Min to max", "range", (float(values.min()), float(values.max()))),
    ]
