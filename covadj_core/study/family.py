"""A plan's family of tests: its checks, and the row of estimates that each hypothesis is about."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from covadj_core.base import limits
from covadj_core.base.comparison import Comparison, against_control
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing, suggestion
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.findings import Findings
from covadj_core.plan.confirmatory import Multiplicity, TestedRow
from covadj_core.plan.schema import Plan
from covadj_core.study.comparisons import comparisons_of

_ROUNDING = 1e-9
Faults = Iterator[tuple[str, str]]
"""Each with its key below `multiplicity`."""


class Member(NamedTuple):
    """A hypothesis, with the key of its row."""

    name: str
    outcome: str
    analysis: str
    contrast: str
    comparison: Comparison


def check_family(plan: Plan, findings: Findings) -> None:
    """All that needs no arms."""
    if (family := plan.multiplicity) is None:
        return
    if len(family.hypotheses) > limits.HYPOTHESES:
        message = f"there are over {limits.HYPOTHESES}, the limit. Test fewer."
        findings.refuse(Code.TOO_LARGE, "multiplicity.hypotheses", message)
        return
    for key, fault in (*_faults_of_order(family), *_faults_of_graph(family), *_faults_of_tests(plan, findings)):
        findings.refuse(Code.INVALID_PLAN, f"multiplicity.{key}", fault)
    if family.method == "graph" and not findings.has_refused("multiplicity") and (unreached := _unreached(family)):
        message = f"no weight can reach {listing(unreached)}, so no result could reject that. Pass some on to it."
        findings.warn(Code.UNUSED_SETTING, "multiplicity.hypotheses", message)


def _faults_of_order(family: Multiplicity) -> Faults:
    if family.method != "fixed_sequence":
        if family.order:
            yield "order", f"{family.method} has no order. Remove this key, or use fixed_sequence."
    elif sorted(family.order) != sorted(family.hypotheses):
        yield "order", f"fixed_sequence needs each of {listing(family.hypotheses)} here once, in the order of testing."


def _faults_of_graph(family: Multiplicity) -> Faults:
    hypotheses = family.hypotheses
    for name, each in hypotheses.items():
        key = f"hypotheses.{name}"
        if family.method != "graph" and (each.weight is not None or each.passes_to):
            yield key, f"{family.method} takes no `weight` or `passes_to`. Remove them, or use graph."
        for target in (target for target in each.passes_to if target == name or target not in hypotheses):
            others = [other for other in hypotheses if other != name]
            yield f"{key}.passes_to", f"{target} is not another hypothesis. {suggestion(target, others)}"
        if (passed := sum(each.passes_to.values())) > 1 + _ROUNDING:
            yield f"{key}.passes_to", f"these weights sum to {passed:.6g}, which exceeds 1. Lower them."
    total = sum(each.weight or 0 for each in hypotheses.values())
    if family.method == "graph" and total > 1 + _ROUNDING:
        yield "hypotheses", f"the weights sum to {total:.6g}, which exceeds 1. Lower them."
    if family.method == "graph" and not total:
        yield "hypotheses", "none has a `weight`, so none could be rejected. Give weights that sum to 1."


def _unreached(family: Multiplicity) -> list[str]:
    reached = [name for name, each in family.hypotheses.items() if each.weight]
    for name in reached:  # which grows
        reached += [
            other for other, share in family.hypotheses[name].passes_to.items() if share and other not in reached
        ]
    return [name for name in family.hypotheses if name not in reached]


def _faults_of_tests(plan: Plan, findings: Findings) -> Faults:
    assert plan.multiplicity
    by_sides: dict[bool, str] = {}
    for name, each in plan.multiplicity.hypotheses.items():
        key = f"hypotheses.{name}"
        yield from faults_of_row(key, each, plan, findings)
        if each.outcome in plan.outcomes:
            by_sides[plan.alternative_of(each.outcome) == "two_sided"] = name
    if len(by_sides) > 1:
        yield (
            "hypotheses",
            f"{by_sides[True]} is two-sided and {by_sides[False]} is one-sided, so they have no common level. "
            "Give each outcome of the family the same kind of `alternative`.",
        )


def faults_of_row(key: str, row: TestedRow, plan: Plan, findings: Findings) -> Faults:
    if row.outcome not in plan.outcomes:
        if not findings.has_refused("outcomes", row.outcome):
            yield f"{key}.outcome", f"the plan has no outcome {row.outcome}. {suggestion(row.outcome, plan.outcomes)}"
        return
    if not plan.primary_of(row.outcome):
        yield key, f"outcome {row.outcome} has no primary analysis to test. Name one in `primary`."
    contrasts = plan.outcomes[row.outcome].contrasts
    if (contrast := contrast_of(row, plan)) is None:
        yield f"{key}.contrast", f"name one of the contrasts of outcome {row.outcome}: {listing(contrasts, 'or')}."
    elif named := plan.treatment.comparisons:
        made = [other for other in named if named[other].has(contrast)]
        if row.comparison not in made and (row.comparison or len(made) != 1):
            yield f"{key}.comparison", f"name one of the comparisons by {contrast}: {listing(made, 'or')}."


def contrast_of(hypothesis: TestedRow, plan: Plan) -> str | None:
    asked = [each for each in plan.outcomes[hypothesis.outcome].contrasts if hypothesis.contrast in (None, each)]
    named = plan.treatment.comparisons.get(hypothesis.comparison or "")
    made = [each for each in asked if named is None or named.has(each)] or asked
    return made[0] if len(made) == 1 else None


def members_of(plan: Plan, arms: ArmNames, findings: Findings | None = None) -> list[Member]:
    """In the order of testing, or else the plan's. With `findings`, those that name no row are refused."""
    if (family := plan.multiplicity) is None or (findings and findings.problems):
        return []
    members, findings = dict[tuple[object, ...], Member](), findings or Findings()
    for name in family.order or family.hypotheses:
        key = f"multiplicity.hypotheses.{name}"
        member = member_of(name, key, family.hypotheses[name], plan, arms, findings)
        if member and (twin := members.setdefault(member[1:], member)) is not member:
            findings.refuse(Code.INVALID_PLAN, key, f"this is the same test as {twin.name}. Keep one.")
    return list(members.values())


def member_of(name: str, key: str, row: TestedRow, plan: Plan, arms: ArmNames, findings: Findings) -> Member | None:
    comparisons = comparisons_of(plan.treatment, arms) or tuple(against_control(len(arms.labels)))
    by_name: Mapping[str, Comparison] = {arms.name_of(each): each for each in comparisons}
    contrast, same = str(contrast_of(row, plan)), str if plan.treatment.comparisons else label_key
    made = [own for own in by_name if by_name[own].has(contrast)]
    found = [own for own in made if row.comparison is None or same(own) == same(row.comparison)]
    if len(found) != 1:
        message = f"name one of the arms that are compared with the control: {listing(made, 'or')}."
        findings.refuse(Code.UNKNOWN_LABEL, f"{key}.comparison", message)
        return None
    return Member(name, row.outcome, plan.primary_of(row.outcome)[0], contrast, by_name[found[0]])
