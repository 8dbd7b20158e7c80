"""Gather a task's folds, run inference on them, and attach every warning."""

from dataclasses import dataclass

import numpy as np

from covadj_core.arrays import Ints
from covadj_core.data.arms import ArmNames
from covadj_core.data.design import Design
from covadj_core.data.prepare import Prepared
from covadj_core.inference.estimate import MEAN, Estimate, estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.modelling.folds import assign_folds
from covadj_core.modelling.spec import ModelSpec
from covadj_core.modelling.summaries import FitSummary, PredictedFold, final_parameters, fit_warnings
from covadj_core.runtime import import_late
from covadj_core.sample import Sample
from covadj_core.study.study import Task


@dataclass(frozen=True)
class TaskResult:
    outcome: str
    analysis: str
    estimates: list[Estimate]
    fits: list[FitSummary]
    terms: tuple[str, ...]


def conclude(
    task: Task, sample: Sample, prepared: Prepared, arms: ArmNames, folds: list[PredictedFold]
) -> tuple[TaskResult, Predictions]:
    fits = [summary for fold in folds for summary in fold.summaries]
    predictions, terms = Predictions.none(sample), tuple[str, ...]()
    if task.model:
        design = Design(prepared, task.model.candidates, task.model.forced)
        terms, fold = design.terms.names, assign_folds(sample, task.model)
        for index, predicted in enumerate(folds):
            predictions.values[..., fold == index] = predicted.predictions
        counted = _counted_parameters(task.method.small_sample, task.model, design, sample, fits)
        predictions = Predictions(predictions.values, fold, counted)
    estimates = estimate(sample, predictions, task.method)
    by_model = {}
    for arm in dict.fromkeys(fit.arm for fit in fits):
        where = "pooled model" if arm is None else f"model of arm {arms.labels[arm]}"
        warnings = fit_warnings([fit for fit in fits if fit.arm == arm], len(sample), len(folds) > 1)
        by_model[arm] = tuple(f"{where}: {warning}" for warning in warnings)
    for row in estimates:
        involved = (None, row.arm) if row.contrast == MEAN else (None, 0, row.arm)
        row.warnings += task.warnings + tuple(warning for arm in involved for warning in by_model.get(arm, ()))
    return TaskResult(task.outcome, task.analysis, estimates, fits, terms), predictions


def _counted_parameters(rule: str, model: ModelSpec, design: Design, sample: Sample, fits: list[FitSummary]) -> Ints:
    if rule != "stringent":
        return final_parameters(fits) * (model.folds == 1)
    rank = import_late("covadj_core.kernel.glm").rank
    x = design.encode(sample.rows)
    if model.layout == "pooled":
        return np.array([rank(np.column_stack([sample.membership.T, x])) - sample.arm_count])
    return np.array([rank(x[sample.arm == arm]) - 1 for arm in range(sample.arm_count)])
