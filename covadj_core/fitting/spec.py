"""All that decides predictions, beside the data and the seed. Analyses with equal specs share their fits."""

from dataclasses import dataclass
from typing import Literal

from covadj_core.contract.grid import Point
from covadj_core.contract.learner import LearnerOptions
from covadj_core.plan.terms import Term


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    learner: str
    options: LearnerOptions
    grid: tuple[Point, ...] = ()
    candidates: tuple[Term, ...]
    forced: tuple[Term, ...]
    layout: Literal["per_arm", "pooled", "blind"]
    """A model in each arm, one with the arm as a term, or one that never sees the arm."""
    refit: bool = False
    """Whether a canonical GLM replaces the learner's model, on the terms that it selected."""
    weighting: tuple[Term, ...] = ()
    """The terms of a propensity model, by whose inverse the refit is weighted."""
    folds: int
    folds_ignore_arm: bool = False
    folds_by_id: bool = False
    stratified: bool = False
    """Whether the randomization balanced the strata."""

    @property
    def sees_own_outcome(self) -> bool:
        """Whether a participant's outcome and arm both shape their prediction, which is safe only in a sparse model."""
        return self.folds == 1 and self.layout != "blind"
