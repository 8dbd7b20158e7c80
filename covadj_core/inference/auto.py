"""`small_sample: auto`: Welch's test, carried over to adjusted means. docs/methods.md derives it."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.inference.contrasts import Gradient, quadratic
from covadj_core.inference.influence import Working
from covadj_core.inference.small_sample import Correction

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
    shared_noise = 1 + pooled / max(within_arms - pooled - 1, 1)
    binary = np.array([family == "binomial" for family in sample.families])
    may_separate = binary.any() and counted.any() and not cross_fitted and state.method.estimator != "strong_null"
    raw = _covariances(state, state.weights * (binary[:, None] * sample.responses)[:, None]) if may_separate else None
    parts: list[ResidualPart | None] = []
    for arm, (size, q, covariance) in enumerate(zip(sizes, slopes.tolist(), covariances.tolist(), strict=True)):
        if min(size - q - 1, within_arms - pooled) < 1:
            parts.append(None)
            continue
        share = float(sample.arm_sizes[arm]) / n
        # Held-out residuals have paid for the arm's intercept already, unless a later step fits it again.
        inflation = 1.0 if cross_fitted and not q else (n - 1) / n * _own_model(size, q, share)
        inflation *= within_arms / (within_arms - pooled) * shared_noise
        if state.method.propensity == "known" and state.method.estimator != "strong_null":
            # A model with the arm's intercept is as precise as the arm's real size allows, not its planned one.
            inflation *= (state.method.allocation[arm] / share) ** 2
        freedom = (size - q - 1) * (1 - pooled / within_arms) - spent_freedom * share
        crowding = min(ROWS_THAT_A_SLOPE_SEPARATES * (q / (size - 1) + pooled / within_arms), 1)
        floor = [] if raw is None else (raw[arm] * crowding * (n - 1) / n * size / (size - 1) * shared_noise).tolist()
        parts.append(ResidualPart(covariance, inflation, max(freedom, 0.5), floor))
    return parts


def _covariances(state: Working, residuals: Floats) -> Floats:
    """What weighted residuals add to the covariance of the means, by arm and pair of responses."""
    terms, n = residuals / state.propensity, len(state.sample)
    terms -= state.weights * (terms.sum(axis=2) / state.weights.sum(axis=1))[..., None]
    return np.einsum("rai,sai->ars", terms, terms) / (n * (n - 1))


def _own_model(size: int, slopes: float, share: float) -> float:
    """Fitted residuals are too small, and noisy slopes meet the arm's chance imbalance."""
    imbalance = (1 - share) ** 2 * slopes / max(size - slopes - 2, 1) - share**2 * slopes / size
    return size / (size - slopes - 1) * (1 + max(imbalance, 0))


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
