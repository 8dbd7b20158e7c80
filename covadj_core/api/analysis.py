"""The whole analysis in one process."""

from typing import Any

from covadj_core.api.result import Result, Workings
from covadj_core.errors import LearnerError
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import splits
from covadj_core.fitting.summaries import PredictedFold, predict_fold
from covadj_core.plan.load import PlanSource
from covadj_core.results.conclude import conclude
from covadj_core.base.runtime import one_thread
from covadj_core.pipeline.keys import key_of
from covadj_core.study.open import open_study
from covadj_core.study.study import Study, Task


def analyze(plan: PlanSource, data: Any = None) -> Result:
    """Run a plan and write nothing. The numbers are those of `covadj run`.

    Args:
        plan: The path of a plan, or a dict with the same keys.
        data: A pandas or polars DataFrame that stands in for `data.path`.

    Raises:
        InputError: The plan or the data has faults; nothing was fitted.
        LearnerError: A learner failed, or returned unusable predictions.
    """
    # Libraries change the filters of warnings as they work, and on several threads they would not change them back.
    with captured_warnings():
        return _analyze(open_study(plan, data, in_process=True))


def _analyze(study: Study) -> Result:
    predicted: dict[str, list[PredictedFold]] = {}
    concluded = []
    for task in study.tasks:
        folds = []
        for repeat in range(task.repeats if task.model else 0):
            key = key_of(task.outcome, task.model, repeat)
            if key not in predicted:
                predicted[key] = _predict(study, task, repeat)
            folds += predicted[key]
        concluded.append(conclude(task, study.samples[task.outcome], study.prepared, study.overview.arms, folds))
    workings = Workings(study.overview, study.ids, study.prepared, concluded)
    return Result(workings.estimates(), study.prepared.sha256, _workings=workings)


def _predict(study: Study, task: Task, repeat: int) -> list[PredictedFold]:
    assert task.model
    sample, modeller = study.samples[task.outcome], build_modeller(task.model, study.prepared)
    predicted = []
    # One thread, as in the workflow, so that sums add up in the same order.
    with one_thread():
        for split in splits(sample, task.model, repeat):
            try:
                predicted.append(predict_fold(modeller, sample, split, modeller.fit(sample, split)))
            except LearnerError as error:
                raise LearnerError(f"{task.title(split.fold, repeat)}: {error}") from error
    return predicted
