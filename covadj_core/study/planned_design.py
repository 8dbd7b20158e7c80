"""The arms of a simulated trial or a dummy run, and its randomization, from the plan."""

from fractions import Fraction
from math import lcm

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import label_key, natural_order
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.arms import MOST_ARMS, ArmNames, read_arms
from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import Plan
from covadj_core.study.assignment import Assigner
from covadj_core.study.comparisons import arms_named
from covadj_core.study.randomization import read_strata

RANDOM_SHARE = 0.4
OTHER_ARM = "treated"


def simulated_arms(plan: Plan, table: Table, findings: Findings) -> ArmNames | None:
    """Named by `arms`, else by `allocation`, else by the data, else by the comparisons; or else there is one other."""
    control = plan.treatment.control
    key = "treatment.arms" if plan.treatment.arms else "randomization.allocation"
    labels = plan.treatment.arms or tuple(plan.randomization.allocation)
    if not labels and table.has(plan.treatment.column) and len(read_labels(table, plan.treatment.column).names) > 1:
        if (arms := read_arms(table, plan.treatment, findings)) is None:
            return None
        labels = tuple(arms.names.shown)
    labels = labels or tuple(sorted(arms_named(plan), key=natural_order))
    labels = labels if len(labels) > 1 or plan.treatment.arms or plan.randomization.allocation else (control, OTHER_ARM)
    refuse_repeats(key, map(label_key, labels), findings)
    others = [label for label in labels if label_key(label) != label_key(control)]
    if len(others) == len(labels) or not 1 <= len(others) < MOST_ARMS:
        findings.refuse(
            Code.INVALID_PLAN,
            key,
            f"a trial needs the control, {control}, and 1 to {MOST_ARMS - 1} other arms. List them.",
        )
        return None
    return ArmNames((control, *others), tuple(range(len(others) + 1)))


def make_assigner(plan: Plan, arms: ArmNames, table: Table, findings: Findings) -> Assigner:
    scheme, shares = plan.randomization.scheme, _shares(plan, arms, findings)
    block_size, random_share = (getattr(plan.simulation, key, None) for key in ("block_size", "random_share"))
    for key, value, used_by in (
        ("block_size", block_size, "permuted_block"),
        ("random_share", random_share, "minimization"),
    ):
        if value is not None and scheme != used_by:
            findings.refuse(
                Code.INVALID_PLAN,
                f"simulation.{key}",
                f"only the scheme {used_by} uses this. Remove it, or change the scheme.",
            )
    strata = read_strata(plan, table, findings)
    if scheme == "permuted_block":
        return Assigner(shares, strata, block=_block(shares, block_size, findings))
    columns = [read_labels(table, column).codes for column in plan.randomization.strata if table.has(column)]
    if scheme == "minimization" and columns:
        offsets = np.cumsum([0, *(codes.max() + 1 for codes in columns[:-1])])
        random_share = RANDOM_SHARE if random_share is None else random_share
        return Assigner(shares, strata, np.column_stack(columns) + offsets, random_share=random_share)
    return Assigner(shares, strata)


def _shares(plan: Plan, arms: ArmNames, findings: Findings) -> Floats:
    planned = {label_key(arm): share for arm, share in plan.randomization.allocation.items()}
    if planned and (unplanned := [arm for arm in arms.labels if label_key(arm) not in planned]):
        findings.refuse(
            Code.INVALID_PLAN,
            "randomization.allocation",
            f"arm {listing(unplanned)} has no share. Give one for every arm.",
        )
    shares = np.array([planned.get(label_key(arm), 1.0) for arm in arms.labels])
    return shares / shares.sum()


def _block(shares: Floats, size: int | None, findings: Findings) -> Ints:
    smallest = lcm(*(Fraction(share).limit_denominator(100).denominator for share in shares))
    size = size or 2 * smallest
    counts = np.round(size * shares)
    if size > 1000 or not np.allclose(counts, size * shares, rtol=0, atol=1e-6):
        findings.refuse(
            Code.INVALID_PLAN,
            "simulation.block_size",
            f"blocks of {size} cannot hold the allocation exactly. Give `allocation` in small whole numbers, and a "
            "multiple of their sum here.",
        )
    return np.repeat(np.arange(len(shares)), counts.astype(np.int64))
