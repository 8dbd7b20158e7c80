"""covadj from Python."""

from covadj_core.api.analysis import analyze
from covadj_core.api.result import Result

__all__ = ["Result", "analyze"]
