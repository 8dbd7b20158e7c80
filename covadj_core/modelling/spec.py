"""Everything that decides an analysis's predictions, beside the data. Analyses with equal specs share their fits."""

from dataclasses import dataclass
from typing import Literal

from covadj_core.learners import LearnerOptions
from covadj_core.plan.terms import Term


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    learner: str
    options: LearnerOptions
    candidates: tuple[Term, ...]
    forced: tuple[Term, ...]
    layout: Literal["per_arm", "pooled"]
    refit: bool
    """Whether a canonical GLM replaces the learner's model, on the terms that it selected."""
    folds: int
    seed: int
