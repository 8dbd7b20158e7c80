"""The sheets of a workbook: .xlsx with openpyxl, and the older .xls with xlrd."""

import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from covadj_core.base import limits
from covadj_core.base.labels import as_text
from covadj_core.data.readers.merged_cells import Merge
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.streams import BLOCK

# Strict Open XML has the same content under other namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


class Scaled(float):
    """A number that the sheet shows on another scale than it stores, as 0.52 is shown as 52%."""


class Layout(NamedTuple):
    merges: list[Merge]
    hidden_rows: list[int]


class Sheet(ABC):
    @abstractmethod
    def rows(self) -> Iterator[list[Any]]: ...

    @abstractmethod
    def layout(self) -> Layout: ...


@lru_cache(maxsize=1024)
def _changes_scale(number_format: str) -> bool:
    """By a percent sign, or by a comma after the last digit, which shows thousands."""
    without_literals = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
    return re.search(r"%|[0#?],+(?![0#?,])", without_literals) is not None


@dataclass(frozen=True)
class XlsxSheet(Sheet):
    sheet: Any

    def rows(self) -> Iterator[list[Any]]:
        for row in self.sheet.iter_rows():
            yield [self._value(cell) for cell in row]

    @staticmethod
    def _value(cell: Any) -> Any:
        value = cell.value
        is_scaled = type(value) in (int, float) and cell.has_style and _changes_scale(cell.number_format)
        return Scaled(value) if is_scaled else value

    def layout(self) -> Layout:
        """openpyxl gives this only for a sheet that it holds whole in memory."""
        from openpyxl.utils import range_boundaries

        found = Layout([], [])

        def note(name: str, keys: dict[str, str]) -> None:
            if "ref" in keys and name.endswith(" mergeCell"):
                column, first_row, last_column, last_row = range_boundaries(keys["ref"])
                found.merges.append(Merge(column - 1, last_column - 1, first_row, last_row))
            elif "hidden" in keys and name.endswith(" row") and keys["hidden"] in ("1", "true"):
                found.hidden_rows.append(int(keys.get("r", 0)))

        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = note
        with self.sheet._get_source() as xml:
            parser.ParseFile(xml)
        return found


def open_xlsx(request: Request, stack: ExitStack, formulas: bool = False) -> dict[str, XlsxSheet]:
    import openpyxl

    file: IO[bytes] = stack.enter_context(request.path.open("rb"))  # given a path, openpyxl would judge by the suffix
    with zipfile.ZipFile(file) as archive:
        _check_size(archive.infolist(), request)
        with archive.open("xl/workbook.xml") as start:
            if _STRICT.search(start.read(BLOCK)):
                file = _as_transitional(archive)
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state too few rows, and openpyxl would stop there
    return {as_text(sheet.title): XlsxSheet(sheet) for sheet in sheets}


def _check_size(parts: list[zipfile.ZipInfo], request: Request) -> None:
    request.check_unpacked(sum(part.file_size for part in parts))
    # Sheets are streamed, but the other parts are held in memory.
    held = (part for part in parts if part.filename.endswith((".xml", ".rels")) and "/worksheets/" not in part.filename)
    if sum(part.file_size for part in held if "/pivotCache/" not in part.filename) > limits.WORKBOOK_TEXT_BYTES:
        raise request.fault(
            f"holds over {limits.megabytes(limits.WORKBOOK_TEXT_BYTES)} of text and styles, the limit. Save it as CSV."
        )


def _as_transitional(strict: zipfile.ZipFile) -> IO[bytes]:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in (name for name in strict.namelist() if name.endswith((".xml", ".rels"))):
            with strict.open(name) as source, archive.open(name, "w") as target:
                # A part declares its namespaces at its start.
                target.write(_STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", source.read(BLOCK)))
                while block := source.read(BLOCK):
                    target.write(block)
    return copy


@dataclass(frozen=True)
class XlsSheet(Sheet):
    sheet: Any

    def rows(self) -> Iterator[list[Any]]:
        for row in self.sheet.get_rows():
            yield [self._value(cell) for cell in row]

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return self._date_or_time(cell)
        is_scaled = cell.ctype == xlrd.XL_CELL_NUMBER and _changes_scale(self._format(cell))
        return Scaled(cell.value) if is_scaled else cell.value

    def _date_or_time(self, cell: Any) -> Any:
        """As openpyxl reads the same cell of an .xlsx file."""
        import xlrd
        from openpyxl.styles.numbers import is_timedelta_format
        from openpyxl.utils.datetime import from_excel

        try:
            if (is_duration := is_timedelta_format(self._format(cell))) or 0 <= cell.value < 1:
                return from_excel(cell.value, timedelta=is_duration)
            return xlrd.xldate_as_datetime(cell.value, self.sheet.book.datemode)
        except OverflowError:
            return "#VALUE!"

    def _format(self, cell: Any) -> str:
        book = self.sheet.book
        found = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return (found and found.format_str) or ""

    def layout(self) -> Layout:
        merges = [Merge(left, right - 1, top + 1, end) for top, end, left, right in self.sheet.merged_cells]
        return Layout(merges, [row + 1 for row, about in self.sheet.rowinfo_map.items() if about.hidden])


def open_xls(request: Request) -> dict[str, XlsSheet]:
    import xlrd

    request.check_unpacked(request.path.stat().st_size)
    book = xlrd.open_workbook(  # merges are part of the formatting
        file_contents=request.path.read_bytes(), logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )
    return {as_text(sheet.name): XlsSheet(sheet) for sheet in book.sheets()}
