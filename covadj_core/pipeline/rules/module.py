"""A run inside somebody else's workflow. Its batches follow from the plan alone, since the data may not exist yet."""

import os
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import Any

from covadj_core.base.runtime import import_late
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.findings import Findings
from covadj_core.pipeline.batches import MOST_CORES, SECONDS_WORTH_SHARING, Batch, by_estimation
from covadj_core.pipeline.graph import job_name
from covadj_core.pipeline.launch import PUBLISH, SNAPSHOT, Launch
from covadj_core.pipeline.rules.config import Config, read_config
from covadj_core.pipeline.rules.freshness import Freshness
from covadj_core.pipeline.rules.host import as_the_host_spells
from covadj_core.pipeline.rules.opening import launch_study
from covadj_core.pipeline.rules.run import Run
from covadj_core.pipeline.store.attempt import Attempt
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.worker import JobError, Worker, append
from covadj_core.plan.load import load_plan
from covadj_core.plan.paths import data_files, lock_path
from covadj_core.plan.source import LoadedPlan
from covadj_core.results.layout import MANIFEST, REPORT, STATUS
from covadj_core.results.present import table_files
from covadj_core.results.status import Ending

_LAUNCH = "module"
_PREPARATION, _REPORT = "prepare/covariates", "report/study"


def open_module(workflow: Any, config: Mapping[str, Any]) -> "ModuleRun":
    """Every job on a cluster does this again, so it locks nothing and reads no data."""
    try:
        if getattr(workflow.modifier.path_modifier, "prefix", None):
            raise refusal(Code.INVALID_USAGE, "prefix", "it would not move covadj's files. Set `out` in its config.")
        settings = read_config(config)
        if {"{", "}"} & set(f"{settings.plan}{settings.out}"):
            raise refusal(
                Code.INVALID_USAGE,
                "covadj's config",
                "a path cannot hold a wildcard or a brace. Make a module for each study.",
            )
        return ModuleRun(workflow, settings)
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None


