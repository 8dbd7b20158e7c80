"""The whole analysis in one process."""

from dataclasses import dataclass

import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core.data.design import Design
from covadj_core.errors import LearnerError
from covadj_core.modelling.build import build_modeller
from covadj_core.modelling.folds import assign_folds
from covadj_core.modelling.spec import ModelSpec
from covadj_core.modelling.summaries import PredictedFold, predict_fold
from covadj_core.plan.load import PlanSource
from covadj_core.results.conclude import conclude
from covadj_core.results.tables import estimates_table
from covadj_core.stages.keys import key_of
from covadj_core.study.open import open_study
from covadj_core.study.study import Study, Task


@dataclass(frozen=True)
class Result:
    estimates: pd.DataFrame
    """The table of estimates.csv. Empty text is "", and an empty number is NaN."""
    covariates_sha256: str
    """The hash of the prepared covariates, as in the manifest."""


def analyze(plan: PlanSource, data: pd.DataFrame | None = None) -> Result:
    """Run a plan and write nothing. The numbers are those of `covadj run`.

    Args:
        plan: The path of a plan, or a dict with the same keys.
        data: Stands in for `data.path`.

    Raises:
        InputError: The plan or the data has faults; nothing was fitted.
        LearnerError: A learner failed, or returned unusable predictions.
    """
    study = open_study(plan, data)
    predicted: dict[str, list[PredictedFold]] = {}
    results = []
    for task in study.tasks:
        folds = []
        if task.model:
            key = key_of(task.outcome, task.model)
            if key not in predicted:
                predicted[key] = _predict(study, task, task.model)
            folds = predicted[key]
        results.append(conclude(task, study.samples[task.outcome], study.prepared, study.overview.arms, folds)[0])
    return Result(estimates_table(study.overview, results), study.prepared.sha256)


def _predict(study: Study, task: Task, model: ModelSpec) -> list[PredictedFold]:
    sample, design = study.samples[task.outcome], Design(study.prepared, model.candidates, model.forced)
    modeller, folds = build_modeller(model, design), assign_folds(sample, model)
    predicted = []
    # One thread, as in the workflow, so that sums add up in the same order.
    with threadpool_limits(1):
        for fold in range(model.folds):
            try:
                predicted.append(predict_fold(modeller, design, sample, folds, fold, modeller.fit(sample, folds, fold)))
            except LearnerError as error:
                raise LearnerError(f"{task.title(fold)}: {error}") from error
    return predicted
