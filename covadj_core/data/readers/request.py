"""What a reader is asked for, and how it refuses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from covadj_core import limits
from covadj_core.errors import InputError
from covadj_core.labels import names_an_id
from covadj_core.plan.schema import FileSettings


@dataclass(frozen=True)
class Request:
    path: Path
    settings: FileSettings = field(default_factory=FileSettings)
    names: frozenset[str] = frozenset()
    """The columns to read. They also show which row is the header, and which sheet is meant."""
    numbers: frozenset[str] = frozenset()
    """Those whose only use is as numbers, so that a reader need not keep their text."""
    whole: bool = False
    with_ids: bool = False
    """Also read the columns that are named like an id."""
    key: str | None = "data"
    """The part of the plan that describes the file; None on the command line."""

    def setting(self, name: str) -> str:
        return f"`{self.key}.{name}`" if self.key else f"--{name}"

    def fault(self, message: str, setting: str = "path") -> InputError:
        """`message` continues a sentence that starts with the file's name."""
        return InputError(f"{f'{self.key}.{setting}: ' if self.key else ''}{self.path.name or self.path} {message}")

    def positions(self, header: Sequence[str]) -> list[int]:
        """Of the columns to read. A name that occurs twice is not read, since either could be meant."""
        if len(header) > limits.FILE_COLUMNS:
            raise self.fault(f"has over {limits.FILE_COLUMNS:,} columns, the limit. Save those that you need.")
        copies = Counter(header)
        return [position for position, name in enumerate(header) if name and copies[name] == 1 and self._wants(name)]

    def check_size(self, rows: int, columns: int) -> None:
        if rows > limits.ROWS:
            raise self.fault(f"has over {limits.ROWS:,} rows, the limit. Save the rows that you need.")
        if rows * columns > limits.CELLS:
            raise self.fault(f"has over {limits.CELLS:,} cells to read, the limit. Use fewer rows or columns.")

    def check_unpacked(self, size: int) -> None:
        if size > limits.UNPACKED_BYTES:
            raise self.fault(
                f"holds over {limits.megabytes(limits.UNPACKED_BYTES)} once unpacked, the limit. "
                "Save the rows and columns that you need."
            )

    def damaged(self, kind: str, detail: str = "") -> InputError:
        return self.fault(f"is damaged, cut short, or not {kind}{detail and f' ({detail})'}. Export or copy it again.")

    def _wants(self, name: str) -> bool:
        return self.whole or name in self.names or (self.with_ids and names_an_id(name))
