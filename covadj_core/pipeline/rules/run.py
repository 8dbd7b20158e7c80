"""What the rules ask of a run: paths and resources, and a way to execute each of them."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from covadj_core.codes import Code
from covadj_core.errors import InputError
from covadj_core.notes import Note
from covadj_core.pipeline.batches import Batch
from covadj_core.pipeline.launch import PUBLISH, Launch, Message
from covadj_core.pipeline.worker import Worker, cause_of, wait_for


class Run(ABC):
    """A batch is named by its stage and by its rule's wildcard, as in fit/score/lasso."""

    def __init__(self, workflow: Any, launch: Launch) -> None:
        self._workflow, self._launch = workflow, launch

    @abstractmethod
    def sources(self, _wildcards: Any) -> list[str]:
        """The inputs of the snapshot."""

    @abstractmethod
    def take_snapshot(self, receipt: str) -> None: ...

    @abstractmethod
    def _inputs(self, batch: str) -> list[str]: ...

    @abstractmethod
    def _batch(self, name: str) -> Batch | None:
        """None if it has nothing to do, or if that is not known yet."""

    @abstractmethod
    def _result_names(self) -> list[str]: ...

    @abstractmethod
    def _spelt(self, path: Path) -> str:
        """A file of the results folder, as the rules name it."""

    @property
    @abstractmethod
    def _worker(self) -> Worker: ...

    def receipt(self, batch: str) -> str:
        return self._spelt(self._launch.receipt(batch))

    def log(self, batch: str) -> str:
        return self._spelt(self._log(batch))

    def results(self) -> list[str]:
        """The published files that span all analyses."""
        return [self._spelt(self._launch.folder.root / name) for name in self._result_names()]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: self._inputs(stage if stage == PUBLISH else f"{stage}/{wildcards.batch}")

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: self._cores(batch) if (batch := self._batch(f"{stage}/{wildcards.batch}")) else 1

    def resources(self, stage: str) -> dict[str, Any]:
        def batch(wildcards: Any) -> Batch:
            return self._batch(f"{stage}/{wildcards.batch}") or Batch(stage)

        return {
            "mem_mb": lambda wildcards, threads, attempt: batch(wildcards).memory(threads, attempt),
            "runtime": lambda wildcards, threads, attempt: batch(wildcards).minutes(threads, attempt),
        }

    def execute(self, stage: str, wildcards: Any, threads: int, holds_interpreter: bool = False) -> None:
        """`holds_interpreter` marks jobs that spend their time in Python, where threads would only take turns."""
        name, workflow = f"{stage}/{wildcards.batch}", self._workflow
        wait_for([self._launch.batches_file], self._patience)
        if batch := self._batch(name):
            processes = min(threads, len(batch.jobs))
            if workflow.is_main_process and workflow.local_exec:
                processes = workflow.cores if holds_interpreter else 1
            self._worker.do(batch, self._log(name), threads, processes, self._patience)
        self._launch.sign(name)

    def publish(self) -> None:
        folder, files = self._launch.folder, self._launch.graph.published
        wait_for((folder.cache / path for path in files.values()), self._patience)
        try:
            self._launch.publish()
        except InputError as error:
            for number, note in enumerate(error.notes):
                self._launch.leave(f"{PUBLISH}-{number}", Message(note, str(note)))
            raise
        except OSError as error:
            text = f"The results were not published. {cause_of(error)}"
            with suppress(OSError):
                self._launch.leave(PUBLISH, Message(Note(Code.RUN_FAILED, text, severity="failure"), text))
            raise

    def hand_over(self, outputs: Sequence[str]) -> None:
        """Date the results after their receipt. Unlike Snakemake's touch(), this makes no file that is missing."""
        for path in outputs:
            os.utime(path)

    def _cores(self, batch: Batch) -> int:
        return batch.cores

    def _log(self, batch: str) -> Path:
        return self._launch.folder.logs / f"{batch}.log"

    @property
    def _patience(self) -> float:
        return self._workflow.execution_settings.latency_wait
