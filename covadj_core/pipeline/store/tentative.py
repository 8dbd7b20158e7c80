"""Artifacts that rest on a learner's error, where a fallback stood in. The next run tries that learner again."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from covadj_core.pipeline.graph import STAGES
from covadj_core.pipeline.store.files import write_text

_MARKS = "tentative"


def mark(output: Path, reason: str = "") -> None:
    """For the job that is about to write this file of the cache."""
    write_text(_mark_of(output), reason)


def reason_for(output: Path) -> str:
    return _mark_of(output).read_text("utf-8") if _mark_of(output).exists() else ""


def any_is_tentative(cache: Path, files: Iterable[str]) -> bool:
    return (cache / _MARKS).exists() and any(_mark_of(cache / file).exists() for file in files)


def discard_tentative(cache: Path) -> None:
    for key in (path.name for path in (cache / _MARKS).glob("[0-9a-f]" * 32)):
        for stage in STAGES:
            for artifact in (cache / stage).glob(f"{key}.*"):
                artifact.unlink()
    shutil.rmtree(cache / _MARKS, ignore_errors=True)


def _mark_of(artifact: Path) -> Path:
    return artifact.parents[1] / _MARKS / artifact.name.partition(".")[0]
