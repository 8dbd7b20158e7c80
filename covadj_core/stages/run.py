"""What the Snakefile knows of a run: paths for its rules, and a way to execute a job."""

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import IO, Any

from covadj_core.errors import InputError, LearnerError
from covadj_core.runtime import import_late, use_one_thread
from covadj_core.stages.files import load, write_text
from covadj_core.stages.folder import ESTIMATES, Folder
from covadj_core.stages.graph import OUTPUTS, Graph, outputs_of

# Names the snapshot for Snakemake and its workers, so that none of them reads the plan or the data again.
SNAPSHOT_VARIABLE = "COVADJ_SNAPSHOT"


class Run:
    def __init__(self, snapshot: Path, lock: IO[bytes] | None = None) -> None:
        self.graph, self.folder, self._lock = Graph.load(snapshot), Folder(snapshot.parents[2]), lock
        self._instructions: dict[str, Any] | None = None
        self._pool: ProcessPoolExecutor | None = None
        self._starting = threading.Lock()
        # Relative paths keep the folder's name, with any braces in it, out of Snakemake's patterns.
        self._cache, self._logs = (Path(os.path.relpath(path)) for path in (self.folder.cache, self.folder.logs))

    def inputs(self, name: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [str(self._cache / path) for path in self.graph.jobs[wildcards.key].inputs[name]]

    def outputs(self, stage: str) -> dict[str, str]:
        return {name: str(self._cache / pattern) for name, pattern in OUTPUTS[stage].items()}

    def log(self, stage: str) -> str:
        return str(self._logs / stage / "{key}.log")

    def results(self) -> list[str]:
        return [str(self._cache / path) for path in self.graph.published.values()]

    def publish(self) -> None:
        self.folder.publish(self.graph.published)

    def execute(self, key: str, processes: int = 1) -> None:
        """Do a job in this thread, or in one of a pool of that many processes."""
        job, cache, start = self.graph.jobs[key], self.folder.cache, time.perf_counter()
        log, heading = self.folder.logs / job.stage / f"{key}.log", f"{job.stage}: {job.title}"
        log.parent.mkdir(parents=True, exist_ok=True)
        try:
            inputs = {name: [cache / path for path in paths] for name, paths in job.inputs.items()}
            outputs = {name: cache / path for name, path in outputs_of(job.stage, key).items()}
            work = import_late("covadj_core.stages.work").Work(job.stage, key, self._instruction(key), inputs, outputs)
            if processes > 1:
                self._workers(processes).submit(work.do).result()
            else:
                work.do()
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, LearnerError) else f"{type(error).__name__}: {error}"
            message = f"The {job.stage} job failed ({job.title}). {cause}\nThe log is {log}"
            log.write_text(f"{heading}\n{traceback.format_exc()}", encoding="utf-8")
            write_text(self.folder.failures / f"{key}.txt", message)
            raise RuntimeError(message) from None
        log.write_text(f"{heading}\ndone in {time.perf_counter() - start:.3f} s\n", encoding="utf-8")

    def _workers(self, processes: int) -> ProcessPoolExecutor:
        with self._starting:
            if self._pool is None:
                self._pool = ProcessPoolExecutor(processes, get_context("spawn"))
            return self._pool

    def _instruction(self, key: str) -> Any:
        with self._starting:
            if self._instructions is None:
                import_late("covadj_core.stages.jobs")  # in turn, before unpickling imports its parts
                use_one_thread()
                self._instructions = load(self.folder.cache / self.graph.instructions)
        return self._instructions[key]


def lift_rate_limit(workflow: Any) -> None:
    """Snakemake's default limit on submissions protects clusters. Locally it only adds a second to every run."""
    limit = workflow.scheduler.job_rate_limiter
    if workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def open_run(default_plan: Path, configfiles: Sequence[Path], overrides: Mapping[str, Any], is_worker: bool) -> Run:
    """The run that `covadj run` laid out, or else that of the plan given to Snakemake.

    Snakemake would merge `--configfile` into the default plan, so the example's settings could leak into a real
    trial. The plan is therefore read here, whole, and Snakemake's `config` is never used.
    """
    snapshot = os.environ.get(SNAPSHOT_VARIABLE)
    try:
        if overrides:
            raise InputError("--config: a plan must stand whole in one file, to be archived. Edit the plan instead.")
        if len(configfiles) + bool(snapshot and not is_worker) > 1:
            raise InputError("--configfile: plans are never merged. Give just one plan.")
        if snapshot:
            return Run(Path(snapshot))
        from covadj_core.stages.snapshot import write_snapshot
        from covadj_core.study.open import open_study

        study = open_study(configfiles[0] if configfiles else default_plan)
        folder = Folder(Path("results").absolute())
        lock = folder.claim(ESTIMATES)
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    path = Graph.path(folder.cache, write_snapshot(study, folder.cache).key)
    os.environ[SNAPSHOT_VARIABLE] = str(path)
    return Run(path, lock)
