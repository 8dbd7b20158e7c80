"""The test that independent effects are equal."""

from math import nan

import numpy as np
from scipy.special import chdtrc, fdtrc

from covadj_core.base.arrays import Floats


def interaction_p_value(effects: Floats, variances: Floats, freedoms: Floats) -> float:
    """Wald's χ² if the degrees of freedom are infinite, and else Welch's (1951) F."""
    if (count := len(effects)) < 2:
        return nan
    weights = 1 / variances
    wald = weights @ (effects - weights @ effects / weights.sum()) ** 2
    noise_of_weights = np.sum((1 - weights / weights.sum()) ** 2 / freedoms)
    if noise_of_weights == 0:
        return float(chdtrc(count - 1, wald))
    statistic = wald / (count - 1) / (1 + 2 * (count - 2) / (count**2 - 1) * noise_of_weights)
    return float(fdtrc(count - 1, (count**2 - 1) / (3 * noise_of_weights), statistic))
