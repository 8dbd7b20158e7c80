"""Let the analysis that a plan named in advance stand in for one whose learner failed."""

from dataclasses import replace
from typing import TypeVar

from covadj_core.analysis.task import Failed
from covadj_core.codes import Code
from covadj_core.notes import Note
from covadj_core.study.study import Estimation

Value = TypeVar("Value")


def own_unless_failed(evidence: object, own: Value, of_fallback: Value) -> Value:
    return of_fallback if isinstance(evidence, Failed) else own


def estimation_used(evidence: object, own: Estimation, fallback: Estimation) -> Estimation:
    if not (isinstance(evidence, Failed) and own.model):
        return own
    used = fallback.fell_back_to or fallback.analysis
    message = (
        f"the learner {own.model.learner} failed ({evidence.kind}), so these rows are those of the fallback {used}; "
        "say so in the study report"
    )
    others = tuple(note for note in fallback.warnings if note.code != Code.FALLBACK_USED)
    return replace(
        fallback, analysis=own.analysis, warnings=(Note(Code.FALLBACK_USED, message), *others), fell_back_to=used
    )
