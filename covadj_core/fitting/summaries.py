"""What is remembered of each fit once its predictions are made, and the warnings that follow from it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import COUNT_REACH, Sample, count_ceiling
from covadj_core.base.training import Terms
from covadj_core.codes import Code
from covadj_core.contract.learner import Fit
from covadj_core.fitting.folds import Split
from covadj_core.fitting.modeller import FoldFits, Modeller
from covadj_core.notes import FitWarning, Note

CAPPED = FitWarning.of(
    Code.CAPPED_PREDICTIONS,
    f"some predictions were capped at {COUNT_REACH} times the largest count fitted, which keeps the result valid but "
    "may cost precision; take the log of a skewed covariate",
)
_CONSTANT = (
    "the predictions are constant, so this model made no adjustment; the result is valid, but no more precise for it"
)


@dataclass(frozen=True)
class FitSummary:
    repeat: int
    fold: int
    response: int
    arm: int | None
    """None for a model of all arms."""
    rows: int
    selected: tuple[str, ...] | None
    parameters: int | None
    importance: dict[str, float]
    """Each term's share."""
    details: dict[str, float | int | str]
    unvarying: tuple[str, ...]
    """Columns that are constant in the training rows, such as a level that they lack."""
    adjusts: bool
    warnings: tuple[FitWarning, ...]
    link: tuple[int, int] | None = None
    """Over visits: the one that it predicts, and how many visits its history has."""


def summarize_fits(
    modeller: Modeller, sample: Sample, split: Split, fits: FoldFits, predictions: Floats
) -> tuple[FitSummary, ...]:
    design = modeller.design
    summaries = []
    for model, members in enumerate(modeller.training_sets(sample, split)):
        unvarying = design.constant_columns(sample.rows[members])
        for response, response_fits in enumerate(fits):
            if not (rows := len(modeller.members_for(sample, response, members))):
                continue
            fit = response_fits[model]
            own = predictions[response, model] if modeller.spec.layout == "per_arm" else predictions[response]
            is_count = sample.families[response] == "poisson"
            is_capped = is_count and 0 < count_ceiling(sample.responses[response, members]) <= float(own.max())
            arm = model if modeller.spec.layout == "per_arm" else None
            summary = summary_of(fit, design.terms, split, response, arm, rows)
            adjusts = bool(np.ptp(predictions[response, model]) > 0) or predictions.shape[2] == 1
            warnings = (*summary.warnings, CAPPED) if is_capped else summary.warnings
            summaries.append(replace(summary, unvarying=unvarying, adjusts=adjusts, warnings=warnings))
    return tuple(summaries)


def summary_of(fit: Fit, terms: Terms, split: Split, response: int, arm: int | None, rows: int) -> FitSummary:
    """What follows from the fit alone."""
    names = terms.names
    weights = np.zeros(0) if fit.importance is None else np.bincount(terms.of_column, fit.importance)
    return FitSummary(
        repeat=split.repeat,
        fold=split.fold,
        response=response,
        arm=arm,
        rows=rows,
        selected=None if fit.selected is None else tuple(names[t] for t in np.flatnonzero(fit.selected)),
        parameters=fit.parameters,
        importance={names[t]: float(weights[t] / weights.sum()) for t in np.flatnonzero(weights > 0)},
        details=dict(fit.details),
        unvarying=(),
        adjusts=True,
        warnings=tuple(map(FitWarning.typed, fit.warnings)),
    )


def _as_counted(summary: FitSummary) -> Iterable[FitWarning]:
    """Each link of a chain has other terms, so warnings that name them would be too many to read."""
    if summary.link is None:
        return summary.warnings
    return dict.fromkeys(FitWarning.of(each.code, each.kind) for each in summary.warnings)


def fit_warnings(summaries: list[FitSummary], model: str, must_be_sparse: bool) -> list[Note]:
    """For the fits of one arm, or of all arms at once. `model` names them."""
    total, notes = len(summaries), []
    for warning, count in Counter(warning for summary in summaries for warning in _as_counted(summary)).items():
        notes.append(Note(warning.code, f"{warning}" if total == 1 else f"{warning} ({count} of {total} fits)", model))
    if not any(summary.adjusts for summary in summaries):
        notes.append(Note(Code.CONSTANT_PREDICTIONS, _CONSTANT, model))
    largest = max(summaries, key=lambda summary: summary.parameters or 0)
    # n is the model's own rows: a small arm overfits however large the trial is.
    if must_be_sparse and (largest.parameters or 0) > sqrt(largest.rows):
        message = (
            f"{largest.parameters} parameters are more than √n for its {largest.rows} rows, so without cross-fitting "
            "the interval may be too narrow; use fewer terms, or aipw with folds"
        )
        notes.append(Note(Code.MANY_PARAMETERS, message, model))
    return notes
