"""Read a study's outcomes: by arm for a run, or for all arms together while the reader must stay blind."""

from dataclasses import dataclass, field, replace

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.arms import Arms
from covadj_core.data.table import Table
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.findings import Findings
from covadj_core.plan.roles import Role, named_columns
from covadj_core.plan.schema import Plan
from covadj_core.study.samples import (
    is_missing,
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
    counts: dict[str, OutcomeCounts] = field(default_factory=dict)
    responses: dict[str, Sample] = field(default_factory=dict)
    """For the checks that need outcomes, but no real arms."""
    samples: dict[str, Sample] = field(default_factory=dict)
    """With the real arms. While blind, they hold everybody in those, and no outcome."""


def read_by_arm(plan: Plan, table: Table, arms: Arms | None, strata: Ints | None, findings: Findings) -> Outcomes:
    """Without arms, the columns are only checked."""
    found, folds = _start(plan, table, arms, findings)
    table = _outcome_columns(plan, table).take(found.rows)
    for name, endpoint in _endpoints(plan, table).items():
        key = f"outcomes.{name}"
        observations = read_observations(key, endpoint, table, arms, findings)
        if observations is None or arms is None:
            continue
        found.observed[name] = observations
        if read := sample_by_arm(key, endpoint, observations, table, arms, folds, strata, findings):
            found.samples[name], found.counts[name] = read
    return replace(found, responses=found.samples)


def read_blind(plan: Plan, table: Table, arms: Arms, strata: Ints | None, findings: Findings) -> Outcomes:
    """Real arms that the plan leaves out are read too, or their outcomes would follow by subtraction."""
    found, folds = _start(plan, table, arms, findings)
    found.rows, own = arms.randomized, findings.fork()
    table = _outcome_columns(plan, table).take(found.rows)
    for name, endpoint in _endpoints(plan, table).items():
        key = f"outcomes.{name}"
        if (observations := read_observations(key, endpoint, table, None, own)) is None:
            continue
        found.observed[name] = observations
        if pooled := _pooled_sample(key, endpoint, with_rule_applied(endpoint, observations), table, found.rows, own):
            found.responses[name], found.counts[name] = (
                pooled,
                _pooled_counts(endpoint, pooled, is_missing(observations)),
            )
            found.samples[name] = _design_alone(endpoint, arms, folds, strata)
    findings.join(own, doubt_of(arms), certain=("event",))
    return found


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
    still_needed = {each.column for each in named_columns(plan) if each.role != Role.COVARIATE}
    return table.without(name for name in plan.covariates.names if name not in still_needed)


def _endpoints(plan: Plan, table: Table) -> dict[str, Endpoint]:
    outcomes = plan.outcomes.items()
    return {name: endpoint_of(outcome) for name, outcome in outcomes if all(map(table.has, outcome.columns.values()))}


def _pooled_sample(
    key: str, endpoint: Endpoint, observations: Floats, table: Table, rows: Ints, findings: Findings
) -> Sample | None:
    known = ~is_missing(observations)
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
    )
