"""Show how far a run has come, by the files that appear in its cache."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from covadj_core.cli.terminal import console
from covadj_core.pipeline.launch import Launch


@contextmanager
def progress_bars(launch: Launch, pending: list[str], shown: bool) -> Iterator[Callable[[], int]]:
    """Yields a function that moves the bars on, and returns the number of jobs done."""
    graph, terminal = launch.graph, console(stderr=True)
    awaited: dict[str, list[list[Path]]] = defaultdict(list)
    for key in pending:
        awaited[graph.jobs[key].stage].append([launch.folder.cache / path for path in graph.outputs(key)])
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=terminal, transient=True, disable=not (shown and terminal.is_terminal)) as progress:
        bars = {stage: progress.add_task(stage, total=len(jobs)) for stage, jobs in awaited.items()}

        def count_done() -> int:
            for stage, jobs in awaited.items():
                awaited[stage] = [paths for paths in jobs if not all(map(Path.exists, paths))]
                progress.advance(bars[stage], len(jobs) - len(awaited[stage]))
            return len(pending) - sum(map(len, awaited.values()))

        yield count_done
