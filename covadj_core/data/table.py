"""A table as it was read, with the row numbers that messages cite."""

from dataclasses import dataclass, replace

import pandas as pd

from covadj_core.arrays import Bools, Ints
from covadj_core.errors import Findings
from covadj_core.phrases import listing, suggestion


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    row_numbers: Ints
    numbering: str
    """How rows are counted, in words."""
    source: str
    sha256: str | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Ints) -> "Table":
        return replace(self, frame=self.frame.iloc[rows], row_numbers=self.row_numbers[rows])

    def has(self, column: str) -> bool:
        return list(self.frame.columns).count(column) == 1

    def require(self, key: str, column: str, findings: Findings) -> None:
        names = list(self.frame.columns)
        if column not in names:
            findings.refuse(key, f"{self.source} has no column {column}. {suggestion(column, names)}")
        elif not self.has(column):
            findings.refuse(key, f"{self.source} has {names.count(column)} columns named {column}. Rename all but one.")

    def cite(self, faulty: Bools) -> str:
        numbers = sorted(self.row_numbers[faulty].tolist())
        return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers, most=5)} ({self.numbering})"
