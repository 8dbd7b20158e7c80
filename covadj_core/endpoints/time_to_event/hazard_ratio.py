"""The covariate-adjusted log-rank test and the hazard ratio, marginal or stratified, of Ye, Shao and Yi (2024).

Each comparison has two responses: the derived outcome at no effect, for the test, and at the unadjusted estimate.
"""

from dataclasses import dataclass, replace
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.endpoints.time_to_event.log_rank import FollowUp, RiskSets
from covadj_core.endpoints.time_to_event.score_test import LogRankScore
from covadj_core.endpoints.time_to_event.status import EVENT
from covadj_core.endpoints.time_to_event.stratified import Strata
from covadj_core.inference.doubts import FEW_EVENTS, UNRELIABLE, describe_few_events
from covadj_core.inference.draws import Draw, Solved, not_estimable, variance_not_estimable
from covadj_core.inference.inputs import Baseline, Method, Predictions
from covadj_core.inference.measures import Gradient, Quantity
from covadj_core.notes import Note

_INFINITE = not_estimable("a hazard ratio needs an event in each arm while the other still has somebody at risk")
_INFINITE_IN_STRATA = not_estimable(
    "a stratified hazard ratio needs an event in each arm while the other still has somebody at risk in that stratum"
)
_TOO_SMALL = Note(
    Code.NON_PROPORTIONAL_HAZARDS,
    "the hazards do not seem proportional, which makes this variance too small; `small_sample: auto` allows for that",
)
_NEGATIVE = variance_not_estimable("its formula came out negative; use `small_sample: auto`")
TOLERATED_SHORTFALL = 1.25
_AT_NULL, _AT_ROOT = 0, 1
"""A comparison's two responses."""


def derived_outcomes(observations: Floats, arm: Ints, comparison: Comparison, strata: Ints | None) -> Floats:
    """The two responses, which are 0 outside the arms compared. A competing event ends the time at risk."""
    pair, values = (arm == comparison.reference) | (arm == comparison.arm), np.zeros((2, len(arm)))
    (time, status), stratum = observations[:, pair], None if strata is None else strata[pair]
    followed = FollowUp.of(time, status == EVENT, arm[pair] == comparison.arm, stratum)
    sets = RiskSets.of(followed)
    for response, log_ratio in enumerate((0.0, sets.root())):
        values[response, pair] = sets.derived_outcomes(followed, 0.0 if isnan(log_ratio) else log_ratio)
    return values


class _Pair(NamedTuple):
    """An analysis of one comparison's own participants and responses."""

    draw: Draw
    sets: RiskSets
    removed: list[float]
    """q, by response."""
    is_stratified: bool


@dataclass(frozen=True, kw_only=True)
class HazardRatio(Solved):
    name: str = "hazard_ratio"
    title: str = "Marginal hazard ratio"
    is_ratio: bool = True
    no_effect: float = 1.0
    limits: tuple[float, float] = (0, inf)

    def solve(self, draw: Draw, comparison: Comparison) -> Quantity:
        pair = _on_two_arms(draw, comparison)
        sets = pair.sets
        at_null, at_root = _adjusted_score(pair.draw, _AT_NULL), _adjusted_score(pair.draw, _AT_ROOT)
        found = _estimate(pair, at_root)
        found = found._replace(warnings=(*_doubts(pair, comparison), *found.warnings))
        if isnan(found.variance):
            found = found._replace(degrees_of_freedom=at_null.degrees_of_freedom)
        null_variance = _null_variance(pair, at_null)
        if not null_variance > 0:
            return found
        if not draw.method.evens_tails:
            return found._replace(score=(at_null.value, null_variance))
        return found._replace(pivot=_score_pivot(sets, found, at_null.value, null_variance))

    def shares(self, draw: Draw, comparison: Comparison) -> Floats:
        """Those of the adjusted score, over its slope. They are 0 outside the two arms."""
        pair, shares = _on_two_arms(draw, comparison), np.zeros(len(draw.sample))
        information = pair.sets.information(self.solve(draw, comparison).value)
        shares[np.isin(draw.sample.arm, comparison.arms)] = (
            pair.draw.shares_along(_score_gradient(pair.draw, _AT_ROOT)) / information
        )
        return shares


def _doubts(pair: _Pair, comparison: Comparison) -> tuple[Note, ...]:
    sets, where = pair.sets, ""
    by_arm = np.array([sets.events - sets.treated_events, sets.treated_events])
    if pair.is_stratified:  # small strata can leave most events with nobody to be compared with
        by_arm, where = by_arm * (sets.treated * sets.controls > 0), " with the other arm at risk in the same stratum"
    events = by_arm.sum(axis=1)
    in_arm, remedy = dict(zip(comparison.arms, events, strict=True)), "confirm the result with an exact log-rank test"
    return tuple(
        Note(Code.FEW_EVENTS, f"{describe_few_events(int(in_arm[arm]))}{where}, {UNRELIABLE}; {remedy}", arm=arm)
        for arm in comparison.weights
        if in_arm[arm] < FEW_EVENTS
    )


def _null_variance(pair: _Pair, at_null: Quantity) -> float:
    """That of U − Adj with no effect."""
    sets, removed = pair.sets, pair.removed[_AT_NULL]
    modelled = (sets.variance_with_ties(0.0) - removed) / sets.n * at_null.factor
    return max(modelled, at_null.variance) if pair.draw.method.small_sample == "auto" and removed else modelled


