"""A spreadsheet shows a merged cell's first value beside each of its rows, and hides any others that it stores."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from covadj_core.base.phrases import listing
from covadj_core.data.table import Table


class Merge(NamedTuple):
    """Rows count from 1, and columns from 0."""

    column: int
    last_column: int
    first_row: int
    last_row: int


def without_hidden_cells(rows: Iterable[list[Any]], merges: Iterable[Merge]) -> Iterator[list[Any]]:
    starting, active = defaultdict(list), list[Merge]()
    for merge in merges:
        starting[merge.first_row].append(merge)
    for number, cells in enumerate(rows, 1):
        active = [merge for merge in active if merge.last_row >= number] + starting.get(number, [])
        for merge in active:
            first_hidden = merge.column + (number == merge.first_row)
            for column in range(first_hidden, min(merge.last_column + 1, len(cells))):
                cells[column] = None
        yield cells


def filled_down(table: Table, merges: Iterable[Merge]) -> Table:
    """A merge that starts in the header or above it is a heading, and stays as it is."""
    numbers, spans = table.row_numbers, defaultdict(list)
    for merge in merges:
        start, stop = numbers.searchsorted([merge.first_row, merge.last_row + 1]).tolist()
        if stop - start > 1 and numbers[start] == merge.first_row and merge.column < len(table.names):
            spans[table.names[merge.column]].append((start, stop))
    filled = {}
    for name in filter(table.has, spans):
        (starts, stops), size = np.array(spans[name]).T, len(table) + 1
        inside = (np.bincount(starts + 1, minlength=size) - np.bincount(stops, minlength=size)).cumsum()[:-1] > 0
        source = np.maximum.accumulate(np.where(inside, 0, np.arange(len(table))))
        filled[name] = table.frame[name].iloc[source].set_axis(table.frame.index)
    if not filled:
        return table
    frame = table.frame.copy(deep=False)
    for name, cells in filled.items():
        frame[name] = cells
    return replace(table, frame=frame).noting(f"merged cells in {listing(filled)} count for each of their rows")
