"""The adjustment of a stratified log-rank score (Ye, Shao and Yi 2024), whose arms are compared within strata."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.inference.influence import cell_sums


class Strata(NamedTuple):
    """Those of a comparison's two arms. Each array is by participant."""

    code: Ints
    size: Ints
    treated: Bools
    treated_share: Floats
    """π_z."""

    @classmethod
    def of(cls, stratum: Ints, treated: Bools) -> "Strata":
        _, code, sizes = np.unique(stratum, return_inverse=True, return_counts=True)
        return cls(code, sizes[code], treated, (np.bincount(code, treated) / sizes)[code])

    def centred(self, predictions: Floats) -> Floats:
        """Along the last axis. They are 0 in a stratum with one arm, which compares nothing."""
        means = cell_sums(predictions, self.code)[..., self.code] / self.size
        return (predictions - means) * ((self.treated_share > 0) & (self.treated_share < 1))

    def are_least_squares(self, outcome: Floats, predictions: Floats) -> bool:
        """Whether each arm's residuals are orthogonal to its centred predictions, as when it models every stratum."""
        for members, own in zip((~self.treated, self.treated), predictions, strict=True):
            residuals, centred = (outcome - own)[members], self.centred(own)[members]
            if abs(residuals @ centred) > 1e-9 * (centred @ centred) + 1e-25:
                return False
        return True

    def variance_removed(self, outcome: Floats, predictions: Floats, by_least_squares: bool) -> float:
        """q = n [2 cov(U, Adj) − var(Adj)], as the arms are shuffled within each stratum."""
        both, share = self.centred(predictions.sum(axis=0)), self.treated_share
        # Centring spent one of each stratum's degrees of freedom, which in a pair is half.
        restored = self.size / np.maximum(self.size - 1, 1)
        of_adjustment = float(np.mean(restored * share * (1 - share) * both**2))
        if by_least_squares:
            return of_adjustment
        with_score = float(np.mean(restored * np.abs(self.treated - share) * outcome * both))
        return 2 * with_score - of_adjustment
