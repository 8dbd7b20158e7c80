"""Comma-separated text. Cells stay text here: what they mean depends on the role that the plan gives a column."""

import codecs
import csv
import io
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.data.table import Table
from covadj_core.errors import InputError
from covadj_core.labels import as_text
from covadj_core.phrases import counted, listing


def read_csv(path: Path) -> Table:
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"data.path: {path} cannot be read ({cause}). Paths start at the plan's folder.") from None
    rows = _rows(_decode(content, path.name), path.name)
    if len(rows) < 2:
        raise InputError(f"data.path: {path.name} has no rows of data. It needs a header and a row a participant.")
    header = [as_text(name) for name in rows.pop(next(iter(rows)))]
    if len(header) == 1:
        raise InputError(
            f"data.path: the first row of {path.name} has no commas. "
            "Save it as CSV with commas between cells and decimal points, and with the header first."
        )
    if ragged := [number for number, row in rows.items() if len(row) != len(header)]:
        raise InputError(
            f"data.path: the header of {path.name} has {counted(len(header), 'cell')}, and another number is in row "
            f"{listing(ragged, most=5)}. Put the header first, and quote cells that hold a comma."
        )
    frame = pd.DataFrame(list(rows.values()), columns=header, dtype=object)
    return Table(frame, np.array(list(rows)), "as a spreadsheet counts", path.name, sha256(content).hexdigest())


def _decode(content: bytes, name: str) -> str:
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"data.path: {name} is not UTF-8 text, and this release reads only CSV. Save it as CSV UTF-8.")
    return text


def _rows(text: str, name: str) -> dict[int, list[str]]:
    """The rows that hold something, by number."""
    rows, number = {}, 0
    try:
        for number, row in enumerate(csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True), 1):
            if any(cell.strip() for cell in row):
                rows[number] = row
    except csv.Error as error:
        raise InputError(
            f"data.path: {name}, row {number + 1}, is not valid CSV ({error}). Check its quotes."
        ) from None
    return rows
