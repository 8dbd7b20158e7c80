"""simulated_looks.csv: a row for the whole design by each analysis, and one for each of its looks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from math import nan, sqrt
from typing import Any

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results.warning_cells import joined
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.looks.design import LookDesign
from covadj_core.simulation.looks.replicates import LookChunk
from covadj_core.simulation.truth import true_value

WHOLE = "all"
_WITH_ERRORS = ("rejection_rate", "rejected_above", "rejected_below", "stopped", "mean_n", "saved")
COLUMNS = (
    *("scenario", "n", "outcome", "analysis", "contrast", "comparison", "look", "replicates", "failed"),
    *("true_value", "null_value", "planned_fraction", "mean_fraction", "reached", "at_cap"),
    *(f"{name}{end}" for name in _WITH_ERRORS for end in ("", "_mcse")),
    "warnings",
)
SHORT_FRACTION = 0.9
NOTABLY_OFTEN = 0.05
_REASONS_SHOWN = 3


def summarize_looks(
    experiment: Experiment, design: LookDesign, arms: ArmNames, n: int, chunks: Sequence[Sequence[LookChunk]]
) -> Iterator[dict[str, Any]]:
    """`chunks` are by followed estimation. A record has its cells, and its own `notes`."""
    estimations = [experiment.estimations[each] for each in design.followed(experiment.estimations, len(arms.labels))]
    by_analysis = {each.analysis: _as_one(own) for each, own in zip(estimations, chunks, strict=True)}
    for estimation in estimations:
        own, rows = by_analysis[estimation.analysis], experiment.rows(estimation)
        row = rows[design.place_among(rows) or 0]
        common = {
            "n": n,
            "outcome": estimation.outcome,
            "analysis": estimation.analysis,
            "contrast": row.measure.name,
            "comparison": arms.name_of(row.comparison),
            "replicates": len(own.enrolled),
            "true_value": true_value(experiment, estimation, row),
            "null_value": estimation.method.null_value(row.measure),
        }
        notes = list(_notes(own, n))
        said = {"notes": notes, "warnings": joined([*notes, *estimation.warnings])}
        yield common | _whole_design(own, by_analysis[UNADJUSTED], n) | said
        for look, fraction in enumerate(design.fractions):
            yield common | _one_look(own, look, n) | {"planned_fraction": fraction, "notes": [], "warnings": ""}


def warnings_of_looks(records: Iterable[dict[str, Any]]) -> Iterator[Note]:
    for record in records:
        place = f"{record['scenario']}, {record['outcome']}, {record['analysis']}, looks up to n = {record['n']:,}"
        yield from (Note(note.code, f"{note}.", place) for note in record["notes"])


def _as_one(chunks: Sequence[LookChunk]) -> LookChunk:
    """They are joined before any sum, so their size cannot change its rounding."""
    enrolled, fractions, rejections, failures = zip(*chunks, strict=True)
    return LookChunk(np.vstack(enrolled), np.vstack(fractions), np.vstack(rejections), sum(failures, Counter[str]()))


def _whole_design(own: LookChunk, unadjusted: LookChunk, n: int) -> dict[str, Any]:
    sizes = _at_the_stop(own, own.enrolled)
    record = {
        "look": WHOLE,
        "failed": int((~np.isnan(own.enrolled) & np.isnan(own.fractions)).any(axis=1).sum()),
        "mean_fraction": _mean("fraction", _at_the_stop(own, own.fractions))["fraction"],
        "at_cap": float(np.mean(sizes == n)),
    }
    saved = {} if own is unadjusted else _mean("saved", _at_the_stop(unadjusted, unadjusted.enrolled) - sizes)
    return record | _rejections(_at_the_stop(own, own.rejections)) | _mean("mean_n", sizes) | saved


def _one_look(own: LookChunk, look: int, n: int) -> dict[str, Any]:
    """Its rates are shares of all trials, and its means are over those that had it."""
    reached = ~np.isnan(own.enrolled[:, look])
    record = {
        "look": str(look + 1),
        "failed": int(np.isnan(own.fractions[reached, look]).sum()),
        "mean_fraction": _mean("fraction", own.fractions[:, look])["fraction"],
        "reached": float(reached.mean()),
        "at_cap": float(np.mean(own.enrolled[:, look] == n)),
    }
    stopped = _rate("stopped", _last_look(own) == look)
    return record | stopped | _rejections(own.rejections[:, look]) | _mean("mean_n", own.enrolled[:, look])


def _notes(own: LookChunk, n: int) -> Iterator[Note]:
    for reason, count in sorted(own.failures.items(), key=lambda pair: (-pair[1], pair[0]))[:_REASONS_SHOWN]:
        yield Note(Code.FAILED_REPLICATES, f"at {count:,} of the looks, nothing could be tested or spent: {reason}")
    is_short = (own.enrolled[:, -1] == n) & (own.fractions[:, -1] < SHORT_FRACTION)
    if is_short.mean() > NOTABLY_OFTEN:
        yield Note(
            Code.UNDERPOWERED,
            f"{is_short.mean():.0%} of the trials ended at the cap with under {SHORT_FRACTION:.0%} of the "
            "information, which lowers both their power and their size; a larger sample size shows the planned design",
        )


def _last_look(own: LookChunk) -> Any:
    return own.enrolled.shape[1] - 1 - np.isnan(own.enrolled[:, ::-1]).argmin(axis=1)


def _at_the_stop(own: LookChunk, values: Floats) -> Floats:
    return values[np.arange(len(values)), _last_look(own)]


def _rejections(sides: Floats) -> dict[str, float]:
    either = _rate("rejection_rate", np.abs(sides) == 1)
    return either | _rate("rejected_above", sides == 1) | _rate("rejected_below", sides == -1)


def _rate(name: str, happened: Any) -> dict[str, float]:
    rate = float(happened.mean())
    return {name: rate, f"{name}_mcse": sqrt(rate * (1 - rate) / len(happened))}


def _mean(name: str, values: Floats) -> dict[str, float]:
    known = values[~np.isnan(values)]
    error = known.std(ddof=1) / sqrt(len(known)) if len(known) > 1 else nan
    return {name: float(known.mean()) if len(known) else nan, f"{name}_mcse": float(error)}
