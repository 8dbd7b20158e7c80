"""The small-sample factor of Tsiatis et al. (2008): the rules `paper` and `stringent`."""

from functools import lru_cache
from math import inf
from typing import NamedTuple


class Correction(NamedTuple):
    factor: float
    degrees_of_freedom: float = inf


@lru_cache(maxsize=1 << 14)
def correction(
    rule: str, arm_sizes: tuple[int, ...], parameters: tuple[float, ...], arms: tuple[int, ...]
) -> Correction | None:
    """For a quantity that involves `arms`. None when the models leave no residual degrees of freedom."""
    if len(parameters) == 1:
        total, (used,) = sum(arm_sizes), parameters
        if total - len(arm_sizes) - used < 1:
            return None
        factor = (total - 1) / (total - used - 1)
    else:
        residuals = [arm_sizes[arm] - parameters[arm] - 1 for arm in arms]
        if min(residuals) < 1:
            return None
        factor = sum(1 / residual for residual in residuals) / sum(1 / (arm_sizes[arm] - 1) for arm in arms)
    return Correction(1.0 if rule == "none" else factor)
