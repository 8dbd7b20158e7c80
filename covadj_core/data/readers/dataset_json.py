"""CDISC Dataset-JSON 1.1: one JSON object, or its metadata and then a row a line, compressed or not."""

import io
import json
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import IO, Any

from covadj_core.base import limits
from covadj_core.base.labels import as_text
from covadj_core.data.numerals import Notation
from covadj_core.data.readers import grid
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.streams import BLOCK, blocks, unpacked
from covadj_core.data.table import Column, Table
from covadj_core.errors import InputError

_KIND = "Dataset-JSON"
_NOT_SPACE = re.compile(r"[^ \t\r\n]")


def read_dataset_json(request: Request) -> Table:
    for _ in blocks(request):  # meets the limit on size before anything is parsed
        pass
    about: dict[str, Any] = {}
    with closing(_rows(request, about)) as rows:
        for number, _ in enumerate(rows):  # the standard lets the rows come before the columns
            request.check_size(number, 0)
            if "columns" in about:
                break
    columns = about.get("columns")
    if not isinstance(columns, list) or not all(isinstance(each, dict) and "name" in each for each in columns):
        raise _other_json(request)
    names = [as_text(column["name"]) for column in columns]
    with closing(_rows(request, about)) as rows:
        table = grid.collect(_numbered(rows, len(names), request), names, request, object, "counting from 1")
    if about.get("records", len(table)) != len(table):
        raise request.damaged(_KIND, f"it has {len(table):,} rows, which is not the number in `records`")
    return replace(table, columns=dict(zip(names, map(_describe, columns), strict=True)))


def _describe(column: dict[str, Any]) -> Column:
    # The standard writes a decimal as text, with a point, and with commas between any thousands. Of numbers in a
    # column of strings it says nothing.
    is_number = column.get("dataType") in ("decimal", "integer", "float", "double")
    return Column(as_text(column.get("label") or ""), notation=Notation(stated=is_number))


def _other_json(request: Request) -> InputError:
    return request.fault("is not Dataset-JSON 1.1, which lists `columns` and `rows`. Export it as that, or as CSV.")


def _rows(request: Request, about: dict[str, Any]) -> Generator[Any, None, None]:
    """Fills `about` with the metadata on the way."""
    try:
        with unpacked(request) as stream:
            scanner = _Scanner(io.TextIOWrapper(stream, "utf-8-sig"))
            if scanner.peek() != "{":
                raise _other_json(request)
            for _ in scanner.members("{", "}"):
                key = str(scanner.value())
                scanner.expect(":")
                if key == "rows":
                    yield from (scanner.value() for _ in scanner.members("[", "]"))
                elif key in ("columns", "records"):
                    about[key] = scanner.value()
                else:
                    scanner.value()
            while scanner.peek():
                yield scanner.value()
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise request.damaged(_KIND) from None


class _Scanner:
    """Hands Python's decoder one value at a time, since the whole file as objects would take ten times its size."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._buffer, self._at, self._decode = text, "", 0, json.JSONDecoder().raw_decode

    def peek(self) -> str:
        """The next character that is no space; empty at the end."""
        while not (found := _NOT_SPACE.search(self._buffer, self._at)):
            self._at = len(self._buffer)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def expect(self, character: str) -> None:
        if self.peek() != character:
            raise ValueError(f"expected {character}")
        self._at += 1

    def members(self, opening: str, end: str) -> Iterator[None]:
        """Stops at the start of each, for the caller to read it."""
        self.expect(opening)
        while self.peek() != end:
            yield
            if self.peek() != end:
                self.expect(",")
        self.expect(end)

    def value(self) -> Any:
        self.peek()
        if len(self._buffer) - self._at < 100:  # half a number would pass for a whole one
            self._read_more()
        while True:
            try:
                value, self._at = self._decode(self._buffer, self._at)
            except ValueError:
                if len(self._buffer) - self._at > limits.LINE_BYTES or not self._read_more():
                    raise
            else:
                return value

    def _read_more(self) -> bool:
        more = self._text.read(max(BLOCK, len(self._buffer) - self._at))  # doubling keeps the retries few
        self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)


def _numbered(rows: Iterable[Any], width: int, request: Request) -> Iterator[grid.Row]:
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != width or not {list, dict}.isdisjoint(map(type, row)):
            raise request.damaged(_KIND, f"row {number} is not a list of {width} values")
        yield number, row
