"""The adjusted log-rank test of any hazard ratio, which `small_sample: auto` inverts for the interval."""

from dataclasses import dataclass
from math import isnan, sqrt

from covadj_core.endpoints.time_to_event.log_rank import LARGEST_LOG_RATIO, RiskSets
from covadj_core.inference.pivots import Pivot, searched_limit, unskewed


@dataclass(frozen=True)
class LogRankScore(Pivot):
    """The adjustment is fitted at no effect and at the estimate, and is taken to change linearly between them."""

    sets: RiskSets
    adjustment_at_null: float
    adjustment_at_estimate: float
    variance_share_at_null: float
    """The adjusted score's variance, over σ²/n."""
    variance_share_at_estimate: float

    @property
    def method(self) -> str:
        return "score"

    def statistic(self, null: float) -> float:
        way = 0.0 if isnan(self.value) or not self.value else min(max(null / self.value, 0), 1)
        adjustment = (1 - way) * self.adjustment_at_null + way * self.adjustment_at_estimate
        share = (1 - way) * self.variance_share_at_null + way * self.variance_share_at_estimate
        score, information, third_moment = self.sets.moments(null)
        if not information > 0:
            return 0.0
        error = sqrt(share * information / self.sets.n)
        return unskewed(
            (score - adjustment) / error, third_moment / information * sqrt(share / information / self.sets.n)
        )

    def limit(self, critical: float) -> float:
        return searched_limit(self, critical, self.value, LARGEST_LOG_RATIO)
