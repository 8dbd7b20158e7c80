"""The role of each column that a plan names. Roles decide what may be read while the study is blind."""

from enum import Enum, auto
from typing import NamedTuple

from covadj_core.plan.schema import Plan


class Role(Enum):
    ID = auto()
    FOLDS = auto()
    TREATMENT = auto()
    FILTER = auto()
    STRATUM = auto()
    COVARIATE = auto()
    OUTCOME = auto()


class Named(NamedTuple):
    """One mention of a column. A column can have several."""

    key: str
    column: str
    role: Role
    outcome: str | None = None


def named_columns(plan: Plan) -> list[Named]:
    single = (
        ("data.id", plan.data.id, Role.ID),
        ("data.fold_column", plan.data.fold_column, Role.FOLDS),
        ("treatment.column", plan.treatment.column, Role.TREATMENT),
    )
    named = [Named(key, column, role) for key, column, role in single if column is not None]
    for key, columns, role in (
        ("data.where", plan.data.where, Role.FILTER),
        ("randomization.strata", plan.randomization.strata, Role.STRATUM),
        ("covariates.numeric", plan.covariates.numeric, Role.COVARIATE),
        ("covariates.categorical", plan.covariates.categorical, Role.COVARIATE),
    ):
        named += (Named(key, column, role) for column in columns)
    for name, outcome in plan.outcomes.items():
        named += (Named(f"outcomes.{name}.{key}", each, Role.OUTCOME, name) for key, each in outcome.columns.items())
    return named


def is_in_a_filter(path: tuple[str | int, ...]) -> bool:
    """For a key of the plan, in parts. A filter may list ids, so its values are never shown."""
    return path[:2] == ("data", "where") or (path[:2] == ("data", "join") and path[3:4] == ("where",))
