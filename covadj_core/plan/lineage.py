"""Which columns each derived column is made of."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.expressions.parser import parse
from covadj_core.expressions.syntax import Mention, columns_of, mentions
from covadj_core.findings import Findings
from covadj_core.plan.schema import Outcome, Plan

Filter = Mapping[str, tuple[str, ...]] | str


def mentions_in(where: Filter) -> Iterator[Mention]:
    if isinstance(where, str):
        return mentions(parse(where), "truth")
    return (Mention(column, 0, "text", labels) for column, labels in where.items())


def columns_in(where: Filter) -> list[str]:
    return list(dict.fromkeys(each.column for each in mentions_in(where)))


def lineage(derive: Mapping[str, str], columns: Iterable[str]) -> list[str]:
    """These columns, and all that they are made of, derived or not."""
    found = list(seen := dict.fromkeys(columns))
    for column in found:  # which grows
        for parent in columns_of(parse(derive[column])) if column in derive else ():
            if parent not in seen:
                seen[parent] = None
                found.append(parent)
    return found


def sources(derive: Mapping[str, str], columns: Iterable[str]) -> list[str]:
    """The files' own columns that these are, or are made of."""
    return [column for column in lineage(derive, columns) if column not in derive]


def in_order_of_need(derive: Mapping[str, str], columns: Iterable[str]) -> list[str]:
    """The derived columns that these need, each after those that it uses."""
    parents = {name: columns_of(parse(derive[name])) for name in lineage(derive, columns) if name in derive}
    return [name for name in TopologicalSorter(parents).static_order() if name in derive]


def arm_columns(plan: Plan) -> list[str]:
    """Every source of a derived arm counts as the treatment."""
    return lineage(plan.derive, [plan.treatment.column])


def measured_sources(plan: Plan, outcome: Outcome) -> list[str]:
    """The sources of an outcome that are not taken to be baseline."""
    return [name for name in sources(plan.derive, outcome.columns.values()) if name not in plan.covariates.names]


def check_derivations(plan: Plan, findings: Findings) -> None:
    """Raises InputError for a cycle, which no later step could follow."""
    try:
        in_order_of_need(plan.derive, plan.derive)
    except CycleError as error:
        circle = error.args[1][:0:-1]
        through = f", through {listing(circle[1:])}" if len(circle) > 1 else ""
        message = f"this is a cycle: {circle[0]} derives from itself{through}. Give a changed column a new name."
        findings.refuse(Code.INVALID_PLAN, f"derive.{circle[0]}", message, ("derive", circle[0]))
        raise findings.error() from None
    if plan.data.id in plan.derive:
        findings.refuse(Code.INVALID_PLAN, "data.id", "ids cannot be derived. Name a column of the main file.")
        raise findings.error()
