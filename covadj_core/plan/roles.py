"""The role of each column that a plan names. Roles decide what may be read while the study is blind."""

from enum import Enum, auto
from typing import NamedTuple

from covadj_core.plan.lineage import columns_in, lineage, sources
from covadj_core.plan.schema import Plan, Prognostic


class Role(Enum):
    ID = auto()
    FOLDS = auto()
    TREATMENT = auto()
    FILTER = auto()
    STRATUM = auto()
    COVARIATE = auto()
    SUBGROUP = auto()
    VISIT = auto()
    OUTCOME = auto()
    OUTCOME_FILTER = auto()
    """It chooses an outcome's participants, or the dropouts of whom an analysis assumes something."""
    SPARE = auto()
    """It serves only derived columns that nothing uses."""


AFTER_BASELINE = (Role.TREATMENT, Role.VISIT, Role.OUTCOME, Role.OUTCOME_FILTER, Role.SPARE)


class Named(NamedTuple):
    """One mention of a column. A column can have several."""

    key: str
    column: str
    role: Role
    outcome: str | None = None


def stated_columns(plan: Plan) -> list[Named]:
    """As the plan's keys name them, derived or not."""
    single = (
        ("data.id", plan.data.id, Role.ID),
        ("data.visit", plan.data.visit, Role.VISIT),
        ("data.fold_column", plan.data.fold_column, Role.FOLDS),
        ("treatment.column", plan.treatment.column, Role.TREATMENT),
    )
    named = [Named(key, column, role) for key, column, role in single if column is not None]
    for key, columns, role in (
        ("data.where", columns_in(plan.data.where), Role.FILTER),
        ("randomization.strata", plan.randomization.strata, Role.STRATUM),
        ("covariates.numeric", plan.covariates.numeric, Role.COVARIATE),
        ("covariates.categorical", plan.covariates.categorical, Role.COVARIATE),
        ("subgroups.by", plan.subgroups.by if plan.subgroups else (), Role.SUBGROUP),
    ):
        named += (Named(key, column, role) for column in columns)
    for name, outcome in plan.outcomes.items():
        named += (Named(f"outcomes.{name}.{key}", each, Role.OUTCOME, name) for key, each in outcome.columns.items())
        named += (
            Named(f"outcomes.{name}.where", each, Role.OUTCOME_FILTER, name) for each in columns_in(outcome.where)
        )
    for name, where in plan.dropout_filters.items():
        for served in plan.analyses[name].outcomes or plan.outcomes:
            key = f"analyses.{name}.dropout.where"
            named += (Named(key, each, Role.OUTCOME_FILTER, served) for each in columns_in(where))
    return named


def named_columns(plan: Plan) -> list[Named]:
    """Those of the files. The sources of a derived column have its role."""
    named = [
        each._replace(column=source) for each in stated_columns(plan) for source in sources(plan.derive, [each.column])
    ]
    used, derive = {each.column for each in named}, of_the_trial(plan).derive
    return named + [Named("derive", each, Role.SPARE) for each in sources(derive, derive) if each not in used]


def columns_of_score(score: Prognostic) -> list[str]:
    """Those of its earlier data that may be derived, beside the covariates."""
    return [*columns_in(score.data.where), *score.outcome.columns.values(), *columns_in(score.outcome.where)]


def of_the_trial(plan: Plan) -> Plan:
    """Without the derived columns that serve only earlier data, whose sources the trial need not have."""
    if not (plan.prognostic and plan.derive):
        return plan
    earlier = lineage(plan.derive, (column for each in plan.prognostic.values() for column in columns_of_score(each)))
    return _deriving_only(plan, [name for name in plan.derive if name not in earlier])


def without_spare_derivations(plan: Plan) -> Plan:
    return _deriving_only(plan, [])


def _deriving_only(plan: Plan, spare: list[str]) -> Plan:
    """What its keys need, and these."""
    kept = set(lineage(plan.derive, (*(each.column for each in stated_columns(plan)), *spare)))
    return plan.model_copy(update={"derive": {name: text for name, text in plan.derive.items() if name in kept}})


def is_in_a_filter(path: tuple[str | int, ...]) -> bool:
    """For a key of the plan, in parts. A filter or an expression may list ids, so its values are never shown."""
    if path[:1] == ("prognostic",):
        return path[2:4] == ("outcome", "where") or is_in_a_filter(path[2:])
    of_a_join = path[:2] == ("data", "join") and path[3:4] == ("where",)
    of_an_outcome = path[:1] == ("outcomes",) and path[2:3] == ("where",)
    of_dropouts = path[:1] == ("analyses",) and path[2:4] == ("dropout", "where")
    return path[:2] == ("data", "where") or of_a_join or of_an_outcome or of_dropouts or path[:1] == ("derive",)
