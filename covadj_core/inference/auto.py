"""`small_sample: auto`: Welch's test, carried over to adjusted means. docs/methods.md derives it."""

from math import hypot, sqrt
from operator import add, mul
from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.inference.influence import Working
from covadj_core.inference.measures import Gradient, Means, quadratic
from covadj_core.inference.small_sample import Correction
from covadj_core.sample import Sample

ROWS_THAT_A_SLOPE_SEPARATES = 4
"""A logistic model fits pure noise exactly with two rows a slope, and a predictable outcome with about four."""
NORMAL_KURTOSIS = 3.0
MOST_KURTOSIS = 15.0
"""Allowing for more changes little in small trials, and widens the intervals of large ones for nothing."""
BORROWED_EVENTS = 2
"""With one, 25 against 75 participants at a risk of 10% still reject 6.1% of true nulls."""


class ResidualPart(NamedTuple):
    """What one arm's residuals add to the covariance of its means."""

    covariance: list[list[float]]
    """Between responses."""
    inflation: float
    """The expected ratio of the true part to this one."""
    freedom: float
    floor: list[list[float]]
    """The least that the true part is taken to be."""


def residual_parts(state: Working, residuals: Floats, means: Means, spent_freedom: int) -> list[ResidualPart | None]:
    """By arm; None where the models leave no degree of freedom. `residuals` are weighted, and over the propensity."""
    sample, n, randomized = state.sample, len(state.sample), state.sample.arm_sizes.tolist()
    sizes, counted = sample.outcome_counts, state.predictions.parameters.tolist()
    pooled = float(counted[0]) if len(counted) == 1 else 0.0
    added = state.slopes + state.hidden_slopes
    slopes = [added] * len(sizes) if isinstance(added, int) else added.tolist()
    slopes = slopes if len(counted) == 1 else list(map(add, slopes, counted))
    within_arms, cross_fitted = sum(sizes) - len(sizes), np.count_nonzero(state.predictions.fold) > 0
    may_separate = any(counted) and not cross_fitted and state.method.estimator != "strong_null"
    kurtosis = _kurtosis_of_counts(sample)
    worth = _worth_of_a_row(sample, kurtosis) if may_separate else []
    kinds = [residuals, state.weights / state.propensity * sample.responses[:, None]] if any(worth) else [residuals]
    covariances, *raw = _covariances(np.array(kinds), state.weights).tolist()
    parts: list[ResidualPart | None] = []
    for arm, (size, q, covariance) in enumerate(zip(sizes, slopes, covariances, strict=True)):
        if min(size - q - 1, within_arms - pooled) < 1:
            parts.append(None)
            continue
        share = randomized[arm] / n
        # Held-out residuals have paid for the arm's intercept already, unless a later step fits it again.
        inflation = 1.0 if cross_fitted and not q else (n - 1) / n * size / (size - q - 1)
        inflation *= within_arms / (within_arms - pooled)
        inflation *= (1 + _imbalance(size, q, share)) * (1 + _shared_noise(within_arms, pooled))
        if state.method.propensity == "known" and state.method.estimator != "strong_null":
            # A model with the arm's intercept is as precise as the arm's real size allows, not its planned one.
            inflation *= (state.method.allocation[arm] / share) ** 2
        freedom = max((size - q - 1) * (1 - pooled / within_arms) - spent_freedom * share, 0.5)
        freedom /= 1 + freedom * (kurtosis - NORMAL_KURTOSIS) / (2 * size)  # heavy tails make a variance less certain
        floor = []
        if raw:
            crowding = ROWS_THAT_A_SLOPE_SEPARATES * (q / (size - 1) + pooled / within_arms)
            kept = [each and sqrt(_share_kept(each, crowding, size, q, share, within_arms, pooled)) for each in worth]
            kept = [each * _overshoot(sample, means, response, arm) for response, each in enumerate(kept)]
            scale = (n - 1) / n * size / (size - 1)
            floor = [
                [scale * left * kept[j] * each for j, each in enumerate(row)]
                for left, row in zip(kept, raw[0][arm], strict=True)
            ]
        parts.append(ResidualPart(covariance, inflation, freedom, floor))
    return parts


