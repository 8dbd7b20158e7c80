"""Delimited text, as people save it."""

import csv
import io
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from covadj_core.base import limits
from covadj_core.base.decoding import WESTERN, EncodingError, find_encoding
from covadj_core.base.phrases import counted, listing
from covadj_core.data.readers import grid
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.row_names import refuse_row_names
from covadj_core.data.readers.streams import blocks, unpacked
from covadj_core.data.table import Table
from covadj_core.errors import InputError

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
LARGE_FILE_BYTES = 200_000
WESTERN_NOTE = "it is not UTF-8, and was read as Windows-1252; if labels look wrong, set {}"


class _QuotingError(InputError):
    pass


def read_delimited(request: Request) -> Table:
    try:
        encoding = find_encoding(partial(_measured_blocks, request), request.settings.encoding)
    except EncodingError as error:
        raise request.fault(
            f"{error}. Name its encoding with {request.setting('encoding')}, or save it as CSV UTF-8. "
            "covadj also reads SAS, Dataset-JSON, Excel, Parquet, Stata and SPSS files.",
            "encoding",
        ) from None
    text = _choose_separator(request, encoding)
    try:
        table = _read(text)
    except _QuotingError:
        table = _read(replace(text, padded=True))
    if encoding == WESTERN and not request.settings.encoding:
        return table.noting(WESTERN_NOTE.format(request.setting("encoding")))
    return table


def _measured_blocks(request: Request) -> Iterator[bytes]:
    """Meets the limits before any row is kept."""
    feeds = returns = unbroken = 0
    for block in blocks(request):
        octets = np.frombuffer(block, np.uint8)  # several times faster than bytes.count
        feeds += int(np.count_nonzero(octets == ord("\n")))
        returns += int(np.count_nonzero(octets == ord("\r")))
        request.check_size(max(feeds, returns) - 1, 0)
        last = max(block.rfind(b"\n"), block.rfind(b"\r"))
        unbroken = len(block) - last - 1 + (unbroken if last < 0 else 0)
        if unbroken > limits.LINE_BYTES:
            raise request.fault(
                f"has a line of over {limits.megabytes(limits.LINE_BYTES)}, the limit. Check that it is a table."
            )
        yield block


@dataclass(frozen=True)
class _Text:
    request: Request
    encoding: str
    separator: str
    padded: bool = False
    """Whether to drop spaces after a closing quote, which Python's csv refuses."""

    def rows(self, below: int = 0, strict: bool = True) -> Generator[grid.Row, None, None]:
        """Those that hold something. Quotes may be loose down to the row numbered `below`, as in a title."""
        number, mark = below, SEPARATORS[self.separator]
        with unpacked(self.request) as stream:
            lines = self._lines(io.TextIOWrapper(stream, self.encoding, newline=""), mark)
            reader = partial(csv.reader, lines, delimiter=mark, skipinitialspace=True)
            try:
                deque(islice(reader(), below), maxlen=0)
                for number, cells in enumerate(reader(strict=strict), below + 1):
                    if "".join(cells).strip():
                        yield number, cells
            except csv.Error as error:
                fault = self.request.fault(f"is not valid CSV from row {number + 1} ({error}). Check its quotes.")
                raise _QuotingError(*fault.notes) from None

    def top(self) -> list[grid.Row]:
        """Read leniently, because under a wrong separator the quotes make no sense."""
        found, cells = [], 0
        with closing(self.rows(strict=False)) as rows, suppress(_QuotingError):
            for row in islice(rows, grid.ROWS_SEARCHED):
                found.append(row)
                if (cells := cells + len(row[1])) > 20 * limits.FILE_COLUMNS:
                    break
        return found

    def _lines(self, lines: Iterable[str], mark: str) -> Iterator[str]:
        padding = re.compile(rf'" +(?=[{mark}\r\n]|$)')
        for line in lines:
            # Pasting files together leaves byte-order marks, and DOS ends a file with Ctrl-Z.
            line = line.lstrip("\ufeff").rstrip("\x1a")
            yield padding.sub('"', line) if self.padded else line


def _choose_separator(request: Request, encoding: str) -> _Text:
    def merit(text: _Text) -> tuple[int, int, int]:
        top = text.top()
        header = grid.find_header(top, request.names)
        width = len(header.names)
        if width < 2 or (text.separator == "space" and header.matches < 2):
            return (header.matches if width < 2 else 0), 0, 0
        return header.matches, sum(len(cells) == width for _, cells in top[header.position :]), width

    stated = request.settings.separator
    return max((_Text(request, encoding, name) for name in ([stated] if stated else SEPARATORS)), key=merit)


def _read(text: _Text) -> Table:
    request, top = text.request, text.top()
    header = grid.find_header(top, request.names)
    request.positions(header.names)
    below = top[header.position][0] if top else 0
    with closing(text.rows(below)) as rows:
        top[header.position + 1 :] = islice(rows, 2)
    if len(header.names) == 1 and not header.matches and len(top) > 1:
        raise request.fault(
            f"has no {request.settings.separator or 'comma, semicolon or tab'} between its columns' names. "
            f"Set {request.setting('separator')} to {listing(SEPARATORS, 'or')}.",
            "separator",
        )
    notes = grid.check_header(top, header, request)
    if len(top[header.position + 1][1]) > len(header.names):
        with closing(text.rows(below)) as rows:
            refuse_row_names(header.names, rows, request)
    table = None
    if below == 1 and not text.padded and request.path.stat().st_size >= LARGE_FILE_BYTES:
        from covadj_core.data.readers.plain_text import read_plain

        table = read_plain(request, text.encoding, SEPARATORS[text.separator], header.names)
    if table is None:
        with closing(text.rows(below)) as rows:
            body = _even_rows(rows, header.names, text)
            table = grid.collect(body, header.names, request, "string[pyarrow]", grid.SPREADSHEET_NUMBERING)
    if text.separator != "comma":
        notes = (f"cells are separated by {text.separator}s", *notes)
    return replace(table, expects_points=text.separator == "comma").noting(*notes)


def _even_rows(rows: Iterable[grid.Row], header: tuple[str, ...], text: _Text) -> Iterator[grid.Row]:
    """A row of another length has shifted cells. Only a separator that ends every row, or the header, is harmless."""
    named = max(position for position, name in enumerate(header, 1) if name)
    width, mark = 0, SEPARATORS[text.separator]
    for number, cells in rows:
        width = width or len(cells)
        if len(cells) != width or width < named or "".join(cells[len(header) :]).strip():
            raise text.request.fault(
                f"has {counted(len(cells), 'cell')} in row {number}, and {len(header):,} in its header"
                f"{f' and {width:,} in its first row of data' if width not in (len(cells), len(header)) else ''}. "
                f"Quote cells that hold a {text.separator}, give every column a name, and remove notes below the table."
            )
        if "\n" in (whole := "".join(cells)) or "\r" in whole:
            for cell in cells:
                if (lines := len(cell.splitlines())) > 1 and cell.count(mark) >= (lines - 1) * max(width - 1, 1):
                    raise text.request.fault(
                        f"has a quote in row {number} that swallows the rows below it. Close or remove that quote."
                    )
        yield number, cells
