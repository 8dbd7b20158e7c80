"""Start Snakemake on a snapshot, and follow it to its end."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from covadj_core.cli.terminal import console, say
from covadj_core.phrases import counted
from covadj_core.runtime import ONE_THREAD
from covadj_core.stages.folder import Folder
from covadj_core.stages.graph import OUTPUTS, Graph, outputs_of
from covadj_core.stages.run import SNAPSHOT_VARIABLE

SECONDS_BETWEEN_LOG_LINES = 30

Engine = subprocess.Popen[bytes]


@contextmanager
def start_engine() -> Iterator[Engine]:
    """A process that is getting ready to run Snakemake. It ends with the block, however the block ends."""
    command = [sys.executable, "-P", "-m", "covadj_core.cli.engine"]
    environment = os.environ | ONE_THREAD
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, bufsize=0, start_new_session=True) as engine:
        try:
            yield engine
        finally:
            _signal(engine, signal.SIGKILL)
            signal.signal(signal.SIGTERM, previous)


def run_workflow(
    engine: Engine, graph: Graph, folder: Folder, cores: int | None, profile: str | None, extra: list[str]
) -> bool:
    """Whether it succeeded. With `extra` arguments, the user sees Snakemake's own output in place of progress."""
    root, log, pending = _workflow_root(), None if extra else folder.logs / "snakemake.log", _pending(graph, folder)
    total = sum(map(len, pending.values()))
    say(f"{counted(total, 'job')} to run, {len(graph.jobs) - total:,} cached.", stderr=True)
    if not (pending or profile or extra):
        folder.publish(graph.published)
        return True
    arguments = [
        *("--cores", str(cores or _available_cores())),
        *(["--profile", profile] if profile else []),
        *("--snakefile", str(root / "Snakefile"), "--workflow-profile", str(root / "profiles" / "default")),
        f"--directory={folder.cache}",
        *extra,
    ]
    environment = {SNAPSHOT_VARIABLE: str(Graph.path(folder.cache, graph.key))}
    orders = {"arguments": arguments, "environment": environment, "log": log and str(log)}
    assert engine.stdin
    engine.stdin.write(json.dumps(orders).encode() + b"\n")
    try:
        if not extra:
            _show_progress(engine, pending, total)
        engine.wait()
    except KeyboardInterrupt:
        # Snakemake would wait for jobs that run as threads, however long they take, so it gets only a moment.
        _signal(engine, signal.SIGINT, patience=2)
        _signal(engine, signal.SIGKILL)
        raise
    if engine.returncode:
        _explain_failure(folder, log)
    return engine.returncode == 0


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


def _show_progress(engine: Engine, pending: dict[str, list[Path]], total: int) -> None:
    terminal = console(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as progress:
        bars = {stage: progress.add_task(stage, total=len(paths)) for stage, paths in pending.items()}
        logged = time.monotonic()
        while engine.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                engine.wait(0.25 + total / 2000)
            for stage, paths in pending.items():
                pending[stage] = [path for path in paths if not path.exists()]
                progress.advance(bars[stage], len(paths) - len(pending[stage]))
            if not terminal.is_terminal and time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
                logged = time.monotonic()
                say(f"{total - sum(map(len, pending.values())):,} of {total:,} jobs done.", stderr=True)


def _signal(engine: Engine, number: int, patience: float | None = None) -> None:
    """To the whole group, since the engine's own workers may outlive it."""
    with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
        os.killpg(engine.pid, number)
        engine.wait(patience)


def _explain_failure(folder: Folder, log: Path | None) -> None:
    failures = sorted(folder.failures.glob("*.txt"))
    for failure in failures[:3]:
        say(failure.read_text(encoding="utf-8"), stderr=True)
    if log and not failures:
        say("\n".join(log.read_text(errors="replace").splitlines()[-15:]), stderr=True)
        say(f"The whole log is {log}", stderr=True)
    say("The run failed. Any earlier results are unchanged, and finished jobs stay cached.", "bold red", stderr=True)
