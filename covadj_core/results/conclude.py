"""Gather a task's folds, run inference on them, and attach every warning."""

from dataclasses import dataclass

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints.charts import Chart
from covadj_core.inference.draws import Draw
from covadj_core.inference.estimate import Estimate, estimate
from covadj_core.inference.inputs import Baseline, Predictions
from covadj_core.inference.measures import Smooth
from covadj_core.fitting.assemble import baseline_for, counted_parameters, predictions_without_model
from covadj_core.fitting.folds import assign_folds
from covadj_core.fitting.quality import FitQuality, assess
from covadj_core.fitting.summaries import FitSummary, PredictedFold, final_parameters, fit_warnings
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.base.sample import Sample
from covadj_core.study.study import Task


@dataclass(frozen=True)
class TaskResult:
    outcome: str
    analysis: str
    estimates: list[Estimate]
    fits: list[FitSummary]
    terms: tuple[str, ...]
    responses: tuple[str, ...]
    chart: Chart | None
    quality: list[FitQuality]
    """By response; empty without a model."""


@dataclass(frozen=True)
class Concluded:
    """A task's result, with all that inference was given. Unlike the result, this grows with the participants."""

    result: TaskResult
    task: Task
    sample: Sample
    repeats: list[Predictions]
    baseline: Baseline

    def draws(self) -> list[Draw]:
        return [Draw.of(self.sample, each, self.task.method, self.baseline) for each in self.repeats]


def conclude(task: Task, sample: Sample, prepared: Prepared, arms: ArmNames, folds: list[PredictedFold]) -> Concluded:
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
    baseline = baseline_for(task.method, sample, design.encode if design else None, propensity)
    draws = [Draw.of(sample, each, task.method, baseline) for each in repeats]
    estimates = estimate(draws)
    _attach_warnings(estimates, task, sample, fits, arms)
    chart = None
    if task.method.estimator != "strong_null":
        means = np.mean([draw.found.means for draw in draws], axis=0)
        chart = task.endpoint.chart(sample, means, task.analysis != UNADJUSTED)
    terms, responses = design.terms.names if design else (), task.endpoint.responses(arms.labels)
    quality = [assess(sample, repeats[0].values, response) for response in range(len(responses)) if model]
    names = tuple(response.name for response in responses)
    result = TaskResult(task.outcome, task.analysis, estimates, fits, terms, names, chart, quality)
    return Concluded(result, task, sample, repeats, baseline)


def _attach_warnings(
    estimates: list[Estimate], task: Task, sample: Sample, fits: list[FitSummary], arms: ArmNames
) -> None:
    """A row has those of the models that it rests on: its arms', and for a hazard ratio its own responses'."""
    must_be_sparse = bool(task.model and task.model.sees_own_outcome)
    for row, (measure, _) in zip(estimates, task.method.rows(sample.arm_count), strict=True):
        pair = None if isinstance(measure, Smooth) else (0, row.arm)
        row.warnings += task.warnings
        for arm in (None, 0, row.arm) if row.compares else (None, row.arm):
            if own := [fit for fit in fits if fit.arm == arm and sample.pair_of(fit.response) == pair]:
                where = "model of all arms" if arm is None else f"model of arm {arms.labels[arm]}"
                row.warnings += tuple(f"{where}: {warning}" for warning in fit_warnings(own, must_be_sparse))
