"""Read a study's outcomes: by arm for a run, or for all arms together while the reader must stay blind."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.arms import Arms
from covadj_core.data.table import Table
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.findings import Findings
from covadj_core.plan.roles import Role, stated_columns
from covadj_core.plan.schema import Plan
from covadj_core.study.blinded import BlindedStudy
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.samples import (
    make_sample,
    read_given_folds,
    read_observations,
    sample_by_arm,
    with_rule_applied,
)
from covadj_core.study.study import OutcomeCounts


@dataclass
class Outcomes:
    """Each mapping is by outcome, and lacks those that were refused."""

    rows: Ints
    """The members of the population whose outcomes were read."""
    given_folds: int | None = None
    observed: dict[str, Floats] = field(default_factory=dict)
    members: dict[str, Bools] = field(default_factory=dict)
    """Of `rows`, for the outcomes that have a `where`. The others are NaN in `observed`."""
    counts: dict[str, OutcomeCounts] = field(default_factory=dict)
    responses: dict[str, Sample] = field(default_factory=dict)
    """For the checks that need outcomes, but no real arms."""
    samples: dict[str, Sample] = field(default_factory=dict)
    """With the real arms. While blind, they hold everybody in those, and no outcome."""


def read_by_arm(study: BlindedStudy, arms: Arms | None, strata: Ints | None, findings: Findings) -> Outcomes:
    """Without arms, the columns are only checked."""
    plan, table = study.plan, study.population.table
    found, folds = _start(plan, table, arms, findings)
    table = _outcome_columns(plan, table).take(found.rows)
    for name, endpoint in _endpoints(study, arms).items():
        key, kept = f"outcomes.{name}", _kept(study, name, found)
        own_table = table.take(kept) if name in study.members else table
        if not len(own_table) and not findings.has_refused("outcomes", name):
            findings.refuse(Code.TOO_FEW, f"{key}.where", "nobody in the analysed arms passes this. Check it.")
        own_arms = arms and replace(arms, rows=arms.rows[kept], codes=arms.codes[kept])
        observations = read_observations(key, endpoint, own_table, own_arms, findings) if len(own_table) else None
        if observations is None or own_arms is None:
            continue
        found.observed[name] = spread_over(observations, found.members.get(name))
        own_folds, own_strata = (None if each is None else each[kept] for each in (folds, strata))
        if read := sample_by_arm(key, endpoint, observations, own_table, own_arms, own_folds, own_strata, findings):
            found.samples[name], found.counts[name] = read
    return replace(found, responses=found.samples)


def read_blind(study: BlindedStudy, arms: Arms, strata: Ints | None, findings: Findings) -> Outcomes:
    """Real arms that the plan leaves out are read too, or their outcomes would follow by subtraction."""
    plan, table = study.plan, study.population.table
    found, folds = _start(plan, table, arms, findings)
    found.rows, own = arms.randomized, findings.fork()
    table = _outcome_columns(plan, table).take(found.rows)
    for name, endpoint in _endpoints(study, arms).items():
        key, kept = f"outcomes.{name}", _kept(study, name, found)
        own_table = table.take(kept) if name in study.members else table
        if name in study.members and not np.bincount(arms.codes, study.members[name][arms.rows]).all():
            # Its totals would be those of the other arms.
            findings.refuse(Code.TOO_FEW, f"{key}.where", "this leaves out a whole arm. Use `treatment.comparisons`.")
            continue
        if not len(own_table) or (observations := read_observations(key, endpoint, own_table, None, own)) is None:
            continue
        found.observed[name], completed = (
            spread_over(observations, found.members.get(name)),
            with_rule_applied(endpoint, observations),
        )
        if pooled := _pooled_sample(
            key, replace(endpoint, comparisons=()), completed, own_table, found.rows[kept], own
        ):
            found.responses[name] = pooled
            found.counts[name] = _pooled_counts(endpoint, pooled, endpoint.is_missing(observations))
            found.samples[name] = _design_alone(endpoint, arms, folds, strata)
    findings.join(own, doubt_of(arms), certain=("event", "competing"))
    return found


def _kept(study: BlindedStudy, outcome: str, found: Outcomes) -> Any:
    """An index of the outcome's own population among `found.rows`, which it records."""
    if outcome not in study.members:
        return slice(None)
    found.members[outcome] = study.members[outcome][found.rows]
    return np.flatnonzero(found.members[outcome])


