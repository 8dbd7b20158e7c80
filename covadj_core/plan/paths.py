"""Where a plan's files are."""

import os
from pathlib import Path

from covadj_core.plan.schema import Plan


def locate(folder: Path, path: str) -> Path:
    return folder / as_found(folder, path)


def as_found(folder: Path, path: str) -> str:
    """A plan written on Windows may part its folders with backslashes."""
    return path if "\\" not in path or os.path.lexists(folder / path) else path.replace("\\", "/")


def lock_path(plan: Path) -> Path:
    return plan.with_suffix(".lock.json")


def data_files(plan: Plan, folder: Path) -> list[Path]:
    """The trial's, and the earlier data of its scores."""
    sections = (plan.data, *(score.data for score in plan.prognostic.values()))
    paths = (path for data in sections for path in (data.path, *(join.path for join in data.join)))
    return [locate(folder, path) for path in dict.fromkeys(paths) if path]
