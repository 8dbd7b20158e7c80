"""Read the strata and the allocation, and check the data against the design that the plan states."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Ints
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import by_arm, listing
from covadj_core.codes import Code
from covadj_core.data.arms import Arms
from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table
from covadj_core.estimators.registry import within_strata
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import Plan
from covadj_core.study.checks.plausibility import is_implausible, pearson

# The usual threshold for a mismatch between the planned and the observed allocation.
MISMATCH = 1e-3


@dataclass(frozen=True)
class TrialDesign:
    strata: Ints | None
    """For the members of the analysed arms."""
    allocation: tuple[float, ...]
    """Each analysed arm's planned share among them; empty if the plan gives none."""


def read_design(plan: Plan, table: Table, arms: Arms, findings: Findings) -> TrialDesign:
    """`table` is the whole population."""
    strata = read_strata(plan, table.take(arms.rows), findings)
    if strata is not None and is_implausible(*pearson(strata, arms.codes), MISMATCH):
        stratified = "".join(f"{name} and " for name in within_strata(plan))
        findings.warn(
            Code.ARM_IMBALANCE,
            "randomization.strata",
            f"the arms' shares differ between the strata (p < {MISMATCH}). If they do so by design, every analysis "
            f"is biased except {stratified}those with `scheme: simple` and `propensity: logistic` on the strata.",
        )
    return TrialDesign(strata, _read_allocation(plan, table, arms, findings))


def read_strata(plan: Plan, table: Table, findings: Findings) -> Ints | None:
    if not plan.randomization.strata:
        return None
    strata = np.zeros(len(table), dtype=np.int64)
    for column in filter(table.has, plan.randomization.strata):
        labels = read_labels(table, column)
        if (blank := labels.among(("",))).any():
            findings.refuse(
                Code.INVALID_VALUES,
                "randomization.strata",
                f"column {column} is blank in {table.cite(blank, column)}. Fill in the stratum used at randomization.",
            )
        labels.warn_of_lookalikes("randomization.strata", column, "strata", findings)
        # From codes, because pasted labels can collide: "a b" + "c" and "a" + "b c".
        strata = pd.factorize(strata * len(labels.names) + labels.codes)[0]
    return strata


def _read_allocation(plan: Plan, table: Table, arms: Arms, findings: Findings) -> tuple[float, ...]:
    key, allocation = "randomization.allocation", plan.randomization.allocation
    if not allocation:
        return ()
    refuse_repeats(key, map(label_key, allocation), findings)
    present, planned = read_labels(table, plan.treatment.column), {label_key(a): s for a, s in allocation.items()}
    unknown = [arm for arm in allocation if present.find(arm) is None]
    unplanned = [arm for arm in arms.names.shown if label_key(arm) not in planned]
    if unknown:
        findings.refuse(
            Code.UNKNOWN_LABEL,
            key,
            f"nobody is in arm {listing(map(repr, unknown))}; the data hold {present.describe()}. Correct it.",
        )
    if unplanned:
        findings.refuse(
            Code.INVALID_PLAN,
            key,
            f"arm {listing(map(repr, unplanned))} has no share. Give one for every analysed arm.",
        )
    if unknown or unplanned:
        return ()
    shares = np.array([planned[label_key(arm)] for arm in arms.names.labels])
    shares, sizes = shares / shares.sum(), np.bincount(arms.codes)
    if departs(sizes, shares):
        findings.warn(
            Code.ALLOCATION_MISMATCH,
            key,
            f"the arms ({by_arm(arms.names.labels, sizes)}) do not fit this allocation (p < {MISMATCH}). "
            "Check it: `propensity: known` relies on it.",
        )
    return tuple(shares.tolist())


def departs(sizes: Ints, shares: np.ndarray) -> bool:
    expected = sizes.sum() * shares
    return is_implausible(float(((sizes - expected) ** 2 / expected).sum()), len(sizes) - 1, MISMATCH)
