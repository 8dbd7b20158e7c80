"""A run whose snapshot is taken before Snakemake starts. Only the jobs that are not cached are scheduled."""

import os
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.notes import Note
from covadj_core.pipeline import slurm
from covadj_core.pipeline.batches import Batch, pack
from covadj_core.pipeline.graph import STAGES
from covadj_core.pipeline.launch import LAUNCH_VARIABLE, LOCAL, PUBLISH, SNAPSHOT, Launch
from covadj_core.pipeline.rules.config import OF_THE_ROOT, read_config
from covadj_core.pipeline.rules.opening import launch_study
from covadj_core.pipeline.rules.run import Run
from covadj_core.pipeline.store.attempt import Attempt
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.worker import Worker
from covadj_core.results.status import Ending

USUAL_CLUSTER_JOBS = 100


class LaunchedRun(Run):
    def __init__(self, launch: Launch, workflow: Any, attempt: Attempt | None = None) -> None:
        """Without an `attempt`, the command that made the launch holds the folder, and writes its status."""
        super().__init__(workflow, launch)
        self._attempt, self._own_worker = attempt, Worker(launch, ())
        _replace_unwritable_user_cache(launch.folder)
        if not launch.receipt(SNAPSHOT).exists():
            launch.sign(SNAPSHOT)

    def sources(self, _wildcards: Any) -> list[str]:
        return []

    def take_snapshot(self, receipt: str) -> None:
        """It was taken already, so this runs only if it is forced."""
        self._launch.sign(SNAPSHOT)

    def resources(self, stage: str) -> dict[str, Any]:
        return super().resources(stage) | (slurm.placement() if self._workflow.is_main_process else {})

    def start(self) -> None:
        """Record the start, and remove what is forced. Once, before any job, and never in a dry run."""
        if self._attempt:
            self._attempt.begin_recording()
        for job in self._workflow.dag.needrun_jobs():
            batch = self._batch(f"{job.rule.name}/{job.wildcards.get('batch')}")
            for key in batch.jobs if batch else ():
                for path in self._launch.graph.outputs(key):
                    (self._launch.folder.cache / path).unlink(missing_ok=True)

    def end(self, succeeded: bool) -> None:
        if self._attempt is None:
            return
        if not succeeded:
            faults = [message.note for message in self._launch.left()]
            ending = Ending.of_faults(faults or [Note(Code.RUN_FAILED, "Snakemake failed.", severity="failure")])
            self._attempt.record(ending)
            if ending.state == "refused":
                raise SystemExit(2)
        elif self._launch.has_published:
            self._attempt.succeed()
        else:
            self._attempt.record(Ending("interrupted"))

    def _inputs(self, batch: str) -> list[str]:
        if batch == PUBLISH:
            last = (name for name, each in self._batches.items() if self._launch.graph.key in each.jobs)
            return [self.receipt(SNAPSHOT), *map(self.receipt, last)]
        files = (self._spelt(self._launch.folder.cache / path) for path in self._batches[batch].inputs)
        return [*files, *map(self.receipt, self._batches[batch].after)]

    def _batch(self, name: str) -> Batch | None:
        return self._batches.get(name)

    def _result_names(self) -> list[str]:
        return [name for name in self._launch.graph.published if "/" not in name]

    @property
    def _worker(self) -> Worker:
        return self._own_worker

    def _spelt(self, path: Path) -> str:
        """Relative, which keeps the folder's name, with any braces in it, out of Snakemake's patterns."""
        return os.path.relpath(path)

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        """Late, because Snakemake knows its executor and what is forced only after it has read the Snakefile."""
        workflow, launch = self._workflow, self._launch
        if not workflow.is_main_process:
            return launch.load_batches()
        asked = workflow.dag_settings
        forced = tuple(stage for stage in STAGES if asked.forceall or stage in asked.forcerun)
        settings = workflow.resource_settings
        on_cluster = launch.executor != LOCAL or workflow.non_local_exec
        cluster_jobs = (settings.nodes or USUAL_CLUSTER_JOBS) if on_cluster else None
        batches = pack(launch.graph, launch.pending(forced), settings.cores or 1, cluster_jobs)
        launch.save_batches(batches)
        return batches


def open_launch(workflow: Any) -> LaunchedRun:
    """The run that `covadj run` laid out, or else that of the plan given to Snakemake.

    Snakemake would merge `--configfile` into the default plan, so the example's settings could leak into a real
    trial. The plan is therefore read here, whole, and Snakemake's `config` gives only the switches.
    """
    named, plans = os.environ.get(LAUNCH_VARIABLE), workflow.overwrite_configfiles
    try:
        _refuse_merging(plans, workflow.config_settings.config, bool(named and workflow.is_main_process))
        if named:
            return LaunchedRun(Launch(Path(named)), workflow)
        config = read_config(
            {**workflow.config_settings.config, "plan": plans[0] if plans else Path(workflow.basedir) / "config.yaml"}
        )
        folder = Folder(config.out.absolute())
        attempt = Attempt(folder, config.kind, recorded=False)
        try:
            launch, _ = launch_study(config, folder, attempt.__enter__())  # held until Snakemake ends
        except InputError as error:
            attempt.record_refusal(error)
            raise
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    os.environ[LAUNCH_VARIABLE] = str(launch.path)
    return LaunchedRun(launch, workflow, attempt)


def _replace_unwritable_user_cache(folder: Folder) -> None:
    """On a cluster each job starts a second Snakemake, which keeps sources there whatever the profile says."""
    try:
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "snakemake" / "source-cache"
        usual.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        os.environ["XDG_CACHE_HOME"] = str(folder.cache / "home")


def _refuse_merging(plans: Sequence[Path], overrides: Mapping[str, Any], has_snapshot: bool) -> None:
    if overrides.keys() - (() if has_snapshot else OF_THE_ROOT):
        raise refusal(
            Code.INVALID_USAGE,
            "--config",
            "this takes only dummy, unblind, strict, after, final and set, and only under plain Snakemake. Edit the "
            "plan, or use --set.",
        )
    if len(plans) + has_snapshot > 1:
        raise refusal(Code.INVALID_USAGE, "--configfile", "plans are never merged. Give just one plan.")
