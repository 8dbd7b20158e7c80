"""The ensemble's members, as a plan gives them."""

from typing import Any

from pydantic import Field, field_validator, model_validator

from covadj_core.learners import LearnerOptions, with_defaults


class Member(LearnerOptions):
    learner: str = Field(description="The name of an installed learner.")
    options: dict[str, Any] = Field({}, validate_default=True, description="That learner's options.")
    tune: dict[str, Any] | None = Field(None, description="A grid of its options, as in an analysis.")
    min_rows: int = Field(0, ge=0, description="The member sits out of fits with fewer training rows.")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_options(cls, given: Any) -> Any:
        """So that the manifest records the defaults that were used."""
        given = {"learner": given} if isinstance(given, str) else given
        if isinstance(given, dict) and isinstance(given.get("learner"), str):
            options, tune = given.get("options", {}), given.get("tune")
            if isinstance(options, dict) and isinstance(tune, dict | None):
                return given | with_defaults(given["learner"], options, tune)
        return given


_LINEAR_MEMBERS = (
    "spike_slab",
    {"learner": "spike_slab", "options": {"ranks": False}},
    {"learner": "lasso", "options": {"inner_folds": 5, "smallest_penalty": 0.02}, "min_rows": 100},
)
DEFAULT_MEMBERS: Any = (*_LINEAR_MEMBERS, {"learner": "lightgbm", "min_rows": 400})
FAST_MEMBERS: Any = (*_LINEAR_MEMBERS, {"learner": "binned_boosting", "min_rows": 400})


def _members(default: Any) -> Any:
    description = "Learners by name, or as {learner: NAME, options: {...}, tune: {...}, min_rows: ROWS}."
    return Field(default, min_length=1, validate_default=True, description=description)


class EnsembleOptions(LearnerOptions):
    members: tuple[Member, ...] = _members(DEFAULT_MEMBERS)
    shrinkage: float = Field(
        16, ge=0, description="The pull of the weights toward a plain average. With 0 the data alone decide."
    )

    @field_validator("members")
    @classmethod
    def _one_always_takes_part(cls, members: tuple[Member, ...]) -> tuple[Member, ...]:
        if all(member.min_rows for member in members):
            raise ValueError("every member has `min_rows`, so a small fit would have none. Remove it from one")
        return members


class FastEnsembleOptions(EnsembleOptions):
    members: tuple[Member, ...] = _members(FAST_MEMBERS)
