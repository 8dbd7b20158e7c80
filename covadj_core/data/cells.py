"""Read a column's cells as numbers or as labels."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covadj_core.arrays import Bools, Floats, Ints
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.labels import MOST_LABELS_SHOWN, as_text, label_key, loose_key, may_identify, natural_order
from covadj_core.phrases import listing

# Squares of larger numbers would come close to overflow.
LARGEST_NUMBER = 1e100

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MISSING = re.compile(r"|NA|N/A|NaN|NULL|\.[A-Z_]?", re.IGNORECASE)


def means_missing(text: str) -> bool:
    """Whether this marks a gap in a number or an outcome. In a categorical covariate only a blank does."""
    return _MISSING.fullmatch(text) is not None


def read_texts(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's code, and the trimmed text of each code. A gap is the empty text."""
    cells = table.frame[column]
    if cells.dtype == object:
        # True equals 1 in a hash table, and a list cannot enter one.
        cells = cells.map(as_text, na_action="ignore")
    codes, values = pd.factorize(cells)
    texts = [as_text(value) for value in values.tolist()]
    if (codes < 0).any():
        codes, texts = np.where(codes < 0, len(texts), codes), [*texts, ""]
    return codes.astype(np.int64), texts


def read_numbers(table: Table, column: str, key: str, findings: Findings) -> Floats | None:
    """The column with NaN for gaps, or None once it is refused."""
    cells = table.frame[column]
    if cells.dtype.kind in "iufb":
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        codes, texts = read_texts(table, column)
        values = np.array([_number(text) for text in texts], dtype=np.float64)[codes]
    faulty = np.abs(values) > LARGEST_NUMBER
    if faulty.any():
        findings.refuse(
            key,
            f"column {column} holds something other than a finite number in {table.cite(faulty)}. "
            "Write plain numbers with a decimal point and no units or `<`, and leave gaps blank. "
            "If these are labels, declare the column as categorical or binary.",
        )
        return None
    return values + 0.0  # -0.0 would hash differently from 0.0


def _number(text: str) -> float:
    if _NUMBER.fullmatch(text):
        return float(text)
    return np.nan if means_missing(text) else np.inf


@dataclass(frozen=True)
class Labels:
    """A column of labels, numbered by first appearance so that renaming them changes no code."""

    codes: Ints
    names: tuple[str, ...]

    def find(self, label: str) -> int | None:
        keys = [label_key(name) for name in self.names]
        return keys.index(label_key(label)) if label_key(label) in keys else None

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
                key,
                f"in column {column}, {listing(map(repr, sorted(group)))} count as different {counted_as}. "
                "If they are one, spell them alike.",
            )

    def describe(self) -> str:
        """The labels present, unless there are so many that they may be ids or measurements."""
        if may_identify(len(self.names), len(self.codes)):
            return f"{len(self.names):,} different values"
        return listing((repr(name) for name in sorted(self.names, key=natural_order)), most=MOST_LABELS_SHOWN)


def read_labels(table: Table, column: str) -> Labels:
    codes, texts = read_texts(table, column)
    keys = [label_key(text) for text in texts]
    spelling: dict[str, str] = {}
    for key, text in sorted(zip(keys, texts, strict=True), key=lambda pair: (len(pair[1]), pair[1])):
        spelling.setdefault(key, text)
    merged, distinct = pd.factorize(np.array(keys, dtype=object))
    ordered, first_seen = pd.factorize(merged[codes])
    return Labels(ordered.astype(np.int64), tuple(spelling[distinct[code]] for code in first_seen))
