"""Apply `missing_values`, and record how each column's odd tokens were read."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.data.cells import label_of, means_missing, read_texts
from covadj_core.data.numerals import COMMA, POINT, plain
from covadj_core.data.table import Column, Table
from covadj_core.errors import Findings
from covadj_core.labels import as_text, is_number, label_key
from covadj_core.plan.columns import Use, uses_of
from covadj_core.plan.schema import Plan

_LOOKS_MISSING = re.compile(r"none|nil|missing|unknown|unk|nd|n\.a\.|\?+|-+|#[A-Z/0]+[!?]", re.IGNORECASE)
_ANY_OTHER_NUMBER = "\0"


@dataclass(frozen=True)
class Reading:
    """How a column of the population was understood. It holds no one's measurement."""

    name: str
    label: str
    role: str
    kind: str
    missing: int
    tokens: tuple[tuple[str, int, str], ...]
    """Each odd token, how often it occurs, and what it was read as."""


def read_columns(table: Table, plan: Plan, findings: Findings) -> tuple[Table, tuple[Reading, ...]]:
    """The table with its declared missing values made blank, and the readings."""
    frame, readings, declared = table.frame.copy(deep=False), [], plan.data.missing_values
    for name, use in uses_of(plan).items():
        if not table.has(name):
            continue
        listed = declared.get(name, ()) if isinstance(declared, dict) else declared
        listed, about = listed if use.takes_missing_values else (), table.about(name)
        keys = {key for mark in listed for key in _keys_of_mark(mark, about, use)}
        unsplit = _unsplit(listed, keys) if use.kind == "numbers" else {}
        if name == plan.data.id:  # none is missing, or the population would have been refused
            readings.append(Reading(name, about.label, use.role, use.kind, 0, ()))
            continue
        typed = frame[name].dtype.kind in "iufb" and not about.value_labels
        if typed and not keys and not about.gap:
            readings.append(Reading(name, about.label, use.role, use.kind, int(frame[name].isna().sum()), ()))
            continue
        as_floats = typed and frame[name].dtype == np.float64
        codes, texts = (
            _odd_numbers(frame[name].to_numpy(), keys | unsplit.keys(), about) if as_floats else read_texts(table, name)
        )
        counts = np.bincount(codes, minlength=len(texts)).tolist()
        spellings = [
            _keys_of_cell(text, about, use) if keys and count else set()
            for text, count in zip(texts, counts, strict=True)
        ]
        for key in sorted(unsplit.keys() & set().union(*spellings)):
            findings.warn(
                "data.missing_values",
                f"a comma parts the marks of a list, so {unsplit[key]} is two marks, but column {name} holds it as one "
                "number. If that is the mark, write it with a point.",
            )
        is_listed = np.array([not keys.isdisjoint(each) for each in spellings], dtype=bool)
        if is_listed.any():
            frame[name] = (frame[name] if as_floats else frame[name].astype(object)).mask(is_listed[codes], None)
        readings.append(_reading(name, about, use, texts, counts, is_listed.tolist()))
    return replace(table, frame=frame), tuple(readings)


def _odd_numbers(values: Floats, keys: set[str], column: Column) -> tuple[Ints, list[str]]:
    """Like `read_texts`, with one code for all the numbers that are not listed: there may be millions."""
    listed = sorted({float(key) for key in keys if is_number(key)})
    codes = np.isnan(values).astype(np.int64)
    for code, number in enumerate(listed, 2):
        codes[values == number] = code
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


def _reading(name: str, column: Column, use: Use, texts: list[str], counts: list[int], listed: list[bool]) -> Reading:
    tokens, missing = Counter[tuple[str, str]](), 0
    for text, count, is_listed in zip(texts, counts, listed, strict=True):
        shown = text if use.kind == "numbers" else label_of(text, column)
        if is_listed or not shown or (use.has_gap_tokens and means_missing(shown) and shown not in use.labels):
            missing += count
            tokens[shown, "missing"] += count
        elif use.kind != "numbers" and (means_missing(shown) or _LOOKS_MISSING.fullmatch(shown)):
            tokens[shown, "a label"] += count
    odd = tuple((text, count, meaning) for (text, meaning), count in sorted(tokens.items()) if text and count)
    return Reading(name, column.label, use.role, use.kind, missing, odd)
