"""What a learner declares and does, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar, Protocol

from pydantic import BaseModel, ConfigDict

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.sample import Family
from covadj_core.base.training import Training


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
    fractions: bool = False
    """A `binomial` response may be any number from 0 to 1. Otherwise such a response comes as `gaussian`."""

    def serving(self, family: Family) -> Family:
        """The family as which the learner meets a response. To one without `poisson`, a count is just a number."""
        return "gaussian" if family == "poisson" and family not in self.families else family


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

    def input_files(self) -> Sequence[str | PathLike[str]]:
        """Files or folders that the fits read, beyond the learner's own package. A change to one refits."""
        return ()

    def delegates(self) -> tuple["Delegate", ...]:
        """The learners that this one calls. Their libraries, versions and source then count as its own."""
        return ()

    @abstractmethod
    def fit(self, training: Training) -> Fit: ...

    @abstractmethod
    def predict(self, model: Any, x: Floats) -> Floats:
        """The response's mean for each row: for `binomial` a probability, and for `poisson` not negative."""


class Delegate(Protocol):
    """What `delegate()` returns."""

    @property
    def name(self) -> str: ...

    @property
    def learner(self) -> Learner: ...
