"""Lengths of time become numbers, in a unit that depends on their type and never on their values."""

from dataclasses import replace
from datetime import time, timedelta

import pandas as pd

from covadj_core.data.table import Table

_A_DAY = timedelta(days=1)


def with_durations_as_numbers(table: Table, numeric: frozenset[str]) -> Table:
    for name in filter(table.has, sorted(numeric)):
        if found := _as_numbers(table.frame[name]):
            frame = table.frame.copy(deep=False)
            frame[name], what = found
            table = replace(table, frame=frame).noting(f"column {name} holds {what}")
    return table


def _as_numbers(cells: pd.Series) -> tuple[pd.Series, str] | None:
    """None unless every cell that is no text has one type: beside a duration, a plain number has no unit."""
    if cells.dtype.kind == "m":
        return cells / _A_DAY, "durations, which were read in days"
    if cells.dtype != object:
        return None
    typed = [cell for cell in cells.dropna().tolist() if not isinstance(cell, str)]
    if typed and all(isinstance(cell, timedelta) for cell in typed) and _has_no_digits(cells):
        days = cells.map(lambda cell: cell / _A_DAY if isinstance(cell, timedelta) else cell, na_action="ignore")
        return days, "durations, which were read in days"
    if typed and all(isinstance(cell, time) for cell in typed) and _has_no_digits(cells):
        seconds = cells.map(lambda cell: _seconds(cell) if isinstance(cell, time) else cell, na_action="ignore")
        return seconds, "times, which were read in seconds"
    return None


def _has_no_digits(cells: pd.Series) -> bool:
    return not any(isinstance(cell, str) and any(map(str.isdigit, cell)) for cell in cells.tolist())


def _seconds(cell: time) -> float:
    return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