class ModuleRun(Run):
    def __init__(self, workflow: Any, config: Config) -> None:
        self._config, self._folder = config, Folder(config.out.absolute())
        self._opened_in = Path.cwd()
        super().__init__(workflow, Launch(self._folder.cache / _LAUNCH))
        loaded, home = self._read_plan(), config.plan.parent
        self._plan = loaded.plan if loaded else None
        self._files = [config.plan, *([config.after / MANIFEST] if config.after else [])]
        if loaded:
            self._files += [*(home / name for name in loaded.extended), *data_files(loaded.plan, home)]
        results = [*map(Path, self.results()), config.out / STATUS]
        self._freshness = Freshness(self._launch.path, config, [*self._files, lock_path(config.plan)], results)
        self._loading = threading.Lock()
        self._loaded: tuple[int, dict[str, Batch], Worker] | None = None

    def sources(self, _wildcards: Any) -> list[str]:
        return self._sources

    def take_snapshot(self, receipt: str) -> None:
        self._refuse_moved([receipt], [self.receipt(SNAPSHOT)])
        self._freshness.note_inputs()
        try:
            with Attempt(self._folder, self._config.kind) as attempt:
                self._launch, warnings = launch_study(self._config, self._folder, attempt, _LAUNCH)
        except InputError as error:
            self._tell([*error.problems, "Nothing was fitted."])
            raise RuntimeError(f"covadj refused {self._config.plan}. The log is {self.log(SNAPSHOT)}") from None
        graph, pending = self._launch.graph, self._launch.pending()
        self._launch.save_batches(by_estimation(graph, pending))
        counts = f"{len(pending):,} of its {len(graph.jobs):,} jobs are to run, and the others are cached."
        self._tell([*(f"Warning: {note}" for note in warnings), counts])
        self._launch.sign(SNAPSHOT)

    def execute(self, stage: str, wildcards: Any, threads: int, holds_interpreter: bool = False) -> None:
        try:
            super().execute(stage, wildcards, threads)
        except JobError as error:
            # If the folder is locked, another failed job is recording itself.
            with suppress(InputError, OSError), Attempt(self._folder, self._config.kind, resumes=True) as attempt:
                attempt.record(Ending("failed", [error.note]))
            raise

    def publish(self) -> None:
        with Attempt(self._folder, self._config.kind, resumes=True) as attempt:
            super().publish()
            attempt.succeed()

    def hand_over(self, outputs: Sequence[str]) -> None:
        self._refuse_moved(outputs, self.results())
        if self._folder.manifest().get("run_key") != self._launch.graph.key:
            raise RuntimeError(f"{self._config.out} holds the results of another run. Run the workflow again.")
        super().hand_over(outputs)
        if all(note["code"] != Code.FALLBACK_USED for note in self._folder.manifest()["notes"]):
            self._freshness.note_success()  # or else the next call tries the learner again

    def _read_plan(self) -> LoadedPlan | None:
        """A faulty one is left for the snapshot to refuse, so that the host's other studies can run."""
        findings, loaded = Findings(), None
        try:
            loaded = load_plan(self._config.source, findings)
        except InputError as error:
            findings = Findings(list(error.notes))
        if findings.problems and self._workflow.is_main_process:
            print(f"{self._config.plan} will be refused:", findings.error(), sep="\n", file=sys.stderr)
        return None if findings.problems else loaded

    @cached_property
    def _sources(self) -> list[str]:
        """Without a file that nothing makes: Snakemake would drop the snapshot, and take the old results for done."""
        if Path.cwd() != self._opened_in:
            raise refusal(Code.INVALID_USAGE, "workdir", "it would move covadj's files. Put it above the modules.")
        spellings = {path: as_the_host_spells(self._workflow, path) for path in self._files}
        if self._workflow.is_main_process:
            self._freshness.raise_flag_if_stale([path for path in self._files if spellings[path] and not path.exists()])
        return [*filter(None, spellings.values()), *(self._spelt(flag) for flag in self._freshness.flags())]

    @cached_property
    def _estimations(self) -> dict[str, bool]:
        """By the name of its batches: whether it fits anything."""
        outcomes, analyses = (self._plan.outcomes, self._plan.analyses) if self._plan else ({}, {})
        return {
            job_name(outcome, name): analysis.learner is not None
            for outcome in outcomes
            for name, analysis in analyses.items()
            if outcome in (analysis.outcomes or outcomes)
        }

    def _inputs(self, batch: str) -> list[str]:
        stage, _, name = batch.partition("/")
        scores = self._plan.prognostic if self._plan else {}
        earlier = {
            "score": [],
            "prepare": [f"score/{job_name(score, work)}" for score in scores for work in ("fit", "validation")],
            "fit": [_PREPARATION],
            "predict": [f"fit/{name}"],
            "estimate": [f"predict/{name}" if self._estimations.get(name) else _PREPARATION],
            "report": [f"estimate/{each}" for each in self._estimations] if stage == "report" else [],
            PUBLISH: [_REPORT],
        }[stage]
        return [self.receipt(each) for each in earlier or [SNAPSHOT]]

    def _batch(self, name: str) -> Batch | None:
        with suppress(FileNotFoundError):
            return self._snapshot()[0].get(name)
        return None

    @property
    def _worker(self) -> Worker:
        return self._snapshot()[1]

    def _snapshot(self) -> tuple[dict[str, Batch], Worker]:
        """Read again whenever it is new, since Snakemake asks for resources before the snapshot and after it."""
        with self._loading:
            stamp = self._launch.batches_file.stat().st_mtime_ns
            if self._loaded is None or self._loaded[0] != stamp:
                batches = self._launch.load_batches()
                self._loaded = stamp, batches, Worker(Launch(self._launch.path), batches.values())
            return self._loaded[1:]

    def _cores(self, batch: Batch) -> int:
        if self._workflow.non_local_exec or self._workflow.remote_exec:
            return batch.cores
        return min(ceil(batch.seconds / SECONDS_WORTH_SHARING), len(batch.jobs), MOST_CORES)

    def _result_names(self) -> list[str]:
        if self._plan is None:
            return [*table_files(), REPORT, MANIFEST]
        return import_late("covadj_core.results.tables.registry").published_by(self._plan)

    def _spelt(self, path: Path) -> str:
        return os.path.normpath(self._config.out / path.relative_to(self._folder.root))

    def _refuse_moved(self, given: Sequence[str], expected: Sequence[str]) -> None:
        if list(given) != list(expected):
            message = (
                "`replace_prefix`, a storage provider or `with: output` has moved its files. Set `out` in its config."
            )
            raise refusal(Code.INVALID_USAGE, f"the module for {self._config.plan}", message)

    def _tell(self, lines: Sequence[str]) -> None:
        for line in lines:
            print(f"{self._config.plan}: {line}", file=sys.stderr)
            append(self._log(SNAPSHOT), line)
