"""From replicates to operating characteristics, each with its Monte Carlo error."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import isnan, log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covadj_core.base.arrays import Bools, Floats
from covadj_core.codes import Code
from covadj_core.inference.measures import Row
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results.warning_cells import joined
from covadj_core.simulation.experiment import Experiment, SimulationOverview
from covadj_core.simulation.replicates import COVERED, FAILED, REJECTED, Chunk
from covadj_core.simulation.sample_size import POWERS, SIZES, Sizer
from covadj_core.simulation.truth import aims_elsewhere, may_be_biased, null_is_true, true_value
from covadj_core.study.study import Estimation

MOST_KINDS = 10
Flags = NDArray[np.uint8]
_MEASURES = ("bias", "empirical_se", "mean_se", "coverage", "rejection_rate")
COLUMNS = (
    *("scenario", "n", "outcome", "analysis", "contrast", "arm", "reference", "replicates", "failed"),
    *("true_value", "null_value", *_MEASURES),
    *(f"{measure}_mcse" for measure in _MEASURES),
    *(f"n_for_power_{power}" for power in POWERS),
    "warnings",
    *(f"events_for_power_{power}" for power in POWERS),
    *(f"{size}_{end}" for size in SIZES for end in ("lower", "upper")),
    *(f"{name}{end}" for name in ("gain_over_unadjusted", "behind_best") for end in ("", "_mcse")),
    "comparison",
)


def summarize(
    overview: SimulationOverview, scenario: str, experiment: Experiment, n: int, chunks: Iterable[Chunk]
) -> Iterator[dict[str, Any]]:
    """A record for each row: its cells, and its own `notes`."""
    chunks = list(chunks)  # they are joined before any sum, so their size cannot change its rounding
    failures = sum((chunk.failures for chunk in chunks), Counter[tuple[int, str]]())
    fit_warnings = sum((chunk.fit_warnings for chunk in chunks), Counter[tuple[int, str]]())
    rows = [(number, each, row) for number, each in enumerate(experiment.estimations) for row in experiment.rows(each)]
    all_flags = np.concatenate([chunk.flags for chunk in chunks])
    sizer, rivals = Sizer(experiment, n, len(all_flags)), dict[tuple[object, ...], dict[str, Flags]]()
    for place, (_, estimation, row) in enumerate(rows):
        if not aims_elsewhere(experiment, estimation, row.comparison):
            rivals.setdefault(_question(estimation, row), {})[estimation.analysis] = all_flags[:, place]
    for place, (number, estimation, row) in enumerate(rows):
        flags = all_flags[:, place]
        usable = flags & FAILED == 0
        estimates = np.concatenate([chunk.estimates[:, place] for chunk in chunks])[usable]
        errors = np.concatenate([chunk.std_errors[:, place] for chunk in chunks])
        notes = []
        for count, why in _commonest(failures, place, 3):
            notes.append(Note(Code.FAILED_REPLICATES, f"{count:,} failed, and are left out of the rates: {why}"))
        for count, kind in _commonest(fit_warnings, number, MOST_KINDS):
            notes.append(
                Note(Code.REPLICATES_WARNED, f"in {count:,} of {len(flags):,} replicates, a fit warned: {kind}")
            )
        notes += estimation.warnings
        of_plan = (note for note in overview.warnings if note.concerns(estimation.outcome, row.measure.name))
        arm, reference = overview.arms.of(row.comparison)
        record: dict[str, Any] = {
            "scenario": scenario,
            "n": n,
            "outcome": estimation.outcome,
            "analysis": estimation.analysis,
            "contrast": row.measure.name,
            "arm": arm,
            "reference": reference,
            "comparison": overview.arms.name_of(row.comparison),
            "replicates": len(flags),
            "failed": int((~usable).sum()),
            "true_value": true_value(experiment, estimation, row),
            "null_value": estimation.method.null_value(row.measure),
            "warnings": joined([*notes, *of_plan]),
            "notes": notes,
        }
        if usable.sum() >= 2:
            record |= _measures(estimation, row, record, estimates, errors[usable], flags[usable])
            if distance := _distance_to_detect(estimation, row, record):
                if not may_be_biased(experiment, estimation):  # the projection takes the estimate for unbiased
                    record.update(sizer.sizes(estimation, row, distance, record["empirical_se"], errors))
                record |= _paired_power(flags, rivals[_question(estimation, row)])
        yield record


def _question(estimation: Estimation, row: Row) -> tuple[object, ...]:
    return estimation.outcome, row.measure.name, row.comparison


def _paired_power(own: Flags, rivals: dict[str, Flags]) -> dict[str, float]:
    """On the replicates that both analyses could use."""
    usable = [flags for flags in rivals.values() if np.count_nonzero(flags & FAILED == 0) >= 2]
    found: dict[str, float] = {}
    best = max(usable, key=lambda flags: np.mean(flags[flags & FAILED == 0] & REJECTED > 0))
    for name, first, second in (("gain_over_unadjusted", own, rivals[UNADJUSTED]), ("behind_best", best, own)):
        both = (first | second) & FAILED == 0
        differences = (first[both] & REJECTED > 0).astype(float) - (second[both] & REJECTED > 0)
        if len(differences) >= 2:
            found |= {name: differences.mean(), f"{name}_mcse": differences.std(ddof=1) / sqrt(len(differences))}
    return found


def _commonest(counts: Counter[tuple[int, str]], place: int, most: int) -> list[tuple[int, str]]:
    found = ((count, text) for (each, text), count in counts.items() if each == place)
    return sorted(found, key=lambda pair: (-pair[0], pair[1]))[:most]


def all_warnings(records: Iterable[dict[str, Any]], overview: SimulationOverview) -> list[Note]:
    """The plan's, and then those of the rows, each with its place as its subject."""
    found = list(overview.warnings)
    for record in records:
        for note in record["notes"]:
            place = f"{record['scenario']}, {record['outcome']}, {record['analysis']}"
            if note.code in (Code.FAILED_REPLICATES, Code.REPLICATES_WARNED):
                place += f", n = {record['n']:,}"
            if note.code == Code.FAILED_REPLICATES:
                place += f", arm {record['arm']}, {record['contrast']}"
            found.append(Note(note.code, f"{note}.", place))
    return list(dict.fromkeys(found))


def _measures(
    estimation: Estimation, row: Row, record: dict[str, Any], estimates: Floats, errors: Floats, flags: Any
) -> dict[str, float]:
    truth, count = record["true_value"], len(estimates)
    if row.measure.is_ratio:
        estimates, truth = np.log(estimates), log(truth)
    spread, has_interval = float(estimates.std(ddof=1)), estimation.estimator.has_interval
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
    if row.measure.compares:
        measures |= _rate("rejection_rate", flags & REJECTED > 0)
    return measures


def _distance_to_detect(estimation: Estimation, row: Row, record: dict[str, Any]) -> float | None:
    """On the scale of the test. None if the rejection rate is no power."""
    method, truth, null = estimation.method, record["true_value"], record["null_value"]
    if not (method.can_reject and row.measure.compares) or isnan(truth):
        return None
    if row.measure.is_ratio:
        truth, null = log(truth), log(null)
    if null_is_true(truth, null, method.alternative):
        return None
    # A test without an interval may shrink its estimate.
    return abs(truth + (0 if estimation.estimator.has_interval else record["bias"]) - null)


def _rate(name: str, happened: Bools) -> dict[str, float]:
    rate = float(happened.mean())
    return {name: rate, f"{name}_mcse": sqrt(rate * (1 - rate) / len(happened))}
