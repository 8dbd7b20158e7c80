"""A plan's subgroups: their checks, and each participant's level."""

import numpy as np

from covadj_core.base.labels import MOST_LABELS_SHOWN, may_identify, natural_order
from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.data.arms import Arms
from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.findings import Findings
from covadj_core.inference.inputs import Grouping
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import Plan

MISSING_LEVEL = "(missing)"


def check_subgroups(plan: Plan, findings: Findings) -> None:
    if plan.subgroups is None:
        return
    refuse_repeats("subgroups.by", plan.subgroups.by, findings)
    for name in plan.subgroups.outcomes or ():
        if name not in plan.outcomes and not findings.has_refused("outcomes", name):
            message = f"the plan has no outcome {name}. {suggestion(name, plan.outcomes)}"
            findings.refuse(Code.INVALID_PLAN, "subgroups.outcomes", message)
    for outcome in plan.subgrouped:
        if not (chain := plan.primary_of(outcome)[:1]):
            message = f"outcome {outcome} has no primary analysis. Name one in `primary`, or list `subgroups.outcomes`."
            findings.refuse(Code.INVALID_PLAN, "subgroups", message)
        for name in chain:  # which grows by each fallback
            analysis = plan.analyses[name]
            if analysis.fallback in plan.analyses.keys() - set(chain):
                chain.append(str(analysis.fallback))
            if (estimator := ESTIMATORS.get(analysis.estimator)) and (fault := estimator.subgroup_refusal(analysis)):
                findings.refuse(Code.UNSUPPORTED, "subgroups", f"they are not built for the analysis {name}: {fault}")


def read_groupings(plan: Plan, table: Table, findings: Findings) -> tuple[Grouping, ...]:
    """For the whole population."""
    found = []
    for column in filter(table.has, plan.subgroups.by if plan.subgroups else ()):
        labels = read_labels(table, column)
        if may_identify(len(labels.names), len(table)):
            findings.refuse(
                Code.TOO_LARGE,
                "subgroups.by",
                f"column {column} has {len(labels.names):,} levels, and the limit is {MOST_LABELS_SHOWN}, or half the "
                'participants. Derive bands, as in `AGEBAND: if_else(AGE >= 65, "65 and over", "under 65")`.',
            )
            continue
        labels.warn_of_lookalikes("subgroups.by", column, "subgroups", findings)
        ordered = sorted(labels.names, key=lambda name: (not name, natural_order(name), name))
        codes = np.array([ordered.index(name) for name in labels.names])[labels.codes]
        found.append(Grouping(column, tuple(name or MISSING_LEVEL for name in ordered), codes))
    return tuple(found)


def refuse_copies_among(groupings: tuple[Grouping, ...], arms: Arms, findings: Findings) -> None:
    for each in groupings:
        levels = each.codes[arms.rows]
        cells = np.unique(arms.codes * len(each.levels) + levels)
        if len(cells) == len(arms.names.labels) and levels.min() < levels.max():
            message = f"{each.name} copies the arm: it is constant within each. Name a baseline column."
            findings.refuse(Code.NOT_BASELINE, "subgroups.by", message)
