"""Excel workbooks: .xlsx with openpyxl, and the older .xls with xlrd."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import Any

from covadj_core import limits
from covadj_core.data.readers import grid
from covadj_core.data.readers.merged_cells import Merge, filled_down, merges_in
from covadj_core.data.readers.request import Request
from covadj_core.data.table import Table
from covadj_core.errors import InputError
from covadj_core.labels import as_text
from covadj_core.phrases import listing, suggestion

Sheets = dict[str, Callable[[], Iterable[list[Any]]]]
_MOST_ROWS = 2**20  # Excel's own limit


def is_workbook(request: Request) -> bool:
    try:
        with zipfile.ZipFile(request.path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def read_excel(request: Request) -> Table:
    try:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            if not is_workbook(request):
                return _read_old(request)
            sheets = _open(request, stack, values=True)
            rows: Sheets = {name: partial(each.iter_rows, values_only=True) for name, each in sheets.items()}
            table, sheet, positions = _read(rows, request)
            if not table.frame.isna().any(axis=None):
                return table
            _refuse_uncalculated(request, stack, sheet, positions)
            return filled_down(table, merges_in(stack.enter_context(sheets[sheet]._get_source())))
    except InputError:
        raise
    except Exception:  # the libraries raise whatever their parsers meet, and may quote cells
        raise request.damaged("an Excel workbook without a password") from None


def _read(sheets: Sheets, request: Request) -> tuple[Table, str, list[int]]:
    sheet = _choose_sheet(sheets, request)
    top = _top(sheets[sheet])
    header = grid.find_header(top, request.names)
    notes = grid.check_header(top, header, request)
    body = islice(_rows(sheets[sheet], len(header.names)), header.position + 1, None)
    table = grid.collect(body, header.names, request, object, grid.SPREADSHEET_NUMBERING)
    return table.noting(f"the sheet is {sheet}", *notes), sheet, request.positions(header.names)


def _choose_sheet(sheets: Sheets, request: Request) -> str:
    if stated := request.settings.sheet:
        if stated not in sheets:
            raise request.fault(f"has no sheet {stated}. {suggestion(stated, sheets)}", "sheet")
        return stated
    tops = {name: top for name, rows in sheets.items() if (top := _top(rows))}
    matches = {name: grid.find_header(top, request.names).matches for name, top in tops.items()}
    # A sheet that lacks a column or two may still be the one that was meant.
    likely = [name for name in tops if 2 * matches[name] >= max(matches.values())]
    if len(likely) > 1:
        raise request.fault(f"has the sheets {listing(likely)}. Choose one with {request.setting('sheet')}.", "sheet")
    return next(iter(likely or sheets))


def _top(rows: Callable[[], Iterable[list[Any]]]) -> list[grid.Row]:
    return list(islice(_rows(rows, 0), grid.ROWS_SEARCHED))


def _rows(rows: Callable[[], Iterable[list[Any]]], width: int) -> Iterator[grid.Row]:
    for number, cells in enumerate(rows(), 1):
        if number > _MOST_ROWS:
            raise ValueError("too many rows")
        if any(cell is not None and str(cell).strip() for cell in cells):
            yield number, [*map(_as_shown, cells), *[None] * (width - len(cells))]


def _as_shown(cell: Any) -> Any:
    return cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell


def _open(request: Request, stack: ExitStack, values: bool) -> dict[str, Any]:
    import openpyxl

    with zipfile.ZipFile(request.path) as archive:
        parts = archive.infolist()
    request.check_unpacked(sum(part.file_size for part in parts))
    # Sheets are streamed, but the other parts are held in memory.
    held = (part for part in parts if part.filename.endswith((".xml", ".rels")) and "/worksheets/" not in part.filename)
    if sum(part.file_size for part in held if "/pivotCache/" not in part.filename) > limits.WORKBOOK_TEXT_BYTES:
        raise request.fault(
            f"holds over {limits.megabytes(limits.WORKBOOK_TEXT_BYTES)} of text and styles, the limit. Save it as CSV."
        )
    file = stack.enter_context(request.path.open("rb"))  # given a path, openpyxl would judge by the suffix
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state too few rows, and openpyxl would stop there
    return {as_text(sheet.title): sheet for sheet in sheets}


def _refuse_uncalculated(request: Request, stack: ExitStack, sheet: str, positions: list[int]) -> None:
    """A formula that a program wrote, and no spreadsheet has opened, has no value and would pass for a gap."""
    values, formulas = (_open(request, stack, stored)[sheet].iter_rows() for stored in (True, False))
    for number, (value, formula) in enumerate(zip(values, formulas, strict=True), 1):
        for position in (each for each in positions if each < len(value)):
            if (
                formula[position].data_type == "f"
                and value[position].value is None
                and value[position].data_type == "n"
            ):
                raise request.fault(
                    f"has a formula without a stored result in row {number}. Open it in a spreadsheet, and save it."
                )


def _read_old(request: Request) -> Table:
    import xlrd

    request.check_unpacked(request.path.stat().st_size)
    book = xlrd.open_workbook(  # merges are part of the formatting
        file_contents=request.path.read_bytes(), logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )
    meanings: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_DATE: partial(xlrd.xldate_as_datetime, datemode=book.datemode),
    }

    def rows(sheet: Any) -> Iterator[list[Any]]:
        for row in sheet.get_rows():
            yield [meanings[cell.ctype](cell.value) if cell.ctype in meanings else cell.value for cell in row]

    sheets = {as_text(sheet.name): sheet for sheet in book.sheets()}
    table, name, _ = _read({name: partial(rows, sheet) for name, sheet in sheets.items()}, request)
    return filled_down(table, (Merge(column, top + 1, end) for top, end, column, _ in sheets[name].merged_cells))
