"""Do the jobs of a batch, and leave word of any that does not finish."""

import fcntl
import signal
import threading
import time
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from multiprocessing import active_children, get_context
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from covadj_core.analysis.task import Task
from covadj_core.base.runtime import import_late, use_one_thread
from covadj_core.codes import Code
from covadj_core.errors import DISK_FULL, MORE_MEMORY, InputError, LearnerError, describe_death, is_disk_full
from covadj_core.notes import Note
from covadj_core.pipeline.batches import Batch
from covadj_core.pipeline.graph import Job
from covadj_core.pipeline.job_inputs import do_job
from covadj_core.pipeline.launch import Launch, Message
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.store.tentative import reason_for


class ProcessDiedError(Exception):
    pass


class JobError(RuntimeError):
    def __init__(self, message: Message) -> None:
        super().__init__(message.text)
        self.note = message.note


class Worker:
    def __init__(self, launch: Launch, batches: Iterable[Batch]) -> None:
        self._launch = launch
        self._shared = {
            key for key, count in Counter(key for each in batches for key in each.jobs).items() if count > 1
        }
        self._tasks: dict[str, Task] | None = None
        self._pool: ProcessPoolExecutor | None = None
        self._children: set[BaseProcess] = set()
        self._starting = threading.Lock()

    def do(self, batch: Batch, log: Path, cores: int, processes: int, patience: float) -> None:
        """Jobs run in this process, or in a pool of `processes` that all of its batches share.

        `patience` is how many seconds a file from another machine may take to appear.
        """
        at_once = min(cores, len(batch.jobs))
        do_job = partial(self._do_job, log=log, threads=cores // at_once, processes=processes, patience=patience)
        pool = ThreadPoolExecutor(at_once)
        try:
            list(pool.map(do_job, batch.jobs) if at_once > 1 else map(do_job, batch.jobs))
        finally:
            pool.shutdown(cancel_futures=True)

    def _do_job(self, key: str, log: Path, threads: int, processes: int, patience: float) -> None:
        job, cache, start = self._launch.graph.jobs[key], self._launch.folder.cache, time.perf_counter()
        heading, outputs = f"{job.stage}: {job.title}", [cache / path for path in job.outputs.values()]
        with self._turn(key):
            if all(map(Path.exists, outputs)):  # by an earlier attempt, or by another batch
                self._launch.withdraw(key)
                return
            try:
                self._launch.leave(key, _stopped(job, log))  # beforehand, since a job that is killed has no last words
                append(log, f"{heading}: started")
                wait_for((cache / path for path in job.inputs), patience)
                arguments = self._task(key), key, job, cache, threads
                if processes > 1:
                    self._do_apart(processes, arguments)
                else:
                    do_job(*arguments)
                if reason := reason_for(outputs[0]):
                    append(log, f"{heading}: the fallback stands in. {reason}")
                append(log, f"{heading}: done in {time.perf_counter() - start:.3f} s")
            except (Exception, SystemExit) as error:
                message = _failed(job, log, error)
                with suppress(OSError):
                    self._launch.leave(key, message)
                    append(log, f"{heading}: failed\n{traceback.format_exc()}")
                raise JobError(message) from None
            self._launch.withdraw(key)

    @contextmanager
    def _turn(self, key: str) -> Iterator[None]:
        """Of the batches that share a job, one does it while the others wait."""
        if key not in self._shared:
            yield
            return
        with (self._launch.path / f"{key}.lock").open("ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _do_apart(self, processes: int, arguments: tuple[Any, ...]) -> None:
        try:
            future = self._processes(processes).submit(do_job, *arguments)
            self._children.update(active_children())
            future.result()
        except BrokenProcessPool:
            for child in list(self._children):
                child.join(1)
            # The pool ends its other workers with SIGTERM.
            codes = {child.exitcode for child in list(self._children) if child.exitcode}
            raise ProcessDiedError(describe_death(min(codes - {-signal.SIGTERM} or codes or {1}))) from None

    def _processes(self, count: int) -> ProcessPoolExecutor:
        with self._starting:
            if self._pool is None:
                self._pool = ProcessPoolExecutor(count, get_context("spawn"))
            return self._pool

    def _task(self, key: str) -> Task:
        with self._starting:
            if self._tasks is None:
                import_jobs()  # in turn, before unpickling imports its parts
                use_one_thread()
                self._tasks = load(self._launch.folder.cache / self._launch.graph.tasks)
        return self._tasks[key]


def _stopped(job: Job, log: Path) -> Message:
    cause = "it was cancelled, crashed, or ran out of memory or time"
    note = Note(Code.RUN_FAILED, f"the {job.stage} job was stopped: {cause}. The log is {log}", job.title, "failure")
    return Message(note, f"The {job.stage} job was stopped ({job.title}): {cause}.\nThe log is {log}")


def _failed(job: Job, log: Path, error: BaseException) -> Message:
    code = Code.LEARNER_FAILED if isinstance(error, LearnerError) and not error.is_the_machines else Code.RUN_FAILED
    reason = f" {DISK_FULL}" if is_disk_full(error) else ""
    note = Note(code, f"the {job.stage} job failed.{reason} The log is {log}", job.title, "failure")
    return Message(note, f"The {job.stage} job failed ({job.title}). {cause_of(error)}\nThe log is {log}")


def cause_of(error: BaseException) -> str:
    if is_disk_full(error):
        return DISK_FULL
    if isinstance(error, MemoryError):
        return f"The memory ran out. {MORE_MEMORY}"
    return (
        str(error)
        if isinstance(error, LearnerError | ProcessDiedError | InputError)
        else f"{type(error).__name__}: {error}"
    )


def wait_for(paths: Iterable[Path], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for path in paths:
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.5)


def import_jobs() -> None:
    """Late, so that planning a run needs no NumPy."""
    import_late("covadj_core.pipeline.snapshot")


def append(log: Path, line: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as file:
        print(datetime.now().astimezone().isoformat(timespec="seconds"), line, file=file)
