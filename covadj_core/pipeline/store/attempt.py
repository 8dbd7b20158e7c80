"""One run's hold on a results folder, and its record in status.json."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from types import TracebackType
from typing import IO, Self

from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.notes import Note
from covadj_core.pipeline.store.files import write_text
from covadj_core.pipeline.store.folder import COMPARED, SIMULATED, Folder
from covadj_core.results.layout import STATUS
from covadj_core.results.status import STATUS_FORMAT, STATUS_VERSION, Ending, Status, read_status


class Attempt:
    """Only the holder of the folder's lock writes its status. An error that ends the block is recorded.

    A folder that holds only other people's files is claimed late, so that a refusal leaves nothing in it.

    Args:
        recorded: False for a dry run, which leaves the status alone.
        resumes: Whether this goes on with the run that the status names, as a module's later jobs do.
    """

    def __init__(self, folder: Folder, kind: str, recorded: bool = True, resumes: bool = False) -> None:
        self._folder, self._kind, self._recorded, self._resumes = folder, kind, recorded, resumes
        self._started = _now()
        self._lock: IO[bytes] | None = None

    def __enter__(self) -> Self:
        if self._folder.is_ours or self._folder.is_unused:
            self.claim()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: TracebackType | None) -> None:
        if error:
            with suppress(OSError):
                self.record(Ending.of_error(error))
        if self._lock:
            self._lock.close()

    def claim(self) -> None:
        if self._lock:
            return
        root, earlier = self._folder.root, read_status(self._folder.root)
        if earlier is None and (root / STATUS).exists():
            message = f"this folder holds a {STATUS} that covadj did not write, and a run would replace it. Move it."
            raise refusal(Code.UNUSABLE_FOLDER, root, message)
        try:
            self._lock = self._folder.claim(self._kind)
        except InputError as error:
            if self._recorded:
                self.record_refusal(error)
            raise
        if self._resumes and earlier:
            self._started = earlier.started
        elif not self._resumes:
            self.record(Ending("running"))

    def record_refusal(self, error: InputError) -> None:
        """Even if the claim was refused, as in a dummy run's folder: its last success must not pass for this run's."""
        self._recorded = True
        if self._lock:
            self.record(Ending.of_error(error))
        elif self._folder.is_ours and (read_status(self._folder.root) or not (self._folder.root / STATUS).exists()):
            with suppress(InputError, OSError), self._folder.lock("") as self._lock:
                self.record(Ending.of_error(error))
            self._lock = None

    def begin_recording(self) -> None:
        self._recorded = True
        self.record(Ending("running"))

    def succeed(self) -> Ending:
        """Once its results are published."""
        manifest = self._folder.manifest()
        ending = Ending("succeeded", list(map(Note.from_record, manifest["notes"])))
        self.record(ending, manifest["sha256"])
        return ending

    def record(self, ending: Ending, manifest_sha256: str | None = None) -> None:
        if not (self._lock and self._recorded):
            return
        status = Status.model_validate(
            {
                "format": STATUS_FORMAT,
                "format_version": STATUS_VERSION,
                "command": {SIMULATED: "simulate", COMPARED: "compare"}.get(self._kind, "run"),
                "state": ending.state,
                "cause": ending.cause,
                "started": self._started,
                "ended": None if ending.state == "running" else _now(),
                "manifest_sha256": manifest_sha256,
                "notes": ending.records(),
            }
        )
        path = self._folder.root / STATUS
        try:
            # A path that is not valid text has surrogates, which JSON can escape.
            write_text(path, json.dumps(status.model_dump(), indent=2) + "\n")
        except OSError:
            if ending.state == "running":
                path.unlink(missing_ok=True)  # or an earlier success would pass for this run's
            raise


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
