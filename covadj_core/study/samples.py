"""Decide who is analysed for each outcome."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import natural_order
from covadj_core.base.phrases import by_arm, counted, listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.arms import Arms
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.findings import Findings
from covadj_core.notes import Scope
from covadj_core.study.study import OutcomeCounts

MOST_GIVEN_FOLDS = 100
MANY_MISSING = 0.2
_FATES = {
    "complete_case": "are left out",
    "non_response": "count as having no event",
    "weighted": "are represented by weights",
}


def sample_by_arm(
    key: str,
    endpoint: Endpoint,
    observations: Floats,
    table: Table,
    arms: Arms,
    given_folds: Ints | None,
    strata: Ints | None,
    findings: Findings,
) -> tuple[Sample, OutcomeCounts] | None:
    """`observations` and `table` hold the members of `arms`."""
    missing, labels = endpoint.is_missing(observations), arms.names.labels
    observations = with_rule_applied(endpoint, observations)
    known = ~endpoint.is_missing(observations)
    if np.bincount(arms.codes[known], minlength=len(labels)).min() < 2:
        findings.refuse(
            Code.TOO_FEW,
            key,
            f"a variance needs 2 participants with an outcome{_when(endpoint)} in each arm (here "
            f"{_by_arm(arms, arms.codes[known])}). Check the column, or leave the arm out with `treatment.arms`.",
        )
        return None
    for visit, missed in zip(endpoint.outcome.visit_names, endpoint.missed_visits(observations), strict=False):
        if np.bincount(arms.codes[~missed], minlength=len(labels)).min() < 2:
            findings.refuse(
                Code.TOO_FEW,
                f"{key}.visits",
                f"a variance needs 2 participants of each arm at visit {visit} (here "
                f"{_by_arm(arms, arms.codes[~missed])}). Leave that visit out.",
            )
            return None
    for arm, label in enumerate(labels):
        endpoint.check_arm(observations, table, known & (arms.codes == arm), f"arm {label}", key, findings)
    sample = make_sample(endpoint, observations, arms.rows, arms.codes, len(labels), given_folds, strata)
    return sample, OutcomeCounts(
        analysed=tuple(sample.arm_sizes.tolist()),
        missing=tuple(np.bincount(arms.codes[missing], minlength=len(labels)).tolist()),
        tallies={heading: tuple(totals.tolist()) for heading, totals in endpoint.tallies(sample).items()},
        known=int((~missing).sum()),
    )


def with_rule_applied(endpoint: Endpoint, observations: Floats) -> Floats:
    return np.nan_to_num(observations) if endpoint.outcome.missing == "non_response" else observations


def make_sample(
    endpoint: Endpoint,
    observations: Floats,
    rows: Ints,
    arm: Ints,
    arm_count: int,
    given_folds: Ints | None = None,
    strata: Ints | None = None,
    has_copies: bool = False,
    places: Ints | None = None,
) -> Sample:
    """Every array is by participant, with those whose outcome is missing still in it."""
    observed, visits = None, endpoint.visits(observations, arm, arm_count)
    kept: Bools | slice = slice(None)
    if visits is None and np.count_nonzero(missing := endpoint.is_missing(observations)):
        if endpoint.outcome.missing == "weighted":
            observations, observed = np.where(missing, 0.0, observations), ~missing
        else:
            kept = ~missing
    observations = np.ascontiguousarray(observations[:, kept])
    in_trial, strata = (None, None) if strata is None else np.unique(strata[kept], return_inverse=True)
    if visits:
        values, observed = visits.at_target()
    else:
        values = endpoint.values_in_strata(observations, arm[kept], arm_count, strata)
    responses = endpoint.responses(("",) * arm_count)
    return Sample(
        rows=rows[kept],
        arm=arm[kept],
        arm_count=arm_count,
        responses=values if observed is None else values * observed,
        families=tuple(response.family for response in responses),
        given_folds=None if given_folds is None else given_folds[kept],
        strata=strata,
        strata_in_trial=in_trial,
        has_copies=has_copies,
        places=None if places is None else places[kept],
        observed=observed,
        observations=observations,
        compared=tuple(response.compared for response in responses),
        visits=visits,
        is_stratified=bool(endpoint.outcome.stratified),
    )


def read_observations(
    key: str, endpoint: Endpoint, table: Table, arms: Arms | None, findings: Findings, unbuilt: tuple[str, ...] = ()
) -> Floats | None:
    """`unbuilt` are the rules for missing outcomes that a message must not offer."""
    if (observations := endpoint.read(table, key, findings)) is None:
        return None
    rule = endpoint.outcome.missing
    if rule != "non_response" and (doubt := endpoint.doubt_of_gaps(observations)):
        lacking = (
            f"{counted(int(endpoint.is_missing(observations).sum()), 'participant')} lack this outcome, and {doubt}."
        )
        if rule == "error":
            findings.refuse(
                Code.AMBIGUOUS_VALUES,
                key,
                f"{lacking} Only if their outcomes are truly unknown, choose a rule in `missing`.",
            )
            return None
        findings.warn(
            Code.MEANINGFUL_GAPS, key, f"{lacking} They were treated as missing, which would then bias every result."
        )
    if rule != "error":
        _warn_of_many_missing(key, endpoint, endpoint.is_missing(observations), findings)
        return observations
    if endpoint.outcome.visit_names:
        if lacking_any := int(endpoint.missed_visits(observations).any(axis=0).sum()):
            message = (
                f"{counted(lacking_any, 'participant')} missed a visit. To allow for that, set `missing: sequential`."
            )
            findings.refuse(Code.MISSING_OUTCOMES, key, message)
        return observations
    offered = [each for each in endpoint.missing_rules if each not in unbuilt]
    for column, missing in zip(endpoint.outcome.columns.values(), np.isnan(observations), strict=False):
        if missing.any():
            split = f" ({_by_arm(arms, arms.codes[missing])})" if arms else ""
            findings.refuse(
                Code.MISSING_OUTCOMES,
                key,
                f"column {column} is missing for {counted(int(missing.sum()), 'participant')}{split}. "
                f"{endpoint.meaning_of_gaps(table, column, missing)}"
                f"Say how to handle them: set `missing` to {listing(offered, 'or')}. "
                f"See {table.cite(missing, column)}.",
            )
    return observations


def _warn_of_many_missing(key: str, endpoint: Endpoint, missing: Bools, findings: Findings) -> None:
    if missing.mean() < MANY_MISSING:
        return
    start = f"only {(~missing).sum():,} of {len(missing):,} participants have this outcome{_when(endpoint)}"
    if endpoint.outcome.missing == "sequential":
        message = (
            f"{start}. The result rests on what is assumed of the other {missing.mean():.0%}. Check that the data "
            "arrived whole, and report a sensitivity analysis, with `dropout` or `tipping`, beside the main one."
        )
    else:
        message = (
            f"{start}, and the other {missing.mean():.0%} {_FATES[endpoint.outcome.missing]}. The result rests on that "
            "rule. Check that the data arrived whole, and add a sensitivity analysis under another rule."
        )
    findings.warn(Code.MANY_MISSING, key, message, Scope(key.removeprefix("outcomes.")))


def _when(endpoint: Endpoint) -> str:
    return " at every target visit" if len(endpoint.outcome.target_visits) > 1 else ""


def read_given_folds(table: Table, column: str, findings: Findings) -> Ints | None:
    """Folds from 0, in the order of their labels."""
    labels = read_labels(table, column)
    blank = np.array([means_missing(name) for name in labels.names])[labels.codes]
    if blank.any():
        findings.refuse(
            Code.INVALID_VALUES,
            "data.fold_column",
            f"column {column} is missing in {table.cite(blank, column)}. Give everybody a fold.",
        )
        return None
    if not 2 <= len(labels.names) <= MOST_GIVEN_FOLDS:
        findings.refuse(
            Code.INVALID_VALUES,
            "data.fold_column",
            f"column {column} makes {counted(len(labels.names), 'fold')}. Use a column with 2 to {MOST_GIVEN_FOLDS}.",
        )
        return None
    ordered = sorted(labels.names, key=natural_order)
    return np.array([ordered.index(name) for name in labels.names])[labels.codes]


def _by_arm(arms: Arms, codes: Ints) -> str:
    return by_arm(arms.names.shown, np.bincount(codes, minlength=len(arms.names.labels))[list(arms.names.order)])
