"""From a workbook to the table that one of its sheets shows."""

import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from typing import Any

import numpy as np

from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.phrases import counted, listing, suggestion
from covadj_core.data.readers import grid
from covadj_core.data.readers.merged_cells import filled_down, without_hidden_cells
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.workbooks import Scaled, Sheet, XlsxSheet, open_xls, open_xlsx
from covadj_core.data.table import Table
from covadj_core.errors import InputError

_MOST_ROWS = 2**20  # Excel's own limit


def is_workbook(request: Request) -> bool:
    try:
        with zipfile.ZipFile(request.path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def read_excel(request: Request) -> Table:
    try:
        with ExitStack() as stack, captured_warnings():
            sheets: Mapping[str, Sheet] = open_xlsx(request, stack) if is_workbook(request) else open_xls(request)
            name = _choose_sheet(sheets, request)
            table, has_gaps = _read(sheets[name], name, request)
            if has_gaps and isinstance(sheet := sheets[name], XlsxSheet):
                formulas = open_xlsx(request, stack, formulas=True)[name]
                _refuse_uncalculated(
                    sheet, formulas, replace(request, companions=frozenset()).positions(table.names), request
                )
            return table
    except InputError:
        raise
    except Exception:  # the libraries raise whatever their parsers meet, and may quote cells
        raise request.damaged("an Excel workbook without a password") from None


def _read(sheet: Sheet, name: str, request: Request) -> tuple[Table, bool]:
    """The table, and whether any of its cells stores nothing."""
    merges, hidden_rows = sheet.layout()
    top = _top(without_hidden_cells(sheet.rows(), merges))
    header = grid.find_header(top, request.names)
    notes = grid.check_header(top, header, request)
    body = islice(_rows(without_hidden_cells(sheet.rows(), merges), len(header.names)), header.position + 1, None)
    table = grid.collect(body, header.names, request, object, grid.SPREADSHEET_NUMBERING)
    table = table.noting(f"the sheet is {name}", *notes)
    if hidden := int(np.isin(table.row_numbers, hidden_rows).sum()):
        table = table.noting(f"{counted(hidden, 'hidden row')} count{'s' * (hidden == 1)} like the others")
    return _with_scales(filled_down(table, merges)), bool(table.frame.isna().any(axis=None))


def _with_scales(table: Table) -> Table:
    columns = dict(table.columns)
    for name, cells in table.frame.items():
        if (is_scaled := np.array([isinstance(cell, Scaled) for cell in cells.tolist()])).any():
            columns[name] = replace(table.about(name), scaled_rows=table.row_numbers[is_scaled])
    return replace(table, columns=columns)


def _choose_sheet(sheets: Mapping[str, Sheet], request: Request) -> str:
    if stated := request.settings.sheet:
        if stated not in sheets:
            raise request.fault(f"has no sheet {stated}. {suggestion(stated, sheets)}", "sheet")
        return stated
    tops = {name: top for name, sheet in sheets.items() if (top := _top(sheet.rows()))}
    headers = {name: grid.find_header(top, request.names) for name, top in tops.items()}
    matches = {name: header.matches for name, header in headers.items()}
    as_typed = {name: len(request.names.intersection(header.names)) for name, header in headers.items()}
    if max(as_typed.values(), default=0) == max(matches.values(), default=0):
        matches = as_typed
    # A sheet that lacks a column or two may still be the one that was meant.
    likely = [name for name in tops if 2 * matches[name] >= max(matches.values())]
    if len(likely) > 1:
        raise request.fault(f"has the sheets {listing(likely)}. Choose one with {request.setting('sheet')}.", "sheet")
    return next(iter(likely or sheets))


def _top(rows: Iterable[list[Any]]) -> list[grid.Row]:
    return list(islice(_rows(rows, 0), grid.ROWS_SEARCHED))


def _rows(rows: Iterable[list[Any]], width: int) -> Iterator[grid.Row]:
    for number, cells in enumerate(rows, 1):
        if number > _MOST_ROWS:
            raise ValueError("too many rows")
        if any(cell is not None and str(cell).strip() for cell in cells):
            yield number, [*map(_as_shown, cells), *[None] * (width - len(cells))]


def _as_shown(cell: Any) -> Any:
    return cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell


def _refuse_uncalculated(values: XlsxSheet, formulas: XlsxSheet, positions: list[int], request: Request) -> None:
    """A formula that a program wrote, and no spreadsheet has opened, has no value and would pass for a gap."""
    rows = zip(values.sheet.iter_rows(), formulas.sheet.iter_rows(), strict=True)
    for number, (value, formula) in enumerate(rows, 1):
        for position in (each for each in positions if each < len(value)):
            stores_nothing = value[position].value is None and value[position].data_type == "n"
            if stores_nothing and formula[position].data_type == "f":
                raise request.fault(
                    f"has a formula without a stored result in row {number}. Open it in a spreadsheet, and save it."
                )
