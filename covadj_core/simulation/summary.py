"""From replicates to operating characteristics, each with its Monte Carlo error."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from math import ceil, isnan, log, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from covadj_core.base.arrays import Bools, Floats
from covadj_core.results.warning_cells import joined, parted
from covadj_core.simulation.experiment import Experiment, RowKey, SimulationOverview
from covadj_core.simulation.replicates import COVERED, FAILED, REJECTED, Chunk
from covadj_core.simulation.truth import true_value

POWERS = (80, 90)
MOST_KINDS = 10
_OF_FITS = re.compile(r"in [0-9,]+ of [0-9,]+ replicates")
_MEASURES = ("bias", "empirical_se", "mean_se", "coverage", "rejection_rate")
COLUMNS = (
    *("scenario", "n", "outcome", "analysis", "contrast", "arm", "reference", "replicates", "failed"),
    *("true_value", "null_value", *_MEASURES),
    *(f"{measure}_mcse" for measure in _MEASURES),
    *(f"n_for_power_{power}" for power in POWERS),
    "warnings",
)


def summarize(
    overview: SimulationOverview, scenario: str, experiment: Experiment, n: int, chunks: Iterable[Chunk]
) -> Iterator[dict[str, Any]]:
    """One record for each row. Chunks are joined first, so their size cannot change a sum's rounding."""
    chunks = list(chunks)
    failures = sum((chunk.failures for chunk in chunks), Counter[tuple[int, str]]())
    fit_warnings = sum((chunk.fit_warnings for chunk in chunks), Counter[tuple[int, str]]())
    keys = [key for task in experiment.tasks for key in experiment.row_keys(task)]
    for row, key in enumerate(keys):
        flags = np.concatenate([chunk.flags[:, row] for chunk in chunks])
        usable = flags & FAILED == 0
        estimates = np.concatenate([chunk.estimates[:, row] for chunk in chunks])[usable]
        errors = np.concatenate([chunk.std_errors[:, row] for chunk in chunks])[usable]
        warnings = [
            f"{count:,} failed, and are left out of the rates: {why}" for count, why in _commonest(failures, row, 3)
        ]
        for count, kind in _commonest(fit_warnings, experiment.tasks.index(key.task), MOST_KINDS):
            warnings.append(f"in {count:,} of {len(flags):,} replicates, a fit warned: {kind}")
        record = {
            "scenario": scenario,
            "n": n,
            "outcome": key.task.outcome,
            "analysis": key.task.analysis,
            "contrast": key.measure.name,
            "arm": overview.arms.labels[key.arm],
            "reference": overview.arms.labels[0] if key.measure.compares else "",
            "replicates": len(flags),
            "failed": int((~usable).sum()),
            "true_value": true_value(experiment, key),
            "null_value": key.task.method.null_value(key.measure),
            "warnings": joined(
                [*warnings, *key.task.warnings, *overview.warnings_of(key.task.outcome, key.measure.name)]
            ),
        }
        if usable.sum() >= 2:
            record |= _measures(key, record, estimates, errors, flags[usable])
        yield record


def _commonest(counts: Counter[tuple[int, str]], place: int, most: int) -> list[tuple[int, str]]:
    found = ((count, text) for (each, text), count in counts.items() if each == place)
    return sorted(found, key=lambda pair: (-pair[0], pair[1]))[:most]


def all_warnings(table: pd.DataFrame, overview: SimulationOverview) -> list[str]:
    """The plan's, and then those of the table's rows, each with its place."""
    notices = []
    for row in table.itertuples():
        for warning in parted(row.warnings):
            place = f"{row.scenario}, {row.outcome}, {row.analysis}"
            if warning in overview.warnings:
                continue
            if warning[:1].isdigit():
                notices.append(f"{place}, n = {row.n:,}, arm {row.arm}, {row.contrast}: {warning}.")
            elif _OF_FITS.match(warning):
                notices.append(f"{place}, n = {row.n:,}: {warning}.")
            else:
                notices.append(f"{place} – {warning}.")
    return [*overview.warnings, *dict.fromkeys(notices)]


def _measures(key: RowKey, record: dict[str, Any], estimates: Floats, errors: Floats, flags: Any) -> dict[str, float]:
    truth, null, count = record["true_value"], record["null_value"], len(estimates)
    if key.measure.is_ratio:
        estimates, truth, null = np.log(estimates), log(truth), log(null)
    spread, has_interval = float(estimates.std(ddof=1)), key.task.method.estimator != "strong_null"
    measures = {
        "bias": estimates.mean() - truth,
        "bias_mcse": spread / sqrt(count),
        "empirical_se": spread,
        "empirical_se_mcse": spread / sqrt(2 * (count - 1)),
        "mean_se": errors.mean(),
        "mean_se_mcse": errors.std(ddof=1) / sqrt(count),
    }
    if has_interval and not isnan(truth):
        measures |= _rate("coverage", flags & COVERED > 0)
    if key.measure.compares:
        measures |= _rate("rejection_rate", flags & REJECTED > 0)
    method = key.task.method
    if (
        method.can_reject
        and key.measure.compares
        and not isnan(truth)
        and not null_is_true(truth, null, method.alternative)
    ):
        distance = abs((truth if has_interval else estimates.mean()) - null)
        critical = ndtri((1 + method.confidence) / 2) * errors.mean()
        for power in POWERS:  # both the errors and the spread shrink as 1/√n
            needed = record["n"] * ((critical + ndtri(power / 100) * spread) / distance) ** 2
            measures[f"n_for_power_{power}"] = ceil(needed) if needed < 1e12 else nan
    return measures


def null_is_true(truth: float, null: float, alternative: str) -> bool:
    if np.isclose(truth, null, rtol=1e-9, atol=0):
        return True
    return {"two_sided": False, "greater": truth < null, "less": truth > null}[alternative]


def _rate(name: str, happened: Bools) -> dict[str, float]:
    rate = float(happened.mean())
    return {name: rate, f"{name}_mcse": sqrt(rate * (1 - rate) / len(happened))}
