"""Carry out a real analysis's tasks on simulated trials."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from covadj_core.analysis.hypotheses import Family
from covadj_core.analysis.runner import compute, steps_to
from covadj_core.analysis.task import THREADS, Given, Node, Task
from covadj_core.analysis.work import GROUPINGS, IDS, Work, sample_of
from covadj_core.covariates.prepare import Prepared
from covadj_core.errors import LearnerError
from covadj_core.estimators.estimator import Estimated
from covadj_core.fitting.folds import UnusableError
from covadj_core.fitting.steps import PredictedFold
from covadj_core.inference.inputs import Grouping
from covadj_core.simulation.planned_tests import Tested
from covadj_core.simulation.trials import Failure, Trial
from covadj_core.study.family import Member
from covadj_core.study.study import Estimation

_SEED = Given("the trial's seed")


class Analysed(NamedTuple):
    """One estimation of one trial."""

    estimated: Estimated | Failure
    fit_warnings: set[str]
    """Their kinds."""
    tested: Tested | None = None


class Analyser:
    def __init__(
        self,
        estimations: Sequence[Estimation],
        prepared: Prepared,
        groupings: tuple[Grouping, ...] = (),
        family: Family | None = None,
        needing_shares: Sequence[Member] = (),
    ) -> None:
        work = Work(estimations, _SEED, replicated=True)
        once = [*work.designs.values(), *work.modellers.values()]
        self._known: dict[Node, Any] = dict(zip(once, compute(once, {work.prepared: prepared}), strict=True))
        self._known |= {THREADS: 1, IDS: range(sys.maxsize)}  # a member of the population goes by their position
        self._known[GROUPINGS] = groupings
        self._targets = [[part.estimated, Task(_kinds_of_warnings, part.folds, part.used)] for part in work.parts]
        for targets, part in zip(self._targets, work.parts, strict=True):
            if family or needing_shares or part.estimation.has_subgroups:
                shares = part.shares(family.needing_shares if family else needing_shares)
                targets.append(Task(Tested, part.estimated, part.subgroups, shares))
        self._steps = steps_to([task for pair in self._targets for task in pair], self._known)

    def analyse(self, trials: Sequence[Trial]) -> list[list[Analysed]]:
        """By trial and estimation. Each step takes all the trials in turn, which keeps its code in the CPU's cache."""
        by_trial = [self._givens(trial) for trial in trials]
        for task, spent in self._steps:
            for values in by_trial:
                values[task] = _attempt(task, values)
                for node in spent:
                    del values[node]
        return [[_analysed(*[values[task] for task in targets]) for targets in self._targets] for values in by_trial]

    def _givens(self, trial: Trial) -> dict[Node, Any]:
        return self._known | {_SEED: trial.seed} | {sample_of(name): each for name, each in trial.samples.items()}


def _attempt(task: Task, values: dict[Node, Any]) -> Any:
    """A failure passes through the later tasks."""
    for node in task.inputs:
        if isinstance(values[node], Failure):
            return values[node]
    try:
        return task.call(values)
    except (UnusableError, LearnerError, ArithmeticError, np.linalg.LinAlgError) as error:
        return Failure(str(error))


def _kinds_of_warnings(folds: list[PredictedFold], used: Estimation) -> set[str]:
    kinds = {warning.kind for fold in folds for warning in fold.warnings}
    return kinds | {f"the learner failed, and {used.fell_back_to} stood in"} if used.fell_back_to else kinds


def _analysed(
    estimated: Estimated | Failure, kinds: set[str] | Failure, tested: Tested | Failure | None = None
) -> Analysed:
    return Analysed(
        estimated, set() if isinstance(kinds, Failure) else kinds, tested if isinstance(tested, Tested) else None
    )
