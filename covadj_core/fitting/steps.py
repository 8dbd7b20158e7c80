"""The tasks of one repeat: fit each fold, predict it, and join the folds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.fitting.folds import Split
from covadj_core.fitting.modeller import FoldFits, Modeller
from covadj_core.fitting.summaries import FitSummary, summarize_fits
from covadj_core.inference.inputs import Chain, Predictions
from covadj_core.notes import FitWarning


class PredictedFold(NamedTuple):
    predictions: Floats
    """By response, arm and member of the fold."""
    parameters: list[int]
    """By model: with several responses, the most that any has."""
    warnings: list[FitWarning]
    summaries: tuple[FitSummary, ...]
    chains: Mapping[int, Chain] = {}
    """By visit, for the members of the fold."""


def fit_fold(modeller: Modeller, sample: Sample, splits: list[Split], fold: int, threads: int) -> FoldFits:
    return modeller.fit(sample, splits[fold], threads)


def predict_fold(
    modeller: Modeller, sample: Sample, splits: list[Split], fold: int, fits: FoldFits, summarized: bool
) -> PredictedFold:
    predictions, fits = modeller.predict(sample, splits[fold], fits)
    return PredictedFold(
        predictions,
        [max(fit.parameters or 0 for fit in by_response) for by_response in zip(*fits, strict=True)],
        [FitWarning.typed(warning) for by_model in fits for fit in by_model for warning in fit.warnings],
        summarize_fits(modeller, sample, splits[fold], fits, predictions) if summarized else (),
    )


def join_folds(sample: Sample, splits: list[Split], *folds: PredictedFold) -> Predictions:
    """The parameters are the most that each model has in any fold."""
    values, fold = np.empty((len(sample.responses), sample.arm_count, len(sample))), np.zeros(len(sample), np.int64)
    for split, predicted in zip(splits, folds, strict=True):
        members = split.held_out if len(splits) > 1 else slice(None)
        values[..., members], fold[members] = predicted.predictions, split.fold
    by_model = zip(*(each.parameters for each in folds), strict=True)
    chains = {visit: _joined([each.chains[visit] for each in folds], fold) for visit in folds[0].chains}
    return Predictions(values, fold, np.array(list(map(max, by_model)), dtype=np.int64), chains)


def _joined(by_fold: list[Chain], fold: Ints) -> Chain:
    places = np.argsort(np.argsort(fold, kind="stable"))
    return Chain(*(np.concatenate(part, axis=2)[..., places] for part in zip(*by_fold, strict=True)))
