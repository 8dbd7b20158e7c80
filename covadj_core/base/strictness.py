"""`--strict`: no warning passes unless the plan accepts its code."""

from collections.abc import Collection, Iterable

from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.errors import InputError
from covadj_core.notes import Note


def refuse_unaccepted(notes: Iterable[Note], accepted: Collection[str] | None) -> None:
    """`accepted` is None for a run that is not strict. A dummy run's own warning was asked for."""
    if accepted is None:
        return
    if found := [note for note in notes if note.severity == "warning" and note.code not in (Code.DUMMY_RUN, *accepted)]:
        codes = listing(dict.fromkeys(note.code for note in found), most=len(Code))
        message = f"the plan does not accept {codes}. Mend the cause, or list the code in `expect.warnings`."
        if any(note.code == Code.LOCK_DEVIATION for note in found):
            message += " `covadj check` lists the deviations."
        raise InputError(*found, Note(Code.UNACCEPTED_WARNING, message, "--strict", "refusal"))
