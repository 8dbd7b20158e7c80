"""Refuse roles that conflict, above all a baseline column that holds something of the arm or of an outcome."""

from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats, unblinding_joins
from covadj_core.plan.lineage import arm_columns, columns_in, lineage, measured_sources, sources
from covadj_core.plan.roles import Role, of_the_trial, stated_columns
from covadj_core.plan.schema import Plan

_OF_BASELINE = (Role.ID, Role.FOLDS, Role.STRATUM, Role.SUBGROUP)


def check_column_roles(plan: Plan, findings: Findings) -> None:
    later = _outcome_columns(plan, findings)
    _check_arm(plan, findings)
    later |= dict.fromkeys(arm_columns(plan), "a source of the treatment") | {plan.treatment.column: "the treatment"}
    _check_baseline(plan, later, findings)
    _warn_of_filters(plan, later, findings)
    used = set(lineage(plan.derive, (each.column for each in stated_columns(plan))))
    if unused := [name for name in of_the_trial(plan).derive if name not in used]:
        message = f"nothing uses {listing(unused)}. A derived column is no covariate until `covariates` lists it."
        findings.warn(Code.UNUSED_SETTING, "derive", message)


def _outcome_columns(plan: Plan, findings: Findings) -> dict[str, str]:
    """What each is, in words."""
    of_sources, own = dict[str, str](), {}
    for name, outcome in plan.outcomes.items():
        refuse_repeats(f"outcomes.{name}", outcome.columns.values(), findings)
        of_sources |= dict.fromkeys(measured_sources(plan, outcome), f"a source of outcome {name}")
        for key, column in outcome.columns.items():
            part = "" if column in outcome.value_columns else f"{key.partition('[')[0]} of "
            own[column] = f"the {part}outcome {name}"
            if column in plan.derive:
                _check_sources(plan, name, key, column, findings)
    return _with_copies(plan, of_sources | own)


def _with_copies(plan: Plan, meanings: dict[str, str]) -> dict[str, str]:
    """A join can bring the same cells under another name."""
    origins = {name: (plan.data.path, plan.data.sheet, "", name) for name in meanings}
    for join in plan.data.join:
        rows = repr(join.where) if join.where and join.where != plan.data.where else ""
        origins |= {new: (join.path, join.sheet, rows, old) for new, old in join.columns.items()}
    by_origin = {origins[name]: meaning for name, meaning in meanings.items()}
    copies = {name: f"a copy of {by_origin[origin]}" for name, origin in origins.items() if origin in by_origin}
    return copies | meanings


def _check_sources(plan: Plan, outcome: str, key: str, column: str, findings: Findings) -> None:
    own = sources(plan.derive, [column])
    baseline = [name for name in own if name in plan.covariates.names]
    if len(baseline) == len(own) and key != "exposure":
        findings.refuse(
            Code.NOT_BASELINE,
            f"outcomes.{outcome}.{key}",
            f"{column} derives from {listing(own) or 'constants'} alone, and so from nothing but covariates. Remove "
            "from `covariates` what was measured after randomization.",
        )
    elif baseline:
        findings.remark(f"Assumed to be baseline, as a covariate and a source of {column}: {listing(baseline)}.")


def _check_arm(plan: Plan, findings: Findings) -> None:
    arms = set(arm_columns(plan))
    for each in stated_columns(plan):
        if each.outcome is None or arms.isdisjoint(lineage(plan.derive, [each.column])):
            continue
        if each.role == Role.OUTCOME_FILTER:
            message = f"{each.column} is the treatment, or derives from it. Choose arms in `treatment.comparisons`."
            findings.refuse(Code.UNSUPPORTED, each.key, message)
        elif each.column == plan.treatment.column:
            message = f"{each.column} is also an outcome. Name the column of arms."
            findings.refuse(Code.INVALID_PLAN, "treatment.column", message)
        else:
            message = f"{each.column} and the treatment share a source. Define the outcome without the arm."
            findings.refuse(Code.INVALID_PLAN, each.key, message)


def _tainted(plan: Plan, column: str, later: dict[str, str]) -> str | None:
    """How the column holds something that came after the baseline."""
    if column in later:
        return f"{column} is {later[column]}"
    ancestor = next((each for each in lineage(plan.derive, [column]) if each in later), None)
    return ancestor and f"{column} derives from {ancestor}, which is {later[ancestor]}"


def _check_baseline(plan: Plan, later: dict[str, str], findings: Findings) -> None:
    has_sources = any(column in plan.derive for each in plan.outcomes.values() for column in each.columns.values())
    hint = " An outcome's source that was measured at baseline must itself be listed under `covariates`." * has_sources
    for column in plan.covariates.names:
        if fault := f"{column} is the id" if column == plan.data.id else _tainted(plan, column, later):
            message = f"{fault}, and covariates must be baseline measurements. Remove it.{hint}"
            findings.refuse(Code.NOT_BASELINE, "covariates", message)
    if plan.data.id in plan.randomization.strata:
        findings.refuse(
            Code.INVALID_PLAN, "randomization.strata", f"{plan.data.id} is the id. Name the columns that were balanced."
        )
    refuse_repeats("randomization.strata", plan.randomization.strata, findings)
    for each in stated_columns(plan):
        if each.role in _OF_BASELINE and (fault := _tainted(plan, each.column, later)):
            findings.refuse(Code.NOT_BASELINE, each.key, f"{fault}. Name another column.{hint}")
    refuse_repeats("covariates", plan.covariates.names, findings)


def _warn_of_filters(plan: Plan, later: dict[str, str], findings: Findings) -> None:
    for column in columns_in(plan.data.where):
        if fault := _tainted(plan, column, later):
            findings.warn(
                Code.NOT_BLIND,
                "data.where",
                f"{fault}, so the population and its preparation are not blind. "
                "Use `treatment.arms` to leave out arms, and `missing` for missing outcomes.",
            )
    for key in unblinding_joins(plan):
        findings.warn(
            Code.NOT_BLIND,
            key,
            "this join filters on the treatment, or copies it, so the columns that it brings are not blind. "
            "Use `treatment.arms` to leave out arms.",
        )
