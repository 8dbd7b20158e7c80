"""One attempt at a run. Its folder in the cache holds what Snakemake, its workers and the command tell each other."""

import json
import re
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from covadj_core.base.strictness import refuse_unaccepted
from covadj_core.notes import Note
from covadj_core.pipeline import slurm
from covadj_core.pipeline.batches import Batch
from covadj_core.pipeline.graph import Graph, Job
from covadj_core.pipeline.store.artifacts import is_whole, load_text
from covadj_core.pipeline.store.files import UNFINISHED, replacing, write_text
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.publishing import publish
from covadj_core.pipeline.store.tentative import discard_tentative
from covadj_core.results.layout import MANIFEST

LAUNCH_VARIABLE = "COVADJ_LAUNCH"
"""Names the launch for Snakemake and its workers, so that none of them reads the plan or the data again."""
LOCAL = "local"
SNAPSHOT, PUBLISH = "snapshot", "publish"
"""The rules that run no batch."""


class Message(NamedTuple):
    """Why a job has not succeeded."""

    note: Note
    text: str
    """For the terminal. It may quote a learner's error, as the note never does."""


@dataclass(frozen=True)
class Launch:
    path: Path

    @classmethod
    def start(
        cls, folder: Folder, graph: Graph, executor: str = LOCAL, name: str = "", accepted: Sequence[str] | None = None
    ) -> "Launch":
        """In a folder that is claimed and tidy. Damaged files are removed, so a file that exists is good.

        `accepted` has the codes of the warnings that a strict run may publish.
        """

        @cache
        def keep_if_whole(name: str) -> bool:
            if not (whole := is_whole(folder.cache / name)):
                (folder.cache / name).unlink(missing_ok=True)
            return whole

        graph.pending(keep_if_whole)
        folder.logs.mkdir(exist_ok=True)
        launch = cls(folder.cache / (name or f"launch-{uuid4().hex[:16]}"))
        shutil.rmtree(launch.messages, ignore_errors=True)
        launch.messages.mkdir(parents=True)
        write_text(launch.path / "run.json", json.dumps({"key": graph.key, "executor": executor, "accepted": accepted}))
        return launch

    @classmethod
    def earlier(cls, folder: Folder) -> list["Launch"]:
        return [cls(path) for path in folder.cache.glob("launch-*") if re.fullmatch("launch-[0-9a-f]{16}", path.name)]

    @property
    def folder(self) -> Folder:
        return Folder(self.path.parents[1])

    @cached_property
    def graph(self) -> Graph:
        return Graph.load(self.folder.cache, self._settings["key"])

    @property
    def executor(self) -> str:
        return self._settings.get("executor", LOCAL)

    @property
    def job_name(self) -> str:
        """The start of the name of every job that it sends to SLURM."""
        return f"covadj-{self.path.name.removeprefix('launch-')}"

    @property
    def messages(self) -> Path:
        """A file for each job that has started and not succeeded."""
        return self.path / "messages"

    def leave(self, name: str, message: Message) -> None:
        with replacing(self.messages / f"{name}.json", durable=False) as temporary:
            temporary.write_text(json.dumps([message.note.record(), message.text]), encoding="utf-8")

    def withdraw(self, name: str) -> None:
        (self.messages / f"{name}.json").unlink(missing_ok=True)

    def left(self) -> list[Message]:
        found = []
        for path in self.messages.glob("*.json"):
            with suppress(OSError, ValueError):
                record, text = json.loads(path.read_bytes())
                found.append(Message(Note.from_record(record), text))
        return sorted(found, key=lambda message: (message.note.severity == "refusal", message.text))

    def publish(self) -> None:
        """Raises InputError if the run is strict, and its results have a warning that is not accepted."""
        if (accepted := self._settings.get("accepted")) is not None:
            manifest = json.loads(load_text(self.folder.cache / self.graph.published[MANIFEST]))
            refuse_unaccepted(map(Note.from_record, manifest["notes"]), accepted)
        publish(self.folder, self.graph.published)
        self.sign(PUBLISH)

    @property
    def has_published(self) -> bool:
        return self.receipt(PUBLISH).exists()

    def receipt(self, batch: str) -> Path:
        """A batch's only output. Snakemake deletes the outputs of a job that fails, and finished folds must stay."""
        return self.path / f"{batch}.done"

    def sign(self, batch: str) -> None:
        """Never twice alike, or Snakemake would go by its checksum and skip what follows."""
        write_text(self.receipt(batch), uuid4().hex)

    @property
    def started(self) -> float:
        return (self.path / "run.json").stat().st_mtime

    def unfinished(self) -> list[tuple[Job, float]]:
        """The jobs that have started and not succeeded, each with its seconds since then, the longest first."""
        found = []
        for message in self.messages.iterdir():
            with suppress(OSError, KeyError):
                found.append((self.graph.jobs[message.stem], time.time() - message.stat().st_mtime))
        return sorted(found, key=lambda pair: -pair[1])

    def pending(self, forced: tuple[str, ...] = ()) -> list[str]:
        # Forced jobs may read files that the start had no reason to check.
        is_there = is_whole if forced else Path.exists
        return self.graph.pending(cache(lambda name: is_there(self.folder.cache / name)), forced)

    @property
    def batches_file(self) -> Path:
        return self.path / "batches.json"

    def save_batches(self, batches: dict[str, Batch]) -> None:
        write_text(self.batches_file, json.dumps(batches, default=vars))

    def load_batches(self) -> dict[str, Batch]:
        return {key: Batch(**batch) for key, batch in json.loads(self.batches_file.read_bytes()).items()}

    def queued(self) -> list[str]:
        """The ids of its jobs that SLURM still holds."""
        return slurm.jobs_named(self.job_name) if self.executor == slurm.EXECUTOR else []

    @cached_property
    def _settings(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return json.loads((self.path / "run.json").read_bytes())
        return {}


def tidy(folder: Folder) -> None:
    """Remove what a killed run leaves behind in a claimed folder. Its jobs on a cluster would only be done twice."""
    for launch in Launch.earlier(folder):
        slurm.cancel(launch.queued())
        shutil.rmtree(launch.path, ignore_errors=True)
    shutil.rmtree(folder.cache / ".snakemake", ignore_errors=True)
    discard_tentative(folder.cache)
    for path in folder.cache.glob("*/.*.tmp"):
        if re.fullmatch(UNFINISHED, path.name):
            path.unlink(missing_ok=True)
