"""Thin a simulated trial's visits. Whoever leaves never comes back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing
from covadj_core.base.seeds import derive_seed
from covadj_core.simulation.outcomes import Source

_CALIBRATION_DRAWS = 50_000


@dataclass(frozen=True)
class Leaving:
    visits: tuple[str, ...]
    rates: Floats
    """By arm and visit: the chance of leaving before it, among those still in."""
    last_value: Floats
    """By arm: the log odds of leaving for each standard deviation."""
    centres: Floats
    """By visit: the control's mean before any dropout."""
    spreads: Floats
    intercepts: Floats
    """By arm and visit."""

    @classmethod
    def calibrated(
        cls, visits: tuple[str, ...], rates: Floats, last_value: Floats, source: Source, people: Ints
    ) -> "Leaving":
        """`people` are the members of the population who can be drawn for this outcome."""
        centres, spreads, intercepts = np.zeros(len(visits)), np.ones(len(visits)), logit(rates)
        # Everybody equally often, so only an effect or a model that draws by chance leaves any error.
        rows = np.tile(people, -(-_CALIBRATION_DRAWS // len(people)))
        for arm in range(len(rates)) if last_value.any() else ():
            drawn = source.draw(rows, np.full(len(rows), arm), np.random.default_rng(0).random(len(rows)))
            values = drawn.reshape(len(visits), -1, len(rows))[:, 0]
            if arm == 0:
                centres, spreads = values.mean(axis=1), np.where(np.ptp(values, axis=1) > 0, values.std(axis=1), 1.0)
            intercepts[arm] = _intercepts(rates[arm], last_value[arm] * _last_scores(values, centres, spreads))
        return cls(visits, rates, last_value, centres, spreads, intercepts)

    @property
    def depends_on_values(self) -> bool:
        return bool(self.last_value @ self.last_value)

    def luck(self, seed: int, n: int, replicate: int) -> Floats:
        """By visit and participant. Outcomes share it, since somebody who leaves is lost to them all."""
        seeds = (derive_seed(seed, "dropout", label_key(visit), n, replicate) for visit in self.visits)
        return np.array([np.random.default_rng(each).random(n) for each in seeds])

    def thin(self, observations: Floats, arm: Ints, luck: Floats) -> Floats:
        by_visit = observations.reshape(len(self.visits), -1, len(arm))
        scores = _last_scores(by_visit[:, 0], self.centres, self.spreads)
        has_left = np.logical_or.accumulate(luck < expit(self.intercepts[arm].T + self.last_value[arm] * scores))
        return np.where(has_left[:, None], np.nan, by_visit).reshape(observations.shape)

    def describe(self, arms: tuple[str, ...]) -> str:
        by_arm = [self._in_words(arm) for arm in range(len(arms))]
        if len(set(by_arm)) == 1:
            return f"in each arm, {by_arm[0]}"
        return "; ".join(f"in arm {arm}, {words}" for arm, words in zip(arms, by_arm, strict=True))

    def _in_words(self, arm: int) -> str:
        rates, slope = self.rates[arm], self.last_value[arm]
        if not rates.any():
            return "nobody drops out"
        shown = [f"{100 * rate:.3g}%" for rate in rates]
        each, when = shown[0], "each visit"
        if len(set(shown)) > 1:
            each, when = listing(shown, most=len(shown)), f"visits {listing(self.visits, most=len(shown))}"
        how = f"with log odds of {slope:g} for each standard deviation of the last value" if slope else "at random"
        in_all = f"{100 * (1 - np.prod(1 - rates)):.3g}% in all"
        return f"{each} of those still in drop out before {when} ({in_all}), {how.replace('-', '−')}"


def _last_scores(values: Floats, centres: Floats, spreads: Floats) -> Floats:
    """By visit and participant: the standardized value of the visit before. The first visit has none."""
    scores = (values - centres[:, None]) / spreads[:, None]
    return np.vstack([np.zeros_like(scores[:1]), scores[:-1]])


def _intercepts(rates: Floats, linear: Floats) -> Floats:
    """Those that give each rate among the people who are still in, whom earlier dropout has selected."""
    from scipy.optimize import brentq

    def excess(intercept: float, own: Floats, weights: Floats, rate: float) -> float:
        return float(np.average(expit(intercept + own), weights=weights)) - rate

    intercepts, still_in = logit(rates), np.ones(linear.shape[1])
    for visit, own in enumerate(linear):
        if rates[visit] and own.any():
            limits = intercepts[visit] - own.max() - 1, intercepts[visit] - own.min() + 1
            intercepts[visit] = brentq(excess, *limits, args=(own, still_in, rates[visit]))
        still_in = still_in * expit(-intercepts[visit] - own)
    return intercepts
