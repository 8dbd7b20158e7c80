"""The covariate-adjusted log-rank test and the marginal hazard ratio of Ye, Shao and Yi (2024).

Each comparison has two responses: the derived outcome at no effect, for the test, and at the unadjusted estimate.
"""

from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.endpoints.time_to_event.log_rank import RiskSets
from covadj_core.inference.draws import Draw, Solved
from covadj_core.inference.inputs import Baseline, Predictions
from covadj_core.inference.measures import CONTROL_ARM, THIS_ARM, Quantity
from covadj_core.sample import Sample

_INFINITE = "not estimable: a hazard ratio needs an event in each arm while the other still has somebody at risk"
_TOO_SMALL = (
    "the hazards do not seem proportional, which makes this variance too small; `small_sample: auto` allows for that"
)
TOLERATED_SHORTFALL = 1.25


def derived_outcomes(time: Floats, event: Floats, arm: Ints, compared: int) -> Floats:
    """The two responses, which are 0 outside the arms compared."""
    pair, values = (arm == 0) | (arm == compared), np.zeros((2, len(arm)))
    data = time[pair], event[pair], arm[pair] == compared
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

    def solve(self, draw: Draw, arm: int) -> Quantity:
        pair = _on_two_arms(draw, arm)
        assert pair.sample.observations is not None
        time, event = pair.sample.observations
        sets, n = RiskSets.of(time, event, pair.sample.arm == 1), len(time)
        events = pair.sample.membership @ event
        doubts = tuple(
            f"there are no events in {where}, so large-sample intervals and tests are unreliable"
            for count, where in ((events[1], THIS_ARM), (events[0], CONTROL_ARM))
            if not count
        )
        test, at_root = _adjusted_score(pair, 0), _adjusted_score(pair, 1)
        is_auto, removed = draw.method.small_sample == "auto", _variance_removed(pair, 0)
        spread = (sets.null_variance() - removed) / n * test.factor
        spread = max(spread, test.variance) if is_auto and removed else spread
        score = (test.value, spread) if spread > 0 else None
        log_ratio = nan if isnan(root := sets.root()) else sets.root(sets.score(root) - at_root.value)
        if isnan(log_ratio):
            return Quantity(nan, nan, nan, test.degrees_of_freedom, (*doubts, _INFINITE), score)
        if isnan(at_root.variance):
            return Quantity(log_ratio, nan, nan, test.degrees_of_freedom, at_root.warnings, score)
        information = sets.information(log_ratio)
        # The first trusts proportional hazards, and the second, from the influence values, does not.
        modelled, robust = (information - _variance_removed(pair, 1)) / n * at_root.factor, at_root.variance
        warnings = at_root.warnings + (_TOO_SMALL,) * (not is_auto and robust > TOLERATED_SHORTFALL * modelled)
        variance = (max(modelled, robust) if is_auto else modelled) / information**2
        if not variance > 0:
            variance, warnings = nan, ("the variance is not estimable: its formula came out negative", *warnings)
        return at_root._replace(value=log_ratio, variance=variance, warnings=warnings, score=score)


def _on_two_arms(draw: Draw, arm: int) -> Draw:
    """The same analysis of the comparison's own participants and responses."""
    sample, predictions, method, _ = draw
    assert sample.observations is not None
    members, arms = np.flatnonzero((sample.arm == 0) | (sample.arm == arm)), [0, arm]
    responses = slice(first := sample.compared.index(arm), first + 2)
    pair = Sample(
        rows=sample.rows[members],
        arm=(sample.arm[members] == arm).astype(np.int64),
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
    (control, treated), share = pair.found.means[response], float(pair.sample.arm.mean())
    gradient = {2 * response: share - 1, 2 * response + 1: share}
    return pair.with_variance(share * treated - (1 - share) * control, gradient, (0, 1), ())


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
