"""Do the jobs of a batch, and leave word of any that does not finish."""

import signal
import threading
import time
import traceback
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from multiprocessing import active_children, get_context
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from covadj_core.errors import DISK_FULL, MORE_MEMORY, LearnerError, describe_death, is_disk_full
from covadj_core.base.runtime import import_late, use_one_thread
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.batches import Batch
from covadj_core.pipeline.graph import module_of, outputs_of
from covadj_core.pipeline.launch import Launch


class ProcessDiedError(Exception):
    pass


class Worker:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._instructions: dict[str, Any] | None = None
        self._pool: ProcessPoolExecutor | None = None
        self._children: set[BaseProcess] = set()
        self._starting = threading.Lock()

    def do(self, batch: Batch, log: Path, cores: int, processes: int, patience: float) -> None:
        """Jobs run in this process, or in a pool of `processes` that all of its batches share.

        `patience` is how many seconds a file from another machine may take to appear.
        """
        log.parent.mkdir(parents=True, exist_ok=True)
        at_once = min(cores, len(batch.jobs))
        do_job = partial(self._do_job, log=log, threads=cores // at_once, processes=processes, patience=patience)
        pool = ThreadPoolExecutor(at_once)
        try:
            list(pool.map(do_job, batch.jobs) if at_once > 1 else map(do_job, batch.jobs))
        finally:
            pool.shutdown(cancel_futures=True)

    def _do_job(self, key: str, log: Path, threads: int, processes: int, patience: float) -> None:
        job, cache, start = self._launch.graph.jobs[key], self._launch.folder.cache, time.perf_counter()
        outputs = {name: cache / path for name, path in outputs_of(job.stage, key).items()}
        note, heading = self._launch.notes / f"{key}.txt", f"{job.stage}: {job.title}"
        if all(path.exists() for path in outputs.values()):  # from an earlier attempt at this batch
            note.unlink(missing_ok=True)
            return
        try:
            # Written beforehand, since a job that is killed has no last words.
            note.write_text(
                f"The {job.stage} job was stopped ({job.title}): it was cancelled, crashed, or ran out of memory or "
                f"time.\nThe log is {log}",
                encoding="utf-8",
            )
            _append(log, f"{heading}: started")
            inputs = {name: [cache / path for path in paths] for name, paths in job.inputs.items()}
            wait_for((cache / path for path in job.files_read), patience)
            arguments = job.stage, key, self._instruction(key), inputs, outputs, threads
            if processes > 1:
                self._do_apart(processes, arguments)
            else:
                _do_work(*arguments)
            _append(log, f"{heading}: done in {time.perf_counter() - start:.3f} s")
        except (Exception, SystemExit) as error:
            message = f"The {job.stage} job failed ({job.title}). {cause_of(error)}\nThe log is {log}"
            with suppress(OSError):
                note.write_text(message, encoding="utf-8")
                _append(log, f"{heading}: failed\n{traceback.format_exc()}")
            raise RuntimeError(message) from None
        note.unlink(missing_ok=True)

    def _do_apart(self, processes: int, arguments: tuple[Any, ...]) -> None:
        try:
            future = self._processes(processes).submit(_do_work, *arguments)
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

    def _instruction(self, key: str) -> Any:
        with self._starting:
            if self._instructions is None:
                import_jobs()  # in turn, before unpickling imports its parts
                use_one_thread()
                self._instructions = load(self._launch.folder.cache / self._launch.graph.instructions)
        return self._instructions[key]


def cause_of(error: BaseException) -> str:
    if is_disk_full(error):
        return DISK_FULL
    if isinstance(error, MemoryError):
        return f"The memory ran out. {MORE_MEMORY}"
    return str(error) if isinstance(error, LearnerError | ProcessDiedError) else f"{type(error).__name__}: {error}"


def wait_for(paths: Iterable[Path], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for path in paths:
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.5)


def _do_work(stage: str, *work: Any) -> None:
    import_late(module_of(stage)).run(import_late("covadj_core.pipeline.work").Work(*work))


def import_jobs() -> None:
    """Late, so that planning a run needs no NumPy."""
    for stage in ("prepare", "predict", "estimate", "report"):
        import_late(module_of(stage))


def _append(log: Path, line: str) -> None:
    with log.open("a", encoding="utf-8") as file:
        print(line, file=file)
