"""A table's columns as an expression reads them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from covadj_core.base.labels import as_text, is_number
from covadj_core.data.cells import means_missing, numbers_in, read_labels, read_numbers, read_texts
from covadj_core.data.numerals import plain
from covadj_core.data.readings import without_marks
from covadj_core.data.table import Table
from covadj_core.expressions.syntax import Kind, Mention
from covadj_core.expressions.values import Numbers, Texts, Value
from covadj_core.findings import Findings
from covadj_core.plan.columns import Use

Marks = Callable[[str], tuple[str, ...]]
"""A column's `missing_values`."""
_BLANK = "(blank)"
_MIDNIGHT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T]00:00:00")


class UnreadableError(Exception):
    """A column was refused, and the findings say why."""


@dataclass
class Operands:
    """Each column is read once for each kind that is wanted of it."""

    table: Table
    key: str
    marks: Marks
    named: Mapping[str, set[str]]
    """By column: the texts that it is compared with. NA is a gap, unless it is among them."""
    findings: Findings
    derived: dict[str, Value] = field(default_factory=dict)
    _read: dict[tuple[str, Kind | None], Value] = field(default_factory=dict)

    def __call__(self, column: str, wanted: Kind | None) -> Value:
        if column in self.derived:
            return self.derived[column]
        if (column, wanted) not in self._read:
            self._read[column, wanted] = self._value(column, wanted)
        return self._read[column, wanted]

    def _value(self, column: str, wanted: Kind | None) -> Value:
        use = Use("source", "numbers" if wanted == "number" else "labels")
        table = without_marks(self.table, column, use, self.marks(column), self.findings)
        if wanted in ("text", "truth") or (wanted is None and not _holds_numbers(table, column)):
            return self._texts(table, column)
        if table.frame[column].dtype.kind not in "iufb" and np.isinf(numbers_in(table, column)).any():
            return _with_plain_numbers(table, column, self.key, self.findings)
        if (values := read_numbers(table, column, self.key, self.findings)) is None:
            raise UnreadableError
        return Numbers(values)

    def _texts(self, table: Table, column: str) -> Texts:
        labels, named = read_labels(table, column), self.named.get(column, set())
        gaps = [not name or (means_missing(name) and name not in named) for name in labels.names]
        if spelt := [repr(name) for name, is_gap in zip(labels.names, gaps, strict=True) if is_gap and name]:
            self.findings.remark(f"In expressions, {' or '.join(sorted(spelt))} in column {column} is missing.")
        kept = np.cumsum(np.logical_not(gaps)) - 1
        names = tuple(name for name, is_gap in zip(labels.names, gaps, strict=True) if not is_gap)
        if all(map(_MIDNIGHT.fullmatch, names)):  # pandas and Parquet hold a date as a time
            names = tuple(name[:10] for name in names)
        return Texts(np.where(gaps, -1, kept)[labels.codes], names)


def without_gap_marks(table: Table, column: str, marks: Marks) -> Table:
    """For a column that an expression has read, and whose doubts are therefore noted already."""
    return without_marks(table, column, Use("source", "numbers"), marks(column), Findings())


def labels_named(mentions: Iterable[Mention]) -> dict[str, set[str]]:
    named = defaultdict[str, set[str]](set)
    for mention in mentions:
        named[mention.column].update(mention.labels)
    return named


def _holds_numbers(table: Table, column: str) -> bool:
    """A leading zero marks a code, and value labels mark levels."""
    about = table.about(column)
    if about.value_labels or table.frame[column].dtype.kind in "iufb":
        return not about.value_labels and table.frame[column].dtype.kind != "b"
    texts = (text for text in read_texts(table, column)[1] if not means_missing(text))
    return all(is_number(plain(text, about.notation.mark) or "") for text in texts)


def _with_plain_numbers(table: Table, column: str, key: str, findings: Findings) -> Texts:
    """For a column such as 7,5 and <5. Its other texts are refused only in rows that need a number."""
    is_text = np.isinf(numbers_in(table, column))
    numeric = replace(table, frame=table.frame[[column]].astype(object).mask(is_text[:, None], None))
    if (values := read_numbers(numeric, column, key, findings)) is None:
        raise UnreadableError
    distinct, codes = np.unique(values, return_inverse=True)
    text_codes, texts = read_texts(table, column)
    # Of its texts, only true and false have a number.
    words = [text if text.lower() in ("true", "false") else "text" for text in texts]
    names = (*map(as_text, distinct.tolist()), *words)
    return Texts(np.where(is_text, len(distinct) + text_codes, np.where(np.isnan(values), -1, codes)), names)


def with_blanks_as_labels(value: Value) -> Value:
    if not isinstance(value, Texts):
        return value
    return Texts(np.where(value.codes < 0, len(value.names), value.codes), (*value.names, _BLANK))
