"""Gather a task's folds, run inference on them, and attach every warning."""

from dataclasses import dataclass

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.data.design import Design
from covadj_core.data.prepare import Prepared
from covadj_core.inference.estimate import Estimate, estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.inference.quantities import MEAN
from covadj_core.modelling.assemble import baseline_for, counted_parameters, predictions_without_model
from covadj_core.modelling.folds import assign_folds
from covadj_core.modelling.summaries import FitSummary, PredictedFold, final_parameters, fit_warnings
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
) -> tuple[TaskResult, list[Predictions]]:
    """`folds` is in the order of repeat, then fold."""
    model, fits = task.model, [summary for fold in folds for summary in fold.summaries]
    design = Design(prepared, model.candidates, model.forced) if model else None
    repeats = []
    if model and design:
        counted = counted_parameters(task.method, model, design, sample, final_parameters(fits))
        for repeat in range(task.repeats):
            values = np.empty((len(sample.responses), sample.arm_count, len(sample)))
            fold = assign_folds(sample, model, repeat)
            for index in range(model.folds):
                values[..., fold == index] = folds[repeat * model.folds + index].predictions
            repeats.append(Predictions(values, fold, counted))
    else:
        repeats.append(predictions_without_model(task.method, sample))
    propensity = Design(prepared, task.propensity_terms).encode if task.propensity_terms else None
    estimates = estimate(
        sample, repeats, task.method, baseline_for(task.method, sample, design.encode if design else None, propensity)
    )
    _attach_warnings(estimates, task, fits, arms)
    return TaskResult(task.outcome, task.analysis, estimates, fits, design.terms.names if design else ()), repeats


def _attach_warnings(estimates: list[Estimate], task: Task, fits: list[FitSummary], arms: ArmNames) -> None:
    must_be_sparse = bool(task.model and task.model.sees_own_outcome)
    by_model = {}
    for arm in dict.fromkeys(fit.arm for fit in fits):
        where = "model of all arms" if arm is None else f"model of arm {arms.labels[arm]}"
        warnings = fit_warnings([fit for fit in fits if fit.arm == arm], must_be_sparse)
        by_model[arm] = tuple(f"{where}: {warning}" for warning in warnings)
    for row in estimates:
        involved = (None, row.arm) if row.contrast == MEAN else (None, 0, row.arm)
        row.warnings += task.warnings + tuple(warning for arm in involved for warning in by_model.get(arm, ()))
