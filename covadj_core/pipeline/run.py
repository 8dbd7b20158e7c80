"""What the Snakefile knows of a run: paths and resources for its rules, and a way to execute a batch."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from covadj_core.errors import InputError
from covadj_core.pipeline import slurm
from covadj_core.pipeline.batches import Batch, pack
from covadj_core.pipeline.store.files import write_text
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.graph import OUTPUTS
from covadj_core.pipeline.launch import LAUNCH_VARIABLE, LOCAL, Launch, tidy
from covadj_core.pipeline.store.publishing import complete_publishing, publish
from covadj_core.pipeline.worker import Worker, cause_of, wait_for

USUAL_CLUSTER_JOBS = 100


class Run:
    def __init__(self, launch: Launch, workflow: Any, lock: IO[bytes] | None = None) -> None:
        self._launch, self._workflow, self._lock = launch, workflow, lock
        self._folder, self._worker = launch.folder, Worker(launch)
        _replace_unwritable_user_cache(self._folder)
        # Relative paths keep the folder's name, with any braces in it, out of Snakemake's patterns.
        self._cache, self._logs, self._receipts = (
            Path(os.path.relpath(path)) for path in (self._folder.cache, self._folder.logs, launch.path)
        )

    def last_receipt(self, _wildcards: Any) -> list[str]:
        return [self._receipt_of(key) for key in self._batches if key == self._launch.graph.key]

    def inputs(self, wildcards: Any) -> list[str]:
        batch = self._batches[wildcards.key]
        return [*(str(self._cache / path) for path in batch.inputs), *map(self._receipt_of, batch.after)]

    def receipt(self, stage: str) -> str:
        """A batch's only output. Snakemake deletes the outputs of a job that fails, and finished folds must stay."""
        return str(self._receipts / stage / "{key}.done")

    def log(self, stage: str) -> str:
        return str(self._logs / stage / "{key}.log")

    def threads(self, wildcards: Any) -> int:
        return self._batches[wildcards.key].cores

    @cached_property
    def resources(self) -> dict[str, Callable[..., int] | str]:
        return {
            "mem_mb": lambda wildcards, threads, attempt: self._batches[wildcards.key].memory(threads, attempt),
            "runtime": lambda wildcards, threads, attempt: self._batches[wildcards.key].minutes(threads, attempt),
            **(slurm.placement() if self._workflow.is_main_process else {}),
        }

    def start(self) -> None:
        """Once, before any job, and never in a dry run."""
        scheduled = (job.wildcards.get("key") for job in self._workflow.dag.needrun_jobs())
        for batch in (self._batches[key] for key in scheduled if key):
            for path in (path for key in batch.jobs for path in self._launch.graph.outputs(key)):
                (self._folder.cache / path).unlink(missing_ok=True)
        # Snakemake's default limit on submissions protects clusters. Locally it only adds a second to every run.
        limit = self._workflow.scheduler.job_rate_limiter
        if self._workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
            self._workflow.scheduler.job_rate_limiter = None

    def execute(self, key: str, threads: int, holds_interpreter: bool = False) -> None:
        """`holds_interpreter` marks jobs that spend their time in Python, where threads would only take turns."""
        batch, workflow = self._batches[key], self._workflow
        processes = min(threads, len(batch.jobs))
        if workflow.is_main_process and workflow.local_exec:
            processes = workflow.cores if holds_interpreter else 1
        log = self._folder.logs / batch.stage / f"{key}.log"
        self._worker.do(batch, log, threads, processes, workflow.execution_settings.latency_wait)

    def publish(self) -> None:
        files = self._launch.graph.published
        wait_for((self._folder.cache / path for path in files.values()), self._workflow.execution_settings.latency_wait)
        try:
            publish(self._folder, files)
        except OSError as error:
            with suppress(OSError):
                write_text(self._launch.notes / "publish.txt", f"The results were not published. {cause_of(error)}")
            raise

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        """Late, because Snakemake knows its executor and what is forced only after it has read the Snakefile."""
        workflow, launch = self._workflow, self._launch
        if not workflow.is_main_process:
            return launch.load_batches()
        asked = workflow.dag_settings
        forced = tuple(stage for stage in OUTPUTS if asked.forceall or stage in asked.forcerun)
        settings = workflow.resource_settings
        on_cluster = launch.executor != LOCAL or workflow.non_local_exec
        cluster_jobs = (settings.nodes or USUAL_CLUSTER_JOBS) if on_cluster else None
        batches = pack(launch.graph, launch.pending(forced), settings.cores or 1, cluster_jobs)
        launch.save_batches(batches)
        return batches

    def _receipt_of(self, key: str) -> str:
        return self.receipt(self._batches[key].stage).format(key=key)


def open_run(workflow: Any) -> Run:
    """The run that `covadj run` laid out, or else that of the plan given to Snakemake.

    Snakemake would merge `--configfile` into the default plan, so the example's settings could leak into a real
    trial. The plan is therefore read here, whole, and Snakemake's `config` is never used.
    """
    named, plans = os.environ.get(LAUNCH_VARIABLE), workflow.overwrite_configfiles
    try:
        _refuse_merging(plans, workflow.config_settings.config, bool(named and workflow.is_main_process))
        if named:
            return Run(Launch(Path(named)), workflow)
        from covadj_core.pipeline.snapshot import write_snapshot
        from covadj_core.study.open import open_study

        study = open_study(plans[0] if plans else Path(workflow.basedir) / "config.yaml")
        folder = Folder(Path("results").absolute())
        lock = folder.claim()
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    complete_publishing(folder)
    tidy(folder)
    launch = Launch.start(folder, write_snapshot(study, folder.cache))
    os.environ[LAUNCH_VARIABLE] = str(launch.path)
    return Run(launch, workflow, lock)


def _replace_unwritable_user_cache(folder: Folder) -> None:
    """On a cluster each job starts a second Snakemake, which keeps sources there whatever the profile says."""
    try:
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "snakemake" / "source-cache"
        usual.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        os.environ["XDG_CACHE_HOME"] = str(folder.cache / "home")


def _refuse_merging(plans: Sequence[Path], overrides: Mapping[str, Any], has_snapshot: bool) -> None:
    if overrides:
        raise InputError("--config: a plan must stand whole in one file, to be archived. Edit the plan instead.")
    if len(plans) + has_snapshot > 1:
        raise InputError("--configfile: plans are never merged. Give just one plan.")
