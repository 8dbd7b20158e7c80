"""Notice a row that is no participant: units or labels under the header, or totals at the end."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from covadj_core.base.labels import as_text
from covadj_core.codes import Code
from covadj_core.data.cells import means_missing, read_texts
from covadj_core.data.numerals import COMMA, POINT, plain
from covadj_core.data.table import Table
from covadj_core.errors import InputError
from covadj_core.findings import Findings
from covadj_core.plan.columns import uses_of
from covadj_core.plan.schema import Plan

LAST_ROWS_SEARCHED = 8
_LEAST_IN_AN_ARM = 4
_ROWS_COMPARED = 200
_NEIGHBOURS = 12
_SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|overall|median|sd)\b.{0,12}", re.IGNORECASE
)


def check_stray_rows(table: Table, file_rows: np.ndarray, plan: Plan, may_read_all: bool, findings: Findings) -> bool:
    """Whether one was refused. `table` is the population, and `file_rows` are the numbers of all its file's rows."""
    own = replace(table, stacks={}).without((*table.joined, *plan.derive))
    numeric = [name for name, use in uses_of(plan).items() if use.kind == "numbers" and own.has(name)]
    # Without the arm or the id, nothing shows that a row whose covariate reads Total is no participant.
    levels = () if own.has(plan.treatment.column) else plan.covariates.categorical
    refused = False
    for number in dict.fromkeys([file_rows[0], *file_rows[-LAST_ROWS_SEARCHED:]]):
        is_row = own.row_numbers == number
        if len(own) < 5 or not is_row.any() or _is_a_participant(own, row := int(is_row.argmax()), plan):
            continue
        views = _views(own, row, numeric, may_read_all and own.has(plan.treatment.column))
        if number == file_rows[0]:
            content = "units or labels" if any(_holds_units(*view) for view in views) else None
        else:
            content = "totals" if any(_holds_totals(*view, levels) for view in views) else None
        if content:
            # `treatment.arms` keeps it out of every comparison, unless its text stops the preparation.
            covariates = [_cell(own, name, row) for name in plan.covariates.numeric if own.has(name)]
            is_harmless = bool(plan.treatment.arms) and own.has(plan.treatment.column)
            is_harmless &= all(_is_number(cell) or means_missing(cell) for cell in covariates)
            (findings.warn if is_harmless else findings.refuse)(
                Code.STRAY_ROW,
                "data",
                f"{own.cite(is_row)} of {own.source.name} seems to hold {content}, and no participant. "
                "Remove that row from the file, or exclude it with `data.where`.",
            )
            refused |= not is_harmless
    return refused


def _is_a_participant(table: Table, row: int, plan: Plan) -> bool:
    """By an id with a digit in it, or by an arm that others have too."""
    if plan.data.id and table.has(plan.data.id):
        text, middle = (_cell(table, plan.data.id, each) for each in (row, len(table) // 2))
        if _SUMMARY.fullmatch(text) and not _SUMMARY.fullmatch(middle):
            return False
        if any(map(str.isdigit, text)) and not _is_the_sum(table, plan.data.id, row):
            return True
    column = plan.treatment.column
    return table.has(column) and _cell(table, column, row) != "" and _copies(table, column, row) >= _LEAST_IN_AN_ARM


def _views(table: Table, row: int, numeric: list[str], may_read_all: bool) -> list[tuple[Table, int, list[str]]]:
    """The plan's columns, and then all the file's: each with the row's place, and the columns that hold numbers."""
    views = [(table, row, numeric)]
    if may_read_all and table.read_whole:
        with suppress(InputError):
            whole = table.read_whole()
            place = int(np.searchsorted(whole.row_numbers, table.row_numbers[row]))
            views.append((whole, place, [name for name in whole.frame.columns if _holds_numbers(whole, name, place)]))
    return views


def _holds_units(table: Table, row: int, numeric: list[str]) -> bool:
    cells = [_cell(table, name, row) for name in numeric]
    return not any(map(_is_number, cells)) and any(not means_missing(cell) and cell[0] not in "<>" for cell in cells)


def _holds_totals(table: Table, row: int, numeric: list[str], levels: tuple[str, ...]) -> bool:
    """`levels` are the columns in which Total could be a participant's own label."""
    for name in table.frame.columns:
        if name not in levels and _SUMMARY.fullmatch(_cell(table, name, row)) and _copies(table, name, row) == 1:
            return True
    return any(_is_the_sum(table, name, row) for name in numeric)


def _is_the_sum(table: Table, column: str, row: int) -> bool:
    if not _is_number(_cell(table, column, row)):
        return False
    mark = table.about(column).notation.mark

    def size(place: int) -> float:
        return abs(float(plain(_cell(table, column, place), mark) or "nan"))

    # Most rows end here, which spares reading a column of a million ids.
    neighbours = range(max(row - _NEIGHBOURS, 0), min(row + _NEIGHBOURS, len(table)))
    if any(size(row) <= 2 * size(other) for other in neighbours if other != row):
        return False
    if table.frame[column].dtype.kind in "iuf":
        values = table.frame[column].to_numpy(np.float64, na_value=np.nan)
    else:
        codes, texts = read_texts(table, column)
        values = np.array([float(plain(text, mark) or "nan") for text in texts])[codes]
    others = np.nan_to_num(np.delete(values, row))
    is_sum = abs(values[row] - others.sum()) <= 1e-6 * abs(values[row])
    return bool(is_sum and np.count_nonzero(others) >= 5 and abs(values[row]) > 2 * np.abs(others).max())


def _holds_numbers(table: Table, column: str, row: int) -> bool:
    cells = (_cell(table, column, other) for other in range(min(len(table), _ROWS_COMPARED)) if other != row)
    filled = [cell for cell in cells if not means_missing(cell)]
    return len(filled) >= 3 and sum(map(_is_number, filled)) >= 0.9 * len(filled)


def _copies(table: Table, column: str, row: int) -> int:
    codes = read_texts(table, column)[0]
    return int((codes == codes[row]).sum())


def _cell(table: Table, column: str, row: int) -> str:
    cell = table.frame[column].iloc[row : row + 1]
    return "" if cell.isna().all() else as_text(cell.tolist()[0])


def _is_number(text: str) -> bool:
    return bool(plain(text, POINT) or plain(text, COMMA))
