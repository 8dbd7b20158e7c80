"""The small-sample factor of Tsiatis et al. (2008), and the degrees of freedom of `auto`."""

from functools import lru_cache
from math import inf
from typing import NamedTuple


class Correction(NamedTuple):
    factor: float
    degrees_of_freedom: float


@lru_cache(maxsize=1 << 14)
def correction(
    rule: str, arm_sizes: tuple[int, ...], parameters: tuple[int, ...], arms: tuple[int, ...], spent: int = 0
) -> Correction | None:
    """For a quantity that involves `arms`. None when the models leave no residual degrees of freedom.

    `spent` is the degrees of freedom that the whole trial gives to estimating its design's correction.
    """
    if len(parameters) == 1:
        total, (used,) = sum(arm_sizes), parameters
        residual = total - len(arm_sizes) - used
        if residual < 1:
            return None
        factor = (total - 1) / (total - used - 1)
        freedom = sum(arm_sizes[arm] - 1 for arm in arms) * residual / (total - len(arm_sizes))
    else:
        residuals = [arm_sizes[arm] - parameters[arm] - 1 for arm in arms]
        if min(residuals) < 1:
            return None
        factor = sum(1 / residual for residual in residuals) / sum(1 / (arm_sizes[arm] - 1) for arm in arms)
        freedom = sum(residuals)
    freedom = max(freedom - spent * sum(arm_sizes[arm] for arm in arms) / sum(arm_sizes), 1.0)
    return Correction(1.0 if rule == "none" else factor, freedom if rule == "auto" else inf)
