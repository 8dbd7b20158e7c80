"""A rehearsal's arms, drawn by the plan's scheme. The real treatment column is never read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covadj_core.base.labels import natural_order
from covadj_core.base.phrases import listing
from covadj_core.base.seeds import derive_seed
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.columns import filters_by_arm, unblinding_joins
from covadj_core.plan.roles import Role
from covadj_core.plan.schema import Plan
from covadj_core.plan.source import LoadedPlan
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.planned_design import make_assigner, simulated_arms

DUMMY = "DUMMY RUN: the arms were drawn at random, so no result says anything about the treatment."
CANNOT_EXCLUDE = (
    "a dummy run cannot see who is outside these arms, and draws everybody into one. If the rows above are screen "
    "failures or the like, exclude them by a flag in `data.where`."
)


def open_with_dummy_arms(loaded: LoadedPlan, frame: pd.DataFrame | None, findings: Findings) -> BlindedStudy:
    findings.warn(Code.DUMMY_RUN, "", DUMMY)
    study = open_blinded(loaded, frame, findings, sees=lambda _, named: named.role != Role.TREATMENT)
    plan, table = study.plan, study.population.table
    if keys := ["data.where"] * filters_by_arm(plan) + unblinding_joins(plan):
        findings.refuse(
            Code.UNSUPPORTED,
            keys[0],
            f"this names {plan.treatment.column}, the treatment, which a dummy run must not use. Name the arms in "
            "`treatment.arms`, and select rows by another column.",
        )
        raise findings.error()
    if (arms := simulated_arms(_with_every_arm(plan), table.without([plan.treatment.column]), findings)) is None:
        raise findings.error()
    if not (plan.treatment.arms or plan.randomization.allocation):
        findings.warn(
            Code.ASSUMED_ARMS,
            "treatment.arms",
            f"the plan does not name its arms, so {listing(arms.labels)} were drawn in equal shares. "
            "List them here, or in `randomization.allocation`.",
        )
    before, assigner = len(findings.problems), make_assigner(plan, arms, table, findings)
    if len(findings.problems) > before:
        raise findings.error()
    drawn = assigner.assign(
        np.random.Generator(np.random.PCG64(derive_seed(plan.seed, "dummy"))), np.arange(len(table))
    )
    cells = table.frame.assign(**{plan.treatment.column: np.array(arms.labels, dtype=object)[drawn]})
    return replace(study, population=replace(study.population, table=replace(table, frame=cells)))


def _with_every_arm(plan: Plan) -> Plan:
    """Arms that are allocated but not analysed still take their share of the participants."""
    labels = tuple(sorted(plan.randomization.allocation, key=natural_order)) or plan.treatment.arms
    return plan.model_copy(update={"treatment": plan.treatment.model_copy(update={"arms": labels})})
