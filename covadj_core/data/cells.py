"""Read a column's cells as numbers or as labels."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import MOST_LABELS_SHOWN, as_text, label_key, loose_key, may_identify, natural_order
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.codes import warn_of_codes, warn_of_mixed_scales, warn_of_strays
from covadj_core.data.numerals import MARK_NAMES, in_doubt, plain
from covadj_core.data.rounding import intended_labels
from covadj_core.data.table import Column, Table
from covadj_core.findings import Findings

# Squares of larger numbers would come close to overflow.
LARGEST_NUMBER = 1e100

DECLARED_GAP = "<NA>"
"""Stands for a value that was declared missing, in a column where a blank has a meaning."""
_MISSING = re.compile(r"|NA|#?N/A|<NA>|NaN|NULL|\.[A-Z_]?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|([0-9]+ days?,? )?[0-9]{1,2}:[0-9]{2}")
_WITH_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+")


def means_missing(text: str) -> bool:
    """Whether this marks a gap in a number or an outcome. In a categorical covariate only a blank does."""
    return _MISSING.fullmatch(text) is not None


def read_texts(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's code, and the trimmed text of each code. A gap is the empty text, or its spelling in the file."""
    cells = table.frame[column]
    if cells.dtype == object:
        # True equals 1 in a hash table, and a list cannot enter one.
        cells = cells.map(as_text, na_action="ignore")
    codes, values = pd.factorize(cells)
    texts = values.tolist()
    is_plain = isinstance(cells.dtype, pd.StringDtype) and "".join(texts).isascii()
    texts = list(map(str.strip if is_plain else as_text, texts))
    if (codes < 0).any():
        codes, texts = np.where(codes < 0, len(texts), codes), [*texts, table.about(column).gap]
    return codes.astype(np.int64), texts


def read_numbers(table: Table, column: str, key: str, findings: Findings, has_one_shape: bool = True) -> Floats | None:
    """The column with NaN for gaps, or None once it is refused. Values far from a column's one shape are doubted."""
    cells, about = table.frame[column], table.about(column)
    if cells.dtype.kind in "iufb":
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        doubtful = np.zeros(len(table), dtype=bool)
    else:
        codes, texts = read_texts(table, column)
        values = _numbers(texts, about)[codes]
        doubts = in_doubt(texts, about.notation)
        doubtful = np.array([text in doubts for text in texts], dtype=bool)[codes]
    if doubtful.any():
        findings.refuse(
            Code.AMBIGUOUS_VALUES,
            key,
            f"in column {column}, {table.cite(doubtful, column)}, a comma or point before three digits could mark "
            f"decimals or thousands, as in 1,234. Name the decimal mark: set `{about.key}.decimal` to point or comma.",
        )
    faulty = np.abs(values) > LARGEST_NUMBER
    if faulty.any() and _DATE_OR_TIME.match(as_text(cells.iloc[int(faulty.argmax())])):
        findings.refuse(
            Code.INVALID_VALUES,
            key,
            f"column {column} holds dates or times in {table.cite(faulty, column)}, where numbers are needed. "
            "Derive a number, such as the days since randomization, in one unit.",
        )
    elif faulty.any():
        findings.refuse(
            Code.INVALID_VALUES,
            key,
            f"column {column} holds something other than a finite number in {table.cite(faulty, column)}. Write plain "
            f"numbers, with a decimal {MARK_NAMES[about.notation.mark]} throughout the file and no units or `<`, and "
            "list marks for gaps in `data.missing_values`. Declare a column of labels as categorical or binary.",
        )
    if doubtful.any() or faulty.any():
        return None
    if not warn_of_codes(values, table, column, key, findings) and has_one_shape:
        warn_of_strays(values, table, column, key, findings)
    warn_of_mixed_scales(values, table, column, key, findings)
    # -0.0 would hash differently from 0.0. Any other column needs no copy.
    return values + 0.0 if np.signbit(values[values == 0]).any() else values


def numbers_in(table: Table, column: str) -> Floats:
    """Of a column of texts, without any check: NaN for a gap, and infinite for what is no number."""
    codes, texts = read_texts(table, column)
    return _numbers(texts, table.about(column))[codes]


