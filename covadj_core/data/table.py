"""A table as it was read, with the row numbers that messages cite."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.phrases import listing, suggestion
from covadj_core.codes import Code
from covadj_core.data.numerals import Notation
from covadj_core.findings import Findings


@dataclass(frozen=True)
class Source:
    """A file, and what had to be understood to read it."""

    name: str
    rows: int
    numbering: str = "counting from 1"
    sha256: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Each continues a sentence that starts with the file's name."""


class Parameter(NamedTuple):
    """What ADaM's PARAM, AVISIT and AVALU say of a value, where all the rows that are used agree."""

    name: str = ""
    visit: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Column:
    """What is known of a column beside its cells."""

    label: str = ""
    value_labels: Mapping[str, str] = field(default_factory=dict)
    """Stata's or SPSS's name for each code, by `label_key`."""
    notation: Notation = field(default_factory=Notation)
    keeps_commas: bool = True
    """Whether a label such as 2,5 stays as typed, or is the number 2.5."""
    gap: str = ""
    """How the file spelt the gaps of a column that was read as numbers."""
    name_in_file: str = ""
    """For a joined column, which the plan may have renamed."""
    key: str = "data"
    """The part of the plan that describes its file."""
    named: tuple[str, ...] = ()
    """The labels by which the plan speaks of it."""
    stored_labels: Mapping[str, str] = field(default_factory=dict)
    """The file's `value_labels`, which stay here when the column is read by its codes."""
    scaled_rows: Ints | None = None
    """The numbers of the rows in which a spreadsheet shows it as a percentage, or in thousands."""
    parameter: Parameter | None = None
    """For a joined column."""


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    """Only the columns that were asked for."""
    row_numbers: Ints
    source: Source
    names: tuple[str, ...]
    """Of every column in the file."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    expects_points: bool = True
    """False where the separator is one that locales with a decimal comma use."""
    shows_point: bool = False
    """Whether a column that was read as numbers showed the file's decimal mark to be a point."""
    joined: Mapping[str, tuple[Source, Ints]] = field(default_factory=dict)
    """For a joined column: its file, and each participant's row number there, or 0."""
    read_whole: Callable[[], "Table"] | None = None
    stacks: Mapping[tuple[str, ...], "Table"] = field(default_factory=dict)
    """The by-visit columns, by an outcome's visits: each a table of these participants at one visit after another."""
    cited_by: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a derived column of a stack: the columns whose rows a message cites."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def take(self, rows: Ints) -> "Table":
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        joined = {name: (source, numbers[rows]) for name, (source, numbers) in self.joined.items()}
        stacks = {
            visits: stack.take(np.add.outer(np.arange(len(visits)) * len(self), rows).ravel())
            for visits, stack in self.stacks.items()
        }
        frame, numbers = self.frame.iloc[rows], self.row_numbers[rows]
        return replace(self, frame=frame, row_numbers=numbers, joined=joined, stacks=stacks)

    def without(self, columns: Iterable[str]) -> "Table":
        dropped = set(columns)
        kept = {name: cells for name, cells in self.frame.items() if name not in dropped}
        return replace(self, frame=pd.DataFrame(kept, index=self.frame.index, copy=False))

    def noting(self, *notes: str) -> "Table":
        return replace(self, source=replace(self.source, notes=(*self.source.notes, *notes)))

    def warning(self, *warnings: str) -> "Table":
        return replace(self, source=replace(self.source, warnings=(*self.source.warnings, *warnings)))

    def renamed(self, names: Mapping[str, str]) -> "Table":
        return replace(
            self,
            frame=self.frame.rename(columns=names),
            names=tuple(names.get(name, name) for name in self.names),
            columns={names.get(name, name): column for name, column in self.columns.items()},
        )

    def rows_in_file(self, column: str) -> Ints:
        """Each participant's row number in the file that the column came from; 0 for one who has no row there."""
        return self.joined[column][1] if column in self.joined else self.row_numbers

    def has(self, column: str) -> bool:
        return column in self.frame.columns or any(stack.has(column) for stack in self.stacks.values())

    def about(self, column: str) -> Column:
        holder = next((stack for stack in self.stacks.values() if stack.has(column)), self)
        return holder.columns.get(column) or Column()

    def require(self, key: str, column: str, findings: Findings, others: Iterable[str] = ()) -> None:
        """`others` are further names to suggest."""
        if self.has(column):
            return
        if copies := self.names.count(column):
            findings.refuse(
                Code.MISSING_COLUMN, key, f"{self.source.name} has {copies} columns named {column}. Rename all but one."
            )
        else:
            known = filter(None, (*self.names, *others))
            findings.refuse(
                Code.MISSING_COLUMN, key, f"{self.source.name} has no column {column}. {suggestion(column, known)}"
            )

    def cite(self, faulty: Bools, column: str = "") -> str:
        source, numbers, place = self.source, self.row_numbers, ""
        for name in self.cited_by.get(column, (column,)):
            if name in self.joined and self.joined[name][1][faulty].all():
                source, numbers = self.joined[name]
                place = f" of {source.name}"
                break
        cited = np.unique(numbers[faulty]).tolist()
        return f"{'row' if len(cited) == 1 else 'rows'} {listing(cited, most=5)}{place} ({source.numbering})"


def aligned(cells: pd.Series, rows: Ints) -> pd.Series:
    """The cells at these places, with a gap for -1."""
    # Beside a gap pandas would make integers floats, which lose the digits of a long code.
    cells = cells.astype(object) if cells.dtype.kind in "iub" else cells
    return cells.reset_index(drop=True).reindex(rows).reset_index(drop=True)
