"""While a plan is blinded, nothing may use the arm or a column that ADaM fills with a copy of it."""

import re
from collections.abc import Iterator

from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.columns import join_keys
from covadj_core.plan.lineage import arm_columns, columns_in, lineage
from covadj_core.plan.roles import Role, named_columns
from covadj_core.plan.schema import Plan
from covadj_core.plan.source import LoadedPlan

# Planned and actual arms, by period, sequence or pooled group, each with its numeric code.
_KIN = re.compile(
    r"(ACT)?ARM.*|(TRT([0-9]{2}|SEQ)?[PA]|TR([0-9]{2}|T)[PA]G[0-9]+|TSEQ[PA]G[0-9]+)(N|CD)?", re.IGNORECASE
)


def refuse_copies_of_the_arm(loaded: LoadedPlan, findings: Findings) -> None:
    plan = loaded.plan
    names = set(lineage(plan.derive, [plan.treatment.column, *loaded.treatments]))
    in_files = {join.columns.get(name, name) for join in plan.data.join for name in names}
    own = {name.casefold() for name in names | in_files}
    for key, column in _columns_read(plan):
        if column.casefold() in own or _KIN.fullmatch(column):
            findings.refuse(
                Code.STILL_BLIND,
                key,
                f"{column} is the arm, or is named like one of ADaM's copies of it, and the plan is blinded. "
                "Use another column. If this one has nothing to do with the arms, rename it in the data.",
            )


def refuse_splits_by_the_arm(plan: Plan, findings: Findings) -> None:
    """For a dummy run or a blind check of any plan. Each level, or each population, would be a real arm."""
    in_files = {new: old for join in plan.data.join for new, old in join.columns.items()}
    for each in named_columns(plan):
        if each.role in (Role.SUBGROUP, Role.OUTCOME_FILTER) and _KIN.fullmatch(in_files.get(each.column, each.column)):
            message = (
                f"{each.column} is named like one of ADaM's copies of the arm, so this could show outcomes by real "
                "arm. Use another column. If this one has nothing to do with the arms, rename it in the data."
            )
            findings.refuse(Code.STILL_BLIND, each.key, message)


def _columns_read(plan: Plan) -> Iterator[tuple[str, str]]:
    """By their names in the files."""
    arms = arm_columns(plan)
    for each in named_columns(plan):
        is_renamed = each.column in plan.data.joined_names and each.column not in arms
        if each.role != Role.TREATMENT and not is_renamed:
            yield each.key, each.column
    for key, join in join_keys(plan):
        if others := [old for new, old in join.columns.items() if new not in arms]:
            yield from ((f"{key}.columns", column) for column in others)
            yield from ((f"{key}.where", column) for column in columns_in(join.where))
            yield from ((f"{key}.id", column) for column in filter(None, [join.id]))
            yield from ((f"{key}.visit", column) for column in filter(None, [join.visit]))
