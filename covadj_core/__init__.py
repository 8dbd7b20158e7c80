"""Covariate adjustment in randomized trials.

The public names are those below, and those of `covadj_core.learners` and `covadj_core.learners.conformance`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covadj_core.base.places import WORKFLOW_ROOT
from covadj_core.errors import InputError, LearnerError
from covadj_core.notes import Note

if TYPE_CHECKING:
    from covadj_core.api import Result, analyze

__all__ = ["WORKFLOW", "InputError", "LearnerError", "Note", "Result", "analyze"]

WORKFLOW = str(WORKFLOW_ROOT / "workflow" / "Snakefile")
"""For the `snakefile` of a Snakemake module."""


def __getattr__(name: str) -> Any:
    # Imported late, so that a workflow with nothing to do never loads pandas.
    if name in ("Result", "analyze"):
        return getattr(import_module("covadj_core.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
