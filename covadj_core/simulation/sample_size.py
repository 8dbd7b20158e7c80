"""The participants and events that a power needs, with an interval that allows for the pilot data.

docs/simulation.md has the formulas, under "A sample size for a protocol".
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import ceil, exp, log, nan, sqrt

import numpy as np
from scipy.special import ndtri, stdtrit

from covadj_core.base.arrays import Floats, Ints
from covadj_core.endpoints.resampling import Resampling
from covadj_core.inference.measures import Row
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.trials import Failure, draw_rows, draw_trial
from covadj_core.study.study import Estimation

POWERS = (80, 90)
LEVEL = 0.9
SIZES = tuple(f"{unit}_for_power_{power}" for unit in ("n", "events") for power in POWERS)
_MOST_REPLICATES, _MOST_ROWS, _FEWEST_REPLICATES = 1000, 2 * 10**7, 100
"""The replicates that are drawn again, to see which of the pilot's participants they hold."""


class Sizer:
    """For one scenario at one sample size."""

    def __init__(self, experiment: Experiment, n: int, replicates: int) -> None:
        self._experiment, self._n = experiment, n
        self._count = min(replicates, _MOST_REPLICATES, max(_MOST_ROWS // n, 2))
        self._truths: dict[tuple[object, ...], Floats] = {}
        self._events: dict[str, Floats] = {}

    def sizes(
        self, estimation: Estimation, row: Row, distance: float, spread: float, errors: Floats
    ) -> Iterator[tuple[str, float]]:
        """`errors` are by replicate, with NaN for a failed one. `distance` is from the truth to the null value."""
        critical, usable = ndtri((1 + estimation.method.confidence) / 2), errors[~np.isnan(errors)]
        with np.errstate(divide="ignore", invalid="ignore"):
            needs = {"n": 2 * np.log(errors[: self._count] / self._distances(estimation, row))}
            per_participant = {"n": 1.0}
            if estimation.endpoint.outcome.type == "time_to_event":
                shares = self._event_shares(estimation.outcome)
                needs["events"], per_participant["events"] = needs["n"] + np.log(shares), float(np.nanmean(shares))
        quantile = stdtrit(max(self._experiment.pool_size - 1, 1), (1 + LEVEL) / 2)
        for unit, logs in needs.items():
            of_pilot = self._pilot_variance(logs) if self._source(estimation) else 0.0
            for power in POWERS:
                of_power = ndtri(power / 100) * spread
                width = critical * usable.mean() + of_power
                # Both the errors and the spread shrink as 1/√n.
                needed = per_participant[unit] * self._n * (width / distance) ** 2
                of_simulation = (4 * critical**2 * usable.var(ddof=1) + 2 * of_power**2) / width**2 / len(usable)
                factor, name = exp(quantile * sqrt(of_pilot + of_simulation)), f"{unit}_for_power_{power}"
                for column, size in (
                    (name, needed),
                    (f"{name}_lower", needed / factor),
                    (f"{name}_upper", needed * factor),
                ):
                    yield column, ceil(size) if size < 1e12 else nan

    def _pilot_variance(self, logs: Floats) -> float:
        """Of their mean over pilots: the infinitesimal jackknife, without the term that is simulation noise."""
        kept, pilot = np.flatnonzero(np.isfinite(logs)), self._experiment.pool_size
        if len(kept) < 2:
            return nan
        centred = logs[kept] - logs[kept].mean()
        most = self._n / pilot * float(centred.var(ddof=1))  # if who was drawn explained all the variation
        if len(kept) < _FEWEST_REPLICATES:
            return most
        weighted, own_terms = np.zeros(self._experiment.population), 0.0
        for value, replicate in zip(centred, kept, strict=True):
            members, copies = self._members[replicate]
            weighted[members] += value * copies
            own_terms += value**2 * (copies @ copies - self._n**2 / pilot)
        variance = (weighted @ weighted - own_terms) / (len(kept) * (len(kept) - 1))
        return float(np.clip(variance, 0, most))

    def _distances(self, estimation: Estimation, row: Row) -> Floats | float:
        """From the null value, had each replicate's participants been the pilot. A difference may depend on that."""
        if (source := self._source(estimation)) is None:
            return 1.0
        if (key := (estimation.outcome, row.measure.name, row.comparison)) not in self._truths:
            others = (replace(source, observations=source.observations[:, np.repeat(*each)]) for each in self._members)
            self._truths[key] = np.array([_true_value(each, row) for each in others])
        truths, null = self._truths[key], estimation.method.null_value(row.measure)
        return np.abs(np.log(truths) - log(null) if row.measure.is_ratio else truths - null)

    def _event_shares(self, outcome: str) -> Floats:
        if outcome not in self._events:
            alone = replace(self._experiment, sources={outcome: self._experiment.sources[outcome]})
            self._events[outcome] = shares = np.full(self._count, nan)
            for replicate in range(self._count):
                if not isinstance(sample := draw_trial(alone, self._n, replicate).samples[outcome], Failure):
                    shares[replicate] = alone.endpoints[outcome].tallies(sample)["Events"].sum() / self._n
        return self._events[outcome]

    def _source(self, estimation: Estimation) -> Resampling | None:
        """None if the outcomes come from a model, and not from the pilot."""
        source = self._experiment.sources[estimation.outcome]
        return source if isinstance(source, Resampling) else None

    @cached_property
    def _members(self) -> list[tuple[Ints, Ints]]:
        """By replicate: who of the pilot is in it, and how often."""
        drawn = (draw_rows(self._experiment, self._n, replicate)[1] for replicate in range(self._count))
        return [np.unique(rows, return_counts=True) for rows in drawn]


def _true_value(source: Resampling, row: Row) -> float:
    try:
        return source.true_value(*row) if source.complete.size else nan
    except (ArithmeticError, ValueError):  # such as a replicate without events
        return nan
