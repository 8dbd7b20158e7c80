"""What inference is given, beside the sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.inference.measures import Measure
from covadj_core.base.sample import Sample

AUTO_VERSION = 2


@dataclass(frozen=True)
class Predictions:
    """Those of one draw of the folds."""

    values: Floats
    """h, by response, arm and participant: everybody is predicted under every arm."""
    fold: Ints
    parameters: Ints | Floats
    """q, the parameters that the small-sample correction counts: one entry an arm, or one for a pooled model."""

    @classmethod
    def constant(cls, sample: Sample, value: Floats | None = None) -> "Predictions":
        """Those of an analysis without a model; zero, or `value` by response and arm."""
        values = np.zeros((len(sample.responses), sample.arm_count, len(sample)))
        if value is not None:
            values += value[..., None]
        return cls(values, np.zeros(len(sample), dtype=np.int64), np.zeros(sample.arm_count, dtype=np.int64))


@dataclass(frozen=True)
class Baseline:
    """Encoded covariates, a row for each participant and no intercept, for the methods that need them."""

    terms: Floats | None = None
    """The analysis's terms: for weighting missing outcomes, and for the `delta` variance."""
    propensity: Floats | None = None


@dataclass(frozen=True)
class Method:
    estimator: str = "aipw"
    measures: tuple[Measure, ...] = ()
    margins: Mapping[str, float] = field(default_factory=dict)
    propensity: str = "observed"
    allocation: tuple[float, ...] = ()
    """Each arm's known probability."""
    scheme: str = "simple"
    """The design that the variance allows for."""
    calibrate: bool = False
    variance: str = "influence"
    small_sample: str = "auto"
    confidence: float = 0.95
    alternative: str = "two_sided"
    permutations: int = 0
    seed: int = 1
    auto_version: int = AUTO_VERSION
    """An earlier one is used only to verify the results that it made."""

    @property
    def evens_tails(self) -> bool:
        return self.small_sample == "auto" and self.auto_version > 1

    @property
    def level(self) -> float:
        """That of the test which agrees with the two-sided interval."""
        return (1 - self.confidence) / (1 if self.alternative == "two_sided" else 2)

    @property
    def can_reject(self) -> bool:
        return not self.permutations or self.rejects(1 / (1 + self.permutations))

    def rejects(self, p_value: float) -> bool:
        return p_value <= self.level + 1e-12  # an exact p-value can equal the level

    def null_value(self, measure: Measure) -> float:
        return self.margins.get(measure.name, measure.no_effect) if measure.compares else nan

    def rows(self, arm_count: int) -> list[tuple[Measure, int]]:
        """The measure and the arm of each row of estimates."""
        measures = [measure for measure in self.measures if measure.compares or self.estimator != "strong_null"]
        return [(measure, arm) for measure in measures for arm in range(measure.compares, arm_count)]
