"""What a reader is asked for, and how it refuses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from covadj_core.base import limits
from covadj_core.base.labels import names_an_id
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.plan.schema import FileSettings


@dataclass(frozen=True)
class Request:
    path: Path
    settings: FileSettings = field(default_factory=FileSettings)
    names: frozenset[str] = frozenset()
    """The columns to read. They also show which row is the header, and which sheet is meant."""
    numbers: frozenset[str] = frozenset()
    """Those whose only use is as numbers, so that a reader need not keep their text."""
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Those that the plan types, by column."""
    meanings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Those among them that say what an outcome's cells mean."""
    exact: frozenset[str] = frozenset()
    """The names that no column in another case may stand for."""
    companions: frozenset[str] = frozenset()
    """Further columns to read if they are there, in upper case."""
    is_filtered: bool = False
    whole: bool = False
    with_ids: bool = False
    """Also read the columns that are named like an id."""
    key: str | None = "data"
    """The part of the plan that describes the file; None on the command line."""

    def setting(self, name: str) -> str:
        return f"`{self.key}.{name}`" if self.key else f"--{name}"

    def fault(self, message: str, setting: str = "path", code: Code = Code.UNREADABLE_FILE) -> InputError:
        """`message` continues a sentence that starts with the file's name."""
        return refusal(code, f"{self.key}.{setting}" if self.key else "", f"{self.path.name or self.path} {message}")

    def too_large(self, message: str) -> InputError:
        return self.fault(message, code=Code.TOO_LARGE)

    def positions(self, header: Sequence[str]) -> list[int]:
        """Of the columns to read. A name that occurs twice is not read, since either could be meant."""
        if len(header) > limits.FILE_COLUMNS:
            raise self.too_large(f"has over {limits.FILE_COLUMNS:,} columns, the limit. Save those that you need.")
        copies, respelt = Counter(header), self.respellings(header)
        return [
            position
            for position, name in enumerate(header)
            if name and copies[name] == 1 and (name in respelt or self._wants(name))
        ]

    def respellings(self, header: Sequence[str]) -> dict[str, str]:
        """The plan's name for each column that it spells in another case. SAS ignores case, and its exports differ."""
        absent = {name.casefold(): name for name in self.names - self.exact - set(header)}
        found = [name for name in header if name.casefold() in absent]
        rivals = Counter(name.casefold() for name in found)
        return {name: absent[name.casefold()] for name in found if rivals[name.casefold()] == 1}

    def check_size(self, rows: int, columns: int) -> None:
        if rows > limits.ROWS:
            raise self.too_large(f"has over {limits.ROWS:,} rows, the limit. Save the rows that you need.")
        if rows * columns > limits.CELLS:
            raise self.too_large(f"has over {limits.CELLS:,} cells to read, the limit. Use fewer rows or columns.")

    def check_unpacked(self, size: int) -> None:
        if size > limits.UNPACKED_BYTES:
            raise self.too_large(
                f"holds over {limits.megabytes(limits.UNPACKED_BYTES)} once unpacked, the limit. "
                "Save the rows and columns that you need."
            )

    def damaged(self, kind: str, detail: str = "") -> InputError:
        return self.fault(f"is damaged, cut short, or not {kind}{detail and f' ({detail})'}. Export or copy it again.")

    def _wants(self, name: str) -> bool:
        is_helpful = name.upper() in self.companions or (self.with_ids and names_an_id(name))
        return self.whole or name in self.names or is_helpful
