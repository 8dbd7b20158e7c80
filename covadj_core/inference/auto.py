"""The variance and the degrees of freedom of `small_sample: auto`: Welch's test, carried over to adjusted means.

Each function is a step of the section "The variance" in docs/methods.md, and names that page's symbols.
"""

from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.arm_costs import ArmCosts, arm_costs
from covadj_core.inference.heavy_tails import NORMAL_KURTOSIS
from covadj_core.inference.influence import Working, within_arm_covariances
from covadj_core.inference.measures import Gradient, Means, quadratic
from covadj_core.inference.separation import variance_floors
from covadj_core.inference.small_sample import Correction


class ResidualPart(NamedTuple):
    """What one arm's residuals add to the covariance of its means."""

    covariance: list[list[float]]
    """v_a, between responses."""
    inflation: float
    """u_a ÷ v_a: the expected ratio of the true part to this one."""
    floor: list[list[float]] | None
    """The least that u_a is taken to be."""
    freedom: float
    """d_a, for a normal outcome."""
    rows: int


def residual_parts(state: Working, residuals: Floats, means: Means, spent_on_blocks: int) -> list[ResidualPart | None]:
    """By arm; None where the models leave no degree of freedom. `residuals` are weighted, and over the propensity."""
    costs = arm_costs(state)
    covariances = within_arm_covariances(residuals, state.weights).tolist()
    floors = variance_floors(state, costs, means)
    parts: list[ResidualPart | None] = []
    for arm, cost in enumerate(costs):
        if not cost.leaves_freedom:
            parts.append(None)
            continue
        inflation = _shrinkage_of_residuals(state, cost) * cost.noise_of_slopes() * _known_propensity(state, cost, arm)
        freedom = _degrees_of_freedom(cost, spent_on_blocks)
        parts.append(ResidualPart(covariances[arm], inflation, floors[arm], freedom, cost.rows))
    return parts


def _shrinkage_of_residuals(state: Working, cost: ArmCosts) -> float:
    """Fitted residuals are smaller than the noise, by this factor."""
    by_pooled_model = cost.pooled_rows / (cost.pooled_rows - cost.pooled_slopes)
    is_cross_fitted = np.count_nonzero(state.predictions.fold) > 0
    if is_cross_fitted and not cost.own_slopes:  # held-out residuals have paid for the arm's intercept already
        return by_pooled_model
    n = len(state.sample)
    return by_pooled_model * (n - 1) / n * cost.rows / (cost.rows - cost.own_slopes - 1)


def _known_propensity(state: Working, cost: ArmCosts, arm: int) -> float:
    """A model with the arm's intercept is as precise as the arm's real size allows, not its planned one."""
    if state.method.propensity != "known" or state.method.model_is_blind:
        return 1.0
    return (state.method.allocation[arm] / cost.share) ** 2


def _degrees_of_freedom(cost: ArmCosts, spent_on_blocks: int) -> float:
    left_by_models = (cost.rows - cost.own_slopes - 1) * (1 - cost.pooled_slopes / cost.pooled_rows)
    return max(left_by_models - spent_on_blocks * cost.share, 0.5)


def _with_kurtosis(part: ResidualPart, kurtosis: float) -> float:
    """d_a, once heavy tails have made the arm's variance less certain."""
    return part.freedom / (1 + part.freedom * (kurtosis - NORMAL_KURTOSIS) / (2 * part.rows))


def auto_correction(
    variance: float, parts: list[tuple[Gradient, ResidualPart]], kurtosis: float, allowance: float
) -> Correction:
    """For a quantity with the variance V, given its gradient in the means of each arm that it involves.

    `allowance` is 0, except when results of the rule's first version are verified.
    """
    found, wanted, freedoms = [], [], []
    for gradient, part in parts:
        own = quadratic(part.covariance, gradient)
        floor = quadratic(part.floor, gradient) if part.floor else 0.0
        found.append(own)
        wanted.append(max(own * part.inflation, floor))
        freedoms.append(_with_kurtosis(part, kurtosis))
    whole = max(variance, sum(found))
    if not (sum(wanted) > 0 and whole > 0):
        return Correction(1.0, max(min(freedoms), 1))
    shortfall = max(sum(wanted) - sum(found), 0) + allowance
    return Correction(1 + shortfall / whole, satterthwaite(wanted, freedoms))


def satterthwaite(variances: list[float], freedoms: list[float]) -> float:
    """The degrees of freedom of a sum of independent variances."""
    # hypot, because the square of a variance could overflow.
    spread = hypot(*(variance / sqrt(freedom) for variance, freedom in zip(variances, freedoms, strict=True)))
    return max((sum(variances) / spread) ** 2, 1)