def spread_over(observations: Floats, members: Bools | None) -> Floats:
    """With NaN for those outside the outcome's population."""
    if members is None:
        return observations
    whole = np.full((len(observations), len(members)), np.nan)
    whole[:, members] = observations
    return whole


def of_members(observed: Mapping[str, Floats], members: Mapping[str, Bools]) -> dict[str, Floats]:
    return {name: values[:, members[name]] if name in members else values for name, values in observed.items()}


def doubt_of(arms: Arms) -> str | None:
    """Why a problem that is found while blind may be none."""
    if len(arms.randomized) == len(arms.rows):
        return None
    return "This may lie in an arm that the plan leaves out, which only a run can tell."


def _start(plan: Plan, table: Table, arms: Arms | None, findings: Findings) -> tuple[Outcomes, Ints | None]:
    rows, column = arms.rows if arms else np.arange(len(table)), plan.data.fold_column
    folds = None
    if column and table.has(column):
        folds = read_given_folds(_outcome_columns(plan, table).take(rows), column, findings)
    return Outcomes(rows, None if folds is None else int(folds.max()) + 1), folds


def _outcome_columns(plan: Plan, table: Table) -> Table:
    still_needed = {each.column for each in stated_columns(plan) if each.role != Role.COVARIATE}
    return table.without(name for name in plan.covariates.names if name not in still_needed)


def _endpoints(study: BlindedStudy, arms: Arms | None) -> dict[str, Endpoint]:
    """Of the outcomes that can be read."""
    comparisons, found = comparisons_of(study.plan.treatment, arms.names) if arms else (), {}
    for name, outcome in study.plan.outcomes.items():
        if all(map(study.population.table.has, outcome.columns.values())) and (
            name in study.members or not outcome.where
        ):
            found[name] = endpoint_of(outcome, comparisons)
    return found


def _pooled_sample(
    key: str, endpoint: Endpoint, observations: Floats, table: Table, rows: Ints, findings: Findings
) -> Sample | None:
    known = ~endpoint.is_missing(observations)
    if known.sum() < 4:
        findings.refuse(
            Code.TOO_FEW,
            key,
            f"only {known.sum()} participants have this outcome, and each arm needs 2. Check the column.",
        )
        return None
    endpoint.check_arm(observations, table, known, "the trial", key, findings)
    in_turn = known.cumsum() % 2  # stand-ins, since a sample needs arms
    return make_sample(endpoint, observations, rows, in_turn, 2)


def _pooled_counts(endpoint: Endpoint, pooled: Sample, gaps: Bools) -> OutcomeCounts:
    return OutcomeCounts(
        analysed=(len(pooled),),
        missing=(int(gaps.sum()),),
        tallies={heading: (float(totals.sum()),) for heading, totals in endpoint.tallies(pooled).items()},
        known=int((~gaps).sum()),
    )


def _design_alone(endpoint: Endpoint, arms: Arms, folds: Ints | None, strata: Ints | None) -> Sample:
    responses = endpoint.responses(arms.names.labels)
    return Sample(
        rows=arms.rows,
        arm=arms.codes,
        arm_count=len(arms.names.labels),
        responses=np.zeros((len(responses), len(arms.rows))),
        families=tuple(response.family for response in responses),
        given_folds=folds,
        strata=strata,
        compared=tuple(response.compared for response in responses),
        is_stratified=bool(endpoint.outcome.stratified),
    )
