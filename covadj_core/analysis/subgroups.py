"""An estimator within each level of a baseline column, on the predictions of the whole trial."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isnan

import numpy as np

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.comparison import CONTROL, Comparison
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.estimators.estimator import Estimated
from covadj_core.inference.draws import not_estimable
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Baseline, Chain, Evidence, Grouping, Predictions
from covadj_core.inference.interaction import interaction_p_value
from covadj_core.inference.measures import Row, Smooth
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.notes import Note
from covadj_core.study.samples import make_sample
from covadj_core.study.study import Estimation

FEWEST_OUTCOMES = 5
_TOO_FEW = Note(
    Code.SMALL_SUBGROUP,
    f"an arm has under {FEWEST_OUTCOMES} outcomes in this level, so it has no estimate, and no part in the test of "
    "interaction",
)
_TOO_FEW_AT_A_VISIT = not_estimable("in this level, an arm that it needs has under 2 outcomes at some visit")
_NO_FACTOR = not_estimable("the whole trial's estimate has no variance, whose correction a level needs")


@dataclass(frozen=True)
class Level:
    name: str
    found: Estimate
    outcomes: list[int]
    """By arm."""
    events: list[float] | None


@dataclass(frozen=True)
class Subgroups:
    """One contrast of one comparison, by the levels of one column."""

    column: str
    whole: Estimate
    levels: list[Level]
    interaction_p_value: float


def with_groupings(evidence: Evidence, groupings: tuple[Grouping, ...]) -> Evidence:
    """`groupings` are of the whole population."""
    rows = evidence.sample.rows
    return replace(evidence, groupings=tuple(replace(each, codes=each.codes[rows]) for each in groupings))


def estimate_subgroups(estimation: Estimation, evidence: Evidence, estimated: Estimated) -> list[Subgroups]:
    rows, found = estimation.rows(evidence.sample.arm_count), []
    for row, whole in zip(rows, estimated.estimates, strict=True):
        for grouping in evidence.groupings if row.measure.compares else ():
            levels = list(_levels(estimation, evidence, row, whole, grouping))
            found.append(Subgroups(grouping.name, whole, levels, _interaction(row, [each.found for each in levels])))
    return found


def _levels(
    estimation: Estimation, evidence: Evidence, row: Row, whole: Estimate, grouping: Grouping
) -> Iterator[Level]:
    sample, events = evidence.sample, estimation.endpoint.events_of(evidence.sample)
    for code, name in enumerate(grouping.levels):
        members = grouping.codes == code
        outcomes = (sample.with_outcome @ members).astype(np.int64)
        n = int(outcomes[list(row.comparison.arms)].sum())
        found = Estimate(row.measure.name, row.comparison, n, null_value=whole.null_value)
        if reason := _why_empty(estimation, sample, row, whole, members, outcomes):
            found.warnings = (reason,)
        else:
            found = _within(estimation, evidence, row, whole, members)
        yield Level(
            name,
            found,
            outcomes.tolist(),
            None if events is None else (sample.membership @ (events * members)).tolist(),
        )


def _why_empty(
    estimation: Estimation, sample: Sample, row: Row, whole: Estimate, members: Bools, outcomes: Ints
) -> Note | None:
    if outcomes[list(row.comparison.arms)].min() < FEWEST_OUTCOMES:
        return _TOO_FEW
    # An assumption about dropouts refers every arm to the control.
    needed = row.comparison.arms if estimation.method.assume == AT_RANDOM else (CONTROL, *row.comparison.arms)
    if not np.isin(needed, _arms_within(sample, members)).all():
        return _TOO_FEW_AT_A_VISIT
    if isnan(whole.small_sample_factor) and not estimation.estimator.compares_within_strata:
        return _NO_FACTOR
    if isinstance(row.measure, Smooth) and row.measure.horizon:
        compared = members & np.isin(sample.arm, row.comparison.arms)
        if reason := estimation.endpoint.unusable(sample.with_gaps[:, compared], sample.arm[compared]):
            return not_estimable(f"in this level, {reason}")
    return None


def _arms_within(sample: Sample, members: Bools) -> Ints:
    """Those with enough outcomes for a variance, at the target and at every visit before it."""
    by_visit = sample.with_each_outcome[: max(sample.visits.target) + 1 if sample.visits else 1] @ members
    fewest = np.minimum(sample.with_outcome @ members, by_visit.min(axis=0))
    return np.flatnonzero(fewest >= 2)


def _within(estimation: Estimation, evidence: Evidence, row: Row, whole: Estimate, members: Bools) -> Estimate:
    """An arm that the level all but lacks is left out, and the others get new codes."""
    sample, arms = evidence.sample, _arms_within(evidence.sample, members)
    people = np.flatnonzero(members & np.isin(sample.arm, arms))
    comparison = row.comparison.recoded({int(arm): code for code, arm in enumerate(arms)})
    own_pair = None if isinstance(row.measure, Smooth) else row.comparison.pair
    responses = np.flatnonzero([pair in (None, own_pair) for pair in sample.compared])
    endpoint = replace(estimation.endpoint, comparisons=(_for_one_contrast(comparison, row),))
    arm, strata = arms.searchsorted(sample.arm[people]), sample.stratum[people] if sample.is_stratified else None
    level = make_sample(endpoint, sample.with_gaps[:, people], sample.rows[people], arm, len(arms), strata=strata)
    if estimation.estimator.compares_within_strata:
        level = replace(level, strata=np.unique(sample.stratum[people], return_inverse=True)[1])
    no_slopes = np.zeros(len(arms), dtype=np.int64)
    cells, repeats = np.ix_(responses, arms, people), []
    for each in evidence.repeats:
        chains = {visit: Chain(start[cells], later[..., people]) for visit, (start, later) in each.chains.items()}
        repeats.append(Predictions(each.values[cells], each.fold[people], no_slopes, chains))
    method = replace(
        evidence.method,
        propensity="observed",
        allocation=(),
        scheme="simple",
        calibrate=False,
        variance=estimation.estimator.variance_in_a_level(evidence.method),
        factor=whole.small_sample_factor,
    )
    terms, by_visit = (
        None if each is None else each[people] for each in (evidence.baseline.terms, evidence.baseline.by_visit)
    )
    chances = {visit: each[:, people] for visit, each in evidence.chances.items()}
    affected = None if evidence.affected is None else evidence.affected[people]
    own = Evidence(level, method, repeats, Baseline(terms, by_visit=by_visit), chances=chances, affected=affected)
    (found,) = estimation.estimator.estimate(own, [Row(row.measure, comparison)]).estimates
    warnings = (note if note.arm is None else replace(note, arm=int(arms[note.arm])) for note in found.warnings)
    return replace(found, comparison=row.comparison, warnings=tuple(warnings))


def _for_one_contrast(comparison: Comparison, row: Row) -> Comparison:
    """So that an endpoint makes no responses for another."""
    return comparison._replace(contrasts=(row.measure.name,))


def _interaction(row: Row, estimates: list[Estimate]) -> float:
    usable = [each for each in estimates if each.std_error > 0]
    effects = np.array([each.estimate for each in usable])
    return interaction_p_value(
        np.log(effects) if row.measure.is_ratio else effects,
        np.array([each.std_error**2 for each in usable]),
        np.array([inf if isnan(each.degrees_of_freedom) else each.degrees_of_freedom for each in usable]),
    )