def _estimate(pair: _Pair, at_root: Quantity) -> Quantity:
    """The log hazard ratio that solves U(b) = Adj, with its variance."""
    sets, is_auto = pair.sets, pair.draw.method.small_sample == "auto"
    unadjusted = sets.root()
    log_ratio = nan if isnan(unadjusted) else sets.root(sets.score(unadjusted) - at_root.value)
    if isnan(log_ratio):
        return Quantity(warnings=(_INFINITE_IN_STRATA if pair.is_stratified else _INFINITE,))
    if isnan(at_root.variance):
        return Quantity(log_ratio, warnings=at_root.warnings)
    information, warnings = sets.information(log_ratio), at_root.warnings
    of_score = sets.variance_with_ties(log_ratio) if is_auto and pair.is_stratified else information
    # The first trusts proportional hazards, and the second, from the influence values, does not.
    modelled = (of_score - pair.removed[_AT_ROOT]) / sets.n * at_root.factor
    robust = at_root.variance
    if is_auto:
        modelled = max(modelled, robust)
    elif robust > TOLERATED_SHORTFALL * modelled:
        warnings += (_TOO_SMALL,)
    if not modelled > 0:
        return Quantity(log_ratio, warnings=(_NEGATIVE, *warnings))
    return at_root._replace(value=log_ratio, variance=modelled / information**2, warnings=warnings)


def _score_pivot(sets: RiskSets, found: Quantity, score_at_null: float, null_variance: float) -> LogRankScore:
    adjustment = sets.score(0.0) - score_at_null
    share = null_variance * sets.n / sets.information(0.0)
    if isnan(found.variance):
        return LogRankScore(nan, nan, sets, adjustment, adjustment, share, share)
    return LogRankScore(
        found.value,
        found.variance,
        sets,
        adjustment_at_null=adjustment,
        adjustment_at_estimate=sets.score(found.value),
        variance_share_at_null=share,
        variance_share_at_estimate=found.variance * sets.n * sets.information(found.value),
    )


def _on_two_arms(draw: Draw, comparison: Comparison) -> _Pair:
    sample, predictions, method, _ = draw
    assert sample.observations is not None
    members, arms = np.flatnonzero(np.isin(sample.arm, comparison.arms)), list(comparison.arms)
    responses = slice(first := sample.compared.index(comparison.pair), first + 2)
    pair = Sample(
        rows=sample.rows[members],
        arm=(sample.arm[members] == comparison.arm).astype(np.int64),
        arm_count=2,
        responses=sample.responses[responses, members],
        families=sample.families[responses],
        strata=None if sample.strata is None else np.unique(sample.strata[members], return_inverse=True)[1],
        observations=sample.observations[:, members],
    )
    parameters = predictions.parameters if len(predictions.parameters) == 1 else predictions.parameters[arms]
    own = Predictions(predictions.values[responses, arms][..., members], predictions.fold[members], parameters)
    return (_stratified if sample.is_stratified else _marginal)(pair, own, method)


def _marginal(sample: Sample, predictions: Predictions, method: Method) -> _Pair:
    # A shift within strata does for any learner what the strata's indicators do for least squares.
    method = method if method.scheme == "simple" else replace(method, scheme="minimization")
    draw = Draw.of(sample, predictions, method, Baseline())
    removed = [_variance_removed(draw, response) for response in (_AT_NULL, _AT_ROOT)]
    return _Pair(draw, _risk_sets(sample, None), removed, is_stratified=False)


def _stratified(sample: Sample, predictions: Predictions, method: Method) -> _Pair:
    """Once the predictions are centred within strata, U − Adj is the same contrast of arm means as without strata.

    The score has no part between strata, so no scheme changes its variance, and no later step may bring one in.
    """
    strata = Strata.of(sample.stratum, sample.arm == 1)
    centred = replace(predictions, values=strata.centred(predictions.values))
    draw = Draw.of(replace(sample, strata=None), centred, replace(method, scheme="simple"), Baseline())
    removed = []
    for outcome, fitted, used in zip(sample.responses, predictions.values, draw.found.h, strict=True):
        by_least_squares = not method.calibrate and strata.are_least_squares(outcome, fitted)
        removed.append(strata.variance_removed(outcome, used, by_least_squares))
    return _Pair(draw, _risk_sets(sample, strata.code), removed, is_stratified=True)


def _risk_sets(sample: Sample, stratum: Ints | None) -> RiskSets:
    assert sample.observations is not None
    time, status = sample.observations
    return RiskSets.of(FollowUp.of(time, status == EVENT, sample.arm == 1, stratum))


def _adjusted_score(pair: Draw, response: int) -> Quantity:
    """U − Adj is a contrast of the adjusted arm means, and takes that contrast's small-sample correction."""
    gradient, means = _score_gradient(pair, response), np.ravel(pair.found.means)
    score = sum(slope * float(means[index]) for index, slope in gradient.items())
    return pair.with_variance(score, gradient, (0, 1), ())


def _score_gradient(pair: Draw, response: int) -> Gradient:
    share = float(pair.sample.arm.mean())
    return {2 * response: share - 1, 2 * response + 1: share}


def _variance_removed(pair: Draw, response: int) -> float:
    """q. Where each arm's residuals are orthogonal to its predictions, it has the simpler form of least squares."""
    outcome, predicted, share = pair.sample.responses[response], pair.found.h[response], float(pair.sample.arm.mean())
    both, covariances, orthogonal = predicted.sum(axis=0), 0.0, True
    for arm, own in enumerate(predicted):
        members = pair.sample.arm == arm
        moments = np.cov([outcome[members], both[members], own[members]])
        covariances += moments[0, 1]
        orthogonal &= abs(moments[0, 2] - moments[2, 2]) <= 1e-9 * moments[2, 2] + 1e-25
    spread = float(both.var(ddof=1))
    return share * (1 - share) * (spread if orthogonal else 2 * float(covariances) - spread)
