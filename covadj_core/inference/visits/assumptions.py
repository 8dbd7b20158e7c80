"""Move the arms' means from missing at random to another assumption (White, Joseph and Best 2020)."""

from math import isnan

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.comparison import CONTROL
from covadj_core.base.sample import RANGES, Sample
from covadj_core.base.visits import NEVER_SEEN
from covadj_core.codes import Code
from covadj_core.inference.draws import not_estimable
from covadj_core.inference.inputs import Evidence, Method
from covadj_core.inference.measures import Quantity, Row, Smooth
from covadj_core.inference.visits.course import ArmValues, Course, Target
from covadj_core.notes import ARM, Note

AT_RANDOM = "at_random"
_KEPT = {"jump_to_reference": 0.0, "copy_increments": 1.0}
"""k: how much of the effect at somebody's last visit stays with them."""
NO_SHIFTS = (0.0, 0.0)
"""Of the other arms' unseen values, and of the control's."""


def needs_earlier_visits(method: Method) -> bool:
    return bool(_KEPT.get(method.assume))


def under_assumption(course: Course, evidence: Evidence, target: Target) -> ArmValues:
    if evidence.method.assume == AT_RANDOM:
        return course.values(target)
    by_visit = [_reference_based(course, evidence, visit) for visit in target]
    return ArmValues(*(np.mean(each, axis=0) for each in zip(*by_visit, strict=True)))


def _reference_based(course: Course, evidence: Evidence, target: int) -> ArmValues:
    """μ*_a = μ_a − Σ_t P_a(last seen at t) (Δ_T − k Δ_t). The control's Δ is 0, so its mean stays."""
    sample, kept = evidence.sample, _KEPT[evidence.method.assume]
    assert sample.visits
    affected = True if evidence.affected is None else evidence.affected
    (means, shares), final = course.values((target,)), _effects(course, target)
    for visit in range(NEVER_SEEN, target):
        leavers, of_leavers = _proportion(sample, affected & (sample.visits.last_seen == visit))
        lost = final
        if kept and visit != NEVER_SEEN:
            earlier = _effects(course, visit)
            lost = ArmValues(final.means - kept * earlier.means, final.shares - kept * earlier.shares)
        means = means - leavers * lost.means
        shares = shares - leavers[:, None] * lost.shares - lost.means[..., None] * of_leavers
    return ArmValues(means, shares)


def _effects(course: Course, visit: int) -> ArmValues:
    """Δ: each arm less the control."""
    means, shares = course.values((visit,))
    return ArmValues(means - means[:, [CONTROL]], shares - shares[:, [CONTROL]])


def _proportion(sample: Sample, marked: Bools | Floats) -> tuple[Floats, Floats]:
    """P by arm, and each participant's share of its error."""
    proportion = sample.membership @ marked / sample.arm_sizes
    return proportion, sample.membership * (marked - proportion[:, None]) / sample.arm_sizes[:, None]


def shifted(values: ArmValues, sample: Sample, target: Target, shifts: tuple[float, float]) -> ArmValues:
    """μ_a + δ_a P_a(not seen), for the first response. Beside an exposure, which stays, δ is a rate."""
    assert sample.visits
    unseen, of_unseen = _proportion(sample, 1 - sample.visits.seen[list(target)].mean(axis=0))
    amounts = np.where(np.arange(sample.arm_count) == CONTROL, shifts[1], shifts[0])
    means, shares = values.means.copy(), values.shares.copy()
    exposure, of_exposure = _exposure(values)
    means[0] += amounts * unseen * exposure
    shares[0] += amounts[:, None] * (exposure[:, None] * of_unseen + unseen[:, None] * of_exposure)
    return ArmValues(means, shares)


def _exposure(values: ArmValues) -> tuple[Floats, Floats]:
    """Its mean by arm, with its shares. An outcome that can be shifted has no other second response."""
    if len(values.means) > 1:
        return values.means[1], values.shares[1]
    return np.ones_like(values.means[0]), np.zeros_like(values.shares[0])


def doubts_of_shifts(means: Floats, sample: Sample, row: Row, shifts: tuple[float, float]) -> tuple[Note, ...]:
    """An arm's mean can stay in its range although that of its unseen values cannot."""
    (lowest, highest), doubts = RANGES[sample.families[0]], []
    own = means[0] / means[1] if len(means) > 1 else means[0]
    for arm in row.comparison.arms:
        amount = shifts[1] if arm == CONTROL else shifts[0]
        if amount and (own[arm] + amount < lowest or own[arm] + amount > highest):
            message = f"added to the mean in {ARM}, this shift passes the possible values, so it may describe no trial"
            doubts.append(Note(Code.OUT_OF_RANGE, message, arm=arm))
    return tuple(doubts)


def restated(course: Course, evidence: Evidence, row: Row, target: Target, moved: ArmValues) -> tuple[Quantity, Floats]:
    """A row's quantity at the moved means, and each participant's share of its error."""
    measure, comparison = row
    assert isinstance(measure, Smooth)
    at_random, shares = course.quantity(row, target), course.shares(row, target)
    if isnan(at_random.value):
        return at_random, shares
    means, doubts = _within_range(moved.means, course.values(target).means, evidence.sample, comparison.arms)
    if np.isnan(means[:, comparison.arms]).any() or not measure.is_defined(means.tolist(), comparison):
        reason = not_estimable("under this assumption, a mean has no estimate or lies outside this contrast's range")
        return Quantity(warnings=(*doubts, reason)), np.full(len(shares), np.nan)
    value, gradient = measure.evaluate(means.tolist(), comparison)
    variance = at_random.variance
    if evidence.method.dropout_variance == "frequentist" and not isnan(variance):
        # As a ratio, so that the corrections for small samples and for blocks carry over.
        own = moved.shares_along(gradient)
        variance, shares = variance * float(own @ own) / float(shares @ shares), own
    quantity = at_random._replace(value=value, variance=variance, pivot=None, warnings=(*at_random.warnings, *doubts))
    return course.with_pivot(quantity, row, target, means), shares


def _within_range(
    moved: Floats, at_random: Floats, sample: Sample, arms: tuple[int, ...]
) -> tuple[Floats, tuple[Note, ...]]:
    """A mean that lay outside already has a warning of its own, and is moved no further out."""
    lowest, highest = np.array([RANGES[family] for family in sample.families]).T[..., None]
    means = moved.clip(np.minimum(lowest, at_random), np.maximum(highest, at_random))
    message = f"the assumption about dropouts took the mean in {ARM} out of its range, so it was held at the limit"
    was_held = (np.abs(means - moved) > 1e-12).any(axis=0)
    return means, tuple(Note(Code.OUT_OF_RANGE, message, arm=arm) for arm in arms if was_held[arm])