def _kurtosis_of_counts(sample: Sample) -> float:
    """Within the arms, and at least a normal outcome's, which other responses are taken to have."""
    if "poisson" not in sample.families:
        return NORMAL_KURTOSIS
    response = sample.families.index("poisson")
    squares = sample.with_outcome * (sample.responses[response] - sample.outcome_summary.means[response, :, None]) ** 2
    if not (total := squares.sum()):
        return NORMAL_KURTOSIS
    kurtosis = sum(sample.outcome_counts) * float(((squares / total) ** 2).sum())
    return min(max(kurtosis, NORMAL_KURTOSIS), MOST_KURTOSIS)


def _worth_of_a_row(sample: Sample, kurtosis: float) -> list[float]:
    """By response, to its GLM: 1 at a risk of a half, and less where events are rare and so separate sooner.

    Heavy tails leave a count's fit to a few rows. 0 marks a continuous response, which cannot separate.
    """
    sizes, worth = sample.outcome_counts, []
    for means, family in zip(sample.outcome_summary.raw, sample.families, strict=True):
        mean = sum(map(mul, means, sizes)) / sum(sizes)
        found = 4 * mean * (1 - mean) if family == "binomial" else min(4 * mean, 1) * NORMAL_KURTOSIS / kurtosis
        worth.append(0.0 if family == "gaussian" else max(found, 1 / sum(sizes)))
    return worth


def _share_kept(worth: float, crowding: float, size: int, q: float, share: float, rows: int, pooled: float) -> float:
    """Of a response's raw variance, the share that its residuals are taken to keep."""
    noise = (1 + _imbalance(worth * size, q, share)) * (1 + _shared_noise(worth * rows, pooled))
    return min(crowding / worth, 1) * noise


def _overshoot(sample: Sample, means: Means, response: int, arm: int) -> float:
    """A model that extrapolates raises an arm's mean count, which would make its log look precise."""
    raw = sample.outcome_summary.raw[response][arm]
    return max(means[response][arm] / raw, 1) if raw and sample.families[response] == "poisson" else 1


def _covariances(terms: Floats, weights: Floats) -> Floats:
    """What each kind of term adds to the covariance of the means, by kind, arm and pair of responses."""
    n = terms.shape[-1]
    terms -= weights * (np.add.reduce(terms, -1) / np.add.reduce(weights, -1))[..., None]
    return terms.transpose(0, 2, 1, 3) @ terms.transpose(0, 2, 3, 1) / (n * (n - 1))


def _imbalance(size: float, slopes: float, share: float) -> float:
    """The cost when an arm's noisy slopes meet its chance imbalance."""
    return max((1 - share) ** 2 * slopes / max(size - slopes - 2, 1) - share**2 * slopes / size, 0)


def _shared_noise(rows: float, slopes: float) -> float:
    """The same cost for a pooled model."""
    return slopes / max(rows - slopes - 1, 1)


def few_events_allowance(risks: list[float], sizes: list[int]) -> float:
    """What a risk difference's variance lacks when a small arm has few events by chance, and so looks precise."""
    common = sum(risk * size for risk, size in zip(risks, sizes, strict=True)) / sum(sizes)
    allowance = 0.0
    for risk, size in zip(risks, sizes, strict=True):
        drawn_in = risk + (common - risk) * BORROWED_EVENTS / (BORROWED_EVENTS + size * common * (1 - common))
        allowance += (drawn_in * (1 - drawn_in) - risk * (1 - risk)) / size
    return max(allowance, 0)


def auto_correction(variance: float, parts: list[tuple[Gradient, ResidualPart]], allowance: float) -> Correction:
    """For a quantity with this variance, given its gradient in the means of each arm that it involves."""
    found = total = spread = 0.0
    for gradient, part in parts:
        added = quadratic(part.covariance, gradient)
        wanted = max(added * part.inflation, quadratic(part.floor, gradient) if part.floor else 0)
        found, total = found + added, total + wanted
        spread = hypot(spread, wanted / sqrt(part.freedom))  # whose square could overflow
    if not (total > 0 and (whole := max(variance, found)) > 0):
        return Correction(1.0, max(min(part.freedom for _, part in parts), 1))
    return Correction(1 + (max(total - found, 0) + allowance) / whole, max((total / spread) ** 2, 1))
