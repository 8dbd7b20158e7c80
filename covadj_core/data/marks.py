"""Find the cells that a plan's `missing_values` marks as gaps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import as_text, is_number, label_key
from covadj_core.codes import Code
from covadj_core.data.cells import label_of, read_texts
from covadj_core.data.numerals import COMMA, POINT, plain
from covadj_core.data.rounding import intended_labels, stands_for
from covadj_core.data.table import Column, Table
from covadj_core.data.value_labels import describe_codes, is_ambiguous
from covadj_core.findings import Findings
from covadj_core.plan.columns import Use

_ANY_OTHER_NUMBER = "\0"


class Tokens(NamedTuple):
    codes: Ints
    """Each row's position in the lists below."""
    texts: list[str]
    counts: list[int]
    is_listed: list[bool]


def find_marks(table: Table, name: str, use: Use, listed: tuple[str, ...], findings: Findings) -> Tokens:
    about, cells = table.about(name), table.frame[name]
    keys = {key for mark in listed for key in _keys_of_mark(mark, about, use)}
    unsplit = _unsplit(listed, keys) if use.kind == "numbers" else {}
    if cells.dtype == np.float64 and not about.value_labels:
        codes, texts = _odd_numbers(cells.to_numpy(), keys | unsplit.keys(), about)
    else:
        codes, texts = read_texts(table, name)
    counts = np.bincount(codes, minlength=len(texts)).tolist()
    intended = intended_labels(texts, tuple(keys)) if keys else {}
    spellings = [
        _keys_of_cell(intended.get(text, text), about, use) if keys and count else set()
        for text, count in zip(texts, counts, strict=True)
    ]
    for key in sorted(unsplit.keys() & set().union(*spellings)):
        findings.warn(
            Code.DOUBTFUL_CODING,
            "data.missing_values",
            f"a comma parts the marks of a list, so {unsplit[key]} is two marks, but column {name} holds it as one "
            "number. If that is the mark, write it with a point.",
        )
    for mark in listed:
        if about.value_labels and is_ambiguous(mark, about):
            findings.refuse(
                Code.AMBIGUOUS_VALUES,
                "data.missing_values",
                f"in column {name}, {mark} is one level's code and another's label ({describe_codes(about)}). "
                "Declare that level missing in the file itself.",
            )
    return Tokens(codes, texts, counts, [not keys.isdisjoint(each) for each in spellings])


def _odd_numbers(values: Floats, keys: set[str], column: Column) -> tuple[Ints, list[str]]:
    """Like `read_texts`, with one code for all the numbers that are not listed: there may be millions."""
    listed = sorted({float(key) for key in keys if is_number(key)})
    codes = np.isnan(values).astype(np.int64)
    for code, number in enumerate(listed, 2):
        codes[stands_for(values, number)] = code
    return codes, [_ANY_OTHER_NUMBER, column.gap, *map(as_text, listed)]


def _keys_of_cell(text: str, column: Column, use: Use) -> set[str]:
    return {
        label_key(text),
        label_key(label_of(text, column)),
        _by_value(plain(text, column.notation.mark), use) or text,
    }


def _keys_of_mark(mark: str, column: Column, use: Use) -> set[str]:
    """A plan's number has a decimal point, but a mark may be copied from the file."""
    number = (plain(mark, column.notation.mark) or plain(mark, COMMA)) if COMMA in mark else plain(mark, POINT)
    return {label_key(mark), _by_value(number, use) or label_key(mark)}


def _by_value(number: str | None, use: Use) -> str | None:
    """Among measurements, 088 is 88. Among labels it is another code."""
    return number and label_key(as_text(float(number)) if use.kind == "numbers" else number)


def _unsplit(listed: tuple[str, ...], keys: set[str]) -> dict[str, str]:
    """The numbers that neighbouring marks would make if YAML had split them at a decimal comma, by key."""
    joined = {label_key(f"{whole}.{fraction}"): f"{whole},{fraction}" for whole, fraction in pairwise(listed)}
    return {key: text for key, text in joined.items() if is_number(key) and key not in keys}
