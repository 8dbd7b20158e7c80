"""The distribution that a statistic is held against. Infinite degrees of freedom mean normal quantiles."""

from functools import lru_cache
from math import erfc, inf, sqrt

from scipy.special import ndtri, stdtr, stdtrit


@lru_cache(maxsize=1024)
def critical_value(confidence: float, freedom: float) -> float:
    tail = (1 - confidence) / 2
    return -float(ndtri(tail) if freedom == inf else stdtrit(freedom, tail))


def p_value(statistic: float, freedom: float, alternative: str) -> float:
    toward_tail = {"less": statistic, "greater": -statistic, "two_sided": -abs(statistic)}[alternative]
    tail = float(erfc(-toward_tail / sqrt(2)) / 2 if freedom == inf else stdtr(freedom, toward_tail))
    return 2 * tail if alternative == "two_sided" else tail
