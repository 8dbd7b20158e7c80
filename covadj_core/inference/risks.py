"""Pivots for risks, whose variance follows from their value.

Adjusted risks count as plain ones from arms of an effective size: that which gives the variance that was estimated.
The symbols are those of the section "Risks" in docs/methods.md.
"""

from dataclasses import dataclass
from functools import cached_property
from math import acos, copysign, cos, exp, pi, sqrt

from scipy.special import betaincinv, ndtr

from covadj_core.base.comparison import Comparison, mean_of
from covadj_core.inference.measures import on_scale
from covadj_core.inference.pivots import Pivot, searched_limit, unskewed

_LARGEST_LOG_RATIO = 30.0
_TINY = 1e-15


@dataclass(frozen=True)
class Jeffreys(Pivot):
    """One arm's risk. It has an interval, and no test."""

    variance_of_one: float
    """That of one participant's outcome."""

    @property
    def method(self) -> str:
        return "jeffreys"

    def limit(self, critical: float) -> float:
        risk, size = _as_risk(self.value), self.variance_of_one / self.variance
        quantile = float(betaincinv(size * risk + 0.5, size * (1 - risk) + 0.5, ndtr(-critical)))
        return min(quantile, risk) if critical > 0 else max(quantile, risk)


def jeffreys_pivot(wald: Pivot, raw_risk: float) -> Pivot:
    return Jeffreys(wald.value, wald.variance, raw_risk * (1 - raw_risk))


@dataclass(frozen=True)
class RiskScore(Pivot):
    """Miettinen and Nurminen's (1985) score, with Gart and Nam's (1988, 1990) correction for its skewness."""

    scale: str
    treated: float
    control: float
    treated_count: float
    control_count: float
    variance_share: float = 1.0
    """The estimated variance over that of plain risks. Repeats average this, and not the sizes."""
    unit: float = 1.0
    """The comparison's."""

    @property
    def method(self) -> str:
        return "score"

    @cached_property
    def treated_size(self) -> float:
        return self.treated_count / self.variance_share

    @cached_property
    def control_size(self) -> float:
        return self.control_count / self.variance_share

    def statistic(self, null: float) -> float:
        score = variance = third_moment = 0.0
        at_null = self._risks_at(min(max(null / self.unit, -1), 1) if self.scale == "identity" else null)
        arms = zip((1, -1), (self.treated, self.control), at_null, (self.treated_size, self.control_size), strict=True)
        for sign, risk, expected, size in arms:
            expected = min(max(expected, _TINY), 1 - _TINY)
            slope = sign * on_scale(expected, self.scale)[1]
            spread = expected * (1 - expected) / size
            score += slope * (risk - expected)
            variance += slope**2 * spread
            third_moment += slope**3 * spread * (1 - 2 * expected) / size
        return unskewed(score / sqrt(variance), third_moment / variance**1.5)

    def limit(self, critical: float) -> float:
        # With repeats, the average of the contrasts is not quite the contrast of the average risks.
        centre = on_scale(self.treated, self.scale)[0] - on_scale(self.control, self.scale)[0]
        if self.scale == "identity":
            return min(max(searched_limit(self, critical, self.unit * centre, self.unit), -self.unit), self.unit)
        return searched_limit(self, critical, centre, _LARGEST_LOG_RATIO)

    def _risks_at(self, null: float) -> tuple[float, float]:
        """The likeliest risks, of the arm and of the control, that have this contrast."""
        if self.scale == "identity":
            treated = self._treated_at_difference(null)
            return treated, treated - null
        ratio = exp(null)
        if self.scale == "log":
            control = self._control_at_ratio(ratio)
            return ratio * control, control
        control = self._control_at_odds_ratio(ratio)
        return ratio * control / (1 + (ratio - 1) * control), control

    def _treated_at_difference(self, difference: float) -> float:
        """The middle root of the likelihood's cubic, r³ + b r² + c r + d."""
        share = self.treated_size / (self.treated_size + self.control_size)
        common = share * self.treated + (1 - share) * self.control
        b = -(1 + common + difference * (1 + share))
        c = share * difference * (difference + 2 * self.treated) + difference + common
        d = -share * self.treated * difference * (1 + difference)
        v = b**3 / 27 - b * c / 6 + d / 2
        u = copysign(sqrt(max(b**2 / 9 - c / 3, _TINY)), v)
        return 2 * u * cos((pi + acos(min(v / u**3, 1))) / 3) - b / 3

    def _control_at_ratio(self, ratio: float) -> float:
        treated_events, control_events = self.treated * self.treated_size, self.control * self.control_size
        a = ratio * (self.treated_size + self.control_size)
        b = ratio * (self.treated_size + control_events) + self.control_size + treated_events
        c = treated_events + control_events
        return 2 * c / (b + sqrt(max(b**2 - 4 * a * c, 0)))

    def _control_at_odds_ratio(self, ratio: float) -> float:
        events = self.treated * self.treated_size + self.control * self.control_size
        a = self.control_size * (ratio - 1)
        b = self.treated_size * ratio + self.control_size - events * (ratio - 1)
        root = sqrt(max(b**2 + 4 * a * events, 0))
        return 2 * events / (b + root) if b > 0 else (root - b) / (2 * a)  # whichever form cancels no digits


def score_pivot(
    wald: Pivot, scale: str, comparison: Comparison, adjusted: list[float], raw: list[float], sizes: list[int]
) -> Pivot:
    """Each list is by arm. A side of several arms counts as one arm, of the size that gives its mean's variance."""
    risks, counts, binomial = [], [], 0.0
    for side in comparison.sides:
        risk, raw_risk = mean_of(side, adjusted), mean_of(side, raw)
        count = 1 / sum([weight**2 / sizes[arm] for arm, weight in side.items()])
        binomial += on_scale(risk, scale)[1] ** 2 * raw_risk * (1 - raw_risk) / count
        risks.append(_as_risk(risk))
        counts.append(count)
    unit = comparison.unit
    return RiskScore(
        wald.value,
        wald.variance,
        scale,
        treated=risks[0],
        control=risks[1],
        treated_count=counts[0],
        control_count=counts[1],
        variance_share=wald.variance / unit**2 / binomial,
        unit=unit,
    )


def _as_risk(mean: float) -> float:
    return min(max(mean, 0.0), 1.0)
