"""Read the strata and the allocation, and check the data against the design that the plan states."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Ints
from covadj_core.data.arms import Arms
from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.inference.inputs import Method
from covadj_core.inference.strata import SMALL_CELL, cell_sizes, pooled_strata
from covadj_core.base.labels import label_key
from covadj_core.fitting.spec import ModelSpec
from covadj_core.base.phrases import by_arm, listing
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import Plan
from covadj_core.base.sample import Sample
from covadj_core.study.checks.plausibility import is_implausible, pearson

# The usual threshold for a mismatch between the planned and the observed allocation.
MISMATCH = 1e-3
_FEWER = "list only the main factors in `randomization.strata`, or merge their levels"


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
        findings.warn(
            "randomization.strata",
            f"the arms' shares differ between the strata (p < {MISMATCH}). If they do so by design, every analysis "
            "is biased except those with `scheme: simple` and `propensity: logistic` on the strata.",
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
            key, f"nobody is in arm {listing(map(repr, unknown))}; the data hold {present.describe()}. Correct it."
        )
    if unplanned:
        findings.refuse(key, f"arm {listing(map(repr, unplanned))} has no share. Give one for every analysed arm.")
    if unknown or unplanned:
        return ()
    shares = np.array([planned[label_key(arm)] for arm in arms.names.labels])
    shares, sizes = shares / shares.sum(), np.bincount(arms.codes)
    if departs(sizes, shares):
        findings.warn(
            key,
            f"the arms ({by_arm(arms.names.labels, sizes)}) do not fit this allocation (p < {MISMATCH}). "
            "Check it: `propensity: known` relies on it.",
        )
    return tuple(shares.tolist())


def departs(sizes: Ints, shares: np.ndarray) -> bool:
    expected = sizes.sum() * shares
    return is_implausible(float(((sizes - expected) ** 2 / expected).sum()), len(sizes) - 1, MISMATCH)


def design_warnings(plan: Plan, method: Method, model: ModelSpec | None, sample: Sample) -> Iterable[str]:
    """What one task's reader must know of the design."""
    if method.propensity == "known" and method.calibrate:
        yield (
            "calibration uses everybody's own outcome, so `known` is unbiased only in large samples; "
            "remove `calibrate` if it must be exactly so"
        )
    if not method.can_reject:
        yield f"with {method.permutations} permutations no p-value can reach {method.level:.2g}; draw more"
    if method.variance == "delta":
        ignored = "" if plan.randomization.scheme == "simple" else ", and makes no allowance for the stratified design"
        yield (
            f"the delta variance holds the covariates fixed and assumes that the model is right{ignored}; "
            "`variance: influence` needs no such assumption"
        )
    modelled_already = model and sample.compared and all(sample.compared)  # as for a hazard ratio alone
    if method.scheme != "simple" and not (method.calibrate or modelled_already):
        terms = model.candidates + model.forced if model else ()
        used = {factor.covariate for term in terms for factor in term.factors}
        if absent := [column for column in plan.randomization.strata if column not in used]:
            repair = "add them" if method.estimator == "strong_null" else "add them, or set `calibrate`,"
            yield f"the strata ({listing(absent)}) are not among the terms; {repair} for precision"
    if method.scheme != "simple" or method.calibrate:
        yield from _small_strata(method, sample)


def _small_strata(method: Method, sample: Sample) -> Iterable[str]:
    smallest = cell_sizes(sample).min(axis=0)
    strata, small, empty = len(smallest), int((smallest < SMALL_CELL).sum()), int((smallest == 0).sum())
    if strata == 1 or not small:
        return
    counts = f"{small} of {strata} strata have under {SMALL_CELL} outcomes in an arm"
    counts += f", and {empty} of those have none" if empty else ""
    if ignores_strata(method, sample):
        yield f"{counts}; all were pooled, so the strata play no part and the interval may be too wide; {_FEWER}"
    elif method.small_sample != "auto":
        yield f"{counts}, so the variance may be too small; use `small_sample: auto`, or fewer strata"
    elif method.scheme == "minimization" or method.calibrate:
        left = int(pooled_strata(sample, method.small_sample).max()) + 1
        yield f"{counts}; they were pooled, leaving {left}, which keeps the interval valid but may widen it; {_FEWER}"
    else:
        yield f"{counts}; the variance allows for that, so the interval stays valid but may be wider; {_FEWER}"


def ignores_strata(method: Method, sample: Sample) -> bool:
    """Whether minimization's strata were all pooled into one."""
    is_stratified = method.scheme == "minimization" and sample.stratum.any()
    return bool(is_stratified and not pooled_strata(sample, method.small_sample).any())
