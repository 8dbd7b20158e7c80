"""Start Snakemake on a snapshot, and follow it to its end."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from covadj_core.cli.terminal import console, say
from covadj_core.phrases import counted
from covadj_core.stages.folder import Folder
from covadj_core.stages.graph import OUTPUTS, Graph, outputs_of
from covadj_core.stages.run import SNAPSHOT_VARIABLE

SECONDS_BETWEEN_LOG_LINES = 30


def run_workflow(
    graph: Graph, folder: Folder, lock: IO[bytes], cores: int | None, profile: str | None, extra: list[str]
) -> bool:
    """Whether it succeeded. With `extra` arguments, the user sees Snakemake's own output in place of progress."""
    root, log_path = _workflow_root(), folder.logs / "snakemake.log"
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--cores", str(cores or _available_cores())),
        *(["--profile", profile] if profile else []),
        *("--snakefile", str(root / "Snakefile"), "--workflow-profile", str(root / "profiles" / "default")),
        f"--directory={folder.cache}",
        *extra,
    ]
    environment = os.environ | {SNAPSHOT_VARIABLE: str(Graph.path(folder.cache, graph.key))}
    pending = _pending(graph, folder)
    with log_path.open("wb") as log:
        child = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=None if extra else log,
            stderr=None if extra else log,
            pass_fds=[lock.fileno()],  # so the folder stays locked for as long as either process lives
            start_new_session=True,
        )
    previous = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        if not extra:
            _show_progress(child, pending, len(graph.jobs))
        child.wait()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        _stop(child)
    if child.returncode:
        _explain_failure(folder, None if extra else log_path)
    return child.returncode == 0


def _workflow_root() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _pending(graph: Graph, folder: Folder) -> dict[str, list[Path]]:
    """For each stage, a file from each job that has yet to run."""
    pending: dict[str, list[Path]] = {stage: [] for stage in OUTPUTS}
    for key, job in graph.jobs.items():
        paths = [folder.cache / path for path in outputs_of(job.stage, key).values()]
        pending[job.stage] += [path for path in paths if not path.exists()][:1]
    return {stage: paths for stage, paths in pending.items() if paths}


def _show_progress(child: subprocess.Popen[bytes], pending: dict[str, list[Path]], jobs: int) -> None:
    total, terminal = sum(map(len, pending.values())), console(stderr=True)
    say(f"{counted(total, 'job')} to run, {jobs - total:,} cached.", stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as progress:
        bars = {stage: progress.add_task(stage, total=len(paths)) for stage, paths in pending.items()}
        logged = time.monotonic()
        while child.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.25 + total / 2000)
            for stage, paths in pending.items():
                pending[stage] = [path for path in paths if not path.exists()]
                progress.advance(bars[stage], len(paths) - len(pending[stage]))
            if not terminal.is_terminal and time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
                logged = time.monotonic()
                say(f"{total - sum(map(len, pending.values())):,} of {total:,} jobs done.", stderr=True)


def _stop(child: subprocess.Popen[bytes]) -> None:
    """Snakemake waits for jobs that run as threads, however long they take, so after a moment it is killed."""
    for number, patience in ((signal.SIGINT, 2), (signal.SIGKILL, None)):
        if child.poll() is None:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(child.pid, number)
                child.wait(patience)


def _explain_failure(folder: Folder, log: Path | None) -> None:
    failures = sorted(folder.failures.glob("*.txt"))
    for failure in failures[:3]:
        say(failure.read_text(encoding="utf-8"), stderr=True)
    if log and not failures:
        say("\n".join(log.read_text(errors="replace").splitlines()[-15:]), stderr=True)
        say(f"The whole log is {log}", stderr=True)
    say("The run failed. Any earlier results are unchanged, and finished jobs stay cached.", "bold red", stderr=True)
