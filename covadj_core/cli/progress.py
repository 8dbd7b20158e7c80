"""Show how far a run has come, by the files that appear in its cache."""

import subprocess
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from covadj_core.cli.terminal import console, say
from covadj_core.stages.launch import LOCAL, Launch

SECONDS_BETWEEN_LOG_LINES = 30


def show_progress(engine: "subprocess.Popen[bytes]", launch: Launch, pending: list[str]) -> None:
    """Until the engine ends."""
    graph, terminal = launch.graph, console(stderr=True)
    awaited: dict[str, list[list[Path]]] = defaultdict(list)
    for key in pending:
        awaited[graph.jobs[key].stage].append([launch.folder.cache / path for path in graph.outputs(key)])
    pause = (0.25 if launch.executor == LOCAL else 2) + len(pending) / 2000
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as progress:
        bars = {stage: progress.add_task(stage, total=len(jobs)) for stage, jobs in awaited.items()}
        logged = time.monotonic()
        while engine.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                engine.wait(pause)
            for stage, jobs in awaited.items():
                awaited[stage] = [paths for paths in jobs if not all(map(Path.exists, paths))]
                progress.advance(bars[stage], len(jobs) - len(awaited[stage]))
            if not terminal.is_terminal and time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
                logged = time.monotonic()
                say(f"{len(pending) - sum(map(len, awaited.values())):,} of {len(pending):,} jobs done.", stderr=True)
