"""The checks of a plan that need neither its rows nor its learners."""

from collections.abc import Iterable

from covadj_core.base.phrases import listing, suggestion
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS, within_strata
from covadj_core.findings import Findings
from covadj_core.plan.columns import check_data_section, refuse_repeats
from covadj_core.plan.conflicts import check_column_roles
from covadj_core.plan.roles import of_the_trial
from covadj_core.plan.schema import Plan
from covadj_core.plan.scores import check_scores
from covadj_core.plan.visit_checks import check_visit_keys
from covadj_core.study.analyses import is_adjusted
from covadj_core.study.comparisons import check_arms_named, check_comparisons
from covadj_core.study.family import check_family, members_of
from covadj_core.study.interim import check_interim, tested_row
from covadj_core.study.subgroups import check_subgroups


def check_plan(plan: Plan, findings: Findings) -> bool:
    """Whether its data can be read, whatever else is refused."""
    check_data_section(of_the_trial(plan), findings)
    adjusting = [name for name, analysis in plan.analyses.items() if is_adjusted(analysis)]
    if is_readable := check_scores(plan, adjusting, findings) & check_visit_keys(plan, findings):
        check_column_roles(plan, findings)
    if plan.randomization.scheme == "minimization" and not plan.randomization.strata:
        findings.refuse(
            Code.INVALID_PLAN,
            "randomization.strata",
            "minimization balances factors, and the plan names none. List them.",
        )
    if plan.randomization.scheme == "simple" and plan.randomization.strata:
        ratios = [f"the hazard ratio of {name}" for name, each in plan.outcomes.items() if each.stratified]
        stratified = listing([*within_strata(plan), *ratios])
        findings.warn(
            Code.UNUSED_SETTING,
            "randomization.strata",
            "under the scheme simple, strata balance the folds and enter `calibrate`, but "
            + f"outside {stratified} " * bool(stratified)
            + "no variance allows for them and they are no covariates. If the randomization was stratified, set "
            "`scheme` to permuted_block or minimization.",
        )
    for name, outcome in plan.outcomes.items():
        endpoint_of(outcome).check(f"outcomes.{name}", findings)
        if outcome.stratified and outcome.type == "time_to_event" and not plan.randomization.strata:
            message = "the plan names no strata. List them in `randomization.strata`, or remove this key."
            findings.refuse(Code.INVALID_PLAN, f"outcomes.{name}.stratified", message)
        refuse_repeats(f"outcomes.{name}.contrasts", outcome.contrasts, findings)
    _refuse_names_equal_but_for_case("outcomes", plan.outcomes, findings)
    _refuse_names_equal_but_for_case("analyses", plan.analyses, findings)
    _check_primary(plan, findings)
    check_comparisons(plan, findings)
    check_subgroups(plan, findings)
    check_family(plan, findings)
    check_interim(plan, findings)
    for name, analysis in plan.analyses.items():
        if (
            analysis.fallback
            and not findings.has_refused("analyses", analysis.fallback)
            and (fault := _fault_of_fallback(name, plan))
        ):
            findings.refuse(Code.INVALID_PLAN, f"analyses.{name}.fallback", fault)
    return is_readable


def check_against_arms(plan: Plan, arms: ArmNames, findings: Findings) -> None:
    """Once the arms' names are known."""
    check_arms_named(plan.treatment, arms, findings)
    members_of(plan, arms, findings)
    tested_row(plan, arms, findings)


def _fault_of_fallback(name: str, plan: Plan) -> str | None:
    analysis = plan.analyses[name]
    if (fallback := plan.analyses.get(other := analysis.fallback or "")) is None:
        return f"the plan has no analysis {other}. {suggestion(other, plan.analyses.keys() - {name})}"
    if lacking := set(analysis.outcomes or plan.outcomes) - set(fallback.outcomes or plan.outcomes):
        return f"{other} does not run on outcome {listing(sorted(lacking))}. Name an analysis that does."
    estimators = (ESTIMATORS.get(each.estimator) for each in (analysis, fallback))
    if len({each.has_interval for each in estimators if each}) > 1:
        return (
            f"only one of {name} and {other} has an interval, so their rows differ. Name an analysis of the same kind."
        )
    if other in within_strata(plan):
        return (
            f"{other} estimates an effect common to the strata, and no arm's own value, so it cannot stand in for "
            f"{name}. Name another, such as unadjusted."
        )
    if (analysis.dropout, analysis.tipping) != (fallback.dropout, fallback.tipping):
        return f"{name} and {other} differ in `dropout` or `tipping`, and so in what they estimate. Give both the same."
    chain = [name]
    while (following := plan.analyses[chain[-1]].fallback) in plan.analyses.keys() - set(chain):
        chain.append(str(following))
    return (
        f"{' → '.join([*chain, name])} is a circle. End it with an analysis that has no fallback."
        if following == name
        else None
    )


def _check_primary(plan: Plan, findings: Findings) -> None:
    refuse_repeats("primary", plan.primary, findings)
    for name in plan.primary:
        if name not in plan.analyses and not findings.has_refused("analyses", name):
            findings.refuse(
                Code.INVALID_PLAN, "primary", f"the plan has no analysis {name}. {suggestion(name, plan.analyses)}"
            )
    for outcome in plan.outcomes:
        if len(rivals := plan.primary_of(outcome)) > 1:
            findings.refuse(
                Code.INVALID_PLAN,
                "primary",
                f"{listing(rivals)} each run on outcome {outcome}, which can have one primary analysis. "
                "Name one, or restrict them with `outcomes`.",
            )


def _refuse_names_equal_but_for_case(key: str, names: Iterable[str], findings: Findings) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            findings.refuse(
                Code.INVALID_PLAN,
                key,
                f"{twin} and {name} would share a file on disks that ignore case. Rename {name}.",
            )
