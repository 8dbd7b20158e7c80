"""A plan's interim looks: their checks, their rules, and what a look knows of the earlier ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log

from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.findings import Findings
from covadj_core.inference.interim.bounds import Spending
from covadj_core.inference.interim.looks import Look, Rules, Seen
from covadj_core.inference.measures import Measure
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.plan.confirmatory import Interim
from covadj_core.plan.schema import Plan
from covadj_core.study.family import Member, contrast_of, faults_of_row, member_of

KEY = "interim"
_ENOUGH = 0.99
"""Of the information that the power needs: a plan may round it."""


@dataclass(frozen=True)
class History:
    """All that a look needs of the earlier ones. It is about single participants, so it is no part of an overview."""

    ids: tuple[str, ...]
    """Today's population, and then anybody who was only at an earlier look. `Seen.people` are places in this."""
    marks: tuple[str, ...]
    """A hash of each one's arm and baseline data today; empty for those who are in no analysed arm."""
    is_final: bool
    seen: tuple[Seen, ...] = ()
    looks: tuple[Look, ...] = ()


def check_interim(plan: Plan, findings: Findings) -> None:
    """All that needs no arms."""
    if (interim := plan.interim) is None:
        return
    before = len(findings.problems)
    for key, fault in faults_of_row(KEY, interim, plan, findings):
        findings.refuse(Code.INVALID_PLAN, key, fault)
    for key, fault in _not_built(plan, interim):
        findings.refuse(Code.UNSUPPORTED, key, fault)
    if len(findings.problems) > before or findings.has_refused("outcomes"):
        return
    if of_size := _fault_of_size(plan, interim):
        findings.refuse(Code.INVALID_PLAN, KEY, of_size)
    elif interim.power:
        _state_information(plan, interim, findings)


def _not_built(plan: Plan, interim: Interim) -> Iterator[tuple[str, str]]:
    if plan.data.id is None:
        yield "data.id", "interim looks match their participants by id. Name the column of ids."
    if plan.multiplicity:
        yield "multiplicity", "a family of tests over interim looks is not built. Remove this, or `interim`."
    for name in plan.primary_of(interim.outcome):
        analysis = plan.analyses[name]
        if (estimator := ESTIMATORS.get(analysis.estimator)) and not estimator.has_interval:
            yield KEY, f"the primary analysis {name} has no standard error to give information. Use another estimator."
        if analysis.dropout and analysis.dropout.assume != AT_RANDOM:
            yield (
                KEY,
                f"the primary analysis {name} would take those who have yet to reach a visit for dropouts. Make one "
                "without `dropout` the primary analysis.",
            )


def _fault_of_size(plan: Plan, interim: Interim) -> str | None:
    if (interim.effect is None) != (interim.power is None):
        return "`effect` and `power` go together. Give both, or neither."
    if interim.effect is None:
        return None if interim.max_information else "give `max_information`, or an `effect` and a `power` to find it."
    if interim.looks is None:
        return "the information that a power needs depends on the looks. List their planned fractions in `looks`."
    measure, alternative = measure_of(plan), plan.alternative_of(interim.outcome)
    if measure.is_ratio and interim.effect <= 0:
        return f"the effect is a {measure.name}, and so positive. Give it on its natural scale, and not as a log."
    distance = on_scale_of_error(interim.effect, measure) - _null(plan, measure)
    if not distance or (alternative == "greater" and distance < 0) or (alternative == "less" and distance > 0):
        return "the effect lies within the null hypothesis, so no trial has power for it. Check it and `alternative`."
    return None


def _state_information(plan: Plan, interim: Interim, findings: Findings) -> None:
    assert interim.power
    needed = information_needed(plan)
    statement = (
        f"{100 * interim.power:g}% power for the effect {interim.effect:g} at these looks needs the information "
        f"{needed:.6g}, which is a standard error of {needed**-0.5:.4g}."
    )
    if interim.max_information and interim.max_information < _ENOUGH * needed:
        findings.warn(
            Code.UNDERPOWERED, f"{KEY}.max_information", f"{statement} This is only {interim.max_information:g}."
        )
    else:
        findings.remark(statement)


def information_needed(plan: Plan) -> float:
    interim, measure = plan.interim, measure_of(plan)
    assert interim and interim.looks and interim.power and interim.effect is not None
    distance = on_scale_of_error(interim.effect, measure) - _null(plan, measure)
    return (_spending(plan, interim).drift_for(interim.looks, interim.power) / distance) ** 2


def rules_of(plan: Plan) -> Rules:
    assert plan.interim
    return Rules(
        _spending(plan, plan.interim),
        plan.interim.max_information or information_needed(plan),
        plan.alternative_of(plan.interim.outcome),
        _null(plan, measure_of(plan)),
    )


def tested_row(plan: Plan, arms: ArmNames, findings: Findings | None = None) -> Member | None:
    """With `findings`, a comparison that names no row is refused."""
    if plan.interim is None or (findings and findings.problems):
        return None
    return member_of(KEY, KEY, plan.interim, plan, arms, findings or Findings())


def measure_of(plan: Plan) -> Measure:
    assert plan.interim
    measures = endpoint_of(plan.outcomes[plan.interim.outcome]).measures()
    return next(each for each in measures if each.name == contrast_of(plan.interim, plan))


def on_scale_of_error(value: float, measure: Measure) -> float:
    return log(value) if measure.is_ratio else value


def _null(plan: Plan, measure: Measure) -> float:
    assert plan.interim
    margins = {str(name): each for name, each in plan.outcomes[plan.interim.outcome].margin.items()}
    return on_scale_of_error(margins.get(measure.name, measure.no_effect), measure)


def _spending(plan: Plan, interim: Interim) -> Spending:
    is_two_sided = plan.alternative_of(interim.outcome) == "two_sided"
    return Spending(interim.spending, (1 - plan.inference.confidence) / 2, is_two_sided)
