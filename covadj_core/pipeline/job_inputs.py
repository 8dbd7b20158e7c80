"""What a job's task is given as it runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covadj_core.analysis.runner import compute
from covadj_core.analysis.task import THREADS, Given, Node, Task
from covadj_core.pipeline.graph import Job
from covadj_core.pipeline.store.tentative import any_is_tentative, mark

OUTPUTS, KEY = Given("outputs"), Given("key")


@dataclass(frozen=True)
class CacheFile(Given):
    """Its name is a path within the cache, and its value is the whole path."""


def do_job(task: Task, key: str, job: Job, cache: Path, threads: int) -> None:
    known: dict[Node, Any] = {CacheFile(name): cache / name for name in job.inputs}
    outputs = {name: cache / path for name, path in job.outputs.items()}
    if any_is_tentative(cache, job.inputs):
        mark(outputs["value"])
    compute([task], known | {OUTPUTS: outputs, KEY: key, THREADS: threads})
