"""Decide who is analysed for each outcome."""

import numpy as np

from covadj_core.arrays import Bools, Ints
from covadj_core.data.arms import Arms
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints import ENDPOINTS
from covadj_core.errors import Findings
from covadj_core.labels import natural_order
from covadj_core.phrases import by_arm, counted, listing
from covadj_core.plan.schema import Outcome
from covadj_core.sample import Sample
from covadj_core.study.study import OutcomeCounts

MOST_GIVEN_FOLDS = 100


def read_sample(
    key: str,
    outcome: Outcome,
    table: Table,
    arms: Arms | None,
    given_folds: Ints | None,
    strata: Ints | None,
    findings: Findings,
) -> tuple[Sample, OutcomeCounts] | None:
    """`table` holds the members of `arms`. Without arms, the column is only checked."""
    endpoint = ENDPOINTS[outcome.type]
    responses = endpoint.read(table, outcome, key, findings)
    if responses is None:
        return None
    missing = np.asarray(np.isnan(responses).any(axis=0))
    check_missing(key, outcome, missing, arms, findings)
    if arms is None:
        return None
    kept = ~missing
    if outcome.missing in ("non_response", "weighted"):
        responses, kept = np.nan_to_num(responses), np.ones_like(missing)
    arm_count = len(arms.names.labels)
    sample = Sample(
        rows=arms.rows[kept],
        arm=arms.codes[kept],
        arm_count=arm_count,
        responses=np.ascontiguousarray(responses[:, kept]),
        families=endpoint.families,
        given_folds=None if given_folds is None else given_folds[kept],
        strata=None if strata is None else np.unique(strata[kept], return_inverse=True)[1],
        observed=~missing if outcome.missing == "weighted" and missing.any() else None,
    )
    if min(sample.outcome_counts) < 2:
        present = sample.arm[sample.with_outcome.any(axis=0)]
        findings.refuse(
            key,
            f"a variance needs 2 participants with an outcome in each arm (here {_by_arm(arms, present)}). "
            "Check the column, or leave the arm out with `treatment.arms`.",
        )
        return None
    events = np.bincount(sample.arm, sample.responses[0]).astype(int) if endpoint.families == ("binomial",) else None
    return sample, OutcomeCounts(
        analysed=tuple(sample.arm_sizes.tolist()),
        missing=tuple(np.bincount(arms.codes[missing], minlength=arm_count).tolist()),
        events=None if events is None else tuple(events.tolist()),
    )


def check_missing(key: str, outcome: Outcome, missing: Bools, arms: Arms | None, findings: Findings) -> None:
    if missing.any() and outcome.missing == "error":
        split = f" ({_by_arm(arms, arms.codes[missing])})" if arms else ""
        findings.refuse(
            key,
            f"column {outcome.column} is missing for {counted(int(missing.sum()), 'participant')}{split}. "
            f"Say how to handle them: set `missing` to {listing(ENDPOINTS[outcome.type].missing_rules, 'or')}.",
        )


def read_given_folds(table: Table, column: str, findings: Findings) -> Ints | None:
    """Folds from 0, in the order of their labels."""
    labels = read_labels(table, column)
    blank = np.array([means_missing(name) for name in labels.names])[labels.codes]
    if blank.any():
        findings.refuse(
            "data.fold_column", f"column {column} is missing in {table.cite(blank, column)}. Give everybody a fold."
        )
        return None
    if not 2 <= len(labels.names) <= MOST_GIVEN_FOLDS:
        findings.refuse(
            "data.fold_column",
            f"column {column} makes {counted(len(labels.names), 'fold')}. Use a column with 2 to {MOST_GIVEN_FOLDS}.",
        )
        return None
    ordered = sorted(labels.names, key=natural_order)
    return np.array([ordered.index(name) for name in labels.names])[labels.codes]


def _by_arm(arms: Arms, codes: Ints) -> str:
    return by_arm(arms.names.shown, np.bincount(codes, minlength=len(arms.names.labels))[list(arms.names.order)])
