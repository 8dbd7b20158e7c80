"""status.json: how the last run in a folder ended. The classes are the stored format, and give its JSON Schema."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from covadj_core.codes import Code
from covadj_core.errors import DISK_FULL, InputError, is_disk_full, refusal
from covadj_core.notes import Note, Severity
from covadj_core.results.layout import STATUS

STATUS_FORMAT, STATUS_VERSION = "covadj-status", 1
State = Literal["running", "succeeded", "refused", "failed", "interrupted"]
Cause = Literal["plan", "data", "missing_file", "expectation", "warning", "learner", "system"]

# The first that has one of a run's codes is its cause. Every other refusal is of the data.
_CAUSES: dict[Cause, tuple[Code, ...]] = {
    "missing_file": (Code.MISSING_FILE,),
    "plan": (
        *(Code.INVALID_PLAN, Code.UNSUPPORTED, Code.NOT_BASELINE, Code.STILL_BLIND),
        *(Code.INVALID_LOCK, Code.NEWER_FORMAT, Code.INVALID_USAGE),
    ),
    "learner": (Code.UNUSABLE_LEARNER, Code.LEARNER_FAILED),
    "system": (Code.UNUSABLE_FOLDER, Code.RUN_FAILED),
    "expectation": (Code.UNMET_EXPECTATION,),
    "warning": (Code.UNACCEPTED_WARNING,),
}


class NoteRecord(BaseModel):
    code: str
    severity: Severity
    subject: str
    message: str = Field(description="For people. Its wording may change.")


class Status(BaseModel):
    format: Literal["covadj-status"]
    format_version: int
    command: str
    state: State = Field(description="A run that was killed stays running, which is no success.")
    cause: Cause | None = Field(description="Of a refusal or a failure.")
    started: str = Field(description="ISO 8601, in UTC.")
    ended: str | None
    manifest_sha256: str | None = Field(description="The digest of the results that this run published.")
    notes: list[NoteRecord]


class Ending(NamedTuple):
    state: State
    notes: Sequence[Note] = ()

    @classmethod
    def of_faults(cls, notes: Sequence[Note]) -> "Ending":
        return cls("refused" if any(note.severity == "refusal" for note in notes) else "failed", notes)

    @classmethod
    def of_error(cls, error: BaseException) -> "Ending":
        if isinstance(error, InputError):
            return cls("refused", error.notes)
        if isinstance(error, KeyboardInterrupt):
            return cls("interrupted")
        # Not its text, which could hold anything.
        message = DISK_FULL if is_disk_full(error) else f"The run ended with a {type(error).__name__}."
        return cls("failed", [Note(Code.RUN_FAILED, message, severity="failure")])

    @property
    def cause(self) -> Cause | None:
        if self.state not in ("refused", "failed"):
            return None
        codes = {note.code for note in self.notes if note.severity in ("refusal", "failure")}
        return next((cause for cause, own in _CAUSES.items() if codes.intersection(own)), "data")

    def records(self) -> list[NoteRecord]:
        return [NoteRecord.model_validate(note.record()) for note in self.notes]


def read_status(folder: Path) -> Status | None:
    """None if there is none of covadj's."""
    try:
        stored = json.loads((folder / STATUS).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(stored, dict) or stored.get("format") != STATUS_FORMAT:
        return None
    if isinstance(version := stored.get("format_version"), int) and version > STATUS_VERSION:
        message = f"a newer covadj wrote this, in format {version}. This one reads {STATUS_VERSION}. Upgrade covadj."
        raise refusal(Code.NEWER_FORMAT, folder / STATUS, message)
    try:
        return Status.model_validate(stored)
    except ValidationError:
        return None
