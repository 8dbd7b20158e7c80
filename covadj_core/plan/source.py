"""Where a plan comes from."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from covadj_core.plan.schema import Plan

PlanSource = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Edited:
    """A plan with the changes of `--set`, by dotted key."""

    source: PlanSource
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class LoadedPlan:
    plan: Plan
    """Merged, so that it stands alone."""
    file: Path | None
    extended: tuple[str, ...] = ()
    """The files that it was merged from, relative to its folder."""
    changed: tuple[str, ...] = ()
    """The keys that `--set` changed."""
    treatments: tuple[str, ...] = ()
    """Every column that any of those named as the treatment."""

    @property
    def folder(self) -> Path:
        """Where its paths start."""
        return self.file.absolute().parent if self.file else Path.cwd()
