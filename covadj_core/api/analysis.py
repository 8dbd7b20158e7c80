"""The whole analysis in one process."""

from os import PathLike
from pathlib import Path
from typing import Any

from covadj_core.analysis.combine import Heading
from covadj_core.analysis.runner import compute
from covadj_core.analysis.scores import scored_here
from covadj_core.analysis.task import THREADS, Node, Task, listed
from covadj_core.analysis.work import GROUPINGS, IDS, Work, sample_of
from covadj_core.api.result import Result
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.runtime import one_thread
from covadj_core.errors import InputError
from covadj_core.pipeline.saving import Workings
from covadj_core.plan.source import PlanSource
from covadj_core.results.earlier_look import as_a_look
from covadj_core.results.tables import estimates
from covadj_core.study.open import open_study
from covadj_core.study.study import Study


def analyze(
    plan: PlanSource,
    data: Any = None,
    *,
    dummy: bool = False,
    unblind: bool = False,
    after: str | PathLike[str] | None = None,
    final: bool = False,
) -> Result:
    """Run a plan and write nothing. The numbers are those of `covadj run`.

    Args:
        plan: The path of a plan, or a dict with the same keys.
        data: A pandas or polars DataFrame that stands in for `data.path`.
        dummy: Draw the arms at random, and never read the real ones.
        unblind: Read the real arms of a plan that has `blinded: true`. It must be a file that matches its lock.
        after: With `interim`, the folder of the last look.
        final: With `interim`, whether this look is the last.

    Raises:
        InputError: The plan or the data has faults; nothing was fitted.
        LearnerError: A learner failed, or returned unusable predictions.
    """
    if not all(isinstance(each, bool) for each in (dummy, unblind, final)):
        raise InputError("dummy, unblind and final: give True or False.")
    if not (after is None or (after and isinstance(after, str | PathLike))):
        raise InputError("after: give the folder of the last look, as written by Result.save() or `covadj run`.")
    # Libraries change the filters of warnings as they work, and on several threads they would not change them back.
    with captured_warnings():
        study = open_study(plan, data, dummy=dummy, in_process=True, unblind=unblind)
        return _analyze(scored_here(as_a_look(study, None if after is None else Path(after), final)))


def _analyze(study: Study) -> Result:
    work = Work(study.estimations, study.overview.plan.seed)
    known: dict[Node, object] = {work.prepared: study.prepared, IDS: study.ids, GROUPINGS: study.groupings, THREADS: 1}
    known |= {sample_of(outcome): sample for outcome, sample in study.samples.items()}
    # First, because they load the learners' libraries, and a limit on threads holds only for those that are loaded.
    modellers = list(work.modellers.values())
    known |= zip(modellers, compute(modellers, known), strict=True)
    of_parts = (Task(listed, part.used, part.evidence) for part in work.parts)
    with one_thread():  # as in the workflow, so that sums add up in the same order
        results, *evidence = compute([work.results(Heading.of(study)), *of_parts], known)
    workings = Workings(study.overview, study.ids, study.prepared, results, evidence)
    return Result(estimates.TABLE.of(results), study.prepared.sha256, _workings=workings)
