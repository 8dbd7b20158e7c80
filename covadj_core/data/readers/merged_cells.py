"""A spreadsheet shows a merged cell's value beside each of its rows, and stores it in the first alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple
from xml.parsers import expat

import numpy as np

from covadj_core.data.table import Table
from covadj_core.phrases import listing


class Merge(NamedTuple):
    """Rows count from 1, and the column from 0."""

    column: int
    first_row: int
    last_row: int


def merges_in(sheet_xml: IO[bytes]) -> Iterator[Merge]:
    """openpyxl gives these only for a sheet that it holds whole in memory."""
    from openpyxl.utils import range_boundaries

    ranges, parser = list[str](), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = lambda name, keys: ranges.append(keys["ref"]) if name.endswith(" mergeCell") else None
    parser.ParseFile(sheet_xml)
    for column, first_row, _, last_row in map(range_boundaries, ranges):
        yield Merge(column - 1, first_row, last_row)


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
