"""An ordinal outcome with L levels has the L − 1 binary responses "at most this level"."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison, mean_of
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints.charts import Chart, Distribution
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.resampling import ByLogRatio, Resampling
from covadj_core.findings import Findings
from covadj_core.inference.measures import Gradient, Means, Measure, Smooth, on_scale
from covadj_core.plan.columns import refuse_repeats

MOST_LEVELS = 50
_NUMBERED = re.compile(r"(\D*?)((?:^-)?[0-9]+(?:\.[0-9]+)?)(\D*)")


class Ordinal(Endpoint):
    own_keys = ("levels",)

    @property
    def levels(self) -> tuple[str, ...]:
        return self.outcome.levels or ()

    def check(self, key: str, findings: Findings) -> None:
        super().check(key, findings)
        refuse_repeats(f"{key}.levels", map(label_key, self.levels), findings)
        if _is_out_of_order(self.levels):
            findings.warn(
                Code.LEVEL_ORDER,
                f"{key}.levels",
                f"the numbers in {listing(self.levels)} neither rise nor fall, as when they are sorted as text. "
                "Every contrast takes this order for lowest to highest, so check it.",
            )
        if not self._has_levels:
            findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.levels",
                f"an ordinal outcome needs 2 to {MOST_LEVELS} levels, and their order is never guessed. "
                "List every label, lowest first.",
            )

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        if not self._has_levels:
            return None
        column, ranks = self.outcome.column, {label_key(level): rank for rank, level in enumerate(self.levels)}
        labels = read_labels(table, column)
        codes = [ranks.get(label_key(name), np.nan if means_missing(name) else -1) for name in labels.names]
        values = np.array(codes, dtype=np.float64)[labels.codes]
        if (unknown := values < 0).any():
            findings.refuse(
                Code.INVALID_VALUES,
                f"{key}.levels",
                f"column {column} has a label that is not among them in {table.cite(unknown, column)}; it holds "
                f"{labels.describe()}. Add the level, correct the data, or list it in `data.missing_values`.",
            )
            return None
        return values[None]

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        return tuple(Response(f"{self.outcome.column} <= {level}", "binomial") for level in self.levels[:-1])

    def values(self, observations: Floats, arm: Ints, arm_count: int) -> Floats:
        return (observations <= np.arange(len(self.levels) - 1)[:, None]).astype(np.float64)

    def offered(self) -> tuple[Measure, ...]:
        cuts = tuple(range(len(self.levels) - 1))
        return MannWhitney(responses=cuts), AverageOddsRatio(responses=cuts)

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return ProportionalOdds(observations, effects, shares, len(self.levels))

    def estimand(self) -> list[str]:
        meanings = {
            "mann_whitney": "The Mann-Whitney probability is the chance that somebody in the arm has a higher level "
            "than somebody in the control, with ties counted as half; 0.5 is no effect.",
            "odds_ratio": "The odds ratio is that of being above a level, averaged over the levels on the log scale. "
            "It does not assume proportional odds.",
        }
        order = f"From lowest to highest, the levels are {listing(self.levels, most=MOST_LEVELS)}."
        return [
            marginal(f"distribution of {self.outcome.column}"),
            order,
            *map(meanings.__getitem__, self.outcome.contrasts),
        ]

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        size, counts = observations.shape[1], np.bincount(observations[0].astype(np.int64), minlength=len(self.levels))
        shares = (Statistic(level, "count", (count, size)) for level, count in zip(self.levels, counts, strict=True))
        return [Statistic("n", "whole", (size,), is_headline=True), *shares]

    def chart(self, sample: Sample, means: Floats, adjusted: bool) -> Chart:
        from scipy.optimize import isotonic_regression

        # Each cut is adjusted on its own, so around a rare level they can cross.
        rising = np.array([isotonic_regression(cumulative).x for cumulative in means.T]).clip(0, 1)
        return Distribution(self.levels, np.diff(rising, axis=1, prepend=0, append=1))

    @property
    def _has_levels(self) -> bool:
        return 2 <= len(self.levels) <= MOST_LEVELS


def _is_out_of_order(levels: tuple[str, ...]) -> bool:
    """Among levels with a number after the same words, such as Grade 1 and Grade 10, or 1-Mild and 10-Worst."""
    numbers_by_wording = defaultdict(list)
    for parts in filter(None, map(_NUMBERED.fullmatch, levels)):
        numbers_by_wording[parts[1]].append(float(parts[2]))
    return any(numbers not in (sorted(numbers), sorted(numbers)[::-1]) for numbers in numbers_by_wording.values())


@dataclass(frozen=True, kw_only=True)
class MannWhitney(Smooth):
    name: str = "mann_whitney"
    title: str = "Mann-Whitney probability"
    no_effect: float = 0.5
    limits: tuple[float, float] = (0, 1)

    def evaluate(self, means: Means, comparison: Comparison) -> tuple[float, Gradient]:
        own_side, reference_side = comparison.sides
        own, control = ([0.0, *(mean_of(side, cut) for cut in means), 1.0] for side in comparison.sides)
        value = sum((own[k] - own[k - 1]) * (control[k - 1] + control[k]) / 2 for k in range(1, len(own)))
        gradient, arms = {}, len(means[0])
        for k in range(1, len(own) - 1):
            for arm, weight in own_side.items():
                gradient[(k - 1) * arms + arm] = weight * (control[k - 1] - control[k + 1]) / 2
            for arm, weight in reference_side.items():
                gradient[(k - 1) * arms + arm] = weight * (own[k + 1] - own[k - 1]) / 2
        return value, gradient


@dataclass(frozen=True, kw_only=True)
class AverageOddsRatio(Smooth):
    name: str = "odds_ratio"
    title: str = "Average odds ratio of a higher level"
    is_ratio: bool = True
    no_effect: float = 1.0
    limits: tuple[float, float] = (0, inf)
    requirement: str = (
        "the average odds ratio is infinite unless both arms have a share at the lowest level and at the highest; "
        "use mann_whitney, or merge the end levels"
    )

    def is_defined(self, means: Means, comparison: Comparison) -> bool:
        return all(0 < mean_of(side, cut) < 1 for side in comparison.sides for cut in means)

    def evaluate(self, means: Means, comparison: Comparison) -> tuple[float, Gradient]:
        value, gradient = 0.0, {}
        for k, cut in enumerate(means):
            for side, sign in zip(comparison.sides, (-1, 1), strict=True):  # a cut is the share at or below a level
                logit, slope = on_scale(mean_of(side, cut), "logit")
                value += sign * logit / len(means)
                for arm, weight in side.items():
                    gradient[k * len(cut) + arm] = sign * weight * slope / len(means)
        return value, gradient


@dataclass(frozen=True)
class ProportionalOdds(ByLogRatio):
    """The odds of being above each level are multiplied, and everybody keeps their rank."""

    scale = "log odds ratio"

    levels: int

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        drawn, bounds = self.observations[:, rows], np.concatenate([[0], self._cumulative[:, 0], [1]])
        level = np.nan_to_num(drawn[0]).astype(np.int64)
        rank = bounds[level + 1] - luck * (bounds[level + 1] - bounds[level])
        return drawn + ((rank > self._cumulative[:, arm]).sum(axis=0) - level) * (self.effects[arm] != 0)

    def means(self) -> Means:
        return self._cumulative.tolist()

    @cached_property
    def _cumulative(self) -> Floats:
        """By cut and arm."""
        below = (self.complete <= np.arange(self.levels - 1)[:, None]).mean(axis=1, keepdims=True)
        return below / (below + (1 - below) * np.exp(self.effects))
