"""What is remembered of each fit once its predictions are made, and the warnings that follow from it."""

from collections import Counter
from dataclasses import dataclass
from math import sqrt

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import COUNT_REACH, Sample, count_ceiling
from covadj_core.codes import Code
from covadj_core.fitting.folds import Split
from covadj_core.fitting.modeller import FoldFits, Modeller
from covadj_core.notes import FitWarning, Note

_CAPPED = FitWarning.of(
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


def summarize_fits(
    modeller: Modeller, sample: Sample, split: Split, fits: FoldFits, predictions: Floats
) -> tuple[FitSummary, ...]:
    design = modeller.design
    names, summaries = design.terms.names, []
    for model, members in enumerate(modeller.training_sets(sample, split)):
        unvarying = design.constant_columns(sample.rows[members])
        for response, response_fits in enumerate(fits):
            if not (rows := len(modeller.members_for(sample, response, members))):
                continue
            fit = response_fits[model]
            own = predictions[response, model] if modeller.spec.layout == "per_arm" else predictions[response]
            is_count = sample.families[response] == "poisson"
            is_capped = is_count and 0 < count_ceiling(sample.responses[response, members]) <= float(own.max())
            weights = np.zeros(0) if fit.importance is None else np.bincount(design.terms.of_column, fit.importance)
            summaries.append(
                FitSummary(
                    repeat=split.repeat,
                    fold=split.fold,
                    response=response,
                    arm=model if modeller.spec.layout == "per_arm" else None,
                    rows=rows,
                    selected=None if fit.selected is None else tuple(names[t] for t in np.flatnonzero(fit.selected)),
                    parameters=fit.parameters,
                    importance={names[t]: float(weights[t] / weights.sum()) for t in np.flatnonzero(weights > 0)},
                    details=dict(fit.details),
                    unvarying=unvarying,
                    adjusts=bool(np.ptp(predictions[response, model]) > 0) or predictions.shape[2] == 1,
                    warnings=tuple(map(FitWarning.typed, (*fit.warnings, _CAPPED) if is_capped else fit.warnings)),
                )
            )
    return tuple(summaries)


def fit_warnings(summaries: list[FitSummary], model: str, must_be_sparse: bool) -> list[Note]:
    """For the fits of one arm, or of all arms at once. `model` names them."""
    total, notes = len(summaries), []
    for warning, count in Counter(warning for summary in summaries for warning in summary.warnings).items():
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
