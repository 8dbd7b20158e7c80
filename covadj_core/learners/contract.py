"""What a learner is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from covadj_core.arrays import Bools, Floats, Ints
from covadj_core.sample import Family
from covadj_core.seeds import deal, deal_copies

if TYPE_CHECKING:
    from covadj_core.learners.guard import GuardedLearner


class LearnerOptions(BaseModel):
    """Subclass this with a typed field for each option. Plans give every value as text; the types convert it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True)
class Abilities:
    families: tuple[str, ...] = ("gaussian", "binomial")
    """The kinds of response served: `gaussian` is any number, `binomial` is 0 or 1, and `poisson` is a count."""
    parametric: bool = False
    """The model has a countable number of parameters, given in `Fit.parameters`, so it may run without folds."""
    selects_terms: bool = False
    """`Fit.selected` says which terms belong in a canonical GLM, so `standardization` may use the learner."""
    honours_forced: bool = False
    """Forced terms are never dropped or shrunk. Without this, a plan that sets `forced` is refused."""
    fixed_glm: bool = False
    """The model is one GLM of every term, chosen without looking at the data, so `variance: delta` may use it."""
    noncanonical_for: tuple[str, ...] = ()
    """Families for which the options ask for another fit than the canonical one that `standardization` makes."""

    def serving(self, family: Family) -> Family:
        """The family as which the learner meets a response. To one without `poisson`, a count is just a number."""
        return "gaussian" if family == "poisson" and family not in self.families else family


@dataclass(frozen=True, kw_only=True)
class Terms:
    """How the columns of `x` group into terms: a factor or a spline has several."""

    names: tuple[str, ...]
    of_column: Ints
    """Each column's term, in rising order."""
    forced: Bools
    contains: Bools
    """True at [i, j] when term i is an interaction that contains term j."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """The rows that one model is fitted on. `x` is finite and has no intercept, and `y` is never constant."""

    x: Floats
    y: Floats
    family: Family
    terms: Terms
    seed: int
    threads: int = 1
    held_out_wanted: bool = False
    """Whether the caller would use `Fit.held_out`."""
    _people: Ints | None = None
    """In a resampled trial, whom each row copies."""

    def take(self, rows: Bools) -> "Training":
        """Some of the rows, for a fit inside this one."""
        people = None if self._people is None else self._people[rows]
        return replace(self, x=self.x[rows], y=self.y[rows], _people=people)

    def inner_folds(self, wanted: int) -> Ints | None:
        """Each row's fold for tuning, counting from 0, or None when the rows are too few to validate on.

        Every fold holds an event, and for a binary response a non-event, so rare events give fewer folds than wanted.
        """
        y = self.y if self._people is None else self.y[np.unique(self._people, return_index=True)[1]]
        if self.family == "binomial":
            events = int(y.sum())
            folds, balance = min(wanted, events, len(y) - events), [self.y.astype(np.int64)]
        elif self.family == "poisson":
            folds, balance = min(wanted, int(np.count_nonzero(y)), len(y) // 2), [(self.y > 0).astype(np.int64)]
        else:
            folds, balance = min(wanted, len(y) // 2), []
        if folds < 2:
            return None
        if self._people is None:
            return deal(len(y), folds, self.seed, *balance)
        return deal_copies(self._people, folds, self.seed, *balance)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted model, and what the report should show of it."""

    model: Any
    """Whatever `predict` needs. It must pickle."""
    selected: Bools | None = None
    """For each term, whether the model uses it."""
    parameters: int | None = None
    """The model's rank, not counting the intercept."""
    importance: Floats | None = None
    """A non-negative weight for each column of `x`."""
    details: Mapping[str, float | int | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    held_out: Floats | None = None
    """Each training row's prediction from the learner's own cross-validation, which spares an ensemble its refits."""


class Learner(ABC):
    """Predicts a response's mean from baseline data. One instance serves many fits at once, so it keeps no state."""

    Options: ClassVar[type[LearnerOptions]] = LearnerOptions
    abilities: Abilities = Abilities()
    libraries: tuple[str, ...] = ()
    """Modules that the learner imports late. covadj loads them before a fit and records their versions."""

    def __init__(self, options: Any) -> None:
        self.options = options

    def objection(self, y: Floats, family: Family) -> str | None:
        """Why this response cannot be fitted, with the repair. covadj asks before any fit."""
        return None

    def delegates(self) -> tuple["GuardedLearner", ...]:
        """The learners that this one calls. Their libraries, versions and source then count as its own."""
        return ()

    @abstractmethod
    def fit(self, training: Training) -> Fit: ...

    @abstractmethod
    def predict(self, model: Any, x: Floats) -> Floats:
        """The response's mean for each row: for `binomial` a probability, and for `poisson` not negative."""
