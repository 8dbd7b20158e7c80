"""What is remembered of each fit once its predictions are made, and the warnings that follow from it."""

from collections import Counter
from dataclasses import dataclass
from math import sqrt

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.fitting.folds import Split
from covadj_core.fitting.modeller import FoldFits, Modeller
from covadj_core.base.sample import COUNT_REACH, Sample, count_ceiling

CAPPED = (
    f"some predictions were capped at {COUNT_REACH} times the largest count fitted, which keeps the result valid but "
    "may cost precision; take the log of a skewed covariate"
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
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class PredictedFold:
    predictions: Floats
    summaries: tuple[FitSummary, ...]


def predict_fold(modeller: Modeller, sample: Sample, split: Split, fits: FoldFits) -> PredictedFold:
    (predictions, fits), design = modeller.predict(sample, split, fits), modeller.design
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
                    warnings=tuple(map(str, fit.warnings)) + (CAPPED,) * is_capped,
                )
            )
    return PredictedFold(predictions, tuple(summaries))


def final_parameters(summaries: list[FitSummary]) -> Ints:
    """Each model's parameters: with several responses, the most that any has."""
    arms = dict.fromkeys(summary.arm for summary in summaries)
    return np.array([max(s.parameters or 0 for s in summaries if s.arm == arm) for arm in arms], dtype=np.int64)


def fit_warnings(summaries: list[FitSummary], must_be_sparse: bool) -> list[str]:
    """For the fits of one arm, or of a model of all arms."""
    total = len(summaries)
    counts = Counter(warning for summary in summaries for warning in summary.warnings)
    warnings = [warning if total == 1 else f"{warning} ({count} of {total} fits)" for warning, count in counts.items()]
    if not any(summary.adjusts for summary in summaries):
        warnings.append(
            "the predictions are constant, so this model made no adjustment; the result is valid, but no more precise "
            "for it"
        )
    largest = max(summaries, key=lambda summary: summary.parameters or 0)
    # n is the model's own rows: a small arm overfits however large the trial is.
    if must_be_sparse and (largest.parameters or 0) > sqrt(largest.rows):
        warnings.append(
            f"{largest.parameters} parameters are more than √n for its {largest.rows} rows, so without cross-fitting "
            "the interval may be too narrow; use fewer terms, or aipw with folds"
        )
    return warnings
