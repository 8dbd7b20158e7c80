"""Draw trials and analyse them."""

from collections import Counter
from dataclasses import dataclass, replace
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covadj_core.arrays import Floats, Ints
from covadj_core.data.design import Design
from covadj_core.data.prepare import Prepared
from covadj_core.errors import LearnerError
from covadj_core.inference.estimate import Estimate, estimate
from covadj_core.inference.inputs import Predictions
from covadj_core.modelling.assemble import baseline_for, counted_parameters, predictions_without_model
from covadj_core.modelling.build import build_modeller
from covadj_core.modelling.folds import fold_sizes, splits
from covadj_core.modelling.modeller import Modeller
from covadj_core.runtime import captured_warnings
from covadj_core.sample import Sample
from covadj_core.seeds import derive_seed
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.outcomes import Resampled
from covadj_core.simulation.truth import true_value
from covadj_core.study.study import Task

FAILED, COVERED, REJECTED = 1, 2, 4


class Trial(NamedTuple):
    seed: int
    samples: dict[str, Sample]


@dataclass(frozen=True)
class Chunk:
    """By replicate and row."""

    estimates: Floats
    std_errors: Floats
    flags: NDArray[np.uint8]
    failures: Counter[tuple[int, str]]
    """By row and reason."""


class _UnusableError(Exception):
    """A trial that a real analysis would refuse."""


def draw_trial(experiment: Experiment, n: int, replicate: int) -> Trial:
    """The scenario's name is no part of the seed, so scenarios are compared on the same participants and arms."""
    random = np.random.Generator(np.random.PCG64([experiment.seed, n, replicate]))
    rows = (random.random(n) * experiment.population).astype(np.int64)
    arm, luck = experiment.assigner.assign(random, rows), random.random(n)
    samples = {name: _sample(experiment, name, rows, arm, luck) for name in experiment.sources}
    return Trial(derive_seed(experiment.seed, "trial", n, replicate), samples)


def _sample(experiment: Experiment, outcome: str, rows: Ints, arm: Ints, luck: Floats) -> Sample:
    source, strata, observed = experiment.sources[outcome], experiment.assigner.strata, None
    y = source.draw(rows, arm, luck)
    if isinstance(source, Resampled) and (missing := np.isnan(y)).any():
        if outcome in experiment.weighted:
            y, observed = np.nan_to_num(y), ~missing
        else:
            rows, arm, y = rows[~missing], arm[~missing], y[~missing]
    return Sample(
        rows=rows,
        arm=arm,
        arm_count=len(experiment.assigner.shares),
        responses=y[None],
        families=("binomial" if source.binary else "gaussian",),
        given_folds=None if experiment.given_folds is None else experiment.given_folds[rows],
        strata=None if strata is None else np.unique(strata[rows], return_inverse=True)[1],
        has_copies=isinstance(source, Resampled),
        observed=observed,
    )


class Simulator:
    def __init__(self, experiment: Experiment, prepared: Prepared) -> None:
        self.experiment = experiment
        self.modellers: list[Modeller] = []
        self._model_of: list[int] = []
        for task in experiment.tasks:
            specs = [modeller.spec for modeller in self.modellers]
            if task.model and task.model not in specs:
                self.modellers.append(build_modeller(task.model, prepared))
                self.modellers[-1].design.store()
            self._model_of.append([*specs, task.model].index(task.model) if task.model else -1)
        self._propensities = [
            Design(prepared, task.propensity_terms).store().encode if task.propensity_terms else None
            for task in experiment.tasks
        ]
        self._truths = [[true_value(experiment, key) for key in experiment.row_keys(task)] for task in experiment.tasks]

    def run(self, n: int, start: int, stop: int) -> Chunk:
        shape = stop - start, sum(map(len, self._truths))
        chunk = Chunk(np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, FAILED, np.uint8), Counter())
        with captured_warnings():  # set up once here, it costs each fit next to nothing
            for line, replicate in enumerate(range(start, stop)):
                self._record(chunk, line, draw_trial(self.experiment, n, replicate))
        return chunk

    def _record(self, chunk: Chunk, line: int, trial: Trial) -> None:
        shared: dict[tuple[object, ...], Predictions] = {}
        row = 0
        for index, (task, truths) in enumerate(zip(self.experiment.tasks, self._truths, strict=True)):
            try:
                estimates = self._analyse(index, task, trial, shared)
            except (_UnusableError, LearnerError, ArithmeticError, np.linalg.LinAlgError) as error:
                estimates = [Estimate("", 0, 0, warnings=(str(error),))] * len(truths)
            level = (1 - task.method.confidence) / (1 if task.method.alternative == "two_sided" else 2)
            for found, truth in zip(estimates, truths, strict=True):
                if isnan(found.std_error):
                    reasons = [warning for warning in found.warnings if "not estimable" in warning] or found.warnings
                    chunk.failures[row, reasons[0]] += 1
                else:
                    chunk.estimates[line, row], chunk.std_errors[line, row] = found.estimate, found.std_error
                    covered, rejected = found.ci_lower <= truth <= found.ci_upper, found.p_value <= level + 1e-12
                    chunk.flags[line, row] = COVERED * covered + REJECTED * rejected
                row += 1

    def _analyse(
        self, index: int, task: Task, trial: Trial, shared: dict[tuple[object, ...], Predictions]
    ) -> list[Estimate]:
        sample, method, model = trial.samples[task.outcome], task.method, self._model_of[index]
        if min(sample.outcome_counts) < (max(task.model.folds, 2) if task.model else 2):
            raise _UnusableError("an arm has too few outcomes")
        if method.permutations:
            method = replace(method, seed=trial.seed)
        if task.model is None:
            baseline = baseline_for(method, sample, None, self._propensities[index])
            return estimate(sample, [predictions_without_model(method, sample)], method, baseline)
        modeller, repeats = self.modellers[model], []
        for repeat in range(task.repeats):
            if (key := (task.outcome, model, repeat)) not in shared:
                shared[key] = predict_all(modeller, sample, repeat, trial.seed)
            repeats.append(shared[key])
            if method.propensity == "by_fold" and fold_sizes(sample, shared[key].fold, task.model.folds).min() < 2:
                raise _UnusableError("by_fold met a fold with under 2 participants of an arm")
        counted = counted_parameters(method, task.model, modeller.design.encode, sample, repeats[0].parameters)
        baseline = baseline_for(method, sample, modeller.design.encode, self._propensities[index])
        return estimate(sample, [Predictions(each.values, each.fold, counted) for each in repeats], method, baseline)


def predict_all(modeller: Modeller, sample: Sample, repeat: int, seed: int) -> Predictions:
    """With the parameters of the last fold's models, which are the final ones if there is a single fold."""
    values, fold = np.empty((len(sample.responses), sample.arm_count, len(sample))), np.zeros(len(sample), np.int64)
    for split in splits(sample, modeller.spec, repeat, seed):
        if modeller.spec.folds > 1 and not (split.held_out.any() and (sample.with_outcome @ ~split.held_out).all()):
            raise _UnusableError("a fold is empty, or holds a whole arm")
        fits = modeller.fit(sample, split)
        values[..., split.held_out], fold[split.held_out] = modeller.predict(sample, split, fits), split.fold
    parameters = [max(fit.parameters or 0 for fit in by_response) for by_response in zip(*fits, strict=True)]
    return Predictions(values, fold, np.array(parameters))
