"""Read a large text file that a program wrote, many times faster than row by row.

It handles only files that the careful reader would read alike, and gives up on any other.
"""

import codecs
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from covadj_core.base.arrays import Floats
from covadj_core.base.decoding import WESTERN
from covadj_core.data.numerals import COMMA, POINT
from covadj_core.data.readers.grid import SPREADSHEET_NUMBERING
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.streams import blocks
from covadj_core.data.table import Column, Source, Table

BYTES_AT_ONCE = 2**24
_GAPS = ("", "NA", ".", "NaN", "nan", "N/A", "#N/A", "NULL")
# Such a number could not hold a point that groups thousands.
_SHOWS_A_POINT = r"^[+-]?(0?\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))$"
_CELLS_SEARCHED = 200
_MOST_THREADS = 4


class _NotPlainError(Exception):
    pass


@dataclass
class _Numbers:
    """A column that is kept as numbers for as long as its text would add nothing."""

    values: bytearray = field(default_factory=bytearray)
    gaps: set[str] = field(default_factory=set)
    has_point: bool = False
    shows_point: bool = False
    failed: bool = False

    @property
    def is_sure(self) -> bool:
        return not self.failed and len(self.gaps) < 2 and (self.shows_point or not self.has_point)

    def add(self, cells: pa.Array) -> None:
        if self.failed:
            return
        if not self.shows_point:
            marked = cells.filter(pc.and_(pc.match_substring(cells, POINT), pc.not_equal(cells, POINT)))
            self.has_point |= len(marked) > 0
            self.shows_point = bool(pc.any(pc.match_substring_regex(marked[:_CELLS_SEARCHED], _SHOWS_A_POINT)).as_py())
        values = None if self.gaps else _finite(cells)
        if values is None:
            is_gap = pc.is_in(cells, pa.array(_GAPS))
            self.gaps.update(cells.filter(is_gap).unique().to_pylist())
            values = _finite(pc.if_else(is_gap, None, cells))
        if values is None or _has_leading_zero(cells):
            self.failed, self.values = True, bytearray()
        else:
            self.values += values.data


def read_plain(request: Request, encoding: str, separator: str, header: tuple[str, ...]) -> Table | None:
    """The header must be the file's first line."""
    if encoding not in ("utf-8", "utf-8-sig", WESTERN) or separator == " " or len(header) < 2 or not header[-1]:
        return None
    if not (positions := request.positions(header)):
        return None
    as_numbers = request.numbers if request.settings.decimal != "comma" else ()
    numbers = {position: _Numbers() for position in positions if header[position] in as_numbers}
    texts: dict[int, list[pa.Array]] = {position: [] for position in positions if position not in numbers}
    batches = partial(_batches, request, encoding, separator, len(header))
    try:
        rows = _gather(batches(positions), numbers, texts, request)
        unsure = {position: list[pa.Array]() for position, each in numbers.items() if not each.is_sure}
        for cells in batches(list(unsure)) if unsure else ():
            for position, parts in unsure.items():
                parts.append(cells[position])
                # A second decimal mark in the file puts the numbers that were read in doubt.
                if separator != COMMA and pc.any(pc.match_substring(cells[position], COMMA)).as_py():
                    raise _NotPlainError
    except (_NotPlainError, pa.ArrowInvalid):
        return None
    numbers = {position: each for position, each in numbers.items() if position not in unsure}
    columns = {position: np.frombuffer(each.values) for position, each in numbers.items()} | {
        position: pd.arrays.ArrowStringArray(pa.chunked_array(parts)) for position, parts in (texts | unsure).items()
    }
    return Table(
        pd.DataFrame({header[position]: columns[position] for position in positions}, copy=False),
        np.arange(2, rows + 2),
        Source(request.path.name, rows, SPREADSHEET_NUMBERING),
        header,
        {header[position]: Column(gap="".join(each.gaps)) for position, each in numbers.items()},
        shows_point=any(each.shows_point for each in numbers.values()),
    )


def _gather(
    batches: Iterator[dict[int, pa.Array]],
    numbers: dict[int, _Numbers],
    texts: dict[int, list[pa.Array]],
    request: Request,
) -> int:
    """Returns the number of rows."""
    rows = 0
    for cells in batches:
        columns = list(cells.values())
        request.check_size(rows := rows + len(columns[0]), len(columns))
        if _may_have_blank_row(columns):
            raise _NotPlainError
        with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as threads:
            list(threads.map(_Numbers.add, numbers.values(), map(cells.get, numbers)))
        for position, parts in texts.items():
            parts.append(cells[position])
    if not rows:
        raise _NotPlainError
    return rows


def _batches(
    request: Request, encoding: str, separator: str, width: int, positions: list[int]
) -> Iterator[dict[int, pa.Array]]:
    names, mark = list(map(str, positions)), f"\\x{ord(separator):02x}"
    cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"\r\n{mark}]*)'
    simply_quoted = rf"\A(?:{cell}[{mark}\r\n])*{cell}\z"
    for lines in _body(request):
        if encoding == WESTERN:
            lines = lines.decode(WESTERN).encode()
        if b"\x1a" in lines or (not lines.isascii() and codecs.BOM_UTF8 in lines):
            raise _NotPlainError
        if b'"' in lines and not pc.match_substring_regex(pa.array([lines]), simply_quoted)[0].as_py():
            raise _NotPlainError
        table = pyarrow.csv.read_csv(
            pa.py_buffer(lines),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(width))), block_size=BYTES_AT_ONCE // 4),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
        yield {int(name): table[name].combine_chunks() for name in names}


def _body(request: Request) -> Iterator[bytes]:
    """Runs of whole lines below the header, without the empty lines that end the file."""
    waiting, below_header = bytearray(), False
    for block in blocks(request):
        waiting += block
        if not below_header:
            if not (header := re.match(rb"[^\r\n]*\r?\n", waiting)) or header[0].count(b'"') % 2:
                raise _NotPlainError
            del waiting[: header.end()]
            below_header = True
        if len(waiting) > BYTES_AT_ONCE and (end := waiting.rfind(b"\n", 0, -8) + 1):
            yield bytes(memoryview(waiting)[:end])
            del waiting[:end]
    if rest := bytes(waiting).rstrip(b"\r\n"):
        yield rest


def _may_have_blank_row(columns: list[pa.Array]) -> bool:
    """Such a row is nobody, and is left out."""
    rows = pa.array(np.arange(len(columns[0])))
    for cells in columns:
        rows = rows.filter(pc.invert(pc.match_substring_regex(cells.take(rows), r"[!-~\pL]")))
        if len(rows) == 0:
            return False
    return True


def _finite(cells: pa.Array) -> Floats | None:
    """With NaN for nulls. None if any other cell is no finite number."""
    try:
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if np.count_nonzero(np.isfinite(values)) + cells.null_count == len(cells) else None


def _has_leading_zero(cells: pa.Array) -> bool:
    """As in 099, which `missing_values` tells from 99."""
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    text = np.frombuffer(cells.buffers()[2] or b" ", np.uint8)
    first = text.take(offsets[:-1], mode="clip")
    start = offsets[:-1] + ((first == ord("+")) | (first == ord("-")))
    zero, digit = text.take(start, mode="clip") == ord("0"), text.take(start + 1, mode="clip") - ord("0") < 10
    return bool((zero & digit & (start + 1 < offsets[1:])).any())
