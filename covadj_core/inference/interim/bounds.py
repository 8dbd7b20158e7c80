"""Lan and DeMets's bounds, by integrating the path of the score from look to look (Armitage and others 1969).

With the drift θ, the score at the fraction t is normal with the mean θt and the variance t, and z is that over √t.
"""

from collections.abc import Sequence
from functools import cache
from math import ceil, e, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, roots_legendre

from covadj_core.base.arrays import Floats

_FAR = 8.5
"""Standard deviations, beyond which no path counts."""
_NODES_A_DEVIATION = 2
_HIGHEST_BOUND = 38.0
"""The normal tail beyond it is no longer a number."""


class Boundary(NamedTuple):
    """A look that could stop the trial."""

    fraction: float
    bound: float


class Spending(NamedTuple):
    function: str
    alpha: float
    """Of one tail."""
    is_two_sided: bool

    def spent_by(self, fraction: float) -> float:
        """In one tail."""
        if fraction >= 1:
            return self.alpha
        if self.function == "pocock":
            return self.alpha * log(1 + (e - 1) * fraction)
        return 2 * float(ndtr(ndtri(self.alpha / 2) / sqrt(fraction)))

    def next_bound(self, earlier: Sequence[Boundary], fraction: float, alpha: float) -> float:
        """The one that paths which are still running cross upward with the chance `alpha`."""
        from scipy.optimize import brentq

        if (alone := -float(ndtri(alpha))) > _HIGHEST_BOUND:
            return inf
        if not earlier:
            return alone
        running = self._running(earlier, fraction, 0.0)

        def excess(bound: float) -> float:
            return running.crossing(Boundary(fraction, bound), 0.0) / alpha - 1

        return alone if excess(alone) >= 0 else brentq(excess, -_FAR, alone, xtol=1e-10)

    def boundaries(self, fractions: Sequence[float]) -> list[Boundary]:
        """Of planned looks, the last of which spends the rest."""
        found, spent = list[Boundary](), 0.0
        for fraction in fractions:
            total = self.alpha if fraction == fractions[-1] else self.spent_by(fraction)
            if (bound := self.next_bound(found, fraction, total - spent)) < inf:
                found.append(Boundary(fraction, bound))
                spent = total
        return found

    def power(self, boundaries: Sequence[Boundary], drift: float) -> float:
        """The chance of crossing upward at some look."""
        return sum(
            self._running(boundaries[:look], each.fraction, drift).crossing(each, drift)
            for look, each in enumerate(boundaries)
        )

    def drift_for(self, fractions: Sequence[float], power: float) -> float:
        """θ: the effect, in standard errors at the fraction 1, for which these looks have this power."""
        from scipy.optimize import brentq

        boundaries = self.boundaries(fractions)
        return brentq(lambda drift: self.power(boundaries, drift) - power, 0, 2 * _FAR, xtol=1e-10)

    def _running(self, earlier: Sequence[Boundary], next_fraction: float, drift: float) -> "_Running":
        running = _Running(0.0, np.zeros(1), np.ones(1))
        later = [*(each.fraction for each in earlier[1:]), next_fraction]
        for (fraction, bound), following in zip(earlier, later, strict=False):
            highest = bound * sqrt(fraction)
            lowest = -highest if self.is_two_sided else -_FAR * sqrt(fraction)
            finest = sqrt(min(fraction - running.fraction, following - fraction))
            nodes, weights = _legendre(16 * ceil(1 + _NODES_A_DEVIATION * (highest - lowest) / finest / 16))
            scores = lowest + (highest - lowest) * (nodes + 1) / 2
            density = running.density(scores, fraction, drift)
            running = _Running(fraction, scores, density * weights * (highest - lowest) / 2)
        return running


class _Running(NamedTuple):
    """The paths that have crossed no bound up to a look."""

    fraction: float
    scores: Floats
    chances: Floats

    def density(self, scores: Floats, fraction: float, drift: float) -> Floats:
        """Of their scores at a later fraction."""
        step = fraction - self.fraction
        distances = scores[:, None] - self.scores - drift * step
        return np.exp(-(distances**2) / (2 * step)) @ self.chances / sqrt(2 * pi * step)

    def crossing(self, boundary: Boundary, drift: float) -> float:
        step = boundary.fraction - self.fraction
        distances = boundary.bound * sqrt(boundary.fraction) - self.scores - drift * step
        return float(self.chances @ ndtr(-distances / sqrt(step)))


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return roots_legendre(count)
