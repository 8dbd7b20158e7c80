"""Analyse simulated trials with the code of a real analysis, doing once whatever their analyses have in common."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.errors import LearnerError
from covadj_core.inference.arm_means import ArmMeans, arm_means
from covadj_core.inference.draws import Draw
from covadj_core.inference.estimate import Estimate, estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.fitting.assemble import baseline_for, counted_parameters, predictions_without_model
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import fold_sizes, splits
from covadj_core.fitting.modeller import Modeller
from covadj_core.base.sample import Sample
from covadj_core.simulation.trials import TOO_FEW, Trial
from covadj_core.study.study import Task

Result = TypeVar("Result")


class Failure(NamedTuple):
    reason: str


class UnusableError(Exception):
    """A trial that a real analysis would refuse."""


class Analyser:
    """One task. `earlier` lends it the models, and the arm means, that it has in common with other tasks."""

    def __init__(self, task: Task, prepared: Prepared, earlier: list["Analyser"]) -> None:
        self.task = task
        self.modeller: Modeller | None = None
        if task.model:
            same = (other.modeller for other in earlier if other.task.model == task.model)
            self.modeller = next(same, None) or _stored(build_modeller(task.model, prepared))
        self._propensity = Design(prepared, task.propensity_terms).store().encode if task.propensity_terms else None
        self._means_of: int = next((id(each) for each in earlier if _essence(each.task) == _essence(task)), id(self))

    def analyse(self, trials: Sequence[Trial]) -> list[list[Estimate] | Failure]:
        """Each step takes all the trials in turn, which keeps its code in the processor's cache."""
        repeats = [_attempt(self._predict, trial) for trial in trials]
        draws = [_attempt(self._draws, each, trial) for each, trial in zip(repeats, trials, strict=True)]
        return [_attempt(estimate, each) for each in draws]

    def _predict(self, trial: Trial) -> list[Predictions]:
        task, modeller, shared = self.task, self.modeller, trial.shared
        sample, method = self._sample(trial), task.method
        if modeller is None:
            return [predictions_without_model(method, sample)]
        if min(sample.outcome_counts) < modeller.spec.folds:
            raise UnusableError(TOO_FEW)
        repeats = []
        for repeat in range(task.repeats):
            if (fitted := ("h", task.outcome, id(modeller), repeat)) not in shared:
                shared[fitted] = predict_all(modeller, sample, repeat, trial.seed)
            repeats.append(shared[fitted][0])
        if (counted := ("q", task.outcome, id(modeller), method.small_sample, method.scheme)) not in shared:
            shared[counted] = counted_parameters(method, modeller.spec, modeller.design, sample, repeats[0].parameters)
        return [Predictions(each.values, each.fold, shared[counted]) for each in repeats]

    def fit_warnings(self, trial: Trial) -> set[str]:
        """The kinds that this trial's fits raised."""
        keys = (("h", self.task.outcome, id(self.modeller), repeat) for repeat in range(self.task.repeats))
        return {_kind_of(warning) for key in keys if key in trial.shared for warning in trial.shared[key][1]}

    def _draws(self, repeats: list[Predictions], trial: Trial) -> list[Draw]:
        sample, method = self._sample(trial), self.task.method
        if method.permutations:
            method = replace(method, seed=trial.seed)
        if (key := ("means", self._means_of)) not in trial.shared:
            trial.shared[key] = self._arm_means(sample, repeats)
        return [Draw(sample, each, method, found) for each, found in zip(repeats, trial.shared[key], strict=True)]

    def _sample(self, trial: Trial) -> Sample:
        if isinstance(sample := trial.samples[self.task.outcome], str):
            raise UnusableError(sample)
        return sample

    def _arm_means(self, sample: Sample, repeats: list[Predictions]) -> list[ArmMeans]:
        method, modeller = self.task.method, self.modeller
        by_fold = modeller and method.propensity == "by_fold" and modeller.spec.folds
        if by_fold and any(fold_sizes(sample, each.fold, by_fold).min() < 2 for each in repeats):
            raise UnusableError("by_fold met a fold with under 2 participants of an arm")
        baseline = baseline_for(method, sample, modeller.design.encode if modeller else None, self._propensity)
        return [arm_means(sample, each, method, baseline) for each in repeats]


def _attempt(step: Callable[..., Result], given: object, *more: Trial) -> Result | Failure:
    """A failure passes through the later steps."""
    if isinstance(given, Failure):
        return given
    try:
        return step(given, *more)
    except (UnusableError, LearnerError, ArithmeticError, np.linalg.LinAlgError) as error:
        return Failure(str(error))


def _kind_of(warning: str) -> str:
    """Without what varies between fits: the terms that it names, and a library's own figures."""
    library, found, text = warning.partition("Warning: ")
    return (
        library + found + re.sub(r"-?[0-9][0-9.e+-]*", "…", text) if found else re.sub(r" \(chiefly .*\)", "", warning)
    )


def _stored(modeller: Modeller) -> Modeller:
    modeller.design.store()
    return modeller


def _essence(task: Task) -> Task:
    """All that decides the arm means. Of the small-sample rules, only `auto` changes more than a factor."""
    rule = "auto" if task.method.small_sample == "auto" else "none"
    return replace(task, analysis="", warnings=(), method=replace(task.method, small_sample=rule))


def predict_all(modeller: Modeller, sample: Sample, repeat: int, seed: int) -> tuple[Predictions, list[str]]:
    """With the fits' warnings. The parameters are the last fold's, which are the final ones if there is one fold."""
    warnings: list[str] = []
    values, fold = np.empty((len(sample.responses), sample.arm_count, len(sample))), np.zeros(len(sample), np.int64)
    for split in splits(sample, modeller.spec, repeat, seed):
        if modeller.spec.folds > 1 and not (split.held_out.any() and (sample.with_outcome @ ~split.held_out).all()):
            raise UnusableError("a fold is empty, or holds a whole arm")
        fits, members = modeller.fit(sample, split), split.held_out if modeller.spec.folds > 1 else slice(None)
        values[..., members], fits = modeller.predict(sample, split, fits)
        fold[members] = split.fold
        warnings += (str(warning) for by_model in fits for fit in by_model for warning in fit.warnings)
    parameters = [max(fit.parameters or 0 for fit in by_response) for by_response in zip(*fits, strict=True)]
    return Predictions(values, fold, np.array(parameters, dtype=np.int64)), warnings
