"""What text files and spreadsheets share: a header below any titles, and rows that become columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covadj_core.base.labels import as_text, names_an_id
from covadj_core.base.phrases import counted
from covadj_core.data.cells import means_missing
from covadj_core.data.numerals import COMMA, POINT, plain
from covadj_core.data.readers.request import Request
from covadj_core.data.table import Source, Table

Row = tuple[int, Sequence[Any]]
"""Its number, and its cells."""
ROWS_SEARCHED = 100
SPREADSHEET_NUMBERING = "as a spreadsheet counts"
_CELLS_A_BATCH = 200_000


class Header(NamedTuple):
    matches: int
    """How many of the plan's columns it has."""
    position: int
    names: tuple[str, ...]


def texts_of(cells: Sequence[Any]) -> tuple[str, ...]:
    return tuple("" if cell is None else as_text(cell) for cell in cells)


def find_header(rows: Sequence[Row], names: frozenset[str]) -> Header:
    """The first row with the most of the plan's columns; failing that, the first that is too full for a title."""
    texts = [texts_of(cells) for _, cells in rows]
    folded, filled = {name.casefold() for name in names}, [_filled(row) for row in texts]
    matches = [max(len(folded.intersection(map(str.casefold, row))), len(names.intersection(row))) for row in texts]
    if any(matches):
        index = max(range(len(rows)), key=lambda index: (matches[index], len(names.intersection(texts[index]))))
    else:
        index = next((index for index, count in enumerate(filled) if 2 * count > max(filled)), 0)
    return Header(matches[index], index, texts[index]) if rows else Header(0, 0, ())


def check_header(rows: Sequence[Row], header: Header, request: Request) -> tuple[str, ...]:
    """Refuses a header that cannot be one, and returns notes on what lies above it."""
    if len(rows) <= header.position + 1:
        raise request.fault("has no rows of data. It needs a header and a row a participant.")
    number = rows[header.position][0]
    # Such a row is probably a participant's, so no message may offer its cells as names.
    if header.matches < 2 and _looks_like_data(header.names, texts_of(rows[header.position + 1][1])):
        raise request.fault(
            f"has numbers in row {number}, where the columns' names should be. Put the names above the data."
        )
    for above, cells in rows[: header.position]:
        texts = texts_of(cells)
        if _filled(texts) > max(_filled(header.names) / 2, 2) and any(map(_is_number, texts)):
            raise request.fault(
                f"has its header in row {number}, and row {above} above it looks like data. "
                "Move the header to the top, or remove that row."
            )
    return (f"the header is row {number}, below {counted(header.position, 'title row')}",) if header.position else ()


def collect(rows: Iterable[Row], names: Sequence[str], request: Request, dtype: Any, numbering: str) -> Table:
    """Keeps the wanted columns, a batch of rows at a time, so that the others never pile up in memory."""
    positions, numbers, frames = request.positions(names), list[int](), []
    for batch in _batches(iter(rows), _CELLS_A_BATCH // max(len(names), 1)):
        numbers += (number for number, _ in batch)
        request.check_size(len(numbers), len(positions))
        columns = {names[position]: [cells[position] for _, cells in batch] for position in positions}
        series = {name: pd.Series(cells, dtype=dtype) for name, cells in columns.items()}
        frames.append(pd.DataFrame(series, index=range(len(batch))))
    if not numbers:
        raise request.fault("has no rows of data. It needs a row a participant.")
    source = Source(request.path.name, len(numbers), numbering)
    return Table(pd.concat(frames, ignore_index=True), np.array(numbers), source, tuple(names))


def _batches(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    while batch := list(islice(rows, size)):
        yield batch


def _looks_like_data(names: Sequence[str], below: Sequence[str]) -> bool:
    numbers = sum(map(_is_number, names))
    if not numbers or any(map(names_an_id, names)):
        return False
    words = (cell for name, cell in zip(names, below, strict=False) if not (_is_number(name) or means_missing(name)))
    return 4 * numbers >= _filled(names) or not any(map(_is_number, words))


def _filled(texts: Sequence[str]) -> int:
    return len(texts) - texts.count("")


def _is_number(text: str) -> bool:
    return bool(plain(text, POINT) or plain(text, COMMA))
