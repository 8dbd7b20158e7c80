"""What inference is given, beside the sample."""

from dataclasses import dataclass

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.sample import Sample


@dataclass(frozen=True)
class Predictions:
    values: Floats
    """h, by response, arm and participant: everybody is predicted under every arm."""
    fold: Ints
    parameters: Ints
    """q, the parameters that the small-sample correction counts: one entry an arm, or one for a pooled model."""

    @classmethod
    def none(cls, sample: Sample) -> "Predictions":
        """Those of the unadjusted comparison."""
        values = np.zeros((len(sample.responses), sample.arm_count, len(sample)))
        return cls(values, np.zeros(len(sample), dtype=np.int64), np.zeros(sample.arm_count, dtype=np.int64))


@dataclass(frozen=True)
class Method:
    contrasts: tuple[str, ...] = ("difference",)
    propensity: str = "observed"
    small_sample: str = "auto"
    confidence: float = 0.95
    alternative: str = "two_sided"
