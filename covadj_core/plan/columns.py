"""Which columns a plan names, and whether their roles conflict."""

from collections import Counter
from collections.abc import Iterable

from covadj_core.errors import Findings
from covadj_core.plan.schema import Plan


def named_columns(plan: Plan) -> list[tuple[str, str]]:
    """Each column that the plan reads, with the key that names it."""
    named = [
        ("data.id", plan.data.id),
        ("data.fold_column", plan.data.fold_column),
        ("treatment.column", plan.treatment.column),
        *(("data.where", column) for column in plan.data.where),
        *(("randomization.strata", column) for column in plan.randomization.strata),
        *(("covariates.numeric", column) for column in plan.covariates.numeric),
        *(("covariates.categorical", column) for column in plan.covariates.categorical),
        *((f"outcomes.{name}.column", outcome.column) for name, outcome in plan.outcomes.items()),
    ]
    return [(key, column) for key, column in named if column is not None]


def check_column_roles(plan: Plan, findings: Findings) -> None:
    unblinding = {outcome.column: f"the outcome {name}" for name, outcome in plan.outcomes.items()}
    if plan.treatment.column in unblinding:
        findings.refuse("treatment.column", f"{plan.treatment.column} is also an outcome. Name the column of arms.")
    unblinding[plan.treatment.column] = "the treatment"
    for column in plan.covariates.names:
        if role := "the id" if column == plan.data.id else unblinding.get(column):
            findings.refuse(
                "covariates", f"{column} is {role}, and covariates must be baseline measurements. Remove it."
            )
    if plan.data.id in plan.randomization.strata:
        findings.refuse("randomization.strata", f"{plan.data.id} is the id. Name the columns that were balanced.")
    refuse_repeats("randomization.strata", plan.randomization.strata, findings)
    strata = (("randomization.strata", column) for column in plan.randomization.strata)
    for key, used in (("data.id", plan.data.id), ("data.fold_column", plan.data.fold_column), *strata):
        if used in unblinding:
            findings.refuse(key, f"{used} is {unblinding[used]}. Name another column.")
    for column in plan.data.where:
        if column in unblinding:
            findings.warn(
                "data.where",
                f"{column} is {unblinding[column]}, so the population and its preparation are not blind. "
                "Use `treatment.arms` to leave out arms, and `missing` for missing outcomes.",
            )
    refuse_repeats("covariates", plan.covariates.names, findings)


def refuse_repeats(key: str, names: Iterable[str], findings: Findings) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            findings.refuse(key, f"{name} is listed {count} times. Keep one.")
