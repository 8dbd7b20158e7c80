"""What inference is given, beside the sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.inference.measures import Measure

AUTO_VERSION = 2


class Chain(NamedTuple):
    """The predictions of one visit's responses, from the baseline and from each visit before it."""

    start: Floats
    """Q_0, by response, arm and participant."""
    later: Floats
    """Q_t, by earlier visit, response and participant, under their own arm. 0 for those who had left by then."""


@dataclass(frozen=True)
class Predictions:
    """Those of one draw of the folds."""

    values: Floats
    """h, by response, arm and participant: everybody is predicted under every arm."""
    fold: Ints
    parameters: Ints | Floats
    """q, the parameters that the small-sample correction counts: one entry an arm, or one for a pooled model."""
    chains: Mapping[int, Chain] = field(default_factory=dict)
    """By visit."""
    completed: Floats | None = None
    """Y*, by response and participant, where it stands in for responses that dropout has left incomplete."""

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
    by_visit: Floats | None = None
    """The terms of a mixed model that have a slope at each visit. `terms` are then its others."""


@dataclass(frozen=True)
class Method:
    """The settings of inference. Its estimator sets the three flags."""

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
    assume: str = "at_random"
    """Of those who left before the target visit."""
    dropout_variance: str = "anchored"
    arm_shifts: tuple[float, ...] = ()
    """With `control_shifts`, the grid of a tipping-point analysis."""
    control_shifts: tuple[float, ...] = ()
    structures: tuple[str, ...] = ()
    """The covariances that a mixed model tries."""
    factor: float | None = None
    """In a subgroup: the whole trial's small-sample factor."""
    targets: bool = False
    """Whether the predictions get TMLE's update."""
    model_is_blind: bool = False
    """Whether one model, which never saw the arms, predicts for them all."""
    model_is_weighted: bool = False
    """Whether the model has a logistic propensity's terms, and is fitted with its weights."""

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


@dataclass(frozen=True)
class Grouping:
    """A column whose levels are subgroups."""

    name: str
    levels: tuple[str, ...]
    """In the order to show them."""
    codes: Ints
    """By participant."""


@dataclass(frozen=True)
class Evidence:
    """All that an estimator is given, and all that the audit stores. It grows with the participants."""

    sample: Sample
    method: Method
    repeats: list[Predictions]
    baseline: Baseline
    groupings: tuple[Grouping, ...] = ()
    chances: Mapping[int, Floats] = field(default_factory=dict)
    """ρ̄ before its floor, for each visit that has a chain: by visit up to that one, and participant."""
    affected: Bools | None = None
    """Those of whom `method.assume` holds if they leave. None for everybody."""
