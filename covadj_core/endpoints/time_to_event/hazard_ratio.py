"""The covariate-adjusted log-rank test and the marginal hazard ratio of Ye, Shao and Yi (2024).

Each comparison has two responses: the derived outcome at no effect, for the test, and at the unadjusted estimate.
"""

from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.endpoints.time_to_event.log_rank import RiskSets
from covadj_core.endpoints.time_to_event.score_test import LogRankScore
from covadj_core.inference.doubts import FEW_EVENTS, UNRELIABLE, describe_few_events
from covadj_core.inference.draws import Draw, Solved, not_estimable, variance_not_estimable
from covadj_core.inference.inputs import Baseline, Predictions
from covadj_core.inference.measures import Gradient, Quantity
from covadj_core.notes import Note

_INFINITE = not_estimable("a hazard ratio needs an event in each arm while the other still has somebody at risk")
_TOO_SMALL = Note(
    Code.NON_PROPORTIONAL_HAZARDS,
    "the hazards do not seem proportional, which makes this variance too small; `small_sample: auto` allows for that",
)
_NEGATIVE = variance_not_estimable("its formula came out negative; use `small_sample: auto`")
TOLERATED_SHORTFALL = 1.25
_AT_NULL, _AT_ROOT = 0, 1
"""A comparison's two responses."""


def derived_outcomes(time: Floats, event: Floats, arm: Ints, comparison: Comparison) -> Floats:
    """The two responses, which are 0 outside the arms compared."""
    pair, values = (arm == comparison.reference) | (arm == comparison.arm), np.zeros((2, len(arm)))
    data = time[pair], event[pair], arm[pair] == comparison.arm
    sets = RiskSets.of(*data)
    for response, log_ratio in enumerate((0.0, sets.root())):
        values[response, pair] = sets.derived_outcomes(*data, 0.0 if isnan(log_ratio) else log_ratio)
    return values


@dataclass(frozen=True, kw_only=True)
class HazardRatio(Solved):
    name: str = "hazard_ratio"
    title: str = "Marginal hazard ratio"
    is_ratio: bool = True
    no_effect: float = 1.0
    limits: tuple[float, float] = (0, inf)

    def solve(self, draw: Draw, comparison: Comparison) -> Quantity:
        pair = _on_two_arms(draw, comparison)
        assert pair.sample.observations is not None
        sets, event = _risk_sets(pair), pair.sample.observations[1]
        at_null, at_root = _adjusted_score(pair, _AT_NULL), _adjusted_score(pair, _AT_ROOT)
        found = _estimate(pair, sets, at_root)
        found = found._replace(warnings=(*_doubts(pair.sample.membership @ event, comparison), *found.warnings))
        if isnan(found.variance):
            found = found._replace(degrees_of_freedom=at_null.degrees_of_freedom)
        null_variance = _null_variance(pair, sets, at_null)
        if not null_variance > 0:
            return found
        if not draw.method.evens_tails:
            return found._replace(score=(at_null.value, null_variance))
        return found._replace(pivot=_score_pivot(sets, found, at_null.value, null_variance))

    def shares(self, draw: Draw, comparison: Comparison) -> Floats:
        """Those of the adjusted score, over its slope. They are 0 outside the two arms."""
        pair, shares = _on_two_arms(draw, comparison), np.zeros(len(draw.sample))
        information = _risk_sets(pair).information(self.solve(draw, comparison).value)
        shares[np.isin(draw.sample.arm, comparison.arms)] = (
            pair.shares_along(_score_gradient(pair, _AT_ROOT)) / information
        )
        return shares


def _risk_sets(pair: Draw) -> RiskSets:
    assert pair.sample.observations is not None
    time, event = pair.sample.observations
    return RiskSets.of(time, event, pair.sample.arm == 1)


def _doubts(events: Floats, comparison: Comparison) -> tuple[Note, ...]:
    """`events` are the reference's, and then the arm's."""
    in_arm, remedy = dict(zip(comparison.arms, events, strict=True)), "confirm the result with an exact log-rank test"
    return tuple(
        Note(Code.FEW_EVENTS, f"{describe_few_events(int(in_arm[arm]))}, {UNRELIABLE}; {remedy}", arm=arm)
        for arm in comparison.weights
        if in_arm[arm] < FEW_EVENTS
    )


def _null_variance(pair: Draw, sets: RiskSets, at_null: Quantity) -> float:
    """That of U − Adj with no effect."""
    removed = _variance_removed(pair, _AT_NULL)
    modelled = (sets.null_variance() - removed) / sets.n * at_null.factor
    return max(modelled, at_null.variance) if pair.method.small_sample == "auto" and removed else modelled


def _estimate(pair: Draw, sets: RiskSets, at_root: Quantity) -> Quantity:
    """The log hazard ratio that solves U(b) = Adj, with its variance."""
    unadjusted = sets.root()
    log_ratio = nan if isnan(unadjusted) else sets.root(sets.score(unadjusted) - at_root.value)
    if isnan(log_ratio):
        return Quantity(warnings=(_INFINITE,))
    if isnan(at_root.variance):
        return Quantity(log_ratio, warnings=at_root.warnings)
    information, warnings = sets.information(log_ratio), at_root.warnings
    # The first trusts proportional hazards, and the second, from the influence values, does not.
    modelled = (information - _variance_removed(pair, _AT_ROOT)) / sets.n * at_root.factor
    robust = at_root.variance
    if pair.method.small_sample == "auto":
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


def _on_two_arms(draw: Draw, comparison: Comparison) -> Draw:
    """The same analysis of the comparison's own participants and responses."""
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
    # A shift within strata does for any learner what the strata's indicators do for least squares.
    return Draw.of(
        pair, own, method if method.scheme == "simple" else replace(method, scheme="minimization"), Baseline()
    )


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