def _numbers(texts: list[str], column: Column) -> Floats:
    return np.array([_number(text, column.notation.mark) for text in texts], dtype=np.float64)


def _number(text: str, mark: str) -> float:
    if number := plain(text, mark):
        return float(number)
    return np.nan if means_missing(text) else np.inf


def label_of(text: str, column: Column) -> str:
    """A cell as the plan and the report spell it."""
    if column.value_labels:
        return column.value_labels.get(label_key(text), text)
    return text.replace(",", ".") if not column.keeps_commas and _WITH_COMMA.fullmatch(text) else text


@dataclass(frozen=True)
class Labels:
    """A column of labels, numbered by first appearance so that renaming them changes no code."""

    codes: Ints
    names: tuple[str, ...]
    merged: tuple[tuple[str, str], ...] = ()
    """Spellings of one fraction, such as 1.1 and 1.10, which may be different codes."""

    def find(self, label: str) -> int | None:
        return self._codes.get(label_key(label))

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {label_key(name): code for code, name in enumerate(self.names)}

    def among(self, labels: tuple[str, ...]) -> Bools:
        wanted = {label_key(label) for label in labels}
        return np.array([label_key(name) in wanted for name in self.names], dtype=bool)[self.codes]

    def lookalikes(self) -> list[list[str]]:
        groups = defaultdict(list)
        for name in self.names:
            groups[loose_key(name)].append(name)
        return [group for group in groups.values() if len(group) > 1]

    def warn_of_lookalikes(self, key: str, column: str, counted_as: str, findings: Findings) -> None:
        for group in self.lookalikes()[:5]:
            findings.warn(
                Code.SIMILAR_LABELS,
                key,
                f"in column {column}, {self.mention(group)} count as different {counted_as}. "
                "If they are one, spell them alike.",
            )
        self.warn_of_merged(key, column, findings)

    def warn_of_merged(self, key: str, column: str, findings: Findings) -> None:
        for pair in self.merged[:5]:
            findings.warn(
                Code.SIMILAR_LABELS,
                key,
                f"in column {column}, {self.mention(list(pair))} are one number, and count as one label. "
                "If they are different codes, put a letter before them.",
            )

    def mention(self, names: list[str]) -> str:
        """Some labels, unless they are so rare in their column that they may be ids."""
        rare = len(self.names) > max(len(self.codes) // 2, 3)
        return "labels that are spelt almost alike" if rare else listing(map(repr, sorted(names)))

    def describe(self) -> str:
        """The labels present, unless there are so many that they may be ids or measurements."""
        if may_identify(len(self.names), len(self.codes)) or self._is_personal():
            return f"{len(self.names):,} different values"
        return listing((repr(name) for name in sorted(self.names, key=natural_order)), most=MOST_LABELS_SHOWN)

    def _is_personal(self) -> bool:
        """Whether most labels are one person's number or date, as in a column that is nearly empty."""
        rows = zip(self.names, np.bincount(self.codes).tolist(), strict=True)
        own = [count == 1 and any(map(str.isdigit, name)) for name, count in rows if not means_missing(name)]
        return 2 * sum(own) > len(own)


def read_labels(table: Table, column: str) -> Labels:
    codes, texts = read_texts(table, column)
    about = table.about(column)
    codes_in_file = _as_intended(texts, tuple(about.value_labels)) if about.value_labels else texts
    texts = _as_intended([label_of(text, about) for text in codes_in_file], about.named)
    keys = [label_key(text) for text in texts]
    spelling: dict[str, str] = {}
    for key, text in sorted(zip(keys, texts, strict=True), key=lambda pair: (len(pair[1]), pair[1])):
        spelling.setdefault(key, text)
    merged, distinct = pd.factorize(np.array(keys, dtype=object))
    ordered, first_seen = pd.factorize(merged[codes])
    respelt = {(spelling[key], text) for key, text in zip(keys, texts, strict=True) if "." in key}
    names = tuple(spelling[distinct[code]] for code in first_seen)
    return Labels(ordered.astype(np.int64), names, tuple(sorted(pair for pair in respelt if pair[0] != pair[1])))


def _as_intended(texts: list[str], named: tuple[str, ...]) -> list[str]:
    intended = intended_labels(texts, named)
    return [intended.get(text, text) for text in texts] if intended else texts
