"""Settle how a file spells its numbers and its labels, from its cells and from what the plan says."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from covadj_core.base.labels import as_text
from covadj_core.data.numerals import COMMA, POINT, Notation, marks_shown
from covadj_core.data.table import Column, Table
from covadj_core.data.value_labels import names_codes
from covadj_core.plan.columns import Wanted

_STATED = {"point": POINT, "comma": COMMA}


def with_conventions(table: Table, wanted: Wanted, decimal: str | None, key: str) -> Table:
    texts = (name for name in table.frame.columns if table.frame[name].dtype.kind not in "iufb")
    written = [name for name in texts if not table.about(name).notation.stated]
    notation = Notation(_STATED[decimal], True) if decimal else _notation(table, written, wanted.numeric)
    frame, columns = table.frame.copy(deep=False), {}
    for name in frame.columns:
        typed, stored = wanted.labels.get(name, ()), table.about(name)
        column = replace(stored, key=key, named=typed, stored_labels=stored.value_labels)
        if name in written:
            column = _in_notation(column, notation, table.expects_points, typed)
            if notation.mark == COMMA and frame[name].dtype == object:
                frame[name] = frame[name].map(_with_comma, na_action="ignore")
        columns[name] = replace(column, value_labels={}) if names_codes(column) else column
    table = replace(table, frame=frame, columns=columns)
    return table.noting("numbers have a decimal comma") if notation.mark == COMMA else table


def _notation(table: Table, written: list[str], numeric: frozenset[str]) -> Notation:
    """A file has one decimal mark."""
    shown = _shown(table.frame, (name for name in written if name in numeric))
    shown |= {POINT} if table.shows_point else set()
    if len(shown) == 1:
        return Notation(shown.pop())
    # A label such as 1,2 may be a list, and 1.01 an id, so labels settle no number that could be read both ways.
    if not shown and not table.expects_points:
        labels = (name for name in written if name not in numeric)
        return Notation(COMMA if _shown(table.frame, labels) == {COMMA} else POINT, evident=False)
    return Notation(evident=table.expects_points)


def _shown(frame: pd.DataFrame, names: Iterable[str]) -> set[str]:
    cells = (cell for name in names for cell in frame[name].dropna().tolist() if isinstance(cell, str))
    return marks_shown(as_text(cell) for cell in cells if COMMA in cell or POINT in cell)


def _in_notation(column: Column, notation: Notation, expects_points: bool, typed: tuple[str, ...]) -> Column:
    commas_are_decimal = notation.mark == COMMA and (notation.stated or not expects_points)
    as_typed = any(re.fullmatch(r"-?[0-9]*,[0-9]+", label) for label in typed)
    return replace(column, notation=notation, keeps_commas=as_typed or not commas_are_decimal)


def _with_comma(cell: object) -> object:
    """A spreadsheet's true number must not be read as text whose point groups thousands."""
    return cell if isinstance(cell, str) else as_text(cell).replace(POINT, COMMA)
