"""A count is its own response. Its exposure is a second one, and the rate is the ratio of their means."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.cells import read_numbers
from covadj_core.data.codes import warn_of_outliers
from covadj_core.data.rounding import whole_if_close
from covadj_core.data.table import Table
from covadj_core.endpoints.descriptives import Statistic, of_measurements
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.resampling import ByLogRatio, Resampling, more_luck
from covadj_core.findings import Findings
from covadj_core.inference.measures import Gradient, Mean, Means, Measure, difference, ratio

LARGEST_COUNT = 10**15
_NO_EVENTS = ("there are no events", "")


class Count(Endpoint):
    own_keys = ("exposure",)

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        column, exposure, before = self.outcome.column, self.outcome.exposure, len(findings.problems)
        counts = read_numbers(table, column, key, findings)
        counts = None if counts is None else whole_if_close(counts)
        if counts is not None and (faulty := (counts < 0) | (counts % 1 > 0) | (counts > LARGEST_COUNT)).any():
            findings.refuse(
                Code.INVALID_VALUES,
                key,
                f"column {column} is negative, fractional or beyond counting in {table.cite(faulty, column)}. List "
                "marks for gaps in `data.missing_values`; for a rate, give the count here and the time in `exposure`.",
            )
        times = read_numbers(table, exposure, f"{key}.exposure", findings) if exposure else None
        if exposure and times is not None and counts is not None and (faulty := (times <= 0) & (counts >= 0)).any():
            findings.refuse(
                Code.INVALID_VALUES,
                f"{key}.exposure",
                f"column {exposure} is zero or negative in {table.cite(faulty, exposure)}, and a count needs time at "
                "risk. Correct it, or leave the count blank for somebody who was never followed.",
            )
        if counts is None or len(findings.problems) > before:
            return None
        warn_of_outliers(counts, table, column, key, findings)
        if exposure and times is not None:
            warn_of_outliers(times, table, exposure, f"{key}.exposure", findings)
        return np.array([counts] if times is None else [counts, times])

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        """Where a fifth have a count of 1, a good many would have 0."""
        counts = observations[0]
        gaps, ones = np.count_nonzero(np.isnan(counts)), np.count_nonzero(counts == 1)
        if (counts == 0).any() or not 0 < 0.2 * (len(counts) - gaps) <= ones <= 3 * gaps:
            return None
        return "nobody has a count of 0. If a gap means none, write 0 there"

    def has_changed(self, before: Floats, now: Floats) -> Bools:
        """A count may grow with its exposure."""
        was_followed_further = (now[-1] > before[-1]) & (now[0] >= before[0]) & bool(self.outcome.exposure)
        return super().has_changed(before, now) & ~was_followed_further

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        count, exposure = Response(self.outcome.column, "poisson"), self.outcome.exposure
        return (count, Response(exposure, "gaussian")) if exposure else (count,)

    def offered(self) -> tuple[Measure, ...]:
        if self.outcome.exposure:
            return (rate := Rate()), difference(rate, "Rate difference"), ratio(rate, "Rate ratio")
        mean = Mean(title="Mean count", limits=(0, inf), at_limits=_NO_EVENTS)
        return mean, difference(mean, "Difference in mean counts"), ratio(mean, "Ratio of mean counts")

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return Thinned(observations, effects, shares)

    def estimand(self) -> list[str]:
        column, exposure = self.outcome.column, self.outcome.exposure
        robust = "The interval takes the variance from the counts themselves, and so allows for overdispersion."
        if not exposure:
            return [marginal(f"mean of {column}"), robust]
        return [
            marginal(f"rate of {column} for each unit of {exposure}, as the total count over the total exposure,"),
            "Those who were followed longer weigh more, so an arm that changes who stays in the trial can change its "
            "rate by that alone.",
            robust,
        ]

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        totals = zip(("Events", "Exposure"), observations.sum(axis=1).tolist(), strict=False)
        return [*of_measurements(observations[0]), *(Statistic(label, "whole", (total,)) for label, total in totals)]

    def events_of(self, sample: Sample) -> Floats:
        return sample.responses[0]

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        return dict(zip(("Events", "Exposure"), sample.responses @ sample.membership.T, strict=False))


@dataclass(frozen=True, kw_only=True)
class Rate(Mean):
    name: str = "rate"
    title: str = "Rate"
    noun: str = "rate"
    limits: tuple[float, float] = (0, inf)
    at_limits: tuple[str, str] = _NO_EVENTS
    requirement: str = "a rate needs a positive mean exposure"

    def is_defined_in(self, means: Means, arm: int) -> bool:
        return means[1][arm] > 0

    def in_arm(self, means: Means, arm: int) -> tuple[float, Gradient]:
        count, exposure = means[0][arm], means[1][arm]
        return count / exposure, {arm: 1 / exposure, len(means[0]) + arm: -count / exposure**2}


class Thinned(ByLogRatio):
    """Each event is dropped, or brings further ones, by chance. So overdispersion stays, and so does the exposure."""

    scale = "log ratio"

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        drawn, ratios, random = self.observations[:, rows], np.exp(self.effects[arm]), more_luck(luck)
        counts = np.nan_to_num(drawn[0]).astype(np.int64)
        moved = random.binomial(counts, np.minimum(ratios, 1)) + random.poisson(counts * np.maximum(ratios - 1, 0))
        drawn[0] += moved - counts
        return drawn

    def means(self) -> Means:
        means = np.outer(self.complete.mean(axis=1), np.ones(len(self.effects)))
        means[0] *= np.exp(self.effects)
        return means.tolist()

    def survives_weighting(self, measure: Measure) -> bool:
        return measure.is_ratio
