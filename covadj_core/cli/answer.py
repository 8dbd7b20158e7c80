"""What a command returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from covadj_core.notes import Note

if TYPE_CHECKING:
    from covadj_core.results.status import State


@dataclass(frozen=True)
class Answer:
    exit_status: int = 0
    state: "State" = "succeeded"
    notes: Sequence[Note] = ()
    output: Mapping[str, Any] = field(default_factory=dict)
    """Its own keys for `--json`."""
