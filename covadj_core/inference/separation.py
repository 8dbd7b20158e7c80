"""The floor that `small_sample: auto` puts under the variance of a binary response or a count without cross-fitting.

Near separation the residuals vanish, and no factor can restore them. The symbols are those of docs/methods.md.
"""

from math import sqrt

import numpy as np

from covadj_core.base.sample import Sample
from covadj_core.inference.arm_costs import ArmCosts
from covadj_core.inference.heavy_tails import NORMAL_KURTOSIS, kurtosis_of
from covadj_core.inference.influence import Working, within_arm_covariances
from covadj_core.inference.measures import Means

ROWS_THAT_A_SLOPE_SEPARATES = 4
"""A logistic model fits pure noise exactly with two rows a slope, and a predictable outcome with about four."""


def variance_floors(state: Working, costs: list[ArmCosts], means: Means) -> list[list[list[float]] | None]:
    """By arm: a share of the covariance of its raw responses, or None where no model can separate."""
    sample, n = state.sample, len(state.sample)
    if not _may_separate(state):
        return [None] * len(costs)
    worths = [_worth_of_a_row(sample, response) for response in range(len(sample.families))]
    raw = within_arm_covariances(state.weights / state.propensity * sample.responses[:, None], state.weights)
    floors: list[list[list[float]] | None] = []
    for arm, cost in enumerate(costs):
        scales = np.zeros(len(worths))
        for response, worth in enumerate(worths):
            if worth:
                scales[response] = sqrt(_share_kept(cost, worth)) * _overshoot(sample, means, response, arm)
        unbiased = raw[arm] * ((n - 1) / n * cost.rows / (cost.rows - 1))
        floors.append((unbiased * scales * scales[:, None]).tolist())
    return floors


def _may_separate(state: Working) -> bool:
    sees_own_outcome = not np.count_nonzero(state.predictions.fold) and not state.method.model_is_blind
    has_slopes = any(state.predictions.parameters.tolist())
    return sees_own_outcome and has_slopes and any(family != "gaussian" for family in state.sample.families)


def _worth_of_a_row(sample: Sample, response: int) -> float:
    """w: 1 at a risk of a half, and less where events are rare. 0 marks a response that cannot separate."""
    family, sizes = sample.families[response], sample.outcome_counts
    if family == "gaussian":
        return 0.0
    mean = sum(own * size for own, size in zip(sample.outcome_summary.raw[response], sizes, strict=True)) / sum(sizes)
    if family == "binomial":
        return max(4 * mean * (1 - mean), 1 / sum(sizes))
    # Heavy tails leave a count's fit to a few rows.
    return max(min(4 * mean, 1) * NORMAL_KURTOSIS / kurtosis_of(sample), 1 / sum(sizes))


def _share_kept(cost: ArmCosts, worth: float) -> float:
    """Of a response's raw variance, the share that its residuals are taken to keep."""
    slopes_a_row = cost.own_slopes / (cost.rows - 1) + cost.pooled_slopes / cost.pooled_rows
    return min(ROWS_THAT_A_SLOPE_SEPARATES * slopes_a_row / worth, 1) * cost.noise_of_slopes(worth)


def _overshoot(sample: Sample, means: Means, response: int, arm: int) -> float:
    """A model that extrapolates raises an arm's mean count, which would make its log look precise."""
    raw = sample.outcome_summary.raw[response][arm]
    return max(means[response][arm] / raw, 1) if raw and sample.families[response] == "poisson" else 1
