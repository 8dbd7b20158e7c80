"""`small_sample: auto`: Welch's test, carried over to adjusted means. docs/methods.md derives it."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.inference.influence import Working
from covadj_core.inference.measures import Gradient, quadratic
from covadj_core.inference.small_sample import Correction
from covadj_core.sample import Sample

ROWS_THAT_A_SLOPE_SEPARATES = 4
"""A logistic model fits pure noise exactly with two rows a slope, and a predictable outcome with about four."""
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


def residual_parts(state: Working, spent_freedom: int) -> list[ResidualPart | None]:
    """By arm; None where the models leave no degree of freedom."""
    sample, n = state.sample, len(state.sample)
    sizes, covariances = sample.outcome_counts, _covariances(state, state.residuals())
    counted = state.predictions.parameters
    pooled = float(counted[0]) if len(counted) == 1 else 0.0
    slopes = counted * (len(counted) > 1) + np.zeros(len(sizes)) + state.slopes + state.hidden_slopes
    within_arms, cross_fitted = sum(sizes) - len(sizes), bool(state.predictions.fold.any())
    discrete = np.array([family != "gaussian" for family in sample.families])
    may_separate = discrete.any() and counted.any() and not cross_fitted and state.method.estimator != "strong_null"
    raw = _covariances(state, state.weights * (discrete[:, None] * sample.responses)[:, None]) if may_separate else None
    worth = _worth_of_a_row(sample) if may_separate else []
    parts: list[ResidualPart | None] = []
    for arm, (size, q, covariance) in enumerate(zip(sizes, slopes.tolist(), covariances.tolist(), strict=True)):
        if min(size - q - 1, within_arms - pooled) < 1:
            parts.append(None)
            continue
        share = float(sample.arm_sizes[arm]) / n
        # Held-out residuals have paid for the arm's intercept already, unless a later step fits it again.
        inflation = 1.0 if cross_fitted and not q else (n - 1) / n * size / (size - q - 1)
        inflation *= within_arms / (within_arms - pooled)
        inflation *= (1 + _imbalance(size, q, share)) * (1 + _shared_noise(within_arms, pooled))
        if state.method.propensity == "known" and state.method.estimator != "strong_null":
            # A model with the arm's intercept is as precise as the arm's real size allows, not its planned one.
            inflation *= (state.method.allocation[arm] / share) ** 2
        freedom = (size - q - 1) * (1 - pooled / within_arms) - spent_freedom * share
        floor = []
        if raw is not None:
            crowding = ROWS_THAT_A_SLOPE_SEPARATES * (q / (size - 1) + pooled / within_arms)
            kept = [
                min(crowding / each, 1)
                * (1 + _imbalance(each * size, q, share))
                * (1 + _shared_noise(each * within_arms, pooled))
                for each in worth
            ]
            floor = (raw[arm] * np.sqrt(np.outer(kept, kept)) * (n - 1) / n * size / (size - 1)).tolist()
        parts.append(ResidualPart(covariance, inflation, max(freedom, 0.5), floor))
    return parts


def _worth_of_a_row(sample: Sample) -> list[float]:
    """By response, to its GLM: 1 at a risk of a half, and less where events are rare and so separate sooner."""
    sizes = sample.outcome_counts
    means = (sample.outcome_summary.means @ sizes / sum(sizes)).tolist()
    variances = (
        mean * (1 - mean) if family == "binomial" else mean for mean, family in zip(means, sample.families, strict=True)
    )
    return [max(4 * variance, 1 / sum(sizes)) for variance in variances]


def _covariances(state: Working, residuals: Floats) -> Floats:
    """What weighted residuals add to the covariance of the means, by arm and pair of responses."""
    terms, n = residuals / state.propensity, len(state.sample)
    terms -= state.weights * (terms.sum(axis=2) / state.weights.sum(axis=1))[..., None]
    return np.einsum("rai,sai->ars", terms, terms) / (n * (n - 1))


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
    found, wanted = 0.0, []
    for gradient, part in parts:
        added = quadratic(part.covariance, gradient)
        found += added
        wanted.append(max(added * part.inflation, quadratic(part.floor, gradient) if part.floor else 0))
    total = sum(wanted)
    if not min(total, max(variance, found)) > 0:
        return Correction(1.0, max(min(part.freedom for _, part in parts), 1))
    spread = sum((each / total) ** 2 / part.freedom for each, (_, part) in zip(wanted, parts, strict=True))
    return Correction(1 + (max(total - found, 0) + allowance) / max(variance, found), max(1 / spread, 1))
