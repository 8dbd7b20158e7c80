"""The one door to a study's internals, for tests that need more than `analyze()` shows."""

from covadj_core.analysis.runner import compute
from covadj_core.analysis.work import Work
from covadj_core.study.open import open_study

__all__ = ["modeller_of", "open_study", "warnings_of"]


def warnings_of(study):
    return [str(note) for note in study.overview.warnings]


def modeller_of(study, number=1):
    work = Work([study.estimations[number]], study.overview.plan.seed)
    return compute(list(work.modellers.values()), {work.prepared: study.prepared})[0]
